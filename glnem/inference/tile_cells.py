"""The weights and the predictors of one tile."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, namespace
from glnem.inference.tiles import Spot, Term, Tiles
from glnem.model.families import Family
from glnem.model.observed import FILLER, Observed
from glnem.network.kinds import Kind


class Structure(NamedTuple):
    """What compiled code depends on, besides the shapes."""

    family: Family
    kind: Kind


class Factors(NamedTuple):
    """The parameters, by block. The latent term of a tile is `left[i] @ right[j]`."""

    coefficient: Array
    left: Array
    """(block, slot, component)"""
    right: Array
    """(block, component, slot)"""
    effects: tuple[Array, Array] | None
    """(block, slot)"""


def by_block(kind: Kind, tiles: Tiles, values: Array) -> tuple[Array, Array]:
    """(block, slot, …) for the rows and for the columns, from (end, …)."""
    return values[kind.sides[0]][tiles.nodes[0]], values[kind.sides[-1]][tiles.nodes[1]]


def by_end(kind: Kind, tiles: Tiles, rows: Array, columns: Array) -> Array:
    """The reverse of `by_block`. An undirected node gets the sum of both."""
    sides = [
        blocks.reshape(-1, *blocks.shape[2:])[slots]
        for blocks, slots in zip((rows, columns), tiles.slots, strict=True)
    ]
    return sides[0] + sides[1] if kind.symmetric else namespace(rows).concatenate(sides)


def factors_of(
    kind: Kind, tiles: Tiles, coefficient: Array, basis: Array, eigenvalue: Array, effect: Array
) -> Factors:
    rows, columns = by_block(kind, tiles, basis.T)
    effects = None if effect is None else by_block(kind, tiles, effect)
    return Factors(coefficient, rows * eigenvalue[None, None, :], columns.swapaxes(1, 2), effects)


class Cells(NamedTuple):
    """Each array is (row, column)."""

    seen: Observed
    eta: Array
    reverse: Array
    design: list[Array]


def cells_of(structure: Structure, tiles: Tiles, factors: Factors, tile: Array) -> Cells:
    """In the precision of `factors`. Padding, and cells that are no dyad, are unobserved."""
    (family, kind), dtype, spot = structure, factors.coefficient.dtype, tiles.spot(tile)
    is_dyad, is_loop = _dyads(kind, tiles, spot)
    terms = [term for term in (*tiles.design, tiles.offset) if term is not None]
    own = [term.at(spot, tiles.shape, dtype) for term in terms]
    response, weight = _weights(tiles, spot, dtype)
    if not family.is_reciprocal:
        own = [*map(_completed, terms, own, [0.0] * len(own))]
        eta = _predictor(tiles, factors, spot, own)
        return Cells(_observed(response, weight * is_dyad), eta, None, own[: len(tiles.design)])
    mirror = tiles.spot(tiles.mirror[tile])
    other = [term.at(mirror, tiles.shape, dtype).T for term in terms]
    own, other = [*map(_completed, terms, own, other)], [*map(_completed, terms, other, own)]
    eta = _predictor(tiles, factors, spot, own)
    reverse = _predictor(tiles, factors, mirror, [x.T for x in other]).T
    reverse_response, reverse_weight = (x.T for x in _weights(tiles, mirror, dtype))
    back = _observed(reverse_response, reverse_weight * (is_dyad & ~is_loop))
    seen = _observed(response, weight * is_dyad)._replace(
        reverse_response=back.response,
        reverse_weight=back.weight,
        is_loop=is_loop if kind.self_loops else None,
    )
    return Cells(seen, eta, reverse, own[: len(tiles.design)])


def _dyads(kind: Kind, tiles: Tiles, spot: Spot) -> tuple[Array, Array]:
    """Which cells are dyads, and which lie on the diagonal."""
    (first, second), (height, width) = spot.blocks, tiles.shape
    is_dyad = (tiles.nodes[0][first] >= 0)[:, None] & (tiles.nodes[1][second] >= 0)[None, :]
    past = np.arange(width, dtype=np.int32)[None, :] + ((second - first) * width).astype(np.int32)
    past = past - jnp.arange(height, dtype=np.int32)[:, None]
    if kind.symmetric:
        is_dyad &= past >= 0
    if kind.shares_nodes and not kind.self_loops:
        is_dyad &= past != 0
    return is_dyad, past == 0


def _weights(tiles: Tiles, spot: Spot, dtype: Any) -> tuple[Array, Array]:
    y = tiles.y.at(spot, tiles.shape, dtype)
    if tiles.trials is None:
        return y, (y == y).astype(dtype)
    trials = tiles.trials.at(spot, tiles.shape, dtype)
    return y / trials, jnp.where((y == y) & (trials > 0), trials, 0)


def _observed(response: Array, weight: Array) -> Observed:
    return Observed(jnp.where(weight > 0, response, FILLER), weight)


def _completed(term: Term, own: Array, stand_in: Array) -> Array:
    """As `DyadTable.completed_by`, and 0 where no likelihood needs a value."""
    if not term.has_gaps:
        return own
    return jnp.where(jnp.isfinite(own), own, jnp.where(jnp.isfinite(stand_in), stand_in, 0))


def _predictor(tiles: Tiles, factors: Factors, spot: Spot, terms: list[Array]) -> Array:
    first, second = spot.blocks
    eta = factors.left[first] @ factors.right[second] + factors.coefficient[0]
    if factors.effects is not None:
        eta += factors.effects[0][first][:, None] + factors.effects[1][second][None, :]
    for k, values in enumerate(terms):
        eta += factors.coefficient[k + 1] * values if k < len(tiles.design) else values
    return eta
