"""Covariates that are given apart from the network."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from glnem.errors import InputError, quoted
from glnem.files import is_path
from glnem.io import codes
from glnem.io.files import opened
from glnem.io.grids import grid_of, with_row_names
from glnem.io.headers import WEIGHTS
from glnem.io.listing import KEYS, Listing
from glnem.io.loading import listing_of, load, parts_of
from glnem.io.matrices import labelled, numbers_in
from glnem.io.merging import Merger
from glnem.io.names import are_row_numbers, find, tidy
from glnem.io.pair_tables import on_labels, options_for, pair_table
from glnem.io.sheets import Sheet
from glnem.io.slicing import slice_rows
from glnem.io.stacks import is_stack, stack_of
from glnem.io.tables import Table
from glnem.network.labels import Labels
from glnem.network.matrices import listed_matrix
from glnem.network.values import Listed
from glnem.settings import NONE, Reading


def by_name(covariates: Any, found: Listing) -> dict[str, Any]:
    """An array with a covariate in each of its last slices, as amen's Xdyad, gives x1, x2, …, or
    the names of its last axis. Under a name, in a single network, that name stands for x."""
    named, is_named = {}, isinstance(covariates, Mapping)
    for name, source in (covariates if is_named else {"x": covariates}).items():
        if len(getattr(source, "shape", ())) != 3 or (is_named and found.slices.axes):
            named[str(name)] = source
            continue
        labels = getattr(source, "indexes", {}).get(getattr(source, "dims", [None])[-1])
        for k in range(source.shape[-1]):
            named[f"{name}{k + 1}" if labels is None else str(labels[k])] = source[:, :, k]
    return named


def covariate_matrix(
    name: str, source: Any, found: Listing, labels: Labels, options: Reading
) -> Listed:
    """From a table of pairs, from one matrix for all slices, or from one for each."""
    kind, snapshot = labels.kind, labels.with_slices(None)
    if labels.networks and is_stack(source):
        values = _by_network(name, source, found, snapshot, options)
        return Listed.of_all(kind, np.tile(values, kind.slices))
    if not (found.slices.axes and is_stack(source)):
        content = _content(name, source, found, options)
        as_table = options_for(labels, options)
        if (table := pair_table(content, as_table, found.ends)) is not None:
            return _from_table(name, on_labels(table, labels), labels, options)
        listed = _one_matrix(name, content, found, snapshot, options)
        if kind.slices == 1:
            return listed
        return Listed.of_all(kind, np.tile(listed.at(kind.snapshot.pairs()), kind.slices))
    stack, keys = stack_of(source, kind.shares_nodes), found.part_keys
    # A dictionary goes by its keys, and a list in the order of the network's own.
    if isinstance(source, Mapping) and {*map(len, stack.labels)} <= {1, len(found.slices.axes)}:
        columns = zip(found.slices.axes, zip(*stack.labels, strict=False), strict=False)
        keys = pd.DataFrame({KEYS[axis]: [*map(tidy, names)] for axis, names in columns})
    elif keys is None:
        keys = found.slices.frame()[found.unseen :].rename(columns=KEYS)
    if len(stack.parts) != len(keys):
        raise InputError(
            f"The covariate {name!r} has {len(stack.parts)} matrices, and the network {len(keys)}. "
            "Give one for each, or one for all."
        )
    values = np.full((kind.slices, kind.dyads_a_slice), np.nan)
    for part, number in zip(*slice_rows(keys, found.slices), strict=True):
        content = _content(name, stack.parts[part], found, options)
        values[number] = _one_matrix(name, content, found, snapshot, options).at(
            kind.snapshot.pairs()
        )
    return Listed.of_all(kind, values.ravel())


def _by_network(
    name: str, source: Any, found: Listing, labels: Labels, options: Reading
) -> np.ndarray:
    """(dyad), from a dictionary with a matrix for each network."""
    kind, networks = labels.kind, labels.networks
    assert networks is not None and kind.networks is not None
    parts = {tidy(key): x for key, x in source.items()} if isinstance(source, Mapping) else {}
    if lacking := [network for network in networks.names if network not in parts]:
        raise InputError(
            f"The covariate {name!r} has no matrix for {quoted(lacking)}. Give a dictionary with "
            "one for each network, or a table of pairs."
        )
    values = np.empty(kind.n_dyads)
    for network, members in zip(networks.names, kind.networks.members, strict=True):
        sides = (names := [networks.own_names[k] for k in members]), names
        part = replace(found, sides=sides, positions=sides if are_row_numbers(names) else None)
        own = Labels.of(type(kind), *sides, kind.self_loops)
        listed = _one_matrix(
            name, _content(name, parts[network], part, options), part, own, options
        )
        pairs = own.kind.pairs()
        values[kind.place(*(members[end] for end in pairs))] = listed.at(pairs)
    return values


def _as_weights(name: str, found: Listing, options: Reading) -> Reading:
    """The options with which its file is read as if it held a network's weights."""
    kept = options.model_dump(include={"encoding", "decimal", "max_nodes", "self_loops"})
    layout = "unlabelled" if options.layout == "unlabelled" else "auto"
    kept |= {"missing": codes.declared(options, name), "layout": layout, "drop": NONE}
    return Reading(**kept, bipartite=not found.kind.shares_nodes, directed=found.kind.has_reverse)


