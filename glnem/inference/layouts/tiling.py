"""A network cut into tiles that fit the processor's cache.

The nodes are dealt into blocks in order of degree, so that all tiles hold about equally many
ties. An undirected network has the tiles of one triangle. Only what the user gave for every dyad
is stored for every dyad: the rest is scattered into a tile, or computed there.
"""

from copy import copy
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array
from glnem.network.kinds import Kind, Pairs
from glnem.network.network import Network
from glnem.network.values import COMPARISONS, OPERATIONS, AtEnd, Constant, Derived, Listed, Values

_CELLS_AN_ENTRY = 12
"""Where a tile has fewer cells than this for each listed value, storing beats scattering."""
_ENTRIES_A_CHUNK = 1 << 20
_ROUNDING = 1e-3
"""In sds of a covariate: the most that single precision may cost."""


class Spot(NamedTuple):
    """Where a tile lies."""

    tile: Array
    blocks: tuple[Array, Array]


def _static() -> Any:
    return field(metadata={"static": True})


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Stored:
    single: Array
    """(tile, row, column)"""
    double: Array
    """None if it would be the same, or is not needed."""

    @staticmethod
    def suits(values: Values) -> bool:
        if not isinstance(values, Listed):
            return False
        return _CELLS_AN_ENTRY * len(values.values) >= values.kind.n_dyads

    def at(self, spot: Spot, shape: tuple[int, int], dtype: Any) -> Array:
        is_single = self.double is None or dtype == np.float32
        return (self.single if is_single else self.double)[spot.tile].astype(dtype)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Scattered:
    fill: Array
    cell: Array
    """(tile, entry), padded with a cell past the tile's last."""
    value: Array

    def at(self, spot: Spot, shape: tuple[int, int], dtype: Any) -> Array:
        cells = jnp.full(shape[0] * shape[1], self.fill, dtype).at[self.cell[spot.tile]]
        return cells.set(self.value[spot.tile].astype(dtype), mode="drop").reshape(shape)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class OfNodes:
    values: Array
    """(block, slot), or a scalar."""
    end: int | None = _static()

    def at(self, spot: Spot, shape: tuple[int, int], dtype: Any) -> Array:
        if self.end is None:
            return jnp.full((1, 1), self.values, dtype)
        return jnp.expand_dims(self.values[spot.blocks[self.end]], 1 - self.end).astype(dtype)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Computed:
    arguments: tuple[Any, ...]
    operation: str = _static()
    has_gaps: bool = _static()

    def at(self, spot: Spot, shape: tuple[int, int], dtype: Any) -> Array:
        parts = [argument.at(spot, shape, dtype) for argument in self.arguments]
        values = getattr(jnp, self.operation)(*parts).astype(dtype)
        if not self.has_gaps:
            return values
        is_known = jnp.isfinite(sum(parts) if self.operation in COMPARISONS else values)
        return jnp.where(is_known, values, jnp.nan)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Column:
    """A covariate or the offset, as `(values - centre) * factor`."""

    values: Any
    centre: Array
    factor: Array
    has_gaps: bool = _static()
    needs_double: bool = _static()

    def at(self, spot: Spot, shape: tuple[int, int], dtype: Any) -> Array:
        precision = np.float64 if self.needs_double else dtype
        values = self.values.at(spot, shape, precision)
        if self.centre is not None:
            values = (values - self.centre.astype(precision)) * self.factor.astype(precision)
        return jnp.broadcast_to(values.astype(dtype), shape)


