"""Merge a listing's rows into one value a dyad."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from glnem.errors import InputError, note
from glnem.network.network import dyad_matrix
from glnem.network.readers.listing import Listing
from glnem.settings import Reading


@dataclass
class Pairing:
    """Which dyad, in the order of `Network.dyads`, each usable row of a listing describes."""

    listing: Listing
    options: Reading
    n: int

    def __post_init__(self) -> None:
        listing, loops = self.listing, self.options.self_loops
        self.dyads = np.triu_indices(self.n, 0 if loops else 1)
        is_loop = (listing.first == listing.second) & (not loops)
        if dropped := np.count_nonzero(np.nan_to_num(listing.weight[is_loop])):
            note(
                f"{listing.name}: dropped {dropped:,} self-loop(s). Add --self-loops to model them."
            )
        self.rows = np.flatnonzero(~is_loop)
        low = np.minimum(listing.first, listing.second)[self.rows]
        high = np.maximum(listing.first, listing.second)[self.rows]
        self.place = low * self.n - low * (low + 1) // 2 + high - (0 if loops else low + 1)
        self.listed = np.bincount(self.place, minlength=len(self.dyads[0]))
        # Any one row of each dyad; the others must agree with it.
        self.row_of = np.full(len(self.listed), -1)
        self.row_of[self.place[::-1]] = self.rows[::-1]

    def weights(self, absent: str | None) -> np.ndarray:
        if absent is None and (lacking := self.listed == 0).any():
            raise InputError(
                f"{self.listing.name} has covariates but leaves out {lacking.sum():,} pair(s), "
                f"first {self.name(int(lacking.argmax()))}. Say what that means: --absent missing "
                "if they were not observed, or --absent zero if they have no tie."
            )
        values, rule = self.listing.weight, self.options.symmetrize
        weights = np.full(len(self.listed), 0.0 if absent == "zero" else np.nan)
        if rule:
            groups = pd.Series(values[self.rows]).groupby(self.place)
            merged = groups.agg(rule).where(groups.count() > 0)
            weights[merged.index] = merged
            return weights
        mend = "Networks are undirected here: combine them with --symmetrize sum, mean, max or min."
        self._require_agreement(values, "weights", mend)
        if repeats := np.count_nonzero(self.listed > 2) + self._same_direction_repeats():
            note(
                f"{self.listing.name} repeats {repeats:,} pair(s) with the same weight; each "
                "counts once. Give --symmetrize sum to add them up."
            )
        weights[self.place] = values[self.rows]
        return weights

    def spread(self, column: pd.Series) -> pd.Series:
        """A column of the listing by dyad, and missing where the pair is not listed."""
        mend = "A covariate belongs to the pair: make them equal, or leave it out with --formula."
        self._require_agreement(pd.factorize(column)[0], f"values of {column.name!r}", mend)
        return pd.Series(column.array.take(self.row_of, allow_fill=True))

    def name(self, dyad: int) -> str:
        nodes = self.listing.nodes
        return f"({nodes[self.dyads[0][dyad]]!r}, {nodes[self.dyads[1][dyad]]!r})"

    def locate(self, dyad: int) -> str:
        """A pair, with its row if it has one."""
        lines, row = self.listing.lines, self.row_of[dyad]
        where = "" if lines is None or row < 0 else f" in row {lines[row]}"
        return self.name(dyad) + where

    def square(self, values: np.ndarray) -> np.ndarray:
        return dyad_matrix(self.n, self.dyads, values)

    def _same_direction_repeats(self) -> int:
        twice = self.listed[self.place] == 2
        rows, kept = self.rows[twice], self.row_of[self.place[twice]]
        return int(((rows != kept) & (self.listing.first[rows] == self.listing.first[kept])).sum())

    def _require_agreement(self, values: np.ndarray, subject: str, mend: str) -> None:
        mine, kept = values[self.rows], values[self.row_of[self.place]]
        differs = (mine != kept) & ~(np.isnan(mine) & np.isnan(kept))
        if differs.any():
            at, lines = int(differs.argmax()), self.listing.lines
            again = "" if lines is None else f" and row {lines[self.rows[at]]}"
            raise InputError(
                f"{self.listing.name}: the pair {self.locate(self.place[at])}{again} has two "
                f"different {subject}. {mend}"
            )
