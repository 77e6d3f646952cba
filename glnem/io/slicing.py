"""The columns that say which time and which layer a row is of, and the slices that they make."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.io.listing import ALL_KEYS, KEYS, Listing
from glnem.io.names import categories, find, natural, unified
from glnem.io.notes import found_out, noted
from glnem.io.tables import Table
from glnem.network.labels import NETWORK
from glnem.network.periods import in_periods
from glnem.network.slices import Slices
from glnem.network.times import Times, are_spelt_as
from glnem.settings import Reading


def key_headers(table: Table, options: Reading, taken: Iterable[str] = ()) -> dict[str, str]:
    """By axis, as far as the table has them. The axis's own name serves as a header too."""
    free, found = [header for header in table.headers if header not in taken], {}
    for axis, asked in options.key_headers.items():
        for header in (table.header(asked), find(NETWORK if axis == "within" else axis, free)):
            if header in free and axis not in found:
                found[axis] = free.pop(free.index(header))
    return found


def with_stacked_columns(table: Table, ends: tuple[str, str]) -> Table:
    """Several columns of weights become one, and their headers become the times or the layers."""
    options, asked = table.options, table.options.weight
    axes = [axis for axis in options.axes if axis not in key_headers(table, options, ends)]
    if isinstance(asked, str) and "," in asked and not table.header(asked):
        asked = asked.split(",")
    if asked is None and "time" in axes and options.time_format:
        is_time = are_spelt_as(table.headers, options.time_format)
        asked = [header for header, suits in zip(table.headers, is_time, strict=True) if suits]
    if not isinstance(asked, list) or not asked:
        return table
    headers = [table.header(name.strip()) for name in asked]
    if len(axes) != 1 or None in headers or len({*headers, *ends}) < len(headers) + 2:
        raise InputError(
            f"Several --weight columns must be different ones of {quoted(table.headers, 20)}, and "
            "need --time or --layer with a new name for their headers, as in --time year."
        )
    rest = table.frame.drop(columns=headers).iloc[
        np.tile(np.arange(len(table.frame)), len(headers))
    ]
    weights = pd.concat([table.frame[header] for header in headers]).array
    labels = pd.Categorical.from_codes(
        np.arange(len(headers)).repeat(len(table.frame)), headers, True
    )
    name = "weight" if find("weight", rest) is None else "stacked weight"
    frame = rest.assign(**{name: weights, options.axes[axes[0]]: labels})
    return replace(table, frame=frame, options=options.model_copy(update={"weight": name}))


def with_keys(table: Table, headers: dict[str, str]) -> Table:
    """Those columns go by the names in `ALL_KEYS`."""
    keys = {}
    for axis, header in headers.items():
        values = table.values(header) if axis == "time" else table.texts(header)
        # As numbers, the months 2023.1 and 2023.10 would be one.
        if values.dtype == float and (values % 1 > 0).any() and values.max() < 10_000:
            values = table.texts(header)
        values = table.texts(header) if axis == "time" and table.options.time_format else values
        if values.isna().any():
            what = "network" if axis == "within" else axis
            raise InputError(
                f"{table.name}, row {values.isna().idxmax()}: there is no {what} under {header!r}. "
                "Fill it in, or delete the row."
            )
        if axis != "time":
            is_sorted = values.cat.categories.is_monotonic_increasing
            values = unified([values], f"{header!r} of {table.name}", table.options)[0]
            if is_sorted:
                values = values.cat.reorder_categories(sorted(values.cat.categories, key=natural))
        keys[ALL_KEYS[axis]] = values.array
    return table.of(table.frame.drop(columns=[*headers.values()]).assign(**keys)) if keys else table


