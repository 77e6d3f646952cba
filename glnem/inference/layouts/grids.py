"""The cells of whole matrices: of one a slice, or of the blocks of several networks."""

from typing import NamedTuple

from glnem.arrays import Array, materialised, namespace, transposed
from glnem.model import terms
from glnem.model.matrix import Matrix
from glnem.model.parameters import Grouping, Parameters
from glnem.network.kinds import Kind
from glnem.network.partition import Batch, Partition

_TINY = 8
"""Nodes. Up to here, a call to the library for each network costs more than its product."""


class Square(NamedTuple):
    kind: Kind

    def node_terms(self, given: Parameters) -> Array:
        """(slice, cell): the predictors without covariates."""
        found, kind = terms.without_covariates(given, Matrix.whole(self.kind)), self.kind
        found = materialised(namespace(found).broadcast_to(found, (kind.slices, *kind.shape)))
        return found.reshape(kind.slices, -1)

    def at_both_ends(self, by_end: Array) -> Array:
        """The product of the two values at each cell."""
        sides = self.kind.split(by_end)
        return sides[0][:, None] * sides[-1][None]

    def reversed(self, values: Array) -> Array:
        """From (slice, cell)."""
        return transposed(values.reshape(-1, *self.kind.shape))

    def products(self, vectors: Array, score: Array) -> Array:
        """(vector, slice, end): as `Kind.product`."""
        kind = self.kind
        matrices, sides = score.reshape(-1, *kind.shape), kind.split(vectors)

        def side(rows: Array, *axes: int) -> Array:
            turned = materialised(matrices.transpose(axes).ravel()).reshape(rows.shape[1], -1)
            return (rows @ turned).reshape(len(rows), kind.slices, -1)

        both = [] if kind.symmetric else [side(sides[1], 2, 0, 1)]
        return kind.join([*both, side(sides[0], 1, 0, 2)])


def _times(left: Array, right: Array, batch: Batch) -> Array:
    if batch.nodes.shape[1] > _TINY:
        return left @ right
    return materialised(sum(left[:, :, k, None] * right[:, None, k] for k in range(right.shape[1])))


class _Places(NamedTuple):
    """As a `Matrix`, for the terms of the nodes in a batch of blocks."""

    kind: Kind
    batch: Batch
    design: tuple[()] = ()
    offset: Array = None

    def sides(self, by_end: Array) -> tuple[Array, Array]:
        found = materialised([*map(self.batch.of, self.kind.split(by_end))])
        return found[0], found[-1]

    def levels(self, grouping: Grouping, values: Array) -> Array:
        rows, columns = self.sides(values)
        return rows[..., :, None] + columns[..., None, :]

    def latent(self, given: Parameters) -> Array:
        (rows, columns), xp = self.sides(given.basis), namespace(given.basis)
        strength = given.eigenvalue[:, None] * (1 if given.profile is None else given.profile)
        # One product a network serves all slices.
        rows = xp.moveaxis(strength[:, None, :, None] * rows[:, :, None], 0, -1)
        rows, columns = materialised((rows, columns.swapaxes(0, 1)))
        found = _times(rows.reshape(len(rows), -1, len(strength)), columns, self.batch)
        return found.reshape(*rows.shape[:-1], -1).swapaxes(0, 1)


class Blocks(NamedTuple):
    """The same, as batches of small products."""

    kind: Kind
    networks: Partition

    def node_terms(self, given: Parameters) -> Array:
        found = self.networks.by_cell(
            lambda x: terms.without_covariates(given, _Places(self.kind, x))
        )
        return materialised(
            namespace(found).broadcast_to(found, (self.kind.slices, found.shape[1]))
        )

    def at_both_ends(self, by_end: Array) -> Array:
        def product(batch: Batch) -> Array:
            rows, columns = _Places(self.kind, batch).sides(by_end)
            return rows[:, :, None] * columns[:, None, :]

        return self.networks.by_cell(product)

    def reversed(self, values: Array) -> Array:
        return materialised(self.networks.by_cell(lambda batch: batch.matrices(values).mT))

    def products(self, vectors: Array, score: Array) -> Array:
        def side(rows: Array, *axes: int) -> Array:
            def part(batch: Batch) -> Array:
                turned = batch.matrices(score).transpose(axes)
                left, right = batch.of(rows).swapaxes(0, 1), turned.reshape(*batch.nodes.shape, -1)
                found = _times(materialised(left), materialised(right), batch)
                return found.reshape(*left.shape[:2], len(score), -1).transpose(1, 2, 0, 3)

            return self.networks.by_node([*map(part, self.networks.batches)])

        sides = self.kind.split(vectors)
        both = [] if self.kind.symmetric else [side(sides[1], 1, 3, 0, 2)]
        return self.kind.join([*both, side(sides[0], 1, 2, 0, 3)])


def grid_of(kind: Kind) -> Square | Blocks:
    return Blocks(kind, kind.networks) if kind.networks else Square(kind)
