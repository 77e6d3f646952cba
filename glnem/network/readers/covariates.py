"""Covariates that are given apart from the network."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from glnem.errors import InputError, quoted
from glnem.files import is_path
from glnem.network.labels import Labels
from glnem.network.matrices import listed_matrix
from glnem.network.readers import codes
from glnem.network.readers.cells.ragged import Ragged
from glnem.network.readers.cells.sources import categories
from glnem.network.readers.decisions import recording, take_all
from glnem.network.readers.detect import listing_of, load
from glnem.network.readers.grids import without_marks
from glnem.network.readers.headers import WEIGHTS
from glnem.network.readers.incidence import read_incidence
from glnem.network.readers.listing import KEYS, Listing
from glnem.network.readers.matrix import read_matrix
from glnem.network.readers.merging import Merger
from glnem.network.readers.names import find
from glnem.network.readers.pair_tables import on_labels, options_for, pair_table
from glnem.network.readers.slicing import slice_rows
from glnem.network.readers.stacks import Stack, is_stack, stack_of
from glnem.network.values import Listed
from glnem.settings import Reading


def covariate_matrix(
    name: str, source: Any, found: Listing, labels: Labels, options: Reading
) -> Listed:
    """From a table of pairs, from one matrix for all slices, or from one for each."""
    kind, snapshot = labels.kind, labels.with_slices(None)
    if is_path(source) or isinstance(source, pd.DataFrame):
        own = options_for(labels.slices, options)
        with recording(is_aloud=False) as taken:
            table = pair_table(load(source, own), own, found.ends)
        if table is not None:
            take_all(taken)
            return _from_table(name, on_labels(table, labels), labels, options)
    if not (found.slices.axes and is_stack(source)):
        listed = _one_matrix(name, source, found, snapshot, options)
        if kind.slices == 1:
            return listed
        return Listed.of_all(kind, np.tile(listed.at(kind.snapshot.pairs()), kind.slices))
    stack = stack_of(source, kind.shares_nodes)
    values = np.full((kind.slices, kind.dyads_a_slice), np.nan)
    for part, number in zip(*_slices_of(name, stack, source, found), strict=True):
        listed = _one_matrix(name, stack.parts[part], found, snapshot, options)
        values[number] = listed.at(kind.snapshot.pairs())
    return Listed.of_all(kind, values.ravel())


def _slices_of(name: str, stack: Stack, source: Any, found: Listing) -> tuple[np.ndarray, ...]:
    """A dictionary goes by its keys, and a list in the order of the network's own."""
    slices, keys = found.slices, found.part_keys
    if isinstance(source, Mapping) and {*map(len, stack.labels)} <= {1, len(slices.axes)}:
        columns = zip(slices.axes, zip(*stack.labels, strict=False), strict=False)
        return slice_rows(pd.DataFrame({KEYS[k]: categories([*x]) for k, x in columns}), slices)
    if len(stack.parts) != (count := slices.count if keys is None else len(keys)):
        raise InputError(
            f"The covariate {name!r} has {len(stack.parts)} matrices, and the network {count}. "
            "Give one for each, or one for all."
        )
    return (np.arange(count),) * 2 if keys is None else slice_rows(keys, slices)


def _from_table(name: str, table: Listing, labels: Labels, options: Reading) -> Listed:
    assert table.columns is not None
    columns = [own for own in table.columns.frame if own[0] != "\0"]
    weights = (find(own, columns) for own in WEIGHTS)
    header = find(name, columns) or next(
        filter(None, weights), columns[0] if len(columns) == 1 else None
    )
    if header is None or table.columns.frame[header].dtype == "category":
        raise InputError(
            f"{table.name} has no column of numbers called {name!r}; besides the nodes it has "
            f"{quoted(columns, 12) or 'none'}. Call the covariate by one of those."
        )
    merger = Merger(table, labels, Reading(self_loops=options.self_loops))
    values = merger.spread(table.columns.column(header).iloc[merger.rows], repr(name)).to_numpy()
    given = () if header == name else codes.declared(options, name)
    return Listed(labels.kind, merger.places, codes.without_codes(values, given, table.name))


def _one_matrix(name: str, source: Any, found: Listing, labels: Labels, options: Reading) -> Listed:
    subject, given = f"The covariate {name!r}", codes.declared(options, name)
    if is_path(source):
        with codes.of_covariate(name):
            source = _read(
                source, found, labels, options.model_copy(update={"missing": {"": given}})
            )
    if not hasattr(source, "columns") and not found.by_position:
        raise InputError(
            f"{subject} has no labels, and the nodes of {found.name} have names. Label its rows "
            "and columns, since a matching by position could be wrong without a sign."
        )
    listed, where = listed_matrix(source, labels, subject), f"the covariate {name!r}"
    values = codes.without_codes(listed.values, given, where)
    codes.note_likely_codes(values, where, name)
    return replace(
        listed, values=values, fill=np.nan if 0 in codes.as_numbers(given) else listed.fill
    )


def _read(path: Any, found: Listing, labels: Labels, options: Reading) -> Any:
    kept = {"encoding", "decimal", "max_nodes", "self_loops", "layout", "missing"}
    own = Reading(**options.model_dump(include=kept), bipartite=not found.kind.shares_nodes)
    loaded = load(path, own)
    if not isinstance(loaded.content, Ragged):
        own = own.model_copy(update={"layout": "auto", "directed": found.kind.has_reverse})
        return _as_matrix(listing_of(loaded, own), own)
    sheet = without_marks(loaded.content.sheet().without_title(), own)
    # A covariate without labels can only go with a matrix that has none.
    layout = "unlabelled" if options.layout == "unlabelled" else "matrix"
    if not found.kind.shares_nodes and not found.by_position:
        layout = "matrix" if sheet.cells.shape == labels.kind.shape else "labelled"
    # Not directed, since one triangle of a covariate stands for both, even if the ties do not.
    own = own.model_copy(update={"layout": layout, "absent": "missing"})
    return (read_matrix if found.kind.shares_nodes else read_incidence)(sheet, own)


def _as_matrix(listing: Listing, options: Reading) -> Any:
    """A graph's absent edges are zeros. The pairs that a table leaves out are unknown."""
    labels = Labels.of(listing.kind, *listing.sides, options.self_loops)
    values = Merger(listing, labels, options).weights("missing" if listing.is_open else "zero", [])
    if listing.by_position:
        matrix = sparse.csr_array(
            (values.values, labels.kind.pairs(values.places)), labels.kind.shape
        )
        return matrix + sparse.triu(matrix, 1).T if labels.kind.symmetric else matrix
    return pd.DataFrame(np.array(values.dense(labels.kind)), labels.rows, labels.columns)
