"""The linear predictor is a sum of terms. This is the only place that adds them up."""

from functools import reduce
from operator import add

from glnem.arrays import Array
from glnem.model.parameters import Parameters
from glnem.model.terms import grouped, regression
from glnem.model.terms.base import GroupedTerm, Places, Term
from glnem.model.terms.deviations import Deviations
from glnem.model.terms.dispersions import Dispersions
from glnem.model.terms.group_level import GroupLevel
from glnem.model.terms.latent import Latent
from glnem.model.terms.node_effects import NodeEffects
from glnem.model.terms.pair_effects import PairEffects
from glnem.model.terms.regression import Regression

__all__ = [
    "Deviations",
    "Dispersions",
    "GroupLevel",
    "GroupedTerm",
    "Latent",
    "NodeEffects",
    "PairEffects",
    "Regression",
    "Term",
]


def predictor(given: Parameters, at: Places) -> Array:
    return without_covariates(given, at) + with_covariates(given, at)


def without_covariates(given: Parameters, at: Places) -> Array:
    """The part that stays if the covariates change."""
    levels = (at.levels(key, values) for key, values in given.levels.items() if not key.terms)
    return reduce(add, levels, at.latent(given))


def with_covariates(given: Parameters, at: Places) -> Array:
    slopes = (grouped.slopes(key, values, at) for key, values in given.levels.items() if key.terms)
    return reduce(add, slopes, regression.value(given.beta, at))
