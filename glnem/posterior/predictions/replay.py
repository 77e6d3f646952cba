"""A small network's draws, passed once more through the sampler's compiled likelihood.

That takes a second to compile, and then a fraction of NumPy's time. So it is for fits that are
scored by the thousand.
"""

from collections.abc import Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, take
from glnem.inference.backend import QUICK_OPTIONS, here, own_jax_settings
from glnem.inference.layouts.base import Structure, in_precision
from glnem.inference.layouts.responses import BLOCK
from glnem.inference.layouts.whole import Flat, Whole
from glnem.model.parameters import Parameters
from glnem.model.rows import Rows
from glnem.network.index import Index
from glnem.posterior.predictions.moments import Moments
from glnem.posterior.samples import Samples
from glnem.settings import DEFAULT_MAX_DIM

_DRAWS_A_CALL = 100

_compiled = partial(jax.jit, static_argnums=0, compiler_options=QUICK_OPTIONS)


class Replay:
    def __init__(self, samples: Samples) -> None:
        network, kind = samples.network, samples.kind
        self.samples, self.structure = samples, Structure(samples.family, kind)
        index, plain = Index.of(kind, network.dyads), np.eye(len(network.terms))
        self.rows = Rows.standardised(network, index, samples.family.is_reciprocal, plain)

    def score_products(self, layout: Whole) -> np.ndarray:
        """(draw, component, end): `Kind.product` of each draw's basis with its scores."""
        draws, components, _ = self.samples.basis.shape
        with own_jax_settings():
            layout = here(layout)
            parts = [_products(self.structure, layout, some) for some, _ in self._calls(np.float32)]
            return np.concatenate(parts, dtype=float)[:draws, :components]

    def moments(self) -> Moments:
        """An unobserved pair has the log density 0."""
        family, rows = self.samples.family, self.rows
        is_seen, pair = rows.seen.weight > 0, rows.index.pair
        y = np.where(is_seen, rows.y, rows.y[is_seen][0])
        distinct, inverse, fixed = None, None, None
        if not family.nuisance:
            fixed = family.normalizer(y, (), np.where(is_seen, rows.trials, y))
        elif not self.samples.model.dispersions:
            distinct, inverse = np.unique(y, return_inverse=True)
            # A power of two, so that the networks of one size share few compilations.
            room = max(1 << (len(distinct) - 1).bit_length(), BLOCK)
            distinct = np.pad(distinct, (room - len(distinct), 0), "edge").reshape(-1, BLOCK)
            inverse = (inverse + room - 1 - inverse.max()).astype(np.uint32)
        with own_jax_settings():
            pairs = pair if self.samples.kind.has_reverse else None
            data = here((Flat.of(rows, self.samples.model), pairs, distinct, inverse, fixed))
            found = Moments.of_none(pair.max() + 1)
            for some, count in self._calls(np.float64):
                found = _with_draws(self.structure, found, some, count, *data)
            return jax.tree.map(np.asarray, found)

    def _calls(self, dtype: type) -> Iterator[tuple[Parameters, np.int64]]:
        """Draws padded to one shape for all small dimensions, and how many are real."""
        beta, basis, eigenvalue, levels, auxiliary = self.samples.draws[:5]
        dispersions = self.samples.draws.dispersions
        spare = 0, max(DEFAULT_MAX_DIM - eigenvalue.shape[1], 0)
        for first in range(0, len(beta), _DRAWS_A_CALL):
            some = np.arange(first, first + _DRAWS_A_CALL).clip(max=len(beta) - 1)
            padded = Parameters(
                beta[some],
                np.pad(basis[some], ((0, 0), spare, (0, 0))),
                np.pad(eigenvalue[some], ((0, 0), spare)),
                {key: values[some] for key, values in levels.items()},
                auxiliary.T[some],
                dispersions=None if dispersions is None else dispersions[some],
            )
            yield in_precision(padded, dtype), some[-1] + 1 - first


@_compiled
def _products(structure: Structure, layout: Whole, draws: Parameters) -> Array:
    return jax.lax.map(partial(layout.products, structure), draws)


@_compiled
def _with_draws(
    structure: Structure,
    moments: Moments,
    draws: Parameters,
    count: Array,
    flat: Flat,
    pair: Array,
    distinct: Array,
    inverse: Array,
    fixed: Array,
) -> Moments:
    family, kind = structure

    def add(s: Array, before: Moments) -> Moments:
        given, normalizer = jax.tree.map(lambda x: x[s], draws), fixed
        auxiliary = flat.auxiliary(structure, given)
        if given.dispersions is not None:
            normalizer = family.normalizer(flat.cells.seen.response, auxiliary)
        elif fixed is None:
            of_block = partial(family.normalizer, auxiliary=given.auxiliary)
            normalizer = take(jax.lax.map(of_block, distinct).ravel(), inverse)
        eta = flat.predictor(kind, given)
        known = jnp.where(flat.cells.seen.weight > 0, normalizer, 0)
        value = flat.kernels(family, eta, auxiliary) + known
        value = value if pair is None else jax.ops.segment_sum(value, pair, len(before.mean))
        return before.with_draw(value)

    return jax.lax.fori_loop(0, count, add, moments)
