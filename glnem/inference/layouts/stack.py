"""A panel: each dyad's values in all slices, side by side.

Each array of the data is (dyad, slice), and a term that is the same in all slices has one column.
So the latent term is one matrix product, and an undirected pair is computed only once.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, namespace, take
from glnem.inference.backend import QUICK_OPTIONS
from glnem.inference.layouts.base import Following, Structure, in_precision, latent_gradient
from glnem.model import terms
from glnem.model.observed import Cells, Observed
from glnem.model.parameters import PAIRS, Grouping, Parameters
from glnem.model.rows import Rows
from glnem.model.terms import pair_effects
from glnem.network.kinds import Kind

_MOST_UNROLLED = 12


class Partners(NamedTuple):
    """Of one side's nodes. Both arrays are (partner, node)."""

    dyad: Array
    count: Array
    """0 where the two make no dyad, and 2 for an undirected self-loop."""


class Pairing(NamedTuple):
    dyads: Array
    """(2, pair): its two directions. A self-loop stands twice."""
    slot: Array
    """(dyad): where it first stands among those, flattened."""

    @classmethod
    def of(cls, kind: Kind) -> "Pairing":
        reverse = kind.snapshot.reverse_places(every := np.arange(kind.dyads_a_slice))
        dyads = np.array([every, reverse])[:, every <= reverse]
        slot = np.unique(dyads, return_index=True)[1]
        return cls(np.ascontiguousarray(dyads, np.uint32), slot.astype(np.uint32))


class _Places(NamedTuple):
    design: Array
    offset: Array
    ends: tuple[Array, Array]

    def levels(self, grouping: Grouping, values: Array) -> Array:
        if not grouping.by:
            return values
        values = values.T if grouping.by_slice else values[:, None]
        if grouping.by == "pair":
            return values
        return take(values, self.ends[0]) + take(values, self.ends[1])

    def products(self, basis: Array) -> Array:
        """(dyad, component)"""
        return take(basis.T, self.ends[0]) * take(basis.T, self.ends[1])

    def latent(self, given: Parameters) -> Array:
        profile = 1 if given.profile is None else given.profile
        return self.products(given.basis) @ (given.eigenvalue[:, None] * profile)


