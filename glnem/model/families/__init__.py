"""The families, by name."""

from importlib import import_module

from glnem.errors import InputError, quoted
from glnem.model.families.base import Family
from glnem.model.families.reciprocal import RECIPROCAL

__all__ = ["FAMILIES", "Family", "family_named", "with_reciprocity"]

# Narrowest support first: that is the order in which families are suggested.
FAMILY_NAMES = (
    "bernoulli",
    "binomial",
    "negbinom",
    "poisson",
    "zinb",
    "zip",
    "ordinal",
    "beta",
    "gamma",
    "tweedie",
    "tobit",
    "gaussian",
    "student",
)
FAMILIES: dict[str, type[Family]] = {
    name: member
    for name in FAMILY_NAMES
    for member in vars(import_module(f"{__name__}.{name}")).values()
    if isinstance(member, type) and vars(member).get("name") == name
}


def family_named(name: str, link: str | None = None) -> Family:
    if name not in FAMILIES:
        raise InputError(f"There is no family {name!r}. Choose from {quoted(FAMILIES, 99)}.")
    family = FAMILIES[name]
    return family(link or family.links[0])


def with_reciprocity(family: Family) -> Family | None:
    reciprocal = RECIPROCAL.get(family.name)
    return (
        reciprocal(family.link_name)
        if reciprocal and family.link_name in reciprocal.links
        else None
    )
