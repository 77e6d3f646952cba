"""The families, by name."""

from glnem.errors import InputError, quoted
from glnem.model.families.base import Family
from glnem.model.families.bernoulli import Bernoulli
from glnem.model.families.beta import Beta
from glnem.model.families.binomial import Binomial
from glnem.model.families.gamma import Gamma
from glnem.model.families.gaussian import Gaussian
from glnem.model.families.negbinom import NegativeBinomial
from glnem.model.families.poisson import Poisson
from glnem.model.families.tweedie import Tweedie

__all__ = ["FAMILIES", "Family", "family_named"]

# Narrowest support first: that is the order in which families are suggested.
_CLASSES = (Bernoulli, Binomial, NegativeBinomial, Poisson, Beta, Gamma, Tweedie, Gaussian)
FAMILIES: dict[str, type[Family]] = {family.name: family for family in _CLASSES}


def family_named(name: str, link: str | None = None) -> Family:
    if name not in FAMILIES:
        raise InputError(f"There is no family {name!r}. Choose from {quoted(FAMILIES, 99)}.")
    family = FAMILIES[name]
    return family(link or family.links[0])
