"""The index of observations: each has a slice, a row and a column, and belongs to a pair."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from glnem.network.kinds import Kind, Pairs


@dataclass(frozen=True, eq=False)
class Index:
    """Every array is (observation)."""

    kind: Kind
    slice: np.ndarray
    """0 unless the network is a panel."""
    row: np.ndarray
    column: np.ndarray
    count: np.ndarray | None = None
    """In a sample, how many observations each stands for."""

    @classmethod
    def of(cls, kind: Kind, pairs: Pairs, count: np.ndarray | None = None) -> "Index":
        slices = pairs[2] if pairs[2:] else np.zeros(len(pairs[0]), np.int16)
        return cls(kind, slices, pairs[0], pairs[1], count)

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, which: Any) -> "Index":
        count = None if self.count is None else self.count[which]
        return Index(self.kind, self.slice[which], self.row[which], self.column[which], count)

    def followed_by(self, other: "Index") -> "Index":
        parts = ((index.slice, index.row, index.column) for index in (self, other))
        slices, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return Index(self.kind, slices, rows, columns)

    @property
    def pairs(self) -> Pairs:
        return (self.row, self.column, self.slice)[: 2 + (self.kind.slices > 1)]

    @property
    def ends(self) -> Pairs:
        return self.kind.ends_of(self.pairs)

    @property
    def places(self) -> np.ndarray:
        return self.kind.place(*self.pairs)

    @cached_property
    def dyad(self) -> np.ndarray:
        """The place within its slice."""
        return self.kind.place(self.row, self.column)

    @cached_property
    def cells(self) -> np.ndarray:
        return self.kind.cell(self.row, self.column)

    def reversed(self) -> "Index":
        rows, columns = self.kind.reverse((self.row, self.column))
        return replace(self, row=rows, column=columns)

    def find(self, others: "Index") -> np.ndarray:
        """Where each of the `others` stands in this index, or -1."""
        order, wanted = np.argsort(places := self.places, kind="stable"), others.places
        found = order[np.searchsorted(places, wanted, sorter=order).clip(max=len(places) - 1)]
        return np.where(places[found] == wanted, found, -1)

    @cached_property
    def pair(self) -> np.ndarray:
        """From 0 up, with one number for both directions and all slices of two nodes.

        The pair is the unit of folds, WAIC and LOO: one of its observations gives the others away.
        """
        first = self.kind.first_of_pair(self.dyad)
        is_distinct = (np.diff(first) > 0).all()
        return np.arange(len(first)) if is_distinct else np.unique(first, return_inverse=True)[1]

    @property
    def pair_count(self) -> np.ndarray:
        """(pair): how many pairs each stands for."""
        return np.bincount(self.pair, self.count) / np.bincount(self.pair)

    def counted(self, values: np.ndarray) -> np.ndarray:
        """Their sum estimates that over all the observations that these stand for."""
        return values if self.count is None else values * self.count

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.counted(values).sum(axis=-1) / self.counted(np.ones(len(self))).sum()

    def sd(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(self.mean((values - self.mean(values)[..., None]) ** 2))

    def sum_by_end(self, values: np.ndarray) -> np.ndarray:
        return self.kind.sum_by_end(self.pairs, values)

    @cached_property
    def incidences(self) -> list[Any]:
        """(end, observation), sparse: for their first ends, and for their second."""
        ones = np.ones(len(self))
        numbers = np.arange(len(self))
        shape = (self.kind.n_ends, len(self))
        return [sparse.csr_array((ones, (ends, numbers)), shape) for ends in self.ends]

    def matrix(self, values: Any, dtype: Any = np.float64, summed: bool = False) -> Any:
        """With zeros elsewhere. That of a sample or of several networks is sparse, and a panel's
        adds up its slices."""
        kind, pairs = self.kind, self.pairs
        if kind.slices > 1:
            values, pairs = (
                np.bincount(self.dyad, values, kind.dyads_a_slice),
                kind.snapshot.pairs(),
            )
        if self.count is not None or kind.networks:
            return kind.sparse_matrix(pairs, np.asarray(values, dtype))
        return kind.matrix(pairs, values, 0, dtype, summed)

    def by_cell(self, values: Any, dtype: Any = np.float64, summed: bool = False) -> np.ndarray:
        """Of one slice: the same as a flat array over the cells."""
        found = np.zeros(self.kind.n_cells, dtype)
        found[self.cells] = values
        if self.kind.symmetric:
            found[self.kind.cell(self.column, self.row)] = values
            found[self.cells[self.row == self.column]] *= 1 + summed
        return found
