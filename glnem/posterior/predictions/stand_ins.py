"""Nodes that the fit never saw. In each draw, a random fitted node stands in for each of them.

So a new node's effects, its position and its pair effects come from the fitted population as that
is, with its clusters and its skew. A normal population would give a hub's partners weights that no
node ever had.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from glnem.model.parameters import Parameters
from glnem.model.rows import Predictors, Rows
from glnem.network.index import Index
from glnem.network.kinds import Kind, Pairs
from glnem.posterior.samples import one_draw


def are_new(fitted: Kind, pairs: Pairs) -> np.ndarray:
    """Whether each dyad has a node that the fit never saw."""
    return (pairs[0] >= fitted.shape[0]) | (pairs[1] >= fitted.shape[1])


class StandIns(NamedTuple):
    kind: Kind
    """The fit's."""
    chosen: tuple[np.ndarray, np.ndarray]
    """For the rows and the columns, (draw, new node)."""
    shift: np.ndarray
    """(draw): where a stand-in would be paired with itself, the node this far on takes over."""

    @classmethod
    def drawn(cls, kind: Kind, enlarged: Kind, draws: int, rng: np.random.Generator) -> "StandIns":
        def choices(axis: int) -> np.ndarray:
            # Every fitted node has its turn equally often.
            turns = np.resize(rng.permutation(kind.shape[axis]), draws)
            count = enlarged.shape[axis] - kind.shape[axis]
            return rng.permuted(np.tile(turns[:, None], count), axis=0)

        return cls(kind, kind.for_axes(choices), rng.integers(1, kind.shape[0], draws))

    def predictors(self, rows: Rows, draws: Parameters) -> Predictors:
        """As `Rows.predictors`, for draws side by side."""
        if not are_new(self.kind, rows.index.pairs).any():
            return self._rows(rows, 0).predictors(draws)
        plain = draws._replace(extra=draws.extra[..., 0])
        each = [self._rows(rows, s).predictors(one_draw(plain, s)) for s in range(len(self.shift))]
        reverse = None if rows.reverse is None else np.array([own.reverse for own in each])
        return Predictors(np.array([own.eta for own in each]), reverse, draws.extra)

    def _rows(self, rows: Rows, s: int) -> Rows:
        index, kind = rows.index, self.kind
        row, column = (
            np.append(np.arange(size), chosen[s])[own]
            for own, size, chosen in zip(index.pairs, kind.shape, self.chosen, strict=False)
        )
        # The later node of a pair is a new one, and gives way in both directions.
        is_clash, other = kind.is_loop(row, column), (row + self.shift[s]) % kind.shape[0]
        row = np.where(is_clash & (index.row > index.column), other, row)
        column = np.where(is_clash & (index.row < index.column), other, column)
        others = None if rows.others is None else self._rows(rows.others, s)
        return replace(rows, index=Index(kind, index.slice, row, column), others=others)