def with_slices(found: Listing, options: Reading, earlier: int = 0) -> Listing:
    """Every layer at every time that occurs, after so many `earlier` times without any row."""
    of_time = {"--since": options.since, "--every": options.every}
    for flag, value in (of_time | {"--time-format": options.time_format}).items():
        if value and not options.time and not (flag == "--time-format" and options.where):
            raise InputError(f"{flag} is for a network over time. Drop it, or add --time.")
    if not options.axes:
        if options.presence:
            raise InputError("--presence is for --time and --layer. Drop it, or add one of those.")
        return found
    for axis in options.axes.keys() - found.key_headers.keys():
        others = quoted(found.columns.headers if found.columns else (), 12)
        raise InputError(
            f"--{axis} names {options.axes[axis]!r}, but the further columns of {found.name} are "
            f"{others or 'none'}. Name one, or give several --weight columns or several networks."
        )
    assert found.columns is not None
    frames: dict[str, Any] = {"members": found.members, "pairs": found.columns.frame}
    times, layers = Times(), tuple[str, ...]()

    def column(axis: str) -> dict[str, pd.Series]:
        named = {k: x[KEYS[axis]] for k, x in frames.items() if x is not None and KEYS[axis] in x}
        return {name: values for name, values in named.items() if len(values)} or named

    if options.time:
        subject = f"{found.key_headers['time']!r} of {found.name}"
        times, periods = _times(pd.concat(column("time")), subject, options)
        for name in column("time") if periods is not None else ():
            frames[name] = frames[name].assign(**{KEYS["time"]: periods[name].array})
    if options.layer:
        parts = (categories(values).cat.categories for values in column("layer").values())
        layers = tuple(dict.fromkeys(layer for part in parts for layer in part))
    headers = {axis: axis for axis in KEYS} | found.key_headers
    slices = Slices(times, layers, (headers["time"], headers["layer"]))
    found_out("Slices", f"{found.name} has {slices.description or 'one slice'}.")
    before = times.preceding(earlier) if options.time else ()
    slices = slices.at_times(before + times.clock)
    return replace(
        found,
        slices=slices,
        slice=slice_rows(frames["pairs"], slices)[1],
        columns=found.columns.of(
            found.columns.frame.drop(columns=[*KEYS.values()], errors="ignore")
        ),
        members=frames["members"],
        unseen=len(before) * slices.shape[1],
    )


def _times(column: pd.Series, subject: str, options: Reading) -> tuple[Times, Any]:
    """Under --every, with the label of each row's period."""
    is_ordered = column.dtype == "category" and column.cat.ordered
    codes, distinct = pd.factorize(column, sort=is_ordered)
    times = Times.read(distinct, subject, options.time_format, is_ordered)
    if options.every:
        times, periods = in_periods(times, options.every, subject)
        return times, pd.Series(
            pd.Categorical.from_codes(periods[codes], times.labels), column.index
        )
    times = times._replace(clock=tuple(sorted({*times.clock})))
    if (is_long := np.diff(times.clock) / times.step > 1.5).any():
        first, last = times.labels[is_long.argmax() :][:2]
        noted(
            "Slices",
            f"{subject} has {is_long.sum():,} longer gap(s), first from {first} to {last}. Nothing "
            "counts as observed in between; with --every, it would be zeros.",
        )
    return times, None


def slice_rows(frame: pd.DataFrame, slices: Slices) -> tuple[np.ndarray, np.ndarray]:
    """The rows and their slices. A row without one of the `KEYS` stands for all values of that
    key, and a row of another time or layer is left out."""
    rows, numbers = np.arange(len(frame)), np.zeros(len(frame), int)
    for axis, count in zip(KEYS, slices.shape, strict=True):
        if KEYS[axis] in frame and slices.has(axis):
            at = slices.places(axis, frame[KEYS[axis]], f"The {axis}s")[rows]
            rows, numbers = rows[at >= 0], (numbers * count + at)[at >= 0]
        else:
            numbers = (numbers[:, None] * count + np.arange(count)).ravel()
            rows = rows.repeat(count)
    return rows, numbers
