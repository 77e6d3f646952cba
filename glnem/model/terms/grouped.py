"""What the grouped terms share."""

from functools import reduce
from operator import add

import numpy as np

from glnem.arrays import Array
from glnem.model.parameters import Grouping
from glnem.model.terms.base import Places

FIRST_SHARE = 0.3
"""Of the sd of the predictors: where the sds of all but the node effects start."""


def slopes(grouping: Grouping, values: Array, at: Places) -> Array:
    """What a grouping's coefficients add to the predictors. It must name their `terms`."""
    found = (at.levels(grouping, grouping.of_term(values, k)) for k in range(len(grouping.terms)))
    each = zip(grouping.terms, found, strict=True)
    return reduce(add, (slope * at.design[term - 1] if term else slope for term, slope in each))


def for_design(directions: np.ndarray, grouping: Grouping, to_beta: np.ndarray) -> np.ndarray:
    """Some changes of a grouping's coefficients, as they are for a standardised design."""
    terms = list(grouping.terms[1:])
    # Solved by hand, so that the zeros stay exact.
    slopes = directions[:, 1:] / np.diag(to_beta)[terms]
    return np.column_stack([directions[:, 0] - slopes @ to_beta[0, terms], slopes])
