"""A large network: sums over one tile at a time, so that no array has an entry for each dyad."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, tree_map
from glnem.inference.backend import COMPILER_OPTIONS, LEAN_OPTIONS, here
from glnem.inference.information.effects import EXACT
from glnem.inference.layouts.base import Scores, Structure, from_scores, in_precision, sums_by_level
from glnem.inference.layouts.cells import Evaluated, blocked, by_block, by_end, evaluated
from glnem.inference.layouts.tiling import Tiles
from glnem.model.matrix import Matrix
from glnem.model.parameters import Parameters, by_node
from glnem.network.kinds import Kind


class Tiled(NamedTuple):
    tiles: Tiles

    @property
    def gradient_dtype(self) -> Any:
        return np.float32

    @property
    def compiler_options(self) -> dict[str, Any]:
        return LEAN_OPTIONS

    def _folded(self, structure: Structure, given: Parameters, add: Any, start: Any) -> Any:
        """`add(total, tile, its cells)`, over all tiles."""
        tiles, parameters = self.tiles, blocked(structure.kind, self.tiles, given)

        # A derivative then holds one tile at a time.
        @partial(jax.checkpoint, prevent_cse=False)
        def step(tile: Array, total: Any) -> Any:
            return add(total, tile, evaluated(structure, tiles, parameters, tile))

        return jax.lax.fori_loop(0, len(tiles.blocks[0]), step, start)

    def held(self, kind: Kind, given: Parameters) -> Array:
        return None

    def kernel(self, structure: Structure, given: Parameters, held: Array) -> Array:
        def add(total: Array, _: Array, cells: Evaluated) -> Array:
            seen, eta, reverse, _, auxiliary, _ = cells
            return total + structure.family.joint_kernel(seen, eta, reverse, auxiliary).sum()

        return self._folded(structure, given, add, jnp.zeros((), given.beta.dtype))

    def normalizer(self, structure: Structure, given: Parameters) -> Array:
        def add(total: Array, _: Array, cells: Evaluated) -> Array:
            return total + structure.family.joint_normalizer(cells.seen, cells.auxiliary).sum()

        return self._folded(structure, given, add, jnp.zeros((), given.beta.dtype))

    def scores(
        self, structure: Structure, given: Parameters, vectors: Array, power: int = 1
    ) -> Scores:
        (family, kind), tiles, dtype = structure, self.tiles, vectors.dtype
        rows, columns = (side.swapaxes(0, 1) for side in by_block(kind, tiles, vectors))

        def add(totals: tuple[Array, ...], tile: Array, cells: Evaluated) -> tuple[Array, ...]:
            at_rows, at_columns, by_covariate, by_unconstrained, by_level = totals
            (first, second), (seen, eta, reverse, design, auxiliary, groups) = (
                tiles.spot(tile).blocks,
                cells,
            )
            score = family.joint_score(seen, eta, reverse, auxiliary) ** power
            return (
                at_rows.at[first].add(columns[second] @ score.T),
                at_columns.at[second].add(rows[first] @ score),
                by_covariate + jnp.array([jnp.vdot(score, x) for x in design], dtype),
                by_unconstrained + family.unconstrained_score(seen, eta, reverse, auxiliary),
                tree_map(
                    jnp.add,
                    by_level,
                    sums_by_level(given, Matrix(0, 0, design, None, groups), score),
                ),
            )

        sizes = len(tiles.design), len(given.auxiliary) * family.moves_with_mean
        zeros = (*map(jnp.zeros_like, (rows, columns)), *(jnp.zeros(size, dtype) for size in sizes))
        by_level = {key: 0 * x for key, x in given.levels.items() if key.by == "group"}
        at_rows, at_columns, *others = self._folded(structure, given, add, (*zeros, by_level))
        return Scores(
            by_end(kind, tiles, at_rows.swapaxes(0, 1), at_columns.swapaxes(0, 1)), *others
        )

    def gradient(self, structure: Structure, given: Parameters, following: Any) -> Parameters:
        return from_scores(partial(self.scores, structure, given), given)

    # The rest is called from outside compiled code, where the rows are only a sample.

    def totals_now(self, structure: Structure, given: Parameters) -> np.ndarray:
        """The kernel, and the `normalizer` if the dispersion varies or else 0."""
        return np.array(_totals(structure, *here((self, given))))

    def score_products(self, structure: Structure, given: Parameters) -> Callable[..., np.ndarray]:
        """`Kind.product` of some vectors with the matrix of scores to a power."""
        compiled = partial(_products, structure, *here((self, in_precision(given, np.float32))))
        return lambda vectors, power: np.asarray(compiled(vectors.astype(np.float32), power), float)

    def confirmed(self, structure: Structure, shifts: Any) -> tuple[np.ndarray, np.ndarray]:
        """Of the `exact_shifts` of the sample, those that hold for every dyad."""
        plain, holds = Tiled(self.tiles._replace(offset=None)), []
        for beta, effect in zip(*shifts, strict=True):
            given = Parameters(beta, np.zeros((0, len(effect))), np.zeros(0), by_node(effect))
            holds.append([_largest_predictor(structure, *here((plain, given))) < 10 * EXACT])
        return shifts[0] * np.array(holds), shifts[1] * np.array(holds)


@partial(jax.jit, static_argnums=0, compiler_options=COMPILER_OPTIONS)
def _totals(structure: Structure, layout: Tiled, given: Parameters) -> tuple[Array, Array]:
    normalizer = 0.0 if given.dispersions is None else layout.normalizer(structure, given)
    return layout.kernel(structure, given, None), normalizer


@partial(jax.jit, static_argnums=(0, 4), compiler_options=COMPILER_OPTIONS)
def _products(
    structure: Structure, layout: Tiled, given: Parameters, vectors: Array, power: int
) -> Array:
    return layout.scores(structure, given, vectors, power).products


@partial(jax.jit, static_argnums=0)
def _largest_predictor(structure: Structure, layout: Tiled, given: Parameters) -> Array:
    def raised(largest: Array, _: Array, cells: Evaluated) -> Array:
        return jnp.maximum(largest, jnp.where(cells.seen.is_used, jnp.abs(cells.eta), 0).max())

    return layout._folded(structure, given, raised, 0.0)
