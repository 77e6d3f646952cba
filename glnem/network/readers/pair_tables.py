"""A table that says something about the pairs of a network that is already there."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError
from glnem.network.labels import Labels
from glnem.network.readers.cells.ragged import Ragged
from glnem.network.readers.cells.sources import FrameRows
from glnem.network.readers.detect import Loaded, listing_of, load
from glnem.network.readers.headers import end_columns, row_that_names_ends
from glnem.network.readers.listing import EVERY_PAIR_A_TIE, KEYS, Listing
from glnem.network.readers.names import spelling_as
from glnem.network.readers.slicing import slice_rows
from glnem.network.slices import Slices
from glnem.settings import Reading


def options_for(slices: Slices, options: Reading | None = None) -> Reading:
    """Its rows are taken as they stand, with all their columns."""
    kept = {} if options is None else options.model_dump(include={"encoding", "decimal", "missing"})
    named = zip(KEYS, slices.headers, strict=True)
    axes: dict[str, Any] = {axis: header for axis, header in named if slices.has(axis)}
    return Reading(layout="table", weight=EVERY_PAIR_A_TIE, bipartite=True, **kept, **axes)


def pair_table(loaded: Loaded, options: Reading, ends: Any = None) -> Listing | None:
    """None unless it has headers for two nodes: the network's own `ends`, or the usual ones."""
    content = loaded.content
    for source, target in [*[ends] * bool(ends), (None, None)]:
        own = options.model_copy(update={"source": source, "target": target})
        is_table: Any = None
        if isinstance(content, Ragged):
            with suppress(InputError):
                is_table = row_that_names_ends(
                    content.sheet(), own.model_copy(update={"layout": "auto"})
                )
        elif isinstance(content, FrameRows | pd.DataFrame):
            frame = content.frame if isinstance(content, FrameRows) else content
            is_matrix = frame.index.isin(frame.columns).all()
            is_table = None if is_matrix else end_columns([*map(str, frame.columns)], own)
        if is_table:
            return listing_of(loaded, own)
    return None


def read_pairs(path: Any, slices: Slices, ends: Any = None) -> Listing:
    loaded = load(path, options_for(Slices()))
    options = options_for(slices if slices.count > 1 else Slices())
    found = pair_table(loaded, options, ends) if ends and not loaded.is_declared else None
    options = options.model_copy(update={"bipartite": not loaded.is_declared})
    return found or listing_of(loaded, options)


def named_pairs(found: Listing, slices: Slices) -> list[tuple[Any, ...]]:
    """Each with its time and layer, if the table gives any."""
    names = [np.array(side, object)[at] for side, at in zip(found.sides, found.pairs, strict=False)]
    if not found.key_headers:
        return [*zip(*names, strict=True)]
    assert found.columns is not None
    for axis in found.key_headers:
        slices.require(axis, found.columns.frame[KEYS[axis]], found.name)
    rows, numbers = slice_rows(found.columns.frame, slices)
    keys = (own for _, own in slices.frame(numbers).items())
    return [*zip(names[0][rows], names[1][rows], *keys, strict=True)]


def on_labels(found: Listing, labels: Labels) -> Listing:
    """With the network's nodes and slices, and without the rows of any others."""
    assert found.columns is not None
    sides = list(labels.rows), list(labels.columns)
    first, second = (
        pd.Index(known, object).get_indexer([*map(spelling_as({*known}), own)])[at]
        for known, own, at in zip(sides, found.sides, found.pairs, strict=False)
    )
    rows, numbers = slice_rows(found.columns.frame, labels.slices)
    is_known = (first[rows] >= 0) & (second[rows] >= 0)
    rows, frame = rows[is_known], found.columns.frame
    columns = replace(found.columns, frame=frame.drop(columns=[*KEYS.values()], errors="ignore"))
    named = replace(found, sides=sides, first=first, second=second, columns=columns)
    slices: dict[str, Any] = {"slices": labels.slices, "slice": numbers[is_known]}
    return replace(named.of_rows(rows), kind=type(labels.kind), **slices)
