"""Merge a listing's rows into one value a dyad."""

import shlex
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.io.headers import is_called_time
from glnem.io.listing import EVERY_PAIR_A_TIE, Listing
from glnem.io.notes import noted
from glnem.network.labels import Labels
from glnem.network.matrices import differ
from glnem.network.values import Listed
from glnem.settings import Reading

_RULES = "sum, mean, max or min"
_DIRECTIONS = f"Model both directions with --directed, or combine them with --symmetrize {_RULES}."


class Merger:
    """`places` are the dyads that the listing describes, and `dyad_of` indexes them by row."""

    def __init__(self, listing: Listing, labels: Labels, options: Reading) -> None:
        self.listing, self.labels, self.options, self.kind = listing, labels, options, labels.kind
        if options.symmetrize and not self.kind.symmetric:
            raise InputError(
                f"--symmetrize makes a network undirected, and this one is {self.kind.name}. Drop "
                f"it; to combine repeated rows, give --repeats {options.symmetrize}."
            )
        place = self.kind.place(*listing.pairs)
        if count := np.count_nonzero(np.nan_to_num(listing.weight[place < 0])):
            text = f"{count:,} self-loop(s) were dropped. With --self-loops they are modelled."
            noted("Self-loops", f"{listing.name}: {text}")
        self.rows = np.flatnonzero(place >= 0)
        # An unstable sort is several times quicker than the one that `numpy.unique` would use.
        order = np.argsort(place := place[self.rows])
        ranked = place[order]
        is_first = np.append(True, ranked[1:] != ranked[:-1])[: len(order)]
        starts, self.dyad_of = np.flatnonzero(is_first), np.empty(len(order), np.int64)
        self.dyad_of[order] = np.cumsum(is_first) - 1
        self.places, self.counts = ranked[starts], np.diff(starts, append=len(order))
        # The first row of each dyad; the others must agree with it.
        self.row_of = self.rows[np.minimum.reduceat(order, starts) if len(order) else order]

    def weights(self, absent: str | None, covariates: list[str]) -> Listed:
        """`covariates` are the columns that leave it in doubt what an absent pair means."""
        listing, options = self.listing, self.options
        rule = options.symmetrize or options.repeats
        unseen = listing.unseen * self.kind.dyads_a_slice
        if not rule and not options.every:
            self._require_one_weight()
        if not rule and self.kind.symmetric:
            self._require_one_direction(absent)
        rule = "sum" if options.every and not rule else rule
        if rule in ("sum", "mean") and options.levels:
            raise InputError(f"Levels have no {rule}. Give --repeats max or min.")
        has_zeros = listing.ends and not listing.weight[self.rows].all()
        if listing.is_matrix or (not absent and (options.every or not (covariates or has_zeros))):
            absent = "zero"
        if absent is None and (count := self.kind.n_dyads - unseen - len(self.places)):
            first = unseen + np.count_nonzero(self.places == unseen + np.arange(len(self.places)))
            sign = f"has the column {covariates[0]!r}" if covariates else "lists zeros"
            raise InputError(
                f"{listing.name} {sign}, but leaves out {count:,} pair(s), first "
                f"{self.labels.dyad(int(first))}. Give "
                "--absent zero if those have no tie, or --absent missing if they were not observed."
                + self._within
            )
        merged = self._combined(rule, absent == "zero") if rule else listing.weight[self.row_of]
        found = Listed(self.kind, self.places, merged, 0.0 if absent == "zero" else np.nan)
        return found.without(np.arange(unseen)) if unseen else found

    def _combined(self, rule: str, absent_is_zero: bool) -> np.ndarray:
        """Where pairs are listed by direction, one that is left out is a zero, as in a matrix."""
        listing, values, dyads = self.listing, self.listing.weight[self.rows], self.dyad_of
        by_direction = listing.is_directed or listing.lists_directions or self._opposites.any()
        if self.kind.symmetric and absent_is_zero and rule != "sum" and by_direction:
            one_way = np.flatnonzero(self._is_one_way)
            values, dyads = np.append(values, np.zeros(len(one_way))), np.append(dyads, one_way)
            if len(one_way) and (rule != "max" or (values < 0).any()):
                text = f"lists {len(one_way):,} pair(s) one way only, so the other way counts as 0."
                noted("Direction", f"{listing.name} {text}")
        groups = pd.Series(values).groupby(dyads)
        if partly := (groups.count().between(1, groups.size() - 1)).sum():
            text = f"{partly:,} pair(s) have a missing weight, so the {rule} is of their others."
            noted("Missing values", f"{listing.name}: {text}")
        return groups.agg(rule).where(groups.count() > 0).to_numpy()

    def is_of_pair(self, column: pd.Series) -> bool:
        """Whether each dyad's rows agree in this column of the listing."""
        return not self._clashes(column.iloc[self.rows]).any()

    def spread(self, values: pd.Series, subject: str) -> pd.Series:
        """From a value for each of `rows`, the one of each of `places`."""
        if (clashes := self._clashes(values)).any():
            mend = self._apart or "Make them equal"
            if (clashes & self._is_opposite).any() and not self._apart:
                mend = "Model both directions with --directed"
            clash = self._clash(values, clashes, f"values of {subject}")
            raise InputError(f"{clash} {mend}, or leave it out with --formula.")
        return pd.Series(values.array.take(np.searchsorted(self.rows, self.row_of)))

    def locate(self, place: int) -> str:
        """A pair, with its row if it has one."""
        lines, rows = self.listing.lines, self.row_of[self.places == place]
        where = f" in row {lines[rows[0]]}" if lines is not None and len(rows) else ""
        return self.labels.dyad(place) + where

    @cached_property
    def _is_opposite(self) -> np.ndarray:
        """Which rows give their dyad in the other direction than its first row does."""
        return self.listing.first[self.rows] != self.listing.first[self.row_of[self.dyad_of]]

    @cached_property
    def _opposites(self) -> np.ndarray:
        return np.bincount(self.dyad_of[self._is_opposite], minlength=len(self.places))

    @cached_property
    def _is_one_way(self) -> np.ndarray:
        is_loop = self.listing.first[self.row_of] == self.listing.second[self.row_of]
        return ~is_loop & (self._opposites == 0)

    @cached_property
    def _is_repeated(self) -> np.ndarray:
        """Which dyads stand more than once in one direction."""
        if len(self.places) == len(self.rows):
            return np.zeros(len(self.places), bool)
        return np.maximum(self._opposites, self.counts - self._opposites) > 1

    @cached_property
    def _apart(self) -> str | None:
        """Advice on the fewest columns, such as a year or a layer, that tell the repeats apart."""
        if (table := self.listing.columns) is None or not self._is_repeated.any():
            return None
        frame = pd.DataFrame({h: table.texts(h).array[self.rows] for h in table.headers[:30]})
        counts = frame.nunique().sort_values(kind="stable")
        # A column that differs in nearly every row tells all rows apart, and says nothing.
        few = counts[counts.between(2, max(len(frame) // 2, 3))].index[:8]
        pairs = pd.Series(2 * self.dyad_of + self._is_opposite)
        for headers in (*combinations(few, 1), *combinations(few, 2)):
            if not pd.concat([pairs, frame[[*headers]]], axis=1).duplicated().any():
                ranked = sorted(headers, key=is_called_time, reverse=True)
                axes = ["time", "layer"][not (is_called_time(ranked[0]) or ranked[1:]) :]
                axes = [axis for axis in (*axes, "time") if axis not in self.options.axes]
                apart = f" (or --within {shlex.quote(ranked[-1])}, if those are separate networks)"
                flags = (f"--{a} {shlex.quote(h)}" for a, h in zip(axes, ranked, strict=False))
                apart *= not is_called_time(ranked[-1])
                return (
                    f"The repeats differ in {quoted(ranked)}: model them all with "
                    f"{' '.join(flags)}{apart}, or keep some with --where"
                )
        return None

    @property
    def _within(self) -> str:
        """Advice on a column that divides the nodes, with no row between its parts."""
        listing, table = self.listing, self.listing.columns
        if table is None or self.kind.networks or not self.kind.shares_nodes:
            return ""
        for header in table.headers[:30]:
            values = pd.Series(np.tile(pd.factorize(table.frame[header])[0], 2))
            by_node = values.groupby(np.append(listing.first, listing.second)).nunique()
            if values.max() > 0 and by_node.max() == 1:
                return (
                    f" If {header!r} names separate networks, give --within {shlex.quote(header)}."
                )
        return ""

    def _require_one_direction(self, absent: str | None) -> None:
        listing = self.listing
        if listing.is_directed is False or not (listing.is_directed or self._opposites.any()):
            return
        is_one_way = self._is_one_way & (np.nan_to_num(listing.weight[self.row_of]) != 0)
        if self.options.every or (is_one_way.any() and absent != "missing"):
            sign = (
                "says that it is directed" if listing.is_directed else "lists some pairs both ways"
            )
            pair = self.locate(self.places[is_one_way.argmax()])
            example = f", and {pair} runs one way" * bool(is_one_way.any())
            raise InputError(f"{listing.name} {sign}{example}. {_DIRECTIONS}")

    def _require_one_weight(self) -> None:
        values, name = pd.Series(self.listing.weight[self.rows]), self.listing.name
        flag = "--symmetrize" if self.kind.symmetric else "--repeats"
        if self.kind.symmetric and self._opposites.any():
            flag = "--directed --repeats, or --symmetrize,"
        start = f"{self._apart}. Or c" if self._apart else "C"
        if (clashes := self._clashes(values)).any():
            mend = f"{start}ombine them with {flag} {_RULES}."
            mend = mend if self._is_repeated.any() else _DIRECTIONS
            raise InputError(f"{self._clash(values, clashes, 'weights')} {mend}")
        if not (count := np.count_nonzero(self._is_repeated)):
            return
        # Rows that all weigh the same may be events, and equal weights prove nothing.
        if values.nunique() == 1 and self.options.weight != EVERY_PAIR_A_TIE:
            raise InputError(
                f"{name} repeats {count:,} pair(s), first "
                f"{self.locate(self.places[self._is_repeated.argmax()])}. {start}ount the rows "
                f"with {flag} sum, or each pair once with max."
            )
        noted("Repeats", f"{name} repeats {count:,} pair(s) with one weight. Each counts once.")

    def _clashes(self, values: pd.Series) -> np.ndarray:
        """Which of `rows` differ from their dyad's first row by more than rounding."""
        if len(self.places) == len(self.rows):
            return np.zeros(len(self.rows), bool)
        numbers = (values.cat.codes if values.dtype == "category" else values).to_numpy(float)
        return differ(numbers, numbers[np.searchsorted(self.rows, self.row_of)][self.dyad_of])

    def _clash(self, values: pd.Series, clashes: np.ndarray, subject: str) -> str:
        across = clashes & self._is_opposite
        at, lines = int((across if across.any() else clashes).argmax()), self.listing.lines
        dyad, again = self.dyad_of[at], "" if lines is None else f" and row {lines[self.rows[at]]}"
        first = values.iloc[int(np.searchsorted(self.rows, self.row_of[dyad]))]
        return (
            f"{self.listing.name}: the pair {self.locate(self.places[dyad])}{again} has two "
            f"different {subject}, {_shown(first)} and {_shown(values.iloc[at])}."
        )


def _shown(value: Any) -> str:
    return repr(value) if isinstance(value, str) else "none" if pd.isna(value) else f"{value:.12g}"
