"""Whether a node that a slice does not list has no ties there, or is absent."""

import numpy as np
import pandas as pd

from glnem.errors import InputError, NeedsOption
from glnem.network.labels import Labels
from glnem.network.readers.decisions import assumed, proved
from glnem.network.readers.listing import KEYS, Listing
from glnem.network.readers.slicing import slice_rows
from glnem.network.values import Listed
from glnem.settings import Reading


def without_absent_nodes(
    weights: Listed, found: Listing, labels: Labels, options: Reading
) -> Listed:
    """A pair that is not listed is a zero only if both its nodes are present."""
    kind, slices = labels.kind, labels.slices
    if kind.slices == 1 or not (weights.fill == 0 and weights.n_unlisted):
        return weights
    if options.presence == "span" and not slices.has("time"):
        raise InputError("--presence span is for a network over time. Give listed or always.")
    present, reason = _stated(found, labels, options)
    if present.all():
        return weights
    number, node = np.argwhere(~present)[0]
    first = f"first {(labels.rows + labels.columns)[node]!r} in {slices.title(number)}"
    cases = f"In {(~present).sum():,} case(s), {first},"
    if not (reason or options.presence or options.absent):
        span = ", or span if each is there from its first time to its last" * slices.has("time")
        raise NeedsOption(
            f"{cases} {found.name} lists no pair of a node. If it is there and has no ties, give "
            f"--presence always. Give --presence listed if it is absent{span}. Its pairs are then "
            "unobserved, and not zeros.",
            presence="always",
        )
    if options.presence == "always" or not (reason or options.presence):
        text = f"{cases} a node is not listed, and has no ties."
        if options.presence:
            proved("Slices", text)
        else:
            assumed("Slices", text, "If it is absent there, give --presence listed or span.")
        return weights
    if options.presence:
        proved("Slices", f"{cases} a node is absent, so its pairs are unobserved.")
    else:
        text = f"{cases} {reason}. It is absent there, so its pairs are unobserved."
        assumed("Slices", text, "If they are zeros, give --presence always.")
    rows, columns = kind.snapshot.pairs()
    both = present[:, rows] & present[:, columns + _first_column(labels)]
    return weights.without(np.flatnonzero(~both))


def _first_column(labels: Labels) -> int:
    return labels.kind.n_nodes - len(labels.columns)


def _stated(found: Listing, labels: Labels, options: Reading) -> tuple[np.ndarray, str]:
    """(slice, node): who is present. With the words for a node that the input declares absent."""
    kind, slices, reason = labels.kind, labels.slices, ""
    present = np.zeros((kind.slices, kind.n_nodes), bool)

    def mark(frame: pd.DataFrame, side: int) -> None:
        rows, numbers = slice_rows(frame, slices)
        at = pd.Index(found.sides[side], object).get_indexer(frame.index)[rows]
        present[numbers[at >= 0], at[at >= 0] + side * _first_column(labels)] = True

    for side, nodes in enumerate((found.first, found.second)):
        present[found.slice, nodes + side * _first_column(labels)] = True
        if found.members is not None:
            mark(found.members[found.members["side"] == side], side)
    by_time = present.reshape(*slices.shape, -1)
    if not found.is_open:
        reason = f"a network in {found.name} lacks a node of the others"
    elif slices.has("time"):
        # A node that is in one layer at a time is there, but a slice without any row may not be.
        by_time[:] = by_time.any(axis=1, keepdims=True) & by_time.any(axis=2, keepdims=True)
    tables = [(side, own) for side, own in enumerate(found.attributes) if own is not None]
    keyed = [own for own in tables if {*KEYS.values()} & {*getattr(own[1].keyed, "columns", ())}]
    if found.is_open and not options.presence and len(keyed) == 2:
        reason = f"{keyed[0][1].name} has no row for a node, and no pair names it"
        for side, table in keyed:
            assert table.keyed is not None
            mark(table.keyed, side)
    if options.presence == "span":
        ever = np.logical_or.accumulate
        by_time[:] = ever(by_time, axis=0) & ever(by_time[::-1], axis=0)[::-1]
    return present, reason
