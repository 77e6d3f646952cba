"""The parameters of a model: one value of each, or draws along leading axes."""

from collections.abc import Callable
from typing import Any, NamedTuple

from glnem.arrays import Array


class Parameters(NamedTuple):
    beta: Array
    """(term). Inside a sampler, they are those of the standardised design."""
    basis: Array
    """(component, end)"""
    eigenvalue: Array
    """(component)"""
    effect: Array = None
    """(end). None without node effects."""
    extra: Array = ()
    """(nuisance parameter). Families take this axis first, so any draws come after it."""

    # The likelihood does not depend on the rest.

    included: Array = None
    """(component)"""
    slab_scale: Array = None
    """If it is learnt."""
    effect_covariance: Array = None
    """(side, side)"""

    def at_ends(self, ends: Any) -> "Parameters":
        return self.by_end(lambda values: values[..., ends])

    def by_end(self, change: Callable[[Array], Array]) -> "Parameters":
        """With this change to each field that has an axis of the ends."""
        effect = None if self.effect is None else change(self.effect)
        return self._replace(basis=change(self.basis), effect=effect)
