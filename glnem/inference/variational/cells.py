"""What is compiled: the likelihood's derivatives in a tile, or for some listed dyads."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, transposed
from glnem.inference.runtime import COMPILER_OPTIONS
from glnem.inference.tile_cells import Cells, Factors, Structure, cells_of
from glnem.inference.tiles import OfNodes, Tiles
from glnem.model.families import Family
from glnem.model.observed import Observed

# Far above any mean, and low enough that sums of its exponential stay finite in single precision.
_HIGHEST_PREDICTOR = 50.0
_compiled = partial(jax.jit, static_argnums=0, compiler_options=COMPILER_OPTIONS)


class Slopes(NamedTuple):
    """Of the log-likelihood, in each predictor."""

    score: Array
    curvature: Array
    reverse_curvature: Array
    """None unless the likelihood links a pair's directions."""


class Totals(NamedTuple):
    kernel: Array
    by_coefficient: Array
    by_free: Array


def _derivatives(family: Family, cells: Cells, free: Array) -> tuple[Slopes, Totals]:
    seen, extra = cells.seen, family.constrain(free)
    eta, reverse = jax.tree.map(lambda x: jnp.minimum(x, _HIGHEST_PREDICTOR), cells[1:3])
    ones, falling = jnp.ones_like(eta), None
    score, slope = jax.jvp(lambda x: family.joint_score(seen, x, reverse, extra), [eta], [ones])
    if reverse is not None:
        falling = -jax.jvp(lambda x: family.joint_score(seen, eta, x, extra), [reverse], [ones])[1]

    def kernel(free: Array) -> tuple[Array, Array]:
        total = family.joint_kernel(seen, eta, reverse, family.constrain(free)).sum()
        return total, total

    by_free, total = (
        jax.jacfwd(kernel, has_aux=True)(free) if len(free) else (free, kernel(free)[0])
    )
    by_coefficient = jnp.array([score.sum(), *(jnp.vdot(score, x) for x in cells.design)])
    return Slopes(score, jnp.maximum(-slope, 0), falling), Totals(total, by_coefficient, by_free)


@_compiled
def in_tile(
    structure: Structure, tiles: Tiles, factors: Factors, features: Array, free: Array, tile: Array
) -> tuple[Slopes, Slopes, Totals]:
    """For the tile's rows and its columns: the sums of the slopes times the other end's
    `features`, and times their products, with the slots last.

    The features are (block, slot, coordinate) for both axes.
    """
    slopes, totals = _derivatives(structure.family, cells_of(structure, tiles, factors, tile), free)
    rows, columns = (
        own[block] for own, block in zip(features, tiles.spot(tile).blocks, strict=True)
    )

    def sums(slopes: Slopes, others: Array) -> Slopes:
        others, (larger, smaller) = transposed(others), np.tril_indices(others.shape[1])
        reverse = None if slopes.reverse_curvature is None else slopes.reverse_curvature.sum(axis=0)
        products = others[larger] * others[smaller]
        return Slopes(others @ slopes.score, products @ slopes.curvature, reverse)

    return sums(jax.tree.map(jnp.transpose, slopes), columns), sums(slopes, rows), totals


class Batch(NamedTuple):
    """Listed dyads, padded to a fixed number. The last two are None without reciprocity."""

    seen: Observed
    design: list[Array]
    offset: Array
    reverse_design: list[Array] | None
    reverse_offset: Array


@_compiled
def in_batch(
    family: Family, batch: Batch, of_nodes: tuple[Array, Array], coefficient: Array, free: Array
) -> tuple[Slopes, Totals]:
    """`of_nodes` are the latent term and the effects, of these dyads and of their reverses."""
    batch, of_nodes = jax.tree.map(
        lambda x: x if x.dtype == bool else x.astype(float), (batch, of_nodes)
    )

    def predictor(eta: Array, design: list[Array], offset: Array) -> Array:
        eta += coefficient[0] + sum(coefficient[k + 1] * x for k, x in enumerate(design))
        return eta if offset is None else eta + offset

    eta, reverse = predictor(of_nodes[0], batch.design, batch.offset), None
    if batch.reverse_design is not None:
        reverse = predictor(of_nodes[1], batch.reverse_design, batch.reverse_offset)
    slopes, totals = _derivatives(family, Cells(batch.seen, eta, reverse, batch.design), free)
    return jax.tree.map(lambda x: x.astype(np.float32), slopes), totals


def zero_weight(family: Family, eta: Array, reverse: Array, extra: Array) -> Array:
    """How much a zero there would say. Both directions of a linked pair get the larger."""
    xp = jnp if isinstance(eta, jax.Array) else np
    eta = eta if reverse is None else xp.maximum(eta, reverse)
    return xp.abs(family.score(0.0, xp.minimum(eta, _HIGHEST_PREDICTOR), extra))


@_compiled
def zero_weights(
    structure: Structure, tiles: Tiles, factors: Factors, extra: Array, tile: Array
) -> Array:
    """For a tile, with -inf where there is no dyad."""
    empty = tiles._replace(y=OfNodes(np.float64(0), None))
    seen, eta, reverse, _ = cells_of(structure, empty, factors, tile)
    return jnp.where(seen.weight > 0, zero_weight(structure.family, eta, reverse, extra), -jnp.inf)
