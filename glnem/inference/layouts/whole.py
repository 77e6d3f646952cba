"""Small networks and panels: flat rows for exact values, and whole matrices for gradients.

A single network is a panel of one slice. As one tile it would be slower:
docs/explanation/benchmarks.md has the figures.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, materialised, namespace, take, tree_map
from glnem.inference.backend import QUICK_OPTIONS
from glnem.inference.layouts.base import (
    Following,
    Scores,
    Structure,
    from_scores,
    in_precision,
    sums_by_level,
)
from glnem.inference.layouts.folding import Folds, folds_of
from glnem.inference.layouts.grids import grid_of
from glnem.inference.layouts.lookup import Lookup
from glnem.model import terms
from glnem.model.families import Family
from glnem.model.matrix import Matrix
from glnem.model.model import Model
from glnem.model.observed import Cells, Observed
from glnem.model.parameters import PAIRS, Parameters
from glnem.model.rows import Rows
from glnem.model.terms import dispersions
from glnem.network.kinds import Kind


def _cells(
    rows: Rows,
    seen: Observed,
    arranged: Callable[[np.ndarray], np.ndarray],
    lookup: Callable[[np.ndarray, int], Lookup],
    model: Model,
    folds: Folds,
) -> Cells:
    """Each covariate is (slice, …), and has a single slice if it is the same in all. What the
    `folds` take care of is left out."""
    used = rows.seen.is_used.reshape(rows.index.kind.slices, -1)

    def by_slice(values: np.ndarray) -> np.ndarray:
        values = values.reshape(used.shape)
        first = np.take_along_axis(values, used.argmax(axis=0)[None], axis=0)
        return arranged(first if ((values == first) | ~used).all() else values)

    groups: list[tuple[Lookup, ...]] = [()] * len(rows.groups)
    for term in (x for x in model.groups if all(x.grouping != fold.grouping for fold in folds)):
        each = (by_slice(codes.clip(0)).astype(int) for codes in rows.groups[term.grouping.number])
        groups[term.grouping.number] = tuple(lookup(codes, term.form.levels) for codes in each)
    is_taken = sum((fold.takes.sum(axis=0) for fold in folds), np.zeros(len(rows.to_beta)))
    design = tuple(None if is_taken[k] else by_slice(x) for k, x in enumerate(rows.design, 1))
    return Cells(seen, design, tree_map(by_slice, rows.offset), tuple(groups))


def _places(kind: Kind, cells: Cells) -> Matrix:
    groups = [[lookup.at for lookup in group] for group in cells.groups]
    return Matrix.whole(kind, cells.design, cells.offset, groups)


def _node_terms(kind: Kind, given: Parameters) -> Array:
    """(slice, cell): the predictors without covariates and pair effects."""
    return grid_of(kind).node_terms(given.without(PAIRS))


def _covariate_terms(kind: Kind, given: Parameters, cells: Cells) -> Array:
    return terms.with_covariates(given, _places(kind, cells))


class Dispersed(NamedTuple):
    """What rows need if their dispersion varies."""

    ends: tuple[Lookup, ...]
    """Of the dyads of one slice."""
    ties: Lookup | None
    """Some rows, among which are all whose normalizer is not 0. None stands for every row."""

    @classmethod
    def of(cls, rows: Rows, family: Family) -> "Dispersed":
        is_tie = (rows.seen.weight > 0) & (rows.y != 0)
        # Rounded up, so that similar networks share a compilation.
        room = int(
            len(rows) / 1.5 ** np.floor(np.log(len(rows) / (1 + is_tie.sum())) / np.log(1.5))
        )
        ties = Lookup.of(np.sort(np.argsort(~is_tie, kind="stable")[:room]), len(rows))
        ends = tuple(Lookup.of(end, rows.index.kind.n_ends) for end in rows.dyads.ends)
        return cls(ends, ties if family.has_zeros and room < len(rows) else None)


def _in_slices(kind: Kind, by_dyad: Array, by_layer: Array) -> Array:
    """Flattened."""
    by_slice = namespace(by_layer).tile(by_layer, kind.slices // len(by_layer))
    return materialised((by_slice[:, None] * by_dyad.reshape(1, -1)).ravel())


class Flat(NamedTuple):
    """Rows for compiled code. Unobserved dyads stay in, so that folds share one compilation."""

    cells: Cells
    place: Array
    """(row): its cell in the flattened matrices."""
    reverse: Array
    """(row): the number of its reverse."""
    dispersed: Dispersed | None
    folds: Folds

    @classmethod
    def of(cls, rows: Rows, model: Model) -> "Flat":
        place = rows.index.cells + rows.index.kind.n_cells * rows.index.slice.astype(int)
        reverse = None if rows.reverse is None else rows.reverse.astype(np.uint32)
        dispersed = model.dispersions and Dispersed.of(rows, model.family)
        folds = folds_of(model, rows)
        cells = _cells(
            rows, rows.seen, np.asarray, lambda x, _: Lookup(x.astype("u4"), ()), model, folds
        )
        return cls(cells, place.astype(np.uint32), reverse, dispersed, folds)

    def folded(self, given: Parameters) -> Parameters:
        for fold in self.folds:
            given = fold.applied(given)
        return given

    def predictor(self, kind: Kind, given: Parameters) -> Array:
        given = self.folded(given)
        eta = take(_node_terms(kind, given).ravel(), self.place).reshape(kind.slices, -1)
        eta = eta + _covariate_terms(kind, given, self.cells) + given.levels.get(PAIRS, 0)
        return materialised(eta).ravel()

    def auxiliary(self, structure: Structure, given: Parameters) -> Array:
        family, kind = structure

        def product(by_end: Array, by_layer: Array) -> Array:
            assert self.dispersed is not None
            first, second = (end.at(by_end) for end in self.dispersed.ends)
            return _in_slices(kind, first * second, by_layer)

        return dispersions.auxiliary(kind, given, family.is_reciprocal, product)

    def normalizer(self, family: Family, auxiliary: Array) -> Array:
        seen = self.cells.seen
        if self.dispersed is not None and (ties := self.dispersed.ties) is not None:
            seen = Observed(ties.at(seen.response), ties.at(seen.weight))
            auxiliary = [materialised(ties.at(auxiliary[0])), *auxiliary[1:]]
        return family.joint_normalizer(seen, auxiliary).sum()

    def kernels(self, family: Family, eta: Array, auxiliary: Array) -> Array:
        """(row)"""
        seen, eta = in_precision((self.cells.seen, eta), jax.tree.leaves(auxiliary)[0].dtype)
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
    def of(cls, rows: Rows, model: Model, gradient_dtype: type = np.float32) -> "Whole":
        def matrices(values: np.ndarray, summed: bool = False) -> np.ndarray:
            each = values.reshape(-1, len(rows.dyads))
            return np.array([rows.dyads.by_cell(x, gradient_dtype, summed) for x in each])

        seen = tree_map(matrices, rows.seen._replace(weight=None))
        seen = seen._replace(weight=matrices(rows.seen.weight, summed=True))
        flat = Flat.of(rows, model)
        return cls(flat, _cells(rows, seen, matrices, Lookup.of, model, flat.folds))

    @property
    def gradient_dtype(self) -> Any:
        return self.grid.seen.weight.dtype

    @property
    def compiler_options(self) -> dict[str, Any]:
        return QUICK_OPTIONS

    def held(self, kind: Kind, given: Parameters) -> Array:
        return self.flat.predictor(kind, given)

    def kernel(self, structure: Structure, given: Parameters, held: Array) -> Array:
        return self.flat.kernel(structure.family, held, self.flat.auxiliary(structure, given))

    def normalizer(self, structure: Structure, given: Parameters) -> Array:
        return self.flat.normalizer(structure.family, self.flat.auxiliary(structure, given))

    def gradient(
        self, structure: Structure, given: Parameters, following: Following | None
    ) -> Parameters:
        found = self._gradient(structure, self.flat.folded(given), following)
        for fold in reversed(self.flat.folds):
            found = fold.undone(found)
        return found

    def _gradient(
        self, structure: Structure, given: Parameters, following: Following | None
    ) -> Parameters:
        kind, eta = structure.kind, self._predictor(structure.kind, given)
        if following is None:
            score, by_unconstrained = self._score(structure, eta, given)
            return from_scores(partial(self._summed, kind, given, score, by_unconstrained), given)
        eta, backwards = following.followed(materialised(eta))
        score, by_unconstrained = self._score(structure, eta, given)
        score, of_pairs = backwards(score)
        found = from_scores(
            partial(self._summed, kind, given, score, by_unconstrained + of_pairs.auxiliary), given
        )
        return found.with_levels(of_pairs.levels)._replace(spreads=of_pairs.spreads)

    def products(self, structure: Structure, given: Parameters) -> Array:
        """`Kind.product` of a single network's basis with its scores."""
        kind, basis, given = structure.kind, given.basis, self.flat.folded(given)
        score, by_unconstrained = self._score(structure, self._predictor(kind, given), given)
        return self._summed(kind, given, score, by_unconstrained, basis).products[:, 0]

    def _predictor(self, kind: Kind, given: Parameters) -> Array:
        return _node_terms(kind, given) + _covariate_terms(kind, given, self.grid)

    def _score(self, structure: Structure, eta: Array, given: Parameters) -> tuple[Array, Array]:
        """With the gradient in the nuisance parameters that move with the mean."""
        (family, kind), reverse = structure, eta

        def product(by_end: Array, by_layer: Array) -> Array:
            by_cell = grid_of(kind).at_both_ends(materialised(by_end))
            return _in_slices(kind, materialised(by_cell), by_layer)

        auxiliary = dispersions.auxiliary(kind, given, family.is_reciprocal, product)
        if family.is_reciprocal:
            reverse = grid_of(kind).reversed(eta := materialised(eta))
        flat = *tree_map(jnp.ravel, (self.grid.seen, eta, reverse)), auxiliary
        score = materialised(family.joint_score(*flat)).reshape(eta.shape)
        return score, family.unconstrained_score(*flat) / kind.cells_a_dyad

    def _summed(
        self, kind: Kind, given: Parameters, score: Array, by_unconstrained: Array, vectors: Array
    ) -> Scores:
        by_covariate = [
            0 * score[:, 0] if x is None else (score * x).sum(axis=1) / kind.cells_a_dyad
            for x in self.grid.design
        ]
        by_level = sums_by_level(given, _places(kind, self.grid), score * (1 / kind.cells_a_dyad))
        products = grid_of(kind).products(vectors, score)
        return Scores(products, by_covariate, by_unconstrained, by_level)
