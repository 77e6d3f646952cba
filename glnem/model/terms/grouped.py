"""The value of a grouped term. Node effects, pair effects and deviations by slice all have it."""

from functools import reduce
from operator import add

from glnem.arrays import Array
from glnem.model.parameters import Grouping
from glnem.model.terms.base import Places

FIRST_SHARE = 0.3
"""Of the sd of the predictors: where the sds of pair effects and of deviations start."""


def value(grouping: Grouping, values: Array, at: Places) -> Array:
    if not grouping.terms:
        return at.levels(grouping, values)
    slopes = (at.levels(grouping, grouping.of_term(values, k)) for k in range(len(grouping.terms)))
    each = zip(grouping.terms, slopes, strict=True)
    return reduce(add, (slope * at.design[term - 1] if term else slope for term, slope in each))
