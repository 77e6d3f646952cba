"""The latent term: U Λ Uᵀ, or U S Vᵀ if there are two sides."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from glnem.arrays import Array, namespace, transposed
from glnem.model.parameters import Parameters
from glnem.model.terms import ssibp
from glnem.model.terms.base import SAMPLE, THINNED, Block, Stored, Variables
from glnem.network.index import Index
from glnem.network.kinds import Kind

if TYPE_CHECKING:
    from glnem.model.linearised import Linearised

_CELLS_A_LOOK_UP = 4
"""Dyads that fill this much of the matrix are quicker to take from the whole product."""
_HIGH_RANK = 100
_AT_HIGH_RANK = 8
"""A product's cost grows far more slowly with the rank than a look-up's."""
_VALUES_A_LOOK_UP = 1 << 19
_MOST_IN_DOUBLE = 10_000_000


def matrix(kind: Kind, basis: Array, eigenvalue: Array) -> Array:
    sides = kind.split(basis)
    return product(sides[0], eigenvalue, sides[-1])


def product(rows: Array, eigenvalue: Array, columns: Array) -> Array:
    return transposed(rows * eigenvalue[:, None]) @ columns


def fills_the_matrix(index: Index, rank: int = 1) -> bool:
    worth = _CELLS_A_LOOK_UP * (_AT_HIGH_RANK if rank > _HIGH_RANK else 1)
    return index.kind.n_cells <= worth * len(index) and not index.kind.networks


def at(index: Index, basis: np.ndarray, eigenvalue: np.ndarray) -> np.ndarray:
    """Leading axes, such as draws, are kept."""
    (first, second), kind, rank = index.ends, index.kind, eigenvalue.shape[-1]
    if eigenvalue.ndim > 1:
        # This is quick if the draws lie side by side in memory.
        scaled = basis.T[first]
        scaled *= eigenvalue.T
        return np.einsum("rhd,rhd->rd", scaled, basis.T[second]).T
    if fills_the_matrix(index, rank):
        return matrix(kind, basis, eigenvalue).take(index.cells)
    total = np.zeros(len(index))
    by_end, size = np.ascontiguousarray(basis.T), _VALUES_A_LOOK_UP // (rank + 1)
    for part in (slice(start, start + size) for start in range(0, len(index), size)):
        total[part] = (by_end.take(first[part], 0) * by_end.take(second[part], 0)) @ eigenvalue
    return total


def by_slice(index: Index, basis: np.ndarray, eigenvalue: np.ndarray) -> np.ndarray:
    """Likewise, with an `eigenvalue` of (…, component, slice)."""
    kind = index.kind
    if basis.ndim == 2 and kind.n_dyads <= _CELLS_A_LOOK_UP * len(index):
        first, second = kind.ends_of(kind.snapshot.pairs())
        products = eigenvalue.T @ (basis[:, first] * basis[:, second])
        return products.take(index.dyad + kind.dyads_a_slice * index.slice.astype(int))
    first, second = index.ends
    return (basis.T[first] * basis.T[second] * eigenvalue.T[index.slice]).sum(axis=1).T


class Latent(NamedTuple):
    cap: int
    """The cap d on the dimension, or the fixed dimension."""
    is_selected: bool
    """Whether the SS-IBP selects the dimension."""
    a: float
    kappa: float
    scale: float
    """Of the eigenvalues. If it is learnt, that of its own prior."""
    learns_scale: bool
    spike_ratio: float
    damping: float = 0.0
    """The precision of a normal factor in each eigenvalue's prior. Without it, a learnt slab would
    follow a component that separates the weights without end."""

    @property
    def log_dimension_prior(self) -> np.ndarray:
        """(cap + 1)"""
        if self.is_selected:
            return ssibp.ssibp_log_probabilities(self.cap, self.a, self.kappa)
        return np.append(np.full(self.cap, -np.inf), 0.0)

    @property
    def is_laplace(self) -> Array:
        """The slab is normal only at a fixed dimension with a stated sd."""
        return self.is_selected | self.learns_scale

    @property
    def variance(self) -> float:
        """Of an eigenvalue."""
        return self.scale**2 * (2 if self.is_laplace else 1)

    def log_slab(self, eigenvalue: Array, scale: Array) -> Array:
        """Of each eigenvalue."""
        xp = namespace(eigenvalue, scale)
        size = xp.abs(eigenvalue) / scale
        shape = xp.where(self.is_laplace, size + np.log(2), 0.5 * (size**2 + np.log(2 * np.pi)))
        return -shape - xp.log(scale) - 0.5 * self.damping * eigenvalue**2

    def log_prior(self, kind: Kind, draws: Parameters) -> np.ndarray:
        """With the sticks and any learnt scale integrated out."""
        dimension, share = draws.included.sum(axis=1), draws.lasting_share
        eigenvalue = draws.eigenvalue if share is None else draws.eigenvalue * share
        slab = (self.log_slab(eigenvalue, self.scale) * draws.included).sum(axis=1)
        if self.learns_scale:
            slab = ssibp.log_learnt_slab(eigenvalue, dimension, self.scale)
            slab -= 0.5 * self.damping * (draws.eigenvalue**2).sum(axis=1)
        return self.log_dimension_prior[dimension] + slab

    def scalars(self, kind: Kind, draws: Parameters) -> dict[str, np.ndarray]:
        return {"slab_scale": draws.slab_scale} if self.learns_scale else {}

    def variables(self, kind: Kind, draws: Parameters) -> Variables:
        sides = zip(_position_names(kind), kind.axes, kind.split(draws.basis), strict=True)
        return {
            "dimension": (SAMPLE, draws.included.sum(axis=2).astype(np.int16)),
            "eigenvalue": ((*SAMPLE, "component"), draws.eigenvalue),
            "included": ((*SAMPLE, "component"), draws.included),
        } | {name: ((*THINNED, axis, "component"), side.mT) for name, axis, side in sides}

    def restored(self, kind: Kind, stored: Stored, draws: Parameters) -> Parameters:
        basis = kind.join([stored(name).mT for name in _position_names(kind)])
        return draws._replace(
            basis=np.ascontiguousarray(basis, float if basis.size < _MOST_IN_DOUBLE else "f4"),
            eigenvalue=stored("eigenvalue"),
            included=stored("included"),
            slab_scale=stored("slab_scale") if self.learns_scale else None,
        )

    def block(self, at: "Linearised") -> Block:
        """The unknowns are (component, end). They include the eigenvalues, as the rows' lengths."""
        kind, basis, (first, second) = at.model.kind, at.given.basis, at.ends
        strength = at.given.eigenvalue[:, None] * at.profiles
        at_first, at_second = basis[:, first], basis[:, second]
        sizes = kind.by_end(np.array(kind.sizes))
        variance = 1 / (at.given.eigenvalue[:, None] ** 2 * at.by_position + sizes)

        def without(x: np.ndarray, length: bool = False) -> np.ndarray:
            """A row's mean is fixed, and its length has next to no prior."""
            sides = zip(kind.split(x), kind.split(basis), strict=True)
            return kind.join(
                [
                    kind.centred(side) - length * np.vecdot(side, row)[:, None] * row
                    for side, row in sides
                ]
            )

        def adjoint(values: np.ndarray) -> np.ndarray:
            total = strength @ values
            return without(at.by_end(total * at_second, total * at_first))

        return Block(
            basis,
            lambda x: strength.T @ (x[:, first] * at_second + at_first * x[:, second]),
            adjoint,
            lambda x: sizes * without(x, True) + x,
            lambda x: without(variance * without(x)),
        )


def _position_names(kind: Kind) -> list[str]:
    return ["position", *kind.side_names("position")[1:]]
