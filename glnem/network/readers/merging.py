"""Merge a listing's rows into one value a dyad."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError, NeedsOption, quoted
from glnem.network.labels import Labels
from glnem.network.matrices import differ
from glnem.network.readers.decisions import assumed
from glnem.network.readers.listing import Listing
from glnem.network.readers.names import lookalikes
from glnem.network.readers.repeats import IN_SLICES, Apart, tells_apart
from glnem.network.values import Listed
from glnem.settings import Reading

_RULES = "sum, mean, max or min"


class Merger:
    """`places` are the dyads that the listing describes, and `dyad_of` indexes them by row."""

    def __init__(self, listing: Listing, labels: Labels, options: Reading) -> None:
        self.listing, self.labels, self.options = listing, labels, options
        self.kind = labels.kind
        if options.symmetrize and not self.kind.symmetric:
            raise InputError(
                f"--symmetrize makes a network undirected, and this one is {self.kind.name}. Drop "
                f"it; to combine repeated rows, give --repeats {options.symmetrize}."
            )
        self.flag = "--symmetrize" if self.kind.symmetric else "--repeats"
        place = self.kind.place(*listing.pairs)
        if dropped := np.count_nonzero(np.nan_to_num(listing.weight[place < 0])):
            text = f"{listing.name}: dropped {dropped:,} self-loop(s)."
            assumed("Self-loops", text, "Add --self-loops to model them.")
        self.rows = np.flatnonzero(place >= 0)
        # An unstable sort is several times quicker than the one that `numpy.unique` would use.
        order = np.argsort(place := place[self.rows])
        is_first = np.diff(ranked := place[order], prepend=-1) != 0
        starts, self.dyad_of = np.flatnonzero(is_first), np.empty(len(order), np.int64)
        self.dyad_of[order] = np.cumsum(is_first) - 1
        self.places, self.counts = ranked[starts], np.diff(starts, append=len(order))
        # The first row of each dyad; the others must agree with it.
        self.row_of = self.rows[np.minimum.reduceat(order, starts) if len(order) else order]

    def weights(self, absent: str | None, covariates: list[str]) -> Listed:
        """`covariates` are the columns that leave it in doubt what an absent pair means."""
        absent = "zero" if self.listing.is_matrix or not (absent or covariates) else absent
        values, rule = self.listing.weight, self.options.symmetrize or self.options.repeats
        if self.options.levels and rule in ("sum", "mean"):
            raise InputError(f"Levels have no {rule}. Give {self.flag} max or min.")
        if not rule:
            self._require_one_weight()
            self._note_repeats()
        if absent is None and len(self.places) < self.kind.n_dyads:
            raise self._absent_pairs(covariates)
        merged = self._combined(rule, absent == "zero") if rule else values[self.row_of]
        if self.kind.symmetric and not self.options.symmetrize:
            self._note_directions()
        return Listed(self.kind, self.places, merged, 0.0 if absent == "zero" else np.nan)

    def _combined(self, rule: str, absent_is_zero: bool) -> np.ndarray:
        """Where pairs are listed by direction, one that is left out is a zero, as in a matrix."""
        values, dyads = self.listing.weight[self.rows], self.dyad_of
        by_direction = (
            self.listing.says_directed or self.listing.lists_directions or self._opposites.any()
        )
        if self.kind.symmetric and absent_is_zero and rule != "sum" and by_direction:
            one_way = np.flatnonzero(self._is_between_two & (self._opposites == 0))
            values, dyads = np.append(values, np.zeros(len(one_way))), np.append(dyads, one_way)
            if len(one_way) and (rule != "max" or (values < 0).any()):
                assumed(
                    "Direction",
                    f"{self.listing.name} lists {len(one_way):,} pair(s) in one direction only, "
                    f"and in the {rule} the other direction counts as 0.",
                )
        groups = pd.Series(values).groupby(dyads)
        if partly := (groups.count().between(1, groups.size() - 1)).sum():
            text = (
                f"{self.listing.name}: {partly:,} pair(s) have a missing weight beside a known one"
            )
            assumed("Missing values", f"{text}, and the {rule} is of the known ones alone.")
        return groups.agg(rule).where(groups.count() > 0).to_numpy()

    def _absent_pairs(self, covariates: list[str]) -> NeedsOption:
        first = int(np.count_nonzero(self.places == np.arange(len(self.places))))
        alike = [name for side in self.labels.sides for name in lookalikes(side)]
        return NeedsOption(
            f"If {quoted(alike)} are one node, spell them alike. Otherwise, "
            * bool(alike)
            + f"{self.listing.name} has further columns, such as {covariates[0]!r}, but leaves out "
            f"{self.kind.n_dyads - len(self.places):,} pair(s), first {self.labels.dyad(first)}. "
            "If those have no tie, give --absent zero, and a --formula that names no such column "
            "(--formula 1 names none). If they were not observed, give --absent missing.",
            absent="missing",
        )

    def is_of_pair(self, column: pd.Series) -> bool:
        """Whether each dyad's rows agree in this column of the listing."""
        return not self._clashes(column.iloc[self.rows]).any()

    def spread(self, values: pd.Series, subject: str) -> pd.Series:
        """From a value for each of `rows`, the one of each of `places`."""
        if (clashes := self._clashes(values)).any():
            across = (clashes & self._is_opposite).any()
            mend = (
                "Model both directions with --directed, or write a --formula that is the same for "
                "both, as log(gdp_from * gdp_to) is."
                if across
                else "Make them equal, or leave it out with --formula."
            )
            if self._apart:
                mend = f"{self._apart.advice}, or leave it out with --formula."
            message = f"{self._clash(values, clashes, f'values of {subject}')} {mend}"
            raise NeedsOption(message, formula="1")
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
    def _is_between_two(self) -> np.ndarray:
        return self.listing.first[self.row_of] != self.listing.second[self.row_of]

    @cached_property
    def _repeats(self) -> int:
        """How many dyads stand more than once in one direction."""
        if len(self.places) == len(self.rows):
            return 0
        return int(np.count_nonzero(np.maximum(self._opposites, self.counts - self._opposites) > 1))

    @cached_property
    def _apart(self) -> Apart | None:
        table = self.listing.columns
        if not self._repeats or table is None:
            return None
        pairs = 2 * self.dyad_of + self._is_opposite
        return tells_apart(table.frame.iloc[self.rows], pairs, self.options.axes)

    def _repeats_advice(self, rules: str) -> str:
        advice = f"{self.flag} {rules}"
        if self.kind.symmetric and (self.listing.says_directed or self._opposites.any()):
            advice += f", which joins the two directions too, or --directed --repeats {rules}"
        return advice

    def _note_repeats(self) -> None:
        if self._repeats:
            assumed(
                "Repeats",
                f"{self.listing.name} repeats {self._repeats:,} pair(s) with the same weight; each "
                "counts once.",
                f"To add them up, give {self._repeats_advice('sum')}."
                + (f" {self._apart.advice}." if self._apart else f" {IN_SLICES}"),
            )

    def _note_directions(self) -> None:
        returned = self._opposites[self._is_between_two] > 0
        if returned.all():
            return
        if self.listing.says_directed:
            sign = "says that it is directed"
        elif returned.any():
            sign = "lists some pairs in both directions and others in one"
        else:
            return
        text = f"{self.listing.name} {sign}, and was read as undirected."
        assumed("Direction", text, "Add --directed (directed=True) to keep the directions.")

    def _require_one_weight(self) -> None:
        values = pd.Series(self.listing.weight[self.rows])
        if not (clashes := self._clashes(values)).any():
            return
        mend = f"Combine them with {self._repeats_advice(_RULES)}."
        if not self._repeats:
            mend = (
                f"Model both directions with --directed, or combine them with {self.flag} {_RULES}."
            )
        if self._apart:
            mend = f"{self._apart.advice}. Or c{mend[1:]}"
        elif self._repeats:
            mend += f" {IN_SLICES}"
        message = f"{self._clash(values, clashes, 'weights')} {mend}"
        if self._apart and not self.options.where:
            raise NeedsOption(message, where=self._apart.condition)
        raise NeedsOption(message, **{self.flag.lstrip("-"): "max"})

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
