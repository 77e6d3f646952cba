"""A small network or a panel: flat rows for exact values, and whole matrices for gradients.

A single network is a panel of one slice. As one tile it would be slower:
docs/explanation/benchmarks.md has the figures.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, materialised, namespace, take, transposed, tree_map
from glnem.inference.backend import QUICK_OPTIONS
from glnem.inference.layouts.base import (
    Following,
    Scores,
    Structure,
    from_scores,
    in_precision,
)
from glnem.model import terms
from glnem.model.families import Family
from glnem.model.matrix import Matrix
from glnem.model.observed import Cells, Observed
from glnem.model.parameters import PAIRS, Parameters
from glnem.model.rows import Rows
from glnem.network.kinds import Kind


def _cells(rows: Rows, seen: Observed, arranged: Callable[[np.ndarray], np.ndarray]) -> Cells:
    """Each covariate is (slice, …), and has a single slice if it is the same in all."""
    used = rows.seen.is_used.reshape(rows.index.kind.slices, -1)

    def by_slice(values: np.ndarray) -> np.ndarray:
        values = values.reshape(used.shape)
        first = np.take_along_axis(values, used.argmax(axis=0)[None], axis=0)
        return arranged(first if ((values == first) | ~used).all() else values)

    return Cells(seen, tuple(map(by_slice, rows.design)), tree_map(by_slice, rows.offset))


def _node_terms(kind: Kind, given: Parameters) -> Array:
    """(slice, cell): the predictors without covariates and pair effects."""
    found = terms.without_covariates(given.without(PAIRS), Matrix.whole(kind))
    found = materialised(namespace(found).broadcast_to(found, (kind.slices, *kind.shape)))
    return found.reshape(kind.slices, -1)


def _covariate_terms(kind: Kind, given: Parameters, cells: Cells) -> Array:
    return terms.with_covariates(given, Matrix.whole(kind, cells.design, cells.offset))


class Flat(NamedTuple):
    """Rows for compiled code. Unobserved dyads stay in, so that folds share one compilation."""

    cells: Cells
    place: Array
    """(row): its cell in the flattened matrices."""
    reverse: Array
    """(row): the number of its reverse."""

    @classmethod
    def of(cls, rows: Rows) -> "Flat":
        place = rows.index.cells + np.prod(rows.index.kind.shape) * rows.index.slice.astype(int)
        reverse = None if rows.reverse is None else rows.reverse.astype(np.uint32)
        return cls(_cells(rows, rows.seen, np.asarray), place.astype(np.uint32), reverse)

    def predictor(self, kind: Kind, given: Parameters) -> Array:
        eta = take(_node_terms(kind, given).ravel(), self.place).reshape(kind.slices, -1)
        eta = eta + _covariate_terms(kind, given, self.cells) + given.levels.get(PAIRS, 0)
        return materialised(eta).ravel()

    def kernels(self, family: Family, eta: Array, auxiliary: Array) -> Array:
        """(row)"""
        seen, eta = in_precision((self.cells.seen, eta), auxiliary.dtype)
        reverse = None if self.reverse is None else materialised(take(eta, self.reverse))
        return family.joint_kernel(seen, eta, reverse, auxiliary)

    def kernel(self, family: Family, eta: Array, auxiliary: Array) -> Array:
        return self.kernels(family, eta, auxiliary).sum()


class Whole(NamedTuple):
    flat: Flat
    grid: Cells
    """(slice, cell), so that a gradient is matrix products and no scatter. XLA vectorises a long
    flat loop well, and short rows or a transposed reading hardly."""

    @classmethod
    def of(cls, rows: Rows, gradient_dtype: type = np.float32) -> "Whole":
        def matrices(values: np.ndarray, summed: bool = False) -> np.ndarray:
            each = values.reshape(-1, len(rows.dyads))
            return np.array([rows.dyads.matrix(x, gradient_dtype, summed).ravel() for x in each])

        seen = tree_map(matrices, rows.seen._replace(weight=None))
        seen = seen._replace(weight=matrices(rows.seen.weight, summed=True))
        return cls(Flat.of(rows), _cells(rows, seen, matrices))

    @property
    def gradient_dtype(self) -> Any:
        return self.grid.seen.weight.dtype

    @property
    def compiler_options(self) -> dict[str, Any]:
        return QUICK_OPTIONS

    def held(self, kind: Kind, given: Parameters) -> Array:
        return self.flat.predictor(kind, given)

    def kernel(self, structure: Structure, given: Parameters, held: Array) -> Array:
        return self.flat.kernel(structure.family, held, given.auxiliary)

    def gradient(
        self, structure: Structure, given: Parameters, following: Following | None
    ) -> Parameters:
        kind, eta = structure.kind, self._predictor(structure.kind, given)
        if following is None:
            score, by_unconstrained = self._score(structure, eta, given.auxiliary)
            return from_scores(partial(self._summed, kind, score, by_unconstrained), given)
        eta, backwards = following.followed(materialised(eta))
        score, by_unconstrained = self._score(structure, eta, given.auxiliary)
        score, of_pairs = backwards(score)
        found = from_scores(
            partial(self._summed, kind, score, by_unconstrained + of_pairs.auxiliary), given
        )
        return found.with_levels(of_pairs.levels)._replace(spreads=of_pairs.spreads)

    def products(self, structure: Structure, given: Parameters) -> Array:
        """`Kind.product` of a single network's basis with its scores."""
        score, by_unconstrained = self._score(
            structure, self._predictor(structure.kind, given), given.auxiliary
        )
        return self._summed(structure.kind, score, by_unconstrained, given.basis).products[:, 0]

    def _predictor(self, kind: Kind, given: Parameters) -> Array:
        return _node_terms(kind, given) + _covariate_terms(kind, given, self.grid)

    def _score(self, structure: Structure, eta: Array, auxiliary: Array) -> tuple[Array, Array]:
        """With the gradient in the nuisance parameters that move with the mean."""
        (family, kind), reverse = structure, eta
        if family.is_reciprocal:
            reverse = transposed((eta := materialised(eta)).reshape(-1, *kind.shape))
        flat = *tree_map(jnp.ravel, (self.grid.seen, eta, reverse)), auxiliary
        score = materialised(family.joint_score(*flat)).reshape(eta.shape)
        return score, family.unconstrained_score(*flat) / kind.cells_a_dyad

    def _summed(self, kind: Kind, score: Array, by_unconstrained: Array, vectors: Array) -> Scores:
        matrices, sides = score.reshape(-1, *kind.shape), kind.split(vectors)

        def side(rows: Array, *axes: int) -> Array:
            turned = materialised(matrices.transpose(axes).ravel()).reshape(rows.shape[1], -1)
            return (rows @ turned).reshape(len(rows), kind.slices, -1)

        both = [] if kind.symmetric else [side(sides[1], 2, 0, 1)]
        by_covariate = [(score * x).sum(axis=1) / kind.cells_a_dyad for x in self.grid.design]
        return Scores(kind.join([*both, side(sides[0], 1, 0, 2)]), by_covariate, by_unconstrained)
