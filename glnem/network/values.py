"""A number for every dyad, without a matrix: listed for some dyads, or derived from the nodes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from glnem.arrays import distinct
from glnem.network.kinds import Kind, Pairs


class Values(ABC):
    @abstractmethod
    def at(self, pairs: Pairs) -> np.ndarray:
        """NaN where unknown. The rows and the columns may broadcast to a block."""

    @property
    @abstractmethod
    def bounds(self) -> np.ndarray:
        """Two numbers between which all values lie, found without visiting the dyads, or NaNs."""

    @property
    def surely_finite(self) -> bool:
        return bool(np.isfinite(self.bounds).all())

    @abstractmethod
    def among(self, kind: Kind, nodes: Pairs) -> "Values":
        """For the network of that `kind` on these rows and columns, which are sorted."""

    def of_slices(self, kind: Kind, part: Kind, first: int) -> "Listed":
        """For a `part` of a panel of that `kind`, which starts at its slice `first`."""
        places = first * kind.dyads_a_slice + np.arange(part.n_dyads)
        return Listed.of_all(part, self.at(kind.pairs(places)))

    def dense(self, kind: Kind) -> np.ndarray:
        """A read-only matrix, with NaN where there is no dyad."""
        pairs = kind.pairs()
        matrix = kind.matrix(pairs, self.at(pairs))
        matrix.flags.writeable = False
        return matrix


@dataclass(frozen=True, eq=False)
class Listed(Values):
    kind: Kind
    places: np.ndarray | None
    """Sorted. None lists every dyad."""
    values: np.ndarray
    fill: float = np.nan
    """The value of the dyads that are not listed."""

    @classmethod
    def of_all(cls, kind: Kind, values: np.ndarray) -> "Listed":
        """From a value for each dyad. Zeros or NaNs are left out, if they are most of them."""
        for fill, differs in ((0.0, values != 0), (np.nan, ~np.isnan(values))):
            if 2 * np.count_nonzero(differs) < len(values):
                return cls(kind, np.flatnonzero(differs), values[differs], fill)
        return cls(kind, None, values)

    @classmethod
    def unknown(cls, kind: Kind) -> "Listed":
        return cls(kind, np.zeros(0, np.int64), np.zeros(0))

    @property
    def listed(self) -> np.ndarray:
        return np.arange(self.kind.n_dyads) if self.places is None else self.places

    @property
    def n_unlisted(self) -> int:
        return self.kind.n_dyads - len(self.values)

    def at(self, pairs: Pairs) -> np.ndarray:
        places = self.kind.place(*pairs)
        return np.where(places < 0, np.nan, self.at_places(places))

    def at_places(self, places: np.ndarray) -> np.ndarray:
        if self.places is None:
            return self.values[places]
        if not len(self.places):
            return np.full(places.shape, self.fill)
        index = np.minimum(np.searchsorted(self.places, places), len(self.places) - 1)
        return np.where(self.places[index] == places, self.values[index], self.fill)

    @property
    def bounds(self) -> np.ndarray:
        first = self.fill if self.n_unlisted else self.values[0]
        return np.array([self.values.min(initial=first), self.values.max(initial=first)])

    def among(self, kind: Kind, nodes: Pairs) -> "Listed":
        if self.places is None:
            rows, columns = kind.pairs()
            return Listed(kind, None, self.at((nodes[0][rows], nodes[1][columns])))
        pairs = self.kind.pairs(self.places)
        inside = np.isin(pairs[0], nodes[0]) & np.isin(pairs[1], nodes[1])
        places = kind.place(*(np.searchsorted(nodes[e], pairs[e][inside]) for e in (0, 1)))
        return Listed(kind, places, self.values[inside], self.fill)

    def where(self, listed: np.ndarray) -> np.ndarray:
        """The places of the listed values that this marks."""
        return np.flatnonzero(listed) if self.places is None else self.places[listed]

    def nonzero(self) -> np.ndarray:
        return self.where((self.values != 0) & ~np.isnan(self.values))

    def count(self, condition: Callable[[Any], Any]) -> int:
        return int(condition(self.values).sum() + condition(self.fill) * self.n_unlisted)

    def known(self) -> Iterator[np.ndarray]:
        """The places whose value is not NaN, in blocks."""
        if np.isnan(self.fill):
            yield self.listed[~np.isnan(self.values)]
            return
        for places in self.kind.blocks():
            yield places[~np.isnan(self.at_places(places))]

    def without(self, places: np.ndarray) -> "Listed":
        return self.updated(places, np.nan)

    def updated(self, places: np.ndarray, new: np.ndarray | float) -> "Listed":
        """A copy with these values at these places."""
        listed = None if self.places is None else distinct(self.places, places)
        values = self.values.copy() if listed is None else self.at_places(listed)
        values[places if listed is None else np.searchsorted(listed, places)] = new
        return Listed(self.kind, listed, values, self.fill)

    def with_more_nodes(self, kind: Kind) -> "Listed":
        """They come after the others, and the values of their dyads are unknown."""
        if kind == self.kind:
            return self
        found = Listed(kind, kind.place(*self.kind.pairs(self.listed)), self.values, self.fill)
        if np.isnan(self.fill):
            return found
        (n, m), (rows, columns) = self.kind.shape, map(np.arange, kind.shape)
        if kind.networks:
            return found.without(np.flatnonzero(np.maximum(*kind.pairs()[:2]) >= n))
        slices = np.arange(kind.slices)[:, None, None]
        blocks = (rows[n:, None], columns), (rows[:n, None], columns[m:])
        places = distinct(*(kind.place(*block, slices).ravel() for block in blocks))
        return found.without(places[places >= 0])


@dataclass(frozen=True, eq=False)
class AtEnd(Values):
    """A node attribute, at a dyad's row (end 0) or its column (end 1)."""

    end: int
    values: np.ndarray
    """(node), or in a panel (slice, node)."""

    def at(self, pairs: Pairs) -> np.ndarray:
        return self.values[*pairs[2:], pairs[self.end]]

    @property
    def bounds(self) -> np.ndarray:
        return np.array([self.values.min(), self.values.max()])

    def among(self, kind: Kind, nodes: Pairs) -> "AtEnd":
        return AtEnd(self.end, self.values[nodes[self.end]])


