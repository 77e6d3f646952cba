"""The parameters of a model: one value of each, or draws along leading axes."""

from collections.abc import Callable, Iterable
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

    # In a panel. Each is None if it does not vary.

    slice_beta: Array = None
    """(slice, term): what each slice adds to `beta`."""
    slice_effect: Array = None
    """(slice, end): and to `effect`."""
    profile: Array = None
    """(component, slice): what multiplies `eigenvalue`. Its root mean square is 1."""
    lasting_share: Array = None
    """(component): the value that the profile varies about."""
    variation: Array = None
    """(group, 2): the sd and the autocorrelation of each group of deviations."""

    pair_effect: Array = None
    """(dyad of a slice)"""
    pair_spread: Array = None
    """Their sd, and if directed the correlation of a pair's two."""

    def at_ends(self, ends: Any) -> "Parameters":
        return self.by_end(lambda values: values[..., ends])

    def by_end(self, change: Callable[[Array], Array]) -> "Parameters":
        """With this change to each field that has an axis of the ends."""
        return self.changed(BY_END, change)

    def of_components(self, which: Any) -> "Parameters":
        """Of one value."""
        return self.changed(BY_COMPONENT, lambda values: values[which])

    def from_slice(self, first: int) -> "Parameters":
        own = self.changed(["slice_beta", "slice_effect"], lambda values: values[..., first:, :])
        return own.changed(["profile"], lambda values: values[..., first:])

    def changed(self, fields: Iterable[str], change: Callable[[Array], Array]) -> "Parameters":
        own = {name: getattr(self, name) for name in fields}
        return self._replace(**{name: change(x) for name, x in own.items() if x is not None})


BY_END = "basis", "effect", "slice_effect"
LARGE = *BY_END, "pair_effect"
"""A fit keeps these only for some draws."""
BY_COMPONENT = "basis", "eigenvalue", "included", "profile", "lasting_share"
