"""Whether a node that a slice does not list has no ties there, or is absent."""

import numpy as np
import pandas as pd

from glnem.errors import InputError
from glnem.io.listing import KEYS, Listing
from glnem.io.notes import found_out
from glnem.io.slicing import slice_rows
from glnem.network.labels import Labels
from glnem.network.values import Listed
from glnem.settings import Reading


def without_absent_nodes(
    weights: Listed, found: Listing, labels: Labels, options: Reading
) -> Listed:
    """A pair that is not listed is a zero only if both its nodes are present."""
    kind, slices, asked = labels.kind, labels.slices, options.presence
    if kind.slices == 1 or not (weights.fill == 0 and weights.n_unlisted):
        return weights
    if asked == "span" and not slices.has("time"):
        raise InputError("--presence span is for a network over time. Give listed or always.")
    present, is_stated = _present(found, labels, options)
    if present.all():
        return weights
    number, node = np.argwhere(~present)[0]
    cases = (
        f"{found.name} lacks a node in {(~present).sum():,} case(s), first "
        f"{(labels.rows + labels.columns)[node]!r} in {slices.title(number)}."
    )
    if not (is_stated or asked or options.absent or options.every):
        span = ", or span if each is there from its first time to its last" * slices.has("time")
        raise InputError(
            f"{cases} If it is there and has no ties, give --presence always. Give --presence "
            f"listed if it is absent{span}."
        )
    is_there = asked == "always" or not (is_stated or asked)
    meaning = "It has no ties there." if is_there else "Its pairs there are unobserved."
    found_out("Slices", f"{cases} {meaning}", is_note=not (asked or options.every))
    if is_there:
        return weights
    rows, columns = kind.snapshot.pairs()
    both = present[:, rows] & present[:, columns + kind.n_nodes - len(labels.columns)]
    return weights.without(np.flatnonzero(~both))


def _present(found: Listing, labels: Labels, options: Reading) -> tuple[np.ndarray, bool]:
    """(slice, node), and whether the input itself states who is absent."""
    kind, slices = labels.kind, labels.slices
    present = np.zeros((kind.slices, kind.n_nodes), bool)
    starts = 0, kind.n_nodes - len(labels.columns)

    def mark(frame: pd.DataFrame, side: int) -> None:
        rows, numbers = slice_rows(frame, slices)
        at = pd.Index(found.sides[side], object).get_indexer(frame.index)[rows]
        present[numbers[at >= 0], at[at >= 0] + starts[side]] = True

    for side, nodes in enumerate((found.first, found.second)):
        present[found.slice, nodes + starts[side]] = True
        if found.members is not None:
            mark(found.members[found.members["side"] == side], side)
    by_time = present.reshape(*slices.shape, -1)
    if found.is_open and slices.has("time"):
        # A node that is in one layer at a time is there, but a slice without any row may not be.
        by_time[:] = by_time.any(axis=1, keepdims=True) & by_time.any(axis=2, keepdims=True)
    frames = [tables[-1].frame for tables in found.attributes if tables]
    has_rosters = [not {*KEYS.values()}.isdisjoint(frame) for frame in frames] == [True, True]
    for side, frame in enumerate(frames * (found.is_open and has_rosters and not options.presence)):
        mark(frame, side)
    if options.presence == "span":
        ever = np.logical_or.accumulate
        by_time[:] = ever(by_time, axis=0) & ever(by_time[::-1], axis=0)[::-1]
    present[: found.unseen] = True
    return present, has_rosters or (found.part_keys is not None and not found.is_open)
