"""A small network: flat rows for exact values, and whole matrices for gradients.

As one tile it would be slower: docs/explanation/benchmarks.md has the figures.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from glnem.arrays import Array, materialised, take, transposed
from glnem.inference.backend import QUICK_OPTIONS
from glnem.inference.layouts.base import Scores, Structure, from_scores, in_precision
from glnem.model import terms
from glnem.model.families import Family
from glnem.model.matrix import Matrix
from glnem.model.observed import Cells, Observed
from glnem.model.parameters import Parameters
from glnem.model.rows import Rows
from glnem.network.kinds import Kind


class Flat(NamedTuple):
    """Rows for compiled code. Unobserved dyads stay in, so that folds share one compilation."""

    cells: Cells
    place: Array
    """(row): its cell in a flattened matrix."""
    reverse: Array
    """(row): the number of its reverse."""

    @classmethod
    def of(cls, rows: Rows) -> "Flat":
        place = np.ravel_multi_index(rows.index.pairs, rows.index.kind.shape).astype(np.uint32)
        reverse = None if rows.reverse is None else rows.reverse.astype(np.uint32)
        return cls(Cells(rows.seen, rows.design, rows.offset), place, reverse)

    def predictor(self, kind: Kind, given: Parameters) -> Array:
        at = Matrix.whole(kind, self.cells.design, self.cells.offset)
        of_nodes = take(materialised(terms.without_covariates(given, at)).ravel(), self.place)
        return materialised(of_nodes + terms.with_covariates(given, at))

    def kernels(self, family: Family, eta: Array, extra: Array) -> Array:
        """(row)"""
        seen, eta = in_precision((self.cells.seen, eta), extra.dtype)
        reverse = None if self.reverse is None else materialised(take(eta, self.reverse))
        return family.joint_kernel(seen, eta, reverse, extra)

    def kernel(self, family: Family, eta: Array, extra: Array) -> Array:
        return self.kernels(family, eta, extra).sum()


class Whole(NamedTuple):
    flat: Flat
    grid: Cells
    """(row, column), so that a gradient is matrix products and no scatter."""

    @classmethod
    def of(cls, rows: Rows, gradient_dtype: type = np.float32) -> "Whole":
        def matrix(values: np.ndarray | None, summed: bool = False) -> np.ndarray | None:
            return None if values is None else rows.index.matrix(values, gradient_dtype, summed)

        design: np.ndarray = np.empty((len(rows.design), *rows.index.kind.shape), gradient_dtype)
        for k, covariate in enumerate(rows.design):
            design[k] = matrix(covariate)
        response, weight, *reverse = rows.seen
        seen = Observed(matrix(response), matrix(weight, summed=True), *map(matrix, reverse))
        return cls(Flat.of(rows), Cells(seen, design, matrix(rows.offset)))

    @property
    def gradient_dtype(self) -> Any:
        return self.grid.design.dtype

    @property
    def compiler_options(self) -> dict[str, Any]:
        return QUICK_OPTIONS

    def held(self, kind: Kind, given: Parameters) -> Array:
        return self.flat.predictor(kind, given)

    def kernel(self, structure: Structure, given: Parameters, held: Array) -> Array:
        return self.flat.kernel(structure.family, held, given.extra)

    def gradient(self, structure: Structure, given: Parameters, following: Any) -> Parameters:
        return from_scores(partial(self.scores, structure, given), given)

    def scores(self, structure: Structure, given: Parameters, vectors: Array) -> Scores:
        (family, kind), design = structure, self.grid.design
        # XLA vectorises a long flat loop well, and short rows or a transposed reading hardly.
        cells = jax.tree.map(lambda x: x.reshape(*x.shape[:-2], np.prod(kind.shape)), self.grid)
        at = Matrix.whole(kind, cells.design, cells.offset)
        of_nodes = materialised(terms.without_covariates(given, at))
        eta = reverse = of_nodes.ravel() + terms.with_covariates(given, at)
        if family.is_reciprocal:
            reverse = transposed((eta := materialised(eta)).reshape(kind.shape)).ravel()
        flat = cells.seen, eta, reverse, given.extra
        score = materialised(family.joint_score(*flat)).reshape(kind.shape)
        by_free = family.free_score(*flat) / kind.cells_a_dyad
        by_covariate = design.reshape(len(design), score.size) @ score.ravel()
        return Scores(kind.pull(vectors, score), by_covariate / kind.cells_a_dyad, by_free)
