"""A table that says something about the pairs of a network that is already there."""

from dataclasses import replace
from typing import Any

import numpy as np

from glnem.io.headers import table_of_pairs
from glnem.io.listing import EVERY_PAIR_A_TIE, KEYS, Listing
from glnem.io.loading import listing_of, load
from glnem.io.names import spelling_as
from glnem.io.pairs import from_pairs
from glnem.io.slicing import slice_rows
from glnem.io.tables import Table
from glnem.io.within import Labeller, relabelled
from glnem.network.labels import Labels
from glnem.settings import NONE, Reading


def options_for(labels: Labels | None, options: Reading | None = None) -> Reading:
    """Its rows are taken as they stand, with all their columns."""
    kept: dict[str, Any] = {
        "missing": NONE,
        "lookalikes": "separate",
        "drop": NONE,
        "absent": "missing",
    }
    kept |= options.model_dump(include={"encoding", "decimal", "missing"}) if options else {}
    if labels is not None:
        named = zip(KEYS, labels.slices.headers, strict=True)
        kept |= {axis: header for axis, header in named if labels.slices.has(axis)}
        kept["within"] = labels.networks and labels.networks.header
    return Reading(layout="table", weight=EVERY_PAIR_A_TIE, bipartite=True, **kept)


def pair_table(content: Any, options: Reading, ends: Any = None) -> Listing | None:
    """None unless it has headers for two nodes: the network's own `ends`, or the usual ones."""
    for source, target in [*[ends] * bool(ends), (None, None)]:
        named = options.model_copy(update={"source": source, "target": target})
        table = replace(content, options=named) if isinstance(content, Table) else content
        if found := table_of_pairs(table, named):
            return from_pairs(*found)
    return None


def read_pairs(path: Any, labels: Labels, ends: Any = None) -> Listing:
    plain = options_for(None).model_copy(update={"bipartite": False, "layout": "auto"})
    options = options_for(labels if labels.kind.slices > 1 else labels.with_slices(None))
    found = pair_table(content := load(path, plain), options, ends) or listing_of(content, options)
    return relabelled(found, Labeller(labels)) if labels.networks else found


def named_pairs(found: Listing, labels: Labels) -> list[tuple[Any, ...]]:
    """Each with its time and layer, if the table gives any. Its network then comes before those."""
    slices = labels.slices
    names = [np.array(side, object)[at] for side, at in zip(found.sides, found.pairs, strict=False)]
    if not found.key_headers:
        return [*zip(*names, strict=True)]
    assert found.columns is not None
    for axis in found.key_headers:
        slices.require(axis, found.columns.frame[KEYS[axis]], found.name)
    rows, numbers = slice_rows(found.columns.frame, slices)
    keys = (column for _, column in slices.frame(numbers).items())
    named = [names[0][rows], names[1][rows]]
    if labels.networks:
        named = [x for _, x in labels.frame(labels.ends_named([*zip(*named, strict=True)])).items()]
    return [*zip(*named, *keys, strict=True)]


def on_labels(found: Listing, labels: Labels) -> Listing:
    """With the network's nodes and slices, and without the rows of any others."""
    found = relabelled(found, Labeller(labels)) if labels.networks else found
    table = found.columns
    assert table is not None
    sides = list(labels.rows), list(labels.columns)
    spelt = [[*map(spelling_as({*sides[s]}), found.sides[s])] for s in (0, 1)]
    first, second = replace(found, sides=(spelt[0], spelt[1])).ends_among(sides)
    rows, numbers = slice_rows(table.frame, labels.slices)
    is_known = (first[rows] >= 0) & (second[rows] >= 0)
    columns = table.of(table.frame.drop(columns=[*KEYS.values()], errors="ignore"))
    named = replace(found, sides=sides, first=first, second=second, columns=columns)
    slices: dict[str, Any] = {"slices": labels.slices, "slice": numbers[is_known]}
    return replace(named.of_rows(rows[is_known]), kind=type(labels.kind), **slices)