class Stack(NamedTuple):
    exact: Cells
    quick: Cells
    """The same in single precision, for gradients. Its weights are flat."""
    ends: tuple[Array, Array]
    """(dyad)"""
    partners: tuple[Partners, ...]
    pairs: Pairing | None
    """In a directed network."""
    reverse: Array
    """(dyad), if the likelihood links the two directions."""

    @classmethod
    def of(cls, rows: Rows) -> "Stack":
        kind, count = rows.index.kind, rows.index.kind.dyads_a_slice
        pairs = kind.snapshot.pairs()

        def by_dyad(values: np.ndarray | None) -> np.ndarray | None:
            return None if values is None else np.ascontiguousarray(values.reshape(-1, count).T)

        def lasting(values: np.ndarray | None) -> np.ndarray | None:
            if values is None or kind.slices == 1:
                return by_dyad(values)
            own, used = values.reshape(-1, count), rows.seen.is_used.reshape(-1, count)
            first = own[used.argmax(axis=0), np.arange(count)]
            return by_dyad(first if ((own == first) | ~used).all() else own)

        seen = Observed(*map(by_dyad, rows.seen))
        exact = Cells(seen, tuple(map(lasting, rows.design)), lasting(rows.offset))
        dyad = kind.matrix(pairs, np.arange(count), 0, np.uint32)
        times = kind.matrix(pairs, 1, 0, np.float32, summed=True)
        partners = Partners(dyad.T.copy(), times.T.copy()), Partners(dyad, times)
        first, second = (own.astype(np.uint32) for own in kind.ends_of(pairs))
        reverse = None if rows.reverse is None else rows.reverse[:count].astype(np.uint32)
        return cls(
            exact,
            in_precision(exact._replace(seen=jax.tree.map(np.ravel, seen)), np.float32),
            (first, second),
            partners[: len(kind.sides)],
            Pairing.of(kind) if kind.has_reverse else None,
            reverse,
        )

    @property
    def gradient_dtype(self) -> Any:
        return self.quick.seen.weight.dtype

    @property
    def compiler_options(self) -> dict[str, Any]:
        return QUICK_OPTIONS

    def held(self, kind: Kind, given: Parameters) -> Array:
        return self._predictor(given, self.exact)

    def _predictor(self, given: Parameters, cells: Cells) -> Array:
        eta = terms.predictor(given, _Places(cells.design, cells.offset, self.ends))
        return namespace(eta).broadcast_to(eta, self.exact.seen.weight.shape)

    def kernel(self, structure: Structure, given: Parameters, held: Array) -> Array:
        seen, eta = in_precision((self.exact.seen, held), given.extra.dtype)
        reverse = None if self.reverse is None else take(eta, self.reverse)
        return structure.family.joint_kernel(seen, eta, reverse, given.extra).sum()

    def gradient(
        self, structure: Structure, given: Parameters, following: Following | None
    ) -> Parameters:
        (family, kind), eta = structure, self._predictor(given, self.quick)
        if following is not None:
            level = following.from_dyads(levels(following.share, eta))
            eta = eta + following.by_dyad(following.effects(level))[:, None]
        reverse = eta if self.reverse is None else take(eta, self.reverse)
        at = self.quick.seen, eta.ravel(), reverse.ravel(), given.extra
        score, by_free = family.joint_score(*at).reshape(eta.shape), family.free_score(*at)
        if following is None:
            return self._summed(kind, given, score)._replace(extra=by_free)
        by_effect = following.from_dyads(_over_slices(score))
        by_level, by_standard, by_spread, through = following.gradients(level, by_effect)
        found = self._summed(
            kind, given, score + following.share * following.by_dyad(by_level)[:, None]
        )
        found = found.with_levels({PAIRS: following.by_dyad(by_standard)})
        return found.with_spread(pair_effects.NAME, by_spread)._replace(extra=by_free + through)

    def _summed(self, kind: Kind, given: Parameters, score: Array) -> Parameters:
        """The gradient that these scores give."""
        along, by_profile, design = _over_slices(score)[:, None], None, self.quick.design
        if given.profile is not None:
            products = _Places(design, None, self.ends).products(given.basis)
            along, by_profile = (
                score @ given.profile.T,
                given.eigenvalue[:, None] * (products.T @ score),
            )
        sides = zip(self.partners, kind.split(given.basis)[::-1], strict=True)
        pulled = kind.join([_over_partners(side, along, other.T) for side, other in sides])
        by_end = kind.join([_over_partners(side, score) for side in self.partners])
        varying = {term for grouping in given.levels for term in grouping.terms}
        by_term = [0.5 * by_end.sum(axis=1)]
        by_term += [_products(x, score, k in varying) for k, x in enumerate(design, 1)]

        def of_levels(grouping: Grouping) -> Array:
            if grouping.by == "node":
                return by_end if grouping.by_slice else by_end.sum(axis=0)
            return jnp.stack([by_term[term] for term in grouping.terms], axis=1)

        beta, found = jnp.stack([x.sum() for x in by_term]), {k: of_levels(k) for k in given.levels}
        return Parameters(beta, *latent_gradient(given, pulled), found, profile=by_profile)


def _products(x: Array, score: Array, by_slice: bool) -> Array:
    if by_slice:
        return x[:, 0] @ score if x.shape[1] == 1 else jnp.ones(len(x), x.dtype) @ (score * x)
    return (_over_slices(score) if x.shape[1] == 1 else score.ravel()) @ x.ravel()


def levels(share: Array, eta: Array) -> Array:
    """(dyad): the mean of its predictors, weighted by `share`."""
    return _over_slices(share * eta)


def _over_slices(values: Array) -> Array:
    """XLA vectorises a product with ones, and not a plain sum."""
    if values.shape[1] <= _MOST_UNROLLED:
        return sum(values[:, t] for t in range(values.shape[1]))
    return values @ jnp.ones(values.shape[1], values.dtype)


def _over_partners(partners: Partners, values: Array, factors: Array = None) -> Array:
    """(column, node): the sums of (dyad, column), each times its partner's `factors`."""
    width = (values if factors is None else factors).shape[1]

    def add(total: Array, own: tuple[Partners, Array]) -> tuple[Array, None]:
        found = take(values, own[0].dyad) * own[0].count[:, None]
        return total + (found if own[1] is None else found * own[1]), None

    start = jnp.zeros((partners.dyad.shape[1], width), values.dtype)
    return jax.lax.scan(add, start, (partners, factors))[0].T
