"""The parameters of a model, as one tree: one value of each, or draws along leading axes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from glnem.arrays import Array, namespace, tree_map


@dataclass(frozen=True, order=True)
class Grouping:
    """Which level of a grouped term an observation has.

    The levels' values have the axes (slice, term, level), as far as the grouping has them.
    """

    by: Literal["node", "pair", "group", ""] = ""
    by_slice: bool = False
    terms: tuple[int, ...] = ()
    """Those whose coefficients vary, from the intercept on. With none, only the intercept does."""
    number: int = 0
    """If it is by a group: that among the network's."""

    def of_term(self, values: Array, number: int) -> Array:
        return values[..., number, :] if self.by else values[..., number]

    def from_slice(self, values: Array, first: int) -> Array:
        later = [slice(None)] * (bool(self.terms) + bool(self.by))
        return values[..., first:, *later] if self.by_slice else values

    def recoded(self, values: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """For coefficients that are `matrix` times the present ones."""
        if not self.terms:
            return values
        part = matrix[np.ix_(self.terms, self.terms)]
        return part @ values if self.by else values @ part.T


NODES = Grouping("node")
PAIRS = Grouping("pair")
NODES_BY_SLICE = Grouping("node", by_slice=True)


class Parameters(NamedTuple):
    beta: Array
    """(term). Inside a sampler, they are those of the standardised design."""
    basis: Array
    """(component, end)"""
    eigenvalue: Array
    """(component)"""
    levels: dict[Grouping, Array] = {}  # noqa: RUF012  It is never changed in place.
    """The values of the grouped terms."""
    auxiliary: Array = ()
    """(nuisance parameter). Families take this axis first, so any draws come after it."""
    profile: Array = None
    """(component, slice): what multiplies `eigenvalue`, if that varies. Its mean square is 1."""
    dispersions: Array = None
    """(end): what each adds to the log of its dyads' dispersion, if that varies."""
    layer_dispersions: Array = None
    """(layer): the same, if there are layers too."""

    # The likelihood does not depend on the rest.
    included: Array = None
    """(component)"""
    slab_scale: Array = None
    """If it is learnt."""
    lasting_share: Array = None
    """(component): the value that the profile varies about."""
    spreads: dict[str, Array] = {}  # noqa: RUF012
    """By the name of a grouped term: the parameters of its levels' covariance."""

    @property
    def effect(self) -> Array:
        """(end): the node effects, or None."""
        return self.levels.get(NODES)

    @property
    def dimension(self) -> Array:
        return self.included.sum(axis=-1)

    @property
    def weight(self) -> Array:
        """(component, slice): what multiplies the lasting eigenvalue. It varies about 1."""
        return None if self.profile is None else self.profile / self.lasting_share[..., None]

    @property
    def eigenvalue_scale(self) -> Array:
        """Of the slab, for `eigenvalue` and not for its lasting part."""
        return self.slab_scale if self.profile is None else self.slab_scale / self.lasting_share

    def with_weight(self, weight: Array) -> "Parameters":
        if weight is None:
            return self
        share = 1 / namespace(weight).sqrt((weight**2).mean(axis=-1))
        return self._replace(profile=weight * share[..., None], lasting_share=share)

    def with_levels(self, levels: dict[Grouping, Array]) -> "Parameters":
        return self._replace(levels=self.levels | levels)

    def with_spread(self, name: str, spread: Array) -> "Parameters":
        return self._replace(spreads=self.spreads | {name: spread})

    def without(self, grouping: Grouping) -> "Parameters":
        return self._replace(levels={k: x for k, x in self.levels.items() if k != grouping})

    def of_draws(self, which: Any) -> "Parameters":
        chosen = tree_map(lambda values: values[which], self._replace(auxiliary=None))
        return chosen._replace(auxiliary=self.auxiliary[:, which])

    def of_components(self, which: Any) -> "Parameters":
        """For one value of the parameters, and not for draws."""
        return self.changed(BY_COMPONENT, lambda values: values[which])

    def with_room(self, width: int) -> "Parameters":
        """Likewise for one value: with components that are off, up to that number."""

        def padded(fill: float) -> Callable[[Array], Array]:
            room = 0, width - len(self.eigenvalue)
            return lambda x: np.pad(x, [room, (0, 0)][: x.ndim], constant_values=fill)

        off = self.changed(["basis", "eigenvalue", "included"], padded(0))
        return off.changed(["profile", "lasting_share"], padded(1))

    def at_ends(self, ends: Any) -> "Parameters":
        return self.by_end(lambda values: values[..., ends])

    def from_slice(self, first: int) -> "Parameters":
        levels = {key: key.from_slice(values, first) for key, values in self.levels.items()}
        return self._replace(levels=levels).changed(["profile"], lambda x: x[..., first:])

    def recoded(self, matrix: np.ndarray) -> "Parameters":
        """For a design whose coefficients are `matrix` times these."""
        levels = {key: key.recoded(values, matrix) for key, values in self.levels.items()}
        return self._replace(beta=self.beta @ matrix.T, levels=levels)

    def by_end(self, change: Callable[..., Array], *others: "Parameters") -> "Parameters":
        """With this change to each array that has an axis of the ends."""
        return self._by_level(("node",), change, *others)

    def large(self, change: Callable[[Array], Array]) -> "Parameters":
        """With this change to each array that has a value for every node, pair or level."""
        return self._by_level(("node", "pair", "group"), change)

    def _by_level(
        self, sorts: Iterable[str], change: Callable[..., Array], *others: "Parameters"
    ) -> "Parameters":
        chosen = {key: x for key, x in self.levels.items() if key.by in sorts}
        each = ((x.basis, x.dispersions, x.levels) for x in others)
        basis, dispersions, levels = tree_map(change, (self.basis, self.dispersions, chosen), *each)
        return self._replace(basis=basis, dispersions=dispersions).with_levels(levels)

    def changed(self, fields: Iterable[str], change: Callable[[Array], Array]) -> "Parameters":
        return self._replace(**{name: tree_map(change, getattr(self, name)) for name in fields})


BY_COMPONENT = "basis", "eigenvalue", "included", "profile", "lasting_share"


def by_node(effect: Array) -> dict[Grouping, Array]:
    """The levels of a model with these node effects, which may be None."""
    return {} if effect is None else {NODES: effect}