class Tiles(NamedTuple):
    nodes: tuple[Array, Array]
    """For the rows and the columns, (block, slot): the node there, or -1."""
    slots: tuple[Array, Array]
    """Likewise, (node): its index in the flattened blocks."""
    blocks: tuple[Array, Array]
    """Likewise, (tile)."""
    mirror: Array
    """(tile): the one that holds the reverse dyads."""
    y: Any
    """NaN where unobserved."""
    trials: Any
    design: tuple[Column, ...]
    offset: Column | None
    groups: tuple[tuple[Any, ...], ...] = ()
    """For each of the network's, the codes of each membership."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.nodes[0].shape[1], self.nodes[1].shape[1]

    def spot(self, tile: Array) -> Spot:
        return Spot(tile, (self.blocks[0][tile], self.blocks[1][tile]))


class Tiling:
    """Which tile and cell each dyad has. `counts` are the blocks of the rows and the columns."""

    def __init__(self, network: Network, counts: tuple[int, int], keeps_double: bool) -> None:
        self.kind: Kind = network.kind
        self.network, self.keeps_double, kind = network, keeps_double, network.kind
        degree = np.zeros(kind.n_ends)
        for places in _chunks(network.weight_values.nonzero()):
            degree += kind.sum_by_end(kind.pairs(places), np.ones(len(places)))
        sides = kind.split(degree + kind.twin(degree))
        is_tile = kind.is_listed(*np.indices(counts))
        self._lay(_deal(sides[0], counts[0]), _deal(sides[-1], counts[1]), np.nonzero(is_tile))

    def _lay(self, rows: np.ndarray, columns: np.ndarray, blocks: tuple[np.ndarray, ...]) -> None:
        self.nodes, self.slots = (rows, columns), (_slots(rows), _slots(columns))
        self.shape = rows.shape[1], columns.shape[1]
        self.blocks, self.count = blocks, len(blocks[0])
        self.number = np.full((len(rows), len(columns)), -1, np.int32)
        self.number[blocks] = np.arange(self.count)

    def dealt_anew(self, rng: np.random.Generator, kept: np.ndarray) -> "Tiling":
        """Only the tiles that are `kept`, after nodes of like degree have changed blocks."""
        other = copy(self)
        rows, columns = self.kind.for_axes(lambda axis: rng.permuted(self.nodes[axis], axis=0))
        other._lay(rows, columns, (self.blocks[0][kept], self.blocks[1][kept]))
        return other

    def tiles(self, to_beta: np.ndarray, typical: Pairs, y: Values | None = None) -> Tiles:
        """With the covariates standardised as `to_beta` says. Rounding is judged at `typical`."""
        network, factors = self.network, np.diag(to_beta)[1:]
        design = zip(
            network.covariate_values.values(), -to_beta[0, 1:] / factors, factors, strict=True
        )
        offset, trials = network.offset_values, network.trial_values
        return Tiles(
            self.nodes,
            self.slots,
            (self.blocks[0], self.blocks[1]),
            self.number[self.kind.reverse((self.blocks[0], self.blocks[1]))],
            self.field(network.weight_values if y is None else y),
            None if trials is None else self.field(trials),
            tuple(self._column(*column, typical) for column in design),
            None if offset is None else self._column(offset, 0.0, 1.0, typical),
            tuple(tuple(map(self.field, group.codes)) for group in network.groups),
        )

    def pairs(self, tile: int, cells: np.ndarray) -> Pairs:
        rows, columns = np.divmod(cells, self.shape[1])
        return self.nodes[0][self.blocks[0][tile], rows], self.nodes[1][
            self.blocks[1][tile], columns
        ]

    def _column(self, values: Values, centre: float, factor: float, typical: Pairs) -> Column:
        has_gaps = not values.surely_finite
        if isinstance(values, Listed):
            return Column(self.field(values, centre, factor), None, None, has_gaps, False)
        with np.errstate(all="ignore"):
            error = np.abs(_in_single(values, typical) - values.at(typical))
        exact = np.isfinite(values.at(typical))
        is_close = (np.maximum(error[exact], abs(centre) * 1e-7) * factor < _ROUNDING).all()
        return Column(
            self.field(values), np.float64(centre), np.float64(factor), has_gaps, not is_close
        )

    def field(self, values: Values, centre: float = 0.0, factor: float = 1.0) -> Any:
        match values:
            case Constant(value):
                return OfNodes(np.float64(value), None)
            case AtEnd(end, by_node):
                return OfNodes(by_node[self.nodes[end]].astype(float), end)
            case Derived(operation, arguments):
                return Computed(
                    tuple(map(self.field, arguments)), operation, not values.surely_finite
                )
        assert isinstance(values, Listed)
        return (self._stored if Stored.suits(values) else self._scattered)(values, centre, factor)

    def _locate(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which of these dyads lie in a tile, and for those the tile and the cell in it."""
        (height, width), pairs = self.shape, self.kind.pairs(places)
        slots = self.slots[0].take(pairs[0]), self.slots[1].take(pairs[1])
        rows, columns = self.kind.as_listed(slots)
        tile = self.number.take(rows // height * self.number.shape[1] + columns // width)
        inside = np.flatnonzero(tile >= 0)
        return inside, tile[inside], rows[inside] % height * width + columns[inside] % width

    def _stored(self, values: Listed, centre: float, factor: float) -> Stored:
        fill = values.fill if values.n_unlisted else centre
        shape = self.count, np.prod(self.shape)
        cells: np.ndarray = np.full(shape, (fill - centre) * factor, self._dtype)
        for first in range(0, len(values.values), _ENTRIES_A_CHUNK):
            index = np.arange(first, min(first + _ENTRIES_A_CHUNK, len(values.values)))
            inside, tile, cell = self._locate(
                index if values.places is None else values.places[index]
            )
            cells[tile, cell] = (values.values[index[inside]] - centre) * factor
        cells = cells.reshape(self.count, *self.shape)
        single = cells.astype(np.float32, copy=False)
        is_same = not self.keeps_double or np.array_equal(single, cells, equal_nan=True)
        return Stored(single, None if is_same else cells)

    def _scattered(self, values: Listed, centre: float, factor: float) -> Scattered:
        inside, tile, cell = self._locate(values.listed)
        order, sizes = np.argsort(tile, kind="stable"), np.bincount(tile, minlength=self.count)
        # Rounded up, so that similar networks share a compilation.
        room = int(np.ceil(1.25 ** np.ceil(np.log(max(sizes.max(), 32)) / np.log(1.25))))
        cells = np.full((self.count, room), np.prod(self.shape), np.int32)
        held: np.ndarray = np.zeros(cells.shape, self._dtype)
        is_used = np.arange(room) < sizes[:, None]
        cells[is_used] = cell[order]
        held[is_used] = (values.values[inside[order]] - centre) * factor
        return Scattered(np.float64((values.fill - centre) * factor), cells, held)

    @property
    def _dtype(self) -> type:
        return np.float64 if self.keeps_double else np.float32


def _deal(degree: np.ndarray, count: int) -> np.ndarray:
    size = -(-len(degree) // (16 * count)) * 16
    slot, block = np.divmod(np.arange(len(degree)), count)
    nodes = np.full((count, size), -1, np.int32)
    nodes[block, slot] = np.argsort(-degree, kind="stable")
    return nodes


def _slots(nodes: np.ndarray) -> np.ndarray:
    taken = np.flatnonzero(nodes >= 0)
    slots = np.empty(len(taken), np.int32)
    slots[nodes.flat[taken]] = taken
    return slots


def _chunks(places: np.ndarray) -> list[np.ndarray]:
    return np.array_split(places, len(places) // _ENTRIES_A_CHUNK + 1)


def _in_single(values: Values, pairs: Pairs) -> np.ndarray:
    if not isinstance(values, Derived):
        return values.at(pairs).astype(np.float32)
    parts = (_in_single(argument, pairs) for argument in values.arguments)
    return OPERATIONS[values.operation](*parts).astype(np.float32)
