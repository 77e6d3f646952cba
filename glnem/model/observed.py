"""Weights as a likelihood takes them, and the Fisher information that it gives back."""

from typing import Any, NamedTuple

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

    @property
    def is_used(self) -> Array:
        """Where the predictor enters the likelihood."""
        return self.weight + (0 if self.reverse_weight is None else self.reverse_weight) > 0


class Cells(NamedTuple):
    """The data as compiled code takes them: arrays of one shape, a tile's or that of some rows."""

    seen: Observed
    design: Array
    """A sequence of such arrays, one a term."""
    offset: Array
    groups: Any = ()
    """For each of the network's, a look-up for each membership."""


class Information(NamedTuple):
    diagonal: Array
    """(dyad): about its predictor."""
    reverse: Array = None
    """(dyad): between its predictor and that of the reverse dyad."""
    with_unconstrained: Array = None
    """(parameter, dyad): between its predictor and the parameters that move with the mean."""
    unconstrained: Array = None
    """(parameter, parameter): about those."""
    pairs: Any = None
    """A `PairProfile`, if pair effects take their share of it."""
