"""Recognise what an input is, and hand it to the reader of that format."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from glnem.errors import InputError, quoted
from glnem.files import is_path
from glnem.io.files import File, opened
from glnem.io.formats import (
    Parts,
    frames,
    gml,
    lists,
    numbered,
    pajek,
    r_data,
    text,
    ucinet,
    xml_graphs,
)
from glnem.io.graphs import from_graph
from glnem.io.headers import ENDS, end_columns
from glnem.io.layouts import from_frame, from_sheet
from glnem.io.listing import Listing
from glnem.io.matrices import from_matrix
from glnem.io.sheets import Sheet
from glnem.io.stacks import Stack, is_stack, joined, stack_in, stack_of
from glnem.io.tables import Table
from glnem.settings import Reading

# How each format begins.
_BINARY: dict[bytes, Callable[[File, Reading], Any]] = {
    rb"PK\x03\x04": frames.read_workbook,
    rb"PAR1[\x15\x19]": frames.read_parquet,
    rb"<stata_dta>|[\x68\x69\x6c\x6e-\x73][\x01\x02]\x01\x00": frames.read_stata,
    r_data.START: r_data.read,
}
_TEXT: dict[str, Callable[[str, str, Reading], Any]] = {
    numbered.MARKET_START: numbered.read_matrix_market,
    numbered.KONECT_START: numbered.read_konect,
    pajek.START: pajek.read,
    ucinet.START: ucinet.read,
    gml.START: gml.read,
    xml_graphs.START: xml_graphs.read,
    lists.DICTIONARIES_START: lists.read_dictionaries,
    lists.ADJACENCY_START: lists.read_adjacency,
    lists.LGL_START: lists.read_lgl,
}
_BY_LAYOUT = {"adjacency-list": lists.read_adjacency, "sif": lists.read_sif, "lgl": lists.read_lgl}
_BY_ENDING = {".adjlist": "adjacency-list", ".sif": "sif", ".lgl": "lgl"}


def parts_of(file: File, options: Reading) -> Parts:
    found = _content(file, options)
    return found if isinstance(found, dict) else {"": lambda: found}


def _content(file: File, options: Reading) -> Any:
    for magic, read_bytes in _BINARY.items():
        if re.match(magic, file.data):
            return read_bytes(file, options)
    content, layout = file.text(options.encoding), str(options.layout)
    if layout == "auto" and not options.source:
        layout = next((_BY_ENDING[x] for x in file.endings if x in _BY_ENDING), layout)
    head = content[: 1 << 14].lstrip()
    formats = (read for start, read in _TEXT.items() if re.match(start, head, re.IGNORECASE))
    read = _BY_LAYOUT.get(layout) or next(formats, None)
    if read is None or (layout == "table" and read in _BY_LAYOUT.values()):
        return text.read(file.name, content)
    return read(file.name, content, options)


def load(source: Any, options: Reading) -> Any:
    """A `Sheet` or a `Table`, unless the input's format says what it is."""
    if isinstance(source, pd.Series):
        source = source.to_frame("weight")
    if hasattr(source, "dims"):
        source = source.to_pandas() if source.ndim == 2 else source.to_numpy()
    if isinstance(source, pd.DataFrame):
        return Table("The table", source, options)
    if not is_path(source):
        return source
    if Path(source).is_dir() and not options.key_headers:
        raise InputError(
            f"{source} is a folder. Give a file, or say what its files are with --within, --time "
            "or --layer and a name for them, as in --within school."
        )
    if Path(source).is_dir():
        return stack_in(Path(source))
    parts = parts_of(file := opened(source), options)
    if len(names := _chosen(file, parts, options)) == 1:
        return parts[names[0]]()
    several = InputError(
        f"{file.name} has several parts: {quoted(names)}. Choose the network's with --sheet, or "
        "model them all with --within, --time or --layer and a name for them."
    )
    # The parts of an R file have paths, whose shared beginning is no label.
    is_r = re.match(r_data.START, file.data)
    paths = [tuple(name.split("/") if is_r else [name]) for name in names]
    shared = [*(len({*step}) == 1 for step in zip(*paths, strict=False)), False].index(False)
    if not options.key_headers or len({*map(len, paths)}) > 1:
        arrays = quoted(dict.fromkeys("/".join(path[:-1]) for path in paths if path[shared + 1 :]))
        choice = InputError(f"{file.name} has several objects. Choose among {arrays} with --sheet.")
        raise choice if arrays and options.key_headers else several
    return Stack([path[shared:] for path in paths], [parts[x]() for x in names], file.name, several)


def _chosen(file: File, parts: Parts, options: Reading) -> list[str]:
    """By name, by the end or the middle of a path, or by number."""
    names, asked = [*parts], options.sheet
    if asked is None:
        return (re.match(r_data.START, file.data) and r_data.networks(parts, options)) or names
    numbered = [part for number, part in enumerate(names, 1) if str(number) == asked]
    found = [asked] * (asked in names) or [x for x in names if f"/{asked}/" in f"/{x}/"] or numbered
    if not found:
        raise InputError(f"{file.name} has no part {asked!r}. Give --sheet one of {quoted(names)}.")
    return found


def listing_of(content: Any, options: Reading) -> Listing:
    if isinstance(content, Sheet | Table) and options.layout in _BY_LAYOUT:
        raise InputError(f"--layout {options.layout} is for a text file. Save it as CSV.")
    if is_stack(content):
        if not options.key_headers:
            raise InputError(
                "That is a stack of networks. If they have different nodes, give within= a name "
                "for them. If they are times or layers, give time= or layer= their labels or a "
                "name."
            )
        stack = stack_of(content, not options.bipartite)
        return joined(stack, lambda part: listing_of(load(part, options), options), options)
    if isinstance(content, Listing):
        found = content
    elif isinstance(content, Sheet):
        found = from_sheet(content, options)
    elif isinstance(content, Table):
        found = from_frame(replace(content, frame=_flat(content.frame), options=options))
    else:
        read = partial(from_graph, "The graph") if hasattr(content, "is_multigraph") else None
        found = (read or partial(from_matrix, "The matrix"))(content, options)
    if options.where and found.columns is None:
        raise InputError(f"--where keeps some rows of a table, and {found.name} is none. Drop it.")
    return found


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """Without the levels that `groupby` and `pivot_table` make."""
    if isinstance(columns := frame.columns, pd.MultiIndex):
        varying = [i for i in range(columns.nlevels) if columns.get_level_values(i).nunique() > 1]
        if len(varying) > 1:
            raise InputError("The table's columns have several levels. Give each one name.")
        frame = frame.set_axis(columns.get_level_values([*varying, 0][0]), axis=1)
    if not isinstance(frame.index, pd.MultiIndex):
        return frame
    names = [str(name) for name in frame.index.names if name is not None]
    is_spare = bool(end_columns([*map(str, frame.columns)], Reading()) or {*names} & {*frame})
    is_unnamed = frame.index.nlevels == 2 and len(names) < 2 and not is_spare
    return (frame.rename_axis(ENDS[0]) if is_unnamed else frame).reset_index(drop=is_spare)
