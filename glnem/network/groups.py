"""The groups of a formula's group-level terms, such as `(1 + x | g)`."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from glnem.network.kinds import Kind, Pairs
from glnem.network.values import AtEnd, Listed

Codes = AtEnd | Listed


class Group(NamedTuple):
    name: str
    """As the formula spells it."""
    levels: tuple[str, ...]
    codes: tuple[Codes, ...]
    """The number of each dyad's level, or NaN. A dyad has two if both its nodes have one."""
    terms: tuple[str, ...]
    """Those whose coefficients vary. Any intercept comes first."""
    is_correlated: bool = True
    is_of_pairs: bool = False
    """Whether its levels are the pairs."""

    def at(self, pairs: Pairs) -> np.ndarray:
        """(membership, …), with -1 where the level is unknown."""
        shape = np.broadcast(*pairs).shape
        each = [np.broadcast_to(codes.at(pairs), shape) for codes in self.codes]
        return np.nan_to_num(each, nan=-1).astype(np.int32)

    def by_end(self, kind: Kind) -> np.ndarray | None:
        """If the levels are lasting sets of nodes: each end's, or -1."""
        found = np.full(kind.n_ends, -1)
        for codes in self.codes:
            if not isinstance(codes, AtEnd):
                return None
            by_slice = np.nan_to_num(np.atleast_2d(codes.values), nan=-1)
            highest = by_slice.max(axis=0)
            if ((by_slice != highest) & (by_slice >= 0)).any():
                return None
            found[kind.sides[-codes.end]] = highest
        return found

    def node_sides(self, kind: Kind) -> np.ndarray | None:
        """If the levels are the nodes themselves: each side's share in them."""
        if (by_end := self.by_end(kind)) is None:
            return None
        sides = [side[side >= 0] for side in kind.split(by_end)]
        is_used = np.array([len(side) > 0 for side in sides])
        is_single = all(len(side) in (0, len(self.levels)) for side in sides)
        is_distinct = all(len(np.unique(side)) == len(side) for side in sides)
        return is_used / is_used.sum() if is_single and is_distinct else None

    def is_of_slices(self, kind: Kind) -> bool:
        """Whether its levels are a panel's slices, in their order."""
        (codes, *others), count = self.codes, len(self.levels)
        if others or not isinstance(codes, Listed) or count != kind.slices or count == 1:
            return False
        found = codes.at_places(np.arange(kind.n_dyads)).reshape(count, -1)
        return bool((found == np.arange(count)[:, None]).all())

    def _changed(self, change: Callable[[Codes], Codes]) -> "Group":
        return self._replace(codes=tuple(map(change, self.codes)))

    def among(self, kind: Kind, nodes: Pairs) -> "Group":
        return self._changed(lambda codes: codes.among(kind, nodes))

    def of_slices(self, whole: Kind, part: Kind, first: int) -> "Group":
        """As `Values.of_slices`."""

        def cut(codes: Codes) -> Codes:
            if isinstance(codes, Listed):
                return codes.of_slices(whole, part, first)
            values = np.atleast_2d(codes.values)[first : first + part.slices]
            return AtEnd(codes.end, values[0] if part.slices == 1 else values)

        return self._changed(cut)

    def without_unused_levels(self) -> "Group":
        used = np.unique(np.concatenate([codes.values.ravel() for codes in self.codes]))
        return self._recoded(tuple(self.levels[int(code)] for code in used[~np.isnan(used)]))

    def after(self, known: "Group") -> "Group":
        """With the levels of the `known` group first."""
        return self._recoded(tuple(dict.fromkeys(known.levels + self.levels)))

    def _recoded(self, levels: tuple[str, ...]) -> "Group":
        numbers = np.append(pd.Index(levels, object).get_indexer(pd.Index(self.levels)), np.nan)

        def recoded(codes: Codes) -> Codes:
            return replace(codes, values=numbers[np.nan_to_num(codes.values, nan=-1).astype(int)])

        return self._changed(recoded)._replace(levels=levels)
