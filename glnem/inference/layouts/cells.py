"""The weights and the predictors of one tile."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, materialised
from glnem.inference.layouts.base import Structure
from glnem.inference.layouts.lookup import Lookup
from glnem.inference.layouts.tiling import Column, Spot, Tiles
from glnem.model import terms
from glnem.model.matrix import Matrix
from glnem.model.observed import FILLER, Observed
from glnem.model.parameters import Parameters
from glnem.network.kinds import Kind

Blocked = tuple[Parameters, Parameters]
"""For the rows and for the columns, with (block, slot) in place of the axis of the ends."""


def by_block(kind: Kind, tiles: Tiles, values: Array) -> tuple[Array, Array]:
    """(…, block, slot) for the rows and for the columns, from (…, end)."""
    sides = kind.split(values)
    return sides[0][..., tiles.nodes[0]], sides[-1][..., tiles.nodes[1]]


def by_end(kind: Kind, tiles: Tiles, rows: Array, columns: Array) -> Array:
    """The reverse of `by_block`, for sums."""
    axes = zip((rows, columns), tiles.slots, strict=True)
    return kind.from_axes(*(sums.reshape(len(sums), -1)[:, slots] for sums, slots in axes))


def blocked(kind: Kind, tiles: Tiles, given: Parameters) -> Blocked:
    rows, columns = (given.at_ends(kind.sides[-axis]).at_ends(tiles.nodes[axis]) for axis in (0, 1))
    return rows, columns


class Evaluated(NamedTuple):
    """Each array is (row, column)."""

    seen: Observed
    eta: Array
    reverse: Array
    design: Array
    auxiliary: Array = None
    """The nuisance parameters, of which the dispersion may be such an array."""
    groups: Any = ()
    """As in `Matrix`."""


def evaluated(structure: Structure, tiles: Tiles, given: Blocked, tile: Array) -> Evaluated:
    """In the precision of `given`. Padding, and cells that are no dyad, are unobserved."""
    (family, kind), dtype, spot = structure, given[0].beta.dtype, tiles.spot(tile)
    is_dyad, is_loop = _dyads(kind, tiles, spot)
    columns = [column for column in (*tiles.design, tiles.offset) if column is not None]
    forward = [column.at(spot, tiles.shape, dtype) for column in columns]
    response, weight = _weights(tiles, spot, dtype)
    seen = _observed(response, weight * is_dyad)

    def groups(spot: Spot) -> list[list[Any]]:
        def lookup(codes: Any) -> Lookup:
            numbers = jnp.nan_to_num(codes.at(spot, tiles.shape, np.float32))
            return Lookup(materialised(numbers.astype(np.uint32)), ())

        return [[lookup(codes).at for codes in group] for group in tiles.groups]

    def predictor(spot: Spot, values: list[Array]) -> Array:
        rows, columns = map(_in_block, given, spot.blocks)
        offset = None if tiles.offset is None else values[-1]
        both = rows.by_end(lambda *sides: jnp.concatenate(sides, axis=-1), columns)
        ends = slice(tiles.shape[0]), slice(tiles.shape[0], None)
        return terms.predictor(
            both, Matrix(*ends, values[: len(tiles.design)], offset, groups(spot))
        )

    def auxiliary(*spots: Spot) -> Array:
        if given[0].dispersions is None:
            return given[0].auxiliary
        (dispersion, *others), found = given[0].auxiliary, []
        for place in spots:
            rows, columns = (jnp.exp(x.dispersions) for x in map(_in_block, given, place.blocks))
            found.append(materialised(dispersion * rows)[:, None] * materialised(columns)[None])
        return [found[0], *others, *(reverse.T for reverse in found[1:])]

    if not family.is_reciprocal:
        forward = [*map(_completed, columns, forward, [0.0] * len(forward))]
        design = forward[: len(tiles.design)]
        return Evaluated(
            seen, predictor(spot, forward), None, design, auxiliary(spot), groups(spot)
        )
    mirror = tiles.spot(tiles.mirror[tile])
    other = [column.at(mirror, tiles.shape, dtype).T for column in columns]
    forward, other = (
        [*map(_completed, columns, forward, other)],
        [*map(_completed, columns, other, forward)],
    )
    response, weight = (x.T for x in _weights(tiles, mirror, dtype))
    back = _observed(response, weight * (is_dyad & ~is_loop))
    linked = Observed(*seen[:2], *back[:2], is_loop if kind.self_loops else None)
    reverse = predictor(mirror, [x.T for x in other]).T
    design = forward[: len(tiles.design)]
    return Evaluated(
        linked, predictor(spot, forward), reverse, design, auxiliary(spot, mirror), groups(spot)
    )


def _in_block(given: Parameters, block: Array) -> Parameters:
    return given.by_end(lambda values: values[..., block, :])


def _dyads(kind: Kind, tiles: Tiles, spot: Spot) -> tuple[Array, Array]:
    """Which cells are dyads, and which lie on the diagonal."""
    (first, second), (height, width) = spot.blocks, tiles.shape
    is_filled = (tiles.nodes[0][first] >= 0)[:, None] & (tiles.nodes[1][second] >= 0)[None, :]
    rows = jnp.arange(height, dtype=np.int32)[:, None]
    columns = np.arange(width, dtype=np.int32)[None, :] + ((second - first) * width).astype(
        np.int32
    )
    return is_filled & kind.is_listed(rows, columns) & kind.is_dyad(rows, columns), rows == columns


def _weights(tiles: Tiles, spot: Spot, dtype: Any) -> tuple[Array, Array]:
    y = tiles.y.at(spot, tiles.shape, dtype)
    if tiles.trials is None:
        return y, (y == y).astype(dtype)
    trials = tiles.trials.at(spot, tiles.shape, dtype)
    return y / trials, jnp.where((y == y) & (trials > 0), trials, 0)


def _observed(response: Array, weight: Array) -> Observed:
    return Observed(jnp.where(weight > 0, response, FILLER), weight)


def _completed(column: Column, values: Array, stand_in: Array) -> Array:
    """As in `Rows`, and 0 where no likelihood needs a value."""
    if not column.has_gaps:
        return values
    return jnp.where(jnp.isfinite(values), values, jnp.where(jnp.isfinite(stand_in), stand_in, 0))
