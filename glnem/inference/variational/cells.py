"""What is compiled: the likelihood's derivatives in a tile, or for some listed dyads."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array
from glnem.inference.backend import COMPILER_OPTIONS
from glnem.inference.layouts.base import Structure, in_precision
from glnem.inference.layouts.cells import Blocked, Evaluated, evaluated
from glnem.inference.layouts.tiling import OfNodes, Tiles
from glnem.model.families import Family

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
    by_unconstrained: Array


def _derivatives(family: Family, cells: Evaluated, unconstrained: Array) -> tuple[Slopes, Totals]:
    seen, auxiliary = cells.seen, family.constrain(unconstrained)
    eta, reverse = jax.tree.map(lambda x: jnp.minimum(x, _HIGHEST_PREDICTOR), cells[1:3])
    ones, falling = jnp.ones_like(eta), None
    score, slope = jax.jvp(lambda x: family.joint_score(seen, x, reverse, auxiliary), [eta], [ones])
    if reverse is not None:
        falling = -jax.jvp(
            lambda x: family.joint_score(seen, eta, x, auxiliary), [reverse], [ones]
        )[1]

    def kernel(unconstrained: Array) -> tuple[Array, Array]:
        total = family.joint_kernel(seen, eta, reverse, family.constrain(unconstrained)).sum()
        return total, total

    by_unconstrained, total = (
        jax.jacfwd(kernel, has_aux=True)(unconstrained)
        if len(unconstrained)
        else (unconstrained, kernel(unconstrained)[0])
    )
    by_coefficient = jnp.array([score.sum(), *(jnp.vdot(score, x) for x in cells.design)])
    return Slopes(score, jnp.maximum(-slope, 0), falling), Totals(
        total, by_coefficient, by_unconstrained
    )


def of_tile(
    structure: Structure,
    tiles: Tiles,
    given: Blocked,
    features: Array,
    unconstrained: Array,
    tile: Array,
) -> tuple[Slopes, Slopes, Totals]:
    """For the tile's rows and its columns: the sums of the slopes times the other end's
    `features`, and times their products, with the slots last.

    The features are (coordinate, block, slot) for both axes.
    """
    slopes, totals = _derivatives(
        structure.family, evaluated(structure, tiles, given, tile), unconstrained
    )
    rows, columns = (
        side[:, block] for side, block in zip(features, tiles.spot(tile).blocks, strict=True)
    )

    def sums(slopes: Slopes, others: Array) -> Slopes:
        larger, smaller = np.tril_indices(len(others))
        reverse = None if slopes.reverse_curvature is None else slopes.reverse_curvature.sum(axis=0)
        products = others[larger] * others[smaller]
        return Slopes(others @ slopes.score, products @ slopes.curvature, reverse)

    return sums(jax.tree.map(jnp.transpose, slopes), columns), sums(slopes, rows), totals


def of_batch(family: Family, cells: Evaluated, unconstrained: Array) -> tuple[Slopes, Totals]:
    """For listed dyads, padded to a fixed number."""
    slopes, totals = _derivatives(family, in_precision(cells, float), unconstrained)
    return in_precision(slopes, np.float32), totals


in_tile, in_batch = _compiled(of_tile), _compiled(of_batch)


def zero_weight(family: Family, eta: Array, reverse: Array, auxiliary: Array) -> Array:
    """How much a zero there would say. Both directions of a linked pair get the larger."""
    xp = jnp if isinstance(eta, jax.Array) else np
    eta = eta if reverse is None else xp.maximum(eta, reverse)
    return xp.abs(family.score(0.0, xp.minimum(eta, _HIGHEST_PREDICTOR), auxiliary))


@_compiled
def zero_weights(
    structure: Structure, tiles: Tiles, given: Blocked, auxiliary: Array, tile: Array
) -> Array:
    """For a tile, with -inf where there is no dyad."""
    empty = tiles._replace(y=OfNodes(np.float64(0), None))
    seen, eta, reverse, *_ = evaluated(structure, empty, given, tile)
    return jnp.where(
        seen.weight > 0, zero_weight(structure.family, eta, reverse, auxiliary), -jnp.inf
    )
