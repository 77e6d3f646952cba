"""The dyads that every step sees one by one."""

from concurrent.futures import Executor
from operator import itemgetter

import jax
import numpy as np

from glnem.inference.dyads import Dyads
from glnem.inference.runtime import once_a_thread, shared
from glnem.inference.variational.approximation import Approximation
from glnem.inference.variational.cells import Batch, Slopes, Totals, in_batch
from glnem.inference.variational.incidence import Incidence
from glnem.model.families import Family
from glnem.model.observed import FILLER

_BATCH = 1 << 15


class ListedDyads:
    def __init__(self, family: Family, dyads: Dyads, pool: Executor) -> None:
        self.family, self.pool, self.reverse = family, pool, dyads.reverse
        self.incidence = Incidence(dyads.kind, dyads.pairs, pool)
        whole = Batch(dyads.seen, [*dyads.design], dyads.offset, None, None)
        if dyads.reverse is not None:
            other = dyads.subset(dyads.reverse)
            whole = whole._replace(reverse_design=[*other.design], reverse_offset=other.offset)
        rows = jax.tree.map(_in_batches, whole)
        rows.seen.response[rows.seen.weight == 0] = FILLER
        batches = (jax.tree.map(itemgetter(i), rows) for i in range(len(rows.seen.weight)))
        self.batches = [once_a_thread(shared(batch)) for batch in batches]

    def sums(
        self, state: Approximation, vectors: np.ndarray, features: np.ndarray
    ) -> tuple[Slopes, list[Totals]]:
        own = node_terms(self.incidence, state, vectors)
        parts = _in_batches(own), None if self.reverse is None else _in_batches(own[self.reverse])

        def derive(i: int) -> tuple[Slopes, Totals]:
            given = jax.tree.map(itemgetter(i), parts), state.coefficient, state.free
            return jax.tree.map(np.asarray, in_batch(self.family, self.batches[i](), *given))

        slopes, totals = zip(*self.pool.map(derive, range(len(self.batches))), strict=True)
        score, curvature, reverse = jax.tree.map(lambda *x: np.concatenate(x), *slopes)
        sums, ones = self.incidence.sums, np.ones(len(vectors), np.float32)
        by_end = Slopes(
            sums(score, features),
            sums(curvature, _products(features)),
            0 * ones if reverse is None else sums(reverse, ones),
        )
        return by_end, list(totals)


def node_terms(incidence: Incidence, state: Approximation, vectors: np.ndarray) -> np.ndarray:
    """Each dyad's latent term and node effects."""
    single = vectors.astype(np.float32)
    terms = incidence.products(single, state.features(single))
    return terms + single[:, -1].take(incidence.ends[1]) if state.has_effects else terms


def _in_batches(values: np.ndarray) -> np.ndarray:
    values = values if values.dtype == bool else values.astype(np.float32)
    return np.pad(values, (0, -len(values) % _BATCH)).reshape(-1, _BATCH)


def _products(features: np.ndarray) -> np.ndarray:
    size = features.shape[1]
    products = np.empty((len(features), size * (size + 1) // 2), np.float32)
    for k in range(size):
        own = slice(k * (k + 1) // 2, (k + 1) * (k + 2) // 2)
        np.multiply(features[:, : k + 1], features[:, k, None], out=products[:, own])
    return products
