"""The dyads that every step sees one by one."""

from concurrent.futures import Executor
from operator import itemgetter

import jax
import numpy as np

from glnem.inference.backend import once_a_thread, shared
from glnem.inference.information.incidence import Incidence
from glnem.inference.layouts.cells import Evaluated
from glnem.inference.variational.approximation import Approximation
from glnem.inference.variational.cells import Slopes, Totals, in_batch
from glnem.model.families import Family
from glnem.model.observed import FILLER
from glnem.model.rows import Rows

_BATCH = 1 << 15


class ListedDyads:
    def __init__(self, family: Family, rows: Rows, pool: Executor) -> None:
        self.family, self.pool, self.rows = family, pool, rows
        self.incidence = Incidence(rows.index, pool)
        seen, design = jax.tree.map(_in_batches, (rows.seen, [*rows.design]))
        seen.response[seen.weight == 0] = FILLER
        batches = [jax.tree.map(itemgetter(i), (seen, design)) for i in range(len(seen.weight))]
        self.batches = [once_a_thread(shared(batch)) for batch in batches]

    def sums(
        self, state: Approximation, vectors: np.ndarray, features: np.ndarray
    ) -> tuple[Slopes, list[Totals]]:
        eta = predictor_in_parts(self.rows, state, vectors, self.pool)
        parts = jax.tree.map(_in_batches, (eta, self.rows.reversed(eta)))

        def derive(i: int) -> tuple[Slopes, Totals]:
            seen, design = self.batches[i]()
            forward, reverse = jax.tree.map(itemgetter(i), parts)
            cells = Evaluated(seen, forward, reverse, design)
            return jax.tree.map(np.asarray, in_batch(self.family, cells, state.unconstrained))

        slopes, totals = zip(*self.pool.map(derive, range(len(self.batches))), strict=True)
        score, curvature, reverse = jax.tree.map(lambda *x: np.concatenate(x), *slopes)
        sums, ones = self.incidence.sums, np.ones(len(vectors), np.float32)
        by_end = Slopes(
            sums(score, features),
            sums(curvature, _products(features)),
            0 * ones if reverse is None else sums(reverse, ones),
        )
        return by_end, list(totals)


def predictor_in_parts(
    rows: Rows, state: Approximation, vectors: np.ndarray, pool: Executor
) -> np.ndarray:
    given = state.given(vectors.astype(np.float32))
    parts = (rows[first : first + _BATCH] for first in range(0, len(rows), _BATCH))
    return np.concatenate(list(pool.map(lambda part: part.predictor(given), parts)))


def _in_batches(values: np.ndarray) -> np.ndarray:
    values = values if values.dtype == bool else values.astype(np.float32)
    return np.pad(values, (0, -len(values) % _BATCH)).reshape(-1, _BATCH)


def _products(features: np.ndarray) -> np.ndarray:
    size = features.shape[1]
    products = np.empty((len(features), size * (size + 1) // 2), np.float32)
    for k in range(size):
        entries = slice(k * (k + 1) // 2, (k + 1) * (k + 2) // 2)
        np.multiply(features[:, : k + 1], features[:, k, None], out=products[:, entries])
    return products
