"""Merge a listing's rows into one value a dyad."""

import numpy as np
import pandas as pd

from glnem.errors import InputError, note
from glnem.network.labels import Labels
from glnem.network.readers.listing import Listing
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
        place = self.kind.place(listing.first, listing.second)
        if dropped := np.count_nonzero(np.nan_to_num(listing.weight[place < 0])):
            note(
                f"{listing.name}: dropped {dropped:,} self-loop(s). Add --self-loops to model them."
            )
        self.rows = np.flatnonzero(place >= 0)
        self.places, first, self.dyad_of, self.counts = np.unique(
            place[self.rows], return_index=True, return_inverse=True, return_counts=True
        )
        # The first row of each dyad; the others must agree with it.
        self.row_of = self.rows[first]

    def weights(self, absent: str | None) -> Listed:
        absent = "zero" if self.listing.is_matrix else absent
        if absent is None and (lacking := self.kind.n_dyads - len(self.places)):
            first = int(np.count_nonzero(self.places == np.arange(len(self.places))))
            raise InputError(
                f"{self.listing.name} has covariates but leaves out {lacking:,} pair(s), first "
                f"{self.labels.dyad(first)}. Say what that means: --absent missing if they were "
                "not observed, or --absent zero if they have no tie."
            )
        values, rule = self.listing.weight, self.options.symmetrize or self.options.repeats
        if rule:
            groups = pd.Series(values[self.rows]).groupby(self.dyad_of)
            merged = groups.agg(rule).where(groups.count() > 0).to_numpy()
        else:
            self._require_agreement(values, "weights", f"combine them with {self.flag} {_RULES}")
            self._note_repeats()
            merged = values[self.row_of]
        if self.kind.symmetric and not self.options.symmetrize:
            self._note_directions()
        return Listed(self.kind, self.places, merged, 0.0 if absent == "zero" else np.nan)

    def spread(self, column: pd.Series) -> pd.Series:
        """A column of the listing, with one value for each of `places`."""
        mend = "make them equal, or leave it out with --formula, as a covariate belongs to the pair"
        self._require_agreement(pd.factorize(column)[0], f"values of {column.name!r}", mend)
        return pd.Series(column.array.take(self.row_of))

    def locate(self, place: int) -> str:
        """A pair, with its row if it has one."""
        lines, rows = self.listing.lines, self.row_of[self.places == place]
        where = f" in row {lines[rows[0]]}" if lines is not None and len(rows) else ""
        return self.labels.dyad(place) + where

    def _is_opposite(self) -> np.ndarray:
        """Which rows give their dyad in the other direction than its first row does."""
        return self.listing.first[self.rows] != self.listing.first[self.row_of[self.dyad_of]]

    def _opposites(self) -> np.ndarray:
        return np.bincount(self.dyad_of[self._is_opposite()], minlength=len(self.places))

    def _note_repeats(self) -> None:
        opposites = self._opposites()
        if repeats := np.count_nonzero(np.maximum(opposites, self.counts - opposites) > 1):
            note(
                f"{self.listing.name} repeats {repeats:,} pair(s) with the same weight; each "
                f"counts once. Give {self.flag} sum to add them up."
            )

    def _note_directions(self) -> None:
        rows, columns = self.kind.pairs(self.places)
        returned = self._opposites()[rows != columns] > 0
        if self.listing.says_directed:
            sign = "says that it is directed"
        elif returned.any() and not returned.all():
            sign = "lists some pairs in both directions and others in one"
        else:
            return
        note(
            f"{self.listing.name} {sign}, and was read as undirected. Add --directed "
            "(directed=True) to keep the directions."
        )

    def _require_agreement(self, values: np.ndarray, subject: str, mend: str) -> None:
        mine, kept = values[self.rows], values[self.row_of[self.dyad_of]]
        differs = (mine != kept) & ~(np.isnan(mine) & np.isnan(kept))
        if not differs.any():
            return
        across = differs & self._is_opposite()
        at, lines = int((across if across.any() else differs).argmax()), self.listing.lines
        again = "" if lines is None else f" and row {lines[self.rows[at]]}"
        both = "Model both directions with --directed, or " if across.any() else ""
        raise InputError(
            f"{self.listing.name}: the pair {self.locate(self.places[self.dyad_of[at]])}{again} "
            f"has two different {subject}. {both + mend if both else mend[0].upper() + mend[1:]}."
        )