def _content(name: str, source: Any, found: Listing, options: Reading) -> Any:
    """Of a file's several parts, the one that has the covariate's name."""
    options = _as_weights(name, found, options)
    if not is_path(source):
        return load(source, options)
    parts = parts_of(file := opened(source), options)
    names = [part for part in parts if len(parts) == 1 or find(name, [part.split("/")[-1]])]
    if len(names) != 1:
        raise InputError(f"{file.name} has {quoted(parts)}. Call the covariate by one of those.")
    return parts[names[0]]()


def _from_table(name: str, found: Listing, labels: Labels, options: Reading) -> Listed:
    assert found.columns is not None
    table, headers = found.columns, found.columns.headers
    likely = [find(word, headers) for word in (name, *WEIGHTS)] + headers * (len(headers) == 1)
    if header := next(filter(None, likely), None):
        table = table.of(table.frame[[header]].set_axis([name], axis=1))
    if not header or table.column(name).dtype == "category":
        raise InputError(
            f"{table.name} has no column of numbers called {name!r}; besides the nodes it has "
            f"{quoted(headers, 12) or 'none'}. Call the covariate by one of those."
        )
    merger = Merger(found, labels, Reading(self_loops=options.self_loops))
    values = merger.spread(table.column(name).iloc[merger.rows], repr(name))
    return Listed(labels.kind, merger.places, values.to_numpy())


def _one_matrix(
    name: str, content: Any, found: Listing, labels: Labels, options: Reading
) -> Listed:
    subject, given = f"The covariate {name!r}", codes.declared(options, name)
    try:
        matrix = _matrix(content, found, _as_weights(name, found, options))
    except InputError as error:
        raise InputError(str(error).replace("--missing ", f"--missing {name}=")) from None
    is_frame = isinstance(matrix, pd.DataFrame)
    if not is_frame and not found.positions:
        raise InputError(
            f"{subject} has no labels, and the nodes of {found.name} have names. Label its rows "
            "and columns, since a matching by position could be wrong without a sign."
        )
    if options.drop and not is_frame and np.shape(matrix) == (*map(len, found.positions or ()),):
        matrix = pd.DataFrame(sparse.coo_array(matrix).toarray(), *found.positions or ())
    listed = listed_matrix(matrix, labels, subject)
    values = codes.without_codes(listed.values, given)
    codes.refuse_codes(codes.likely_codes(values), subject, name, options)
    return replace(
        listed, values=values, fill=np.nan if 0 in codes.as_numbers(given) else listed.fill
    )


def _matrix(content: Any, found: Listing, options: Reading) -> Any:
    """A frame if it has labels. A graph's absent edges are zeros, and a list's are unknown."""
    if isinstance(content, Sheet):
        sheet, shape = content.without_title(), (*map(len, found.sides),)
        if sheet.frame.shape == (shape[0] + 1, shape[1] + 1):
            options = options.model_copy(update={"layout": "labelled"})
        content = with_row_names(grid_of(sheet, options))
    if isinstance(content, Table):
        frame = numbers_in(replace(content, options=options))
        if not content.form:
            return frame
        # One triangle stands for both, even if the ties have directions.
        plain = options.model_copy(update={"directed": False, "absent": "missing"})
        is_bare = all(isinstance(axis, pd.RangeIndex) for axis in frame.axes)
        frame = labelled(content.name, frame, plain, first=1)
        return frame.to_numpy() if is_bare else frame
    if not (isinstance(content, Listing) or hasattr(content, "is_multigraph")):
        return content
    listing = listing_of(content, options)
    kind = (labels := Labels.of(listing.kind, *listing.sides, options.self_loops)).kind
    values = Merger(listing, labels, options).weights("missing" if listing.is_open else "zero", [])
    if not listing.positions:
        return pd.DataFrame(np.array(values.dense(kind)), labels.rows, labels.columns)
    matrix = sparse.csr_array((values.values, kind.pairs(values.places)), kind.shape)
    return matrix + sparse.triu(matrix, 1).T if kind.symmetric else matrix
