"""Weights as a likelihood takes them, and the Fisher information that it gives back."""

from typing import NamedTuple

from glnem.arrays import Array

# Lies inside the domain of every family's formulas, and its weight is zero.
FILLER = 0.5


class Observed(NamedTuple):
    """Arrays of one shape, with an entry a dyad. The last three are for reciprocity only."""

    response: Array
    """The edge weight a trial, or `FILLER`."""
    weight: Array
    """The number of trials: 1 in most families, and 0 where unobserved."""
    reverse_response: Array = None
    reverse_weight: Array = None
    """0 for a self-loop."""
    is_loop: Array = None
    """None if there are no self-loops."""


class Information(NamedTuple):
    own: Array
    """(dyad): about its predictor."""
    reverse: Array = None
    """(dyad): between its predictor and that of the reverse dyad."""
    with_free: Array = None
    """(parameter, dyad): between its predictor and the parameters that move with the mean."""
    free: Array = None
    """(parameter, parameter): about those."""
