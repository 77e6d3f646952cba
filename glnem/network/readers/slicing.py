"""The columns that say which time and which layer a row is of, and the slices that they make."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.network.readers.cells.sources import Source
from glnem.network.readers.cells.tables import Table
from glnem.network.readers.decisions import assumed, proved
from glnem.network.readers.headers import column_number
from glnem.network.readers.listing import KEYS, Listing
from glnem.network.readers.names import find, natural, note_lookalikes
from glnem.network.slices import Slices
from glnem.network.times import Times
from glnem.settings import Reading


def key_headers(source: Source, options: Reading, taken: Iterable[str] = ()) -> dict[str, str]:
    """By axis, as far as the table has them. The axis's own name serves as a header too."""
    free, found = [own for own in source.headers if own and own not in taken], {}
    for axis, asked in options.axes.items():
        number = column_number(asked, len(source.headers))
        numbered = None if number is None else source.headers[number]
        for header in (find(asked, free), numbered, find(axis, free)):
            if header in free and axis not in found:
                found[axis] = free.pop(free.index(header))
    return found


def with_keys(source: Source, table: Table, headers: dict[str, str]) -> Table:
    """Those columns go by the names in `KEYS`. A layer stays text, since it may be a code."""
    keys = {}
    for axis, header in headers.items():
        texts = source.texts(list(source.headers).index(header))
        if [*texts.categories] == sorted(texts.categories):
            texts = texts.reorder_categories(sorted(texts.categories, key=natural))
        own = (
            table.values(header)
            if axis == "time" and header not in table.faulty
            else pd.Series(texts, table.frame.index)
        )
        if own.isna().any():
            raise InputError(
                f"{table.name}, row {own.isna().idxmax()}: there is no {axis} under {header!r}. "
                "Fill it in, or delete the row."
            )
        keys[KEYS[axis]] = own
    return replace(table, frame=table.frame.drop(columns=[*headers.values()]).assign(**keys))


def with_slices(found: Listing, options: Reading) -> Listing:
    """Every layer at every time that occurs."""
    if options.since and not options.time:
        raise InputError("--since is for a network over time. Drop it, or add --time.")
    if not options.axes:
        if options.presence:
            raise InputError("--presence is for --time and --layer. Drop it, or add one of those.")
        return found
    for axis, asked in options.axes.items():
        if axis not in found.key_headers:
            others = [
                own for own in (found.columns.frame if found.columns else ()) if own[0] != "\0"
            ]
            raise InputError(
                f"--{axis} names {asked!r}, but {found.name} has "
                + (f"the further columns {quoted(others, 12)}" if others else "no such column")
                + ". Name a table's column, or give a file or a list of several networks."
            )
    assert found.columns is not None
    frame, times, layers = found.columns.frame, Times(), tuple[str, ...]()

    def distinct(axis: str) -> list[object]:
        parts = [own[KEYS[axis]] for own in (found.members, frame) if own is not None and len(own)]
        ordered = (own.cat.remove_unused_categories().cat.categories for own in map(_coded, parts))
        return [*dict.fromkeys(value for own in ordered for value in own)]

    if options.time:
        times = Times.read(distinct("time"), f"{found.name}, {found.key_headers['time']!r}")
        _note_gaps(found.name, times := times._replace(clock=tuple(sorted({*times.clock}))))
    if options.layer:
        note_lookalikes(layers := tuple(map(str, distinct("layer"))), "layers")
    headers = {axis: axis for axis in KEYS} | found.key_headers
    slices = Slices(times, layers, (headers["time"], headers["layer"]))
    proved("Slices", f"{found.name} has {slices.description or 'one slice, so it is one network'}.")
    rest = replace(found.columns, frame=frame.drop(columns=[*KEYS.values()], errors="ignore"))
    return replace(found, slices=slices, slice=slice_rows(frame, slices)[1], columns=rest)


def _coded(values: pd.Series) -> pd.Series:
    return values.astype("category")


def _note_gaps(name: str, times: Times) -> None:
    gaps = np.diff(times.clock) / times.step
    if (is_long := gaps > 1.5).any():
        first, labels = int(is_long.argmax()), times.labels
        assumed(
            "Slices",
            f"{name} has {is_long.sum():,} longer gap(s), first from {labels[first]} to "
            f"{labels[first + 1]}. Nothing counts as observed in between.",
            "If there were times without any tie, list a pair with the weight 0 for each.",
        )


def slice_rows(frame: pd.DataFrame, slices: Slices) -> tuple[np.ndarray, np.ndarray]:
    """The rows and their slices. A row without one of the `KEYS` stands for all values of that
    key, and a row of another time or layer is left out."""
    rows, numbers = np.arange(len(frame)), np.zeros(len(frame), int)
    for axis, count in zip(KEYS, slices.shape, strict=True):
        if KEYS[axis] in frame and slices.has(axis):
            at = slices.places(axis, frame[KEYS[axis]], f"The {axis}s")[rows]
            rows, numbers = rows[at >= 0], (numbers * count + at)[at >= 0]
        else:
            rows, numbers = (
                rows.repeat(count),
                (numbers[:, None] * count + np.arange(count)).ravel(),
            )
    return rows, numbers


def by_node_and_slice(table: Table, is_update: bool = False) -> Table:
    """From rows that are indexed by their nodes, and have `KEYS`. For colours, an attribute that
    changes has its last value. In an update, each value holds only for its row's slice."""
    frame, keys = table.frame, [key for key in KEYS.values() if key in table.frame]
    groups = frame.drop(columns=keys).groupby(level=0, sort=False)
    changing = [name for name, counts in groups.nunique(dropna=False).items() if counts.max() > 1]
    return replace(table, frame=groups.last(), keyed=frame if is_update else frame[keys + changing])
