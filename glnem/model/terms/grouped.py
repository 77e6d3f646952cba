"""What node effects, pair effects and deviations by slice share."""

from functools import reduce
from operator import add

from glnem.arrays import Array
from glnem.model.parameters import Grouping
from glnem.model.terms.base import Places

FIRST_SHARE = 0.3
"""Of the sd of the predictors: where the sds of pair effects and of deviations start."""


def slopes(grouping: Grouping, values: Array, at: Places) -> Array:
    """What a grouping's coefficients add to the predictors. It must name their `terms`."""
    found = (at.levels(grouping, grouping.of_term(values, k)) for k in range(len(grouping.terms)))
    each = zip(grouping.terms, found, strict=True)
    return reduce(add, (slope * at.design[term - 1] if term else slope for term, slope in each))
