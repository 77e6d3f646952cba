"""A panel: each dyad's values in all slices, side by side.

Each array of the data is (dyad, slice), and a term that is the same in all slices has one column.
So the latent term is one matrix product, and an undirected pair is computed only once.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, namespace, take
from glnem.inference.layouts.base import Shifts, Structure, in_precision
from glnem.inference.running.fusion import QUICK_OPTIONS
from glnem.model import terms
from glnem.model.observed import Cells, Observed
from glnem.model.parameters import Parameters
from glnem.model.rows import Rows
from glnem.network.kinds import Kind

_MOST_UNROLLED = 12


class Following(Protocol):
    """Pair effects that follow each dyad's level. Its arrays may have a shape of its own."""

    def from_dyads(self, values: Array) -> Array: ...

    def by_dyad(self, values: Array) -> Array: ...

    def effects(self, level: Array) -> Array: ...

    def scores(self, level: Array, by_effect: Array) -> tuple[Array, Any]:
        """Those of the levels, and of whatever else the effects depend on."""


@jax.tree_util.register_static
@dataclass(frozen=True)
class Varying:
    terms: tuple[int, ...]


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


class StackScores(NamedTuple):
    pulled: Array
    """(component, end): as `Kind.pull` of the basis, with each slice's scores times the profile."""
    by_profile: Array
    """(component, slice), for an eigenvalue of 1."""
    by_effect: Array
    """(slice, end)"""
    by_term: Array
    """(slice, term). The total of a term that does not vary stands in the first slice."""
    by_free: Array
    by_pairs: Any


class Stack(NamedTuple):
    exact: Cells
    quick: Cells
    """The same in single precision, for forces. Its weights are flat."""
    ends: tuple[Array, Array]
    """(dyad)"""
    partners: tuple[Partners, ...]
    pairs: Pairing | None
    """In a directed network."""
    reverse: Array
    """(dyad), if the likelihood links the two directions."""
    varying: Varying

    @classmethod
    def of(cls, rows: Rows, varying: np.ndarray) -> "Stack":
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
            Varying(tuple(varying.tolist())),
        )

    @property
    def force_dtype(self) -> Any:
        return self.quick.seen.weight.dtype

    @property
    def compiler_options(self) -> dict[str, Any]:
        return QUICK_OPTIONS

    def held(self, kind: Kind, given: Parameters) -> Array:
        latent = terms.Latent.at_stack(given, self.ends, self.exact)
        eta = terms.at_stack(given, self.ends, self.exact, latent)
        return namespace(eta).broadcast_to(eta, self.exact.seen.weight.shape)

    def kernel_now(self, structure: Structure, given: Parameters, held: Array) -> Array:
        seen, eta = in_precision((self.exact.seen, held), given.extra.dtype)
        reverse = None if self.reverse is None else take(eta, self.reverse)
        return structure.family.joint_kernel(seen, eta, reverse, given.extra).sum()

    def kernel(self, structure: Structure, given: Parameters, held: Array) -> Array:
        return self.kernel_now(structure, given, held)

    def scores(
        self, structure: Structure, given: Parameters, share: Array, following: Following | None
    ) -> StackScores:
        """`share` is each slice's part in a dyad's level."""
        (family, kind), cells = structure, self.quick
        products = terms.latent.products(given.basis, self.ends)
        latent = terms.latent.from_products(given, products)
        shape = self.exact.seen.weight.shape
        eta = jnp.broadcast_to(terms.at_stack(given, self.ends, cells, latent), shape)
        if following is not None:
            level = following.from_dyads(levels(share, eta))
            eta = eta + following.by_dyad(following.effects(level))[:, None]
        reverse = eta if self.reverse is None else take(eta, self.reverse)
        at = cells.seen, eta.ravel(), reverse.ravel(), given.extra
        score, by_pairs = family.joint_score(*at).reshape(shape), None
        by_free = family.free_score(*at)
        if following is not None:
            by_level, by_pairs = following.scores(level, following.from_dyads(_over_slices(score)))
            score = score + share * following.by_dyad(by_level)[:, None]
        along, by_profile = _over_slices(score)[:, None], None
        if given.profile is not None:
            along, by_profile = score @ given.profile.T, (products.T @ score)
        sides = zip(self.partners, kind.split(given.basis)[::-1], strict=True)
        pulled = kind.join([_over_partners(own, along, other.T) for own, other in sides])
        by_effect = kind.join([_over_partners(own, score) for own in self.partners])
        slopes = [self._by_slice(k, x, score) for k, x in enumerate(cells.design, 1)]
        by_term = jnp.stack([0.5 * by_effect.sum(axis=1), *slopes], axis=1)
        return StackScores(pulled, by_profile, by_effect, by_term, by_free, by_pairs)

    def _by_slice(self, term: int, x: Array, score: Array) -> Array:
        if term in self.varying.terms:
            return x[:, 0] @ score if x.shape[1] == 1 else jnp.ones(len(x), x.dtype) @ (score * x)
        total = (_over_slices(score) if x.shape[1] == 1 else score.ravel()) @ x.ravel()
        return jnp.pad(total[None], (0, score.shape[1] - 1))

    def confirmed(self, structure: Structure, shifts: Shifts) -> Shifts:
        return shifts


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
