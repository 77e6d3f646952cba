"""Sums over all dyads, one tile at a time, so that no array has an entry for each."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array
from glnem.inference.dyads import in_use
from glnem.inference.effect_information import EXACT
from glnem.inference.runtime import COMPILER_OPTIONS, here
from glnem.inference.tile_cells import Factors, Structure, by_block, by_end, cells_of, factors_of
from glnem.inference.tiles import Tiles


class Scores(NamedTuple):
    """Sums of the score."""

    pulled: Array
    """(vector, end): as `Kind.pull`."""
    by_covariate: Array
    by_free: Array


def total_kernel(structure: Structure, tiles: Tiles, factors: Factors, free: Array) -> Array:
    family, extra = structure.family, structure.family.constrain(free)

    def add(tile: Array, total: Array) -> Array:
        seen, eta, reverse, _ = cells_of(structure, tiles, factors, tile)
        return total + family.joint_kernel(seen, eta, reverse, extra).sum()

    return jax.lax.fori_loop(0, len(tiles.blocks[0]), add, jnp.zeros((), free.dtype))


def scores(
    structure: Structure,
    tiles: Tiles,
    factors: Factors,
    extra: Array,
    vectors: Array,
    power: int = 1,
) -> Scores:
    """`vectors` is (vector, end)."""
    (family, kind), dtype = structure, vectors.dtype
    rows, columns = by_block(kind, tiles, vectors.T)
    rows, columns = rows.swapaxes(1, 2), columns.swapaxes(1, 2)

    def add(tile: Array, totals: tuple[Array, ...]) -> tuple[Array, ...]:
        at_rows, at_columns, by_covariate, by_free = totals
        seen, eta, reverse, design = cells_of(structure, tiles, factors, tile)
        first, second = tiles.spot(tile).blocks
        score = family.joint_score(seen, eta, reverse, extra) ** power
        return (
            at_rows.at[first].add(columns[second] @ score.T),
            at_columns.at[second].add(rows[first] @ score),
            by_covariate + jnp.array([jnp.vdot(score, x) for x in design], dtype),
            by_free + family.free_score(seen, eta, reverse, extra),
        )

    sizes = len(tiles.design), len(extra) * family.moves_with_mean
    zeros = (*map(jnp.zeros_like, (rows, columns)), *(jnp.zeros(size, dtype) for size in sizes))
    at_rows, at_columns, *others = jax.lax.fori_loop(0, len(tiles.blocks[0]), add, zeros)
    return Scores(by_end(kind, tiles, at_rows.swapaxes(1, 2), at_columns.swapaxes(1, 2)).T, *others)


compiled_kernel = jax.jit(total_kernel, static_argnums=0, compiler_options=COMPILER_OPTIONS)


@partial(jax.jit, static_argnums=(0, 5), compiler_options=COMPILER_OPTIONS)
def compiled_pull(
    structure: Structure, tiles: Tiles, factors: Factors, extra: Array, vectors: Array, power: int
) -> Array:
    return scores(structure, tiles, factors, extra, vectors, power).pulled


@partial(jax.jit, static_argnums=0)
def _largest_predictor(structure: Structure, tiles: Tiles, factors: Factors) -> Array:
    def raised(tile: Array, largest: Array) -> Array:
        seen, eta, _, _ = cells_of(structure, tiles, factors, tile)
        return jnp.maximum(largest, jnp.where(in_use(seen), jnp.abs(eta), 0).max())

    return jax.lax.fori_loop(0, len(tiles.blocks[0]), raised, 0.0)


def confirmed(
    structure: Structure, tiles: Tiles, coefficient: np.ndarray, effect: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of the `exact_shifts` of a sample, those that hold for every dyad."""
    kind, tiles, holds = structure.kind, tiles._replace(offset=None), []
    for own, by_node in zip(coefficient, effect, strict=True):
        factors = factors_of(kind, tiles, own, np.zeros((0, kind.n_ends)), np.zeros(0), by_node)
        holds.append([_largest_predictor(structure, *here((tiles, factors))) < 10 * EXACT])
    return coefficient * np.array(holds), effect * np.array(holds)