@dataclass(frozen=True)
class Constant(Values):
    value: float

    def at(self, pairs: Pairs) -> np.ndarray:
        return np.full(np.broadcast(*pairs).shape, self.value)

    @property
    def bounds(self) -> np.ndarray:
        return np.full(2, self.value)

    def among(self, kind: Kind, nodes: Pairs) -> "Constant":
        return self


def _comparison(compare: np.ufunc) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


COMPARISONS = ("equal", "not_equal", "less", "less_equal", "greater", "greater_equal")
_ARITHMETIC = ("add", "subtract", "multiply", "divide", "power", "negative", "abs")
_FUNCTIONS = ("sqrt", "exp", "log", "log1p", "log2", "log10")
OPERATIONS: dict[str, Callable[..., np.ndarray]] = {
    name: _comparison(getattr(np, name)) if name in COMPARISONS else getattr(np, name)
    for name in (*COMPARISONS, *_ARITHMETIC, *_FUNCTIONS)
}


@dataclass(frozen=True, eq=False)
class Derived(Values):
    """One of `OPERATIONS` on node attributes. It is data, so that a file can hold it safely."""

    operation: str
    arguments: tuple[Values, ...]

    def at(self, pairs: Pairs) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = OPERATIONS[self.operation](*(part.at(pairs) for part in self.arguments))
        return values if self.surely_finite else np.where(np.isfinite(values), values, np.nan)

    @cached_property
    def bounds(self) -> np.ndarray:
        """Each operation is monotone on either side of 0, so its extremes lie at corners or 0."""
        parts = [argument.bounds for argument in self.arguments]
        has_gaps = self.operation == "power" and parts[0][0] < 0 and np.ptp(parts[1]) > 0
        if has_gaps or not np.isfinite(parts).all():
            return np.full(2, np.nan)
        if self.operation in COMPARISONS:
            return np.array([0.0, 1.0])
        corners = np.ix_(*(np.append(part, np.clip(0.0, *part)) for part in parts))
        with np.errstate(all="ignore"):
            values = OPERATIONS[self.operation](*corners)
        return np.array([values.min(), values.max()])

    def among(self, kind: Kind, nodes: Pairs) -> "Derived":
        return Derived(self.operation, tuple(part.among(kind, nodes) for part in self.arguments))


def gap_places(values: Values, weights: Listed) -> Iterator[np.ndarray]:
    """The observed dyads that lack a finite value, in blocks."""
    for places in () if values.surely_finite else weights.known():
        yield places[~np.isfinite(values.at(weights.kind.pairs(places)))]


def gaps(values: Values, weights: Listed) -> tuple[int, int]:
    """How many those are, and the place of the first."""
    count, first = 0, -1
    for lacking in gap_places(values, weights):
        first = int(lacking[0]) if len(lacking) and not count else first
        count += len(lacking)
    return count, first
