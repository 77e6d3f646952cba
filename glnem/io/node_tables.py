"""Attach tables of attributes to a network's nodes."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from glnem.errors import InputError, quoted
from glnem.files import is_path
from glnem.io.files import opened
from glnem.io.formats import text
from glnem.io.headers import NODES
from glnem.io.listing import ALL_KEYS, KEYS, WITHIN, Listing
from glnem.io.loading import parts_of
from glnem.io.names import categories, key, spelling_as
from glnem.io.node_keys import ROW_NAMES, Candidates
from glnem.io.notes import found_out, noted
from glnem.io.numbers import looks_numeric
from glnem.io.pairs import refuse_footnotes
from glnem.io.sheets import Sheet
from glnem.io.slicing import key_headers, with_keys
from glnem.io.tables import INDEX, Table
from glnem.io.where import kept_rows
from glnem.settings import Reading

_STEM_AND_TIME = r"(\D*?)[\W_]*(\d.*)", r"(.+)[ _.]([^ _.]+)", "()(.*)"


def node_table(given: Any, known: Collection[str], options: Reading) -> Table:
    """With its row names as a column. Of a file's several parts, it is the one that has a row for
    each of the `known` nodes, and no column."""
    if isinstance(given, Table):
        return replace(given, options=options)
    if not is_path(given):
        return Table("The node table", pd.DataFrame(given), options).headed(with_index=True)
    parts = parts_of(file := opened(given), options.model_copy(update={"layout": "table"}))
    tables = []
    for content in (read() for read in parts.values()):
        with suppress(InputError) if len(parts) > 1 else nullcontext():
            if isinstance(content, Sheet):
                # A column of names alone may hold spaces.
                if content.separator == " " and b'"' not in file.data and " " in "".join(known):
                    content = text.read(file.name, file.text(options.encoding), "\t")
                tables.append(_under_header(content, known, options))
            elif isinstance(content, Table):
                tables.append(replace(content, options=options).headed(with_index=True))
    if len(tables) > 1:
        tables = [table for table in tables if _lists_nodes(table, known)]
    if len(tables) != 1:
        raise InputError(f"{file.name} has not one table with a row a node. Save that by itself.")
    return tables[0]


def _lists_nodes(table: Table, known: Collection[str]) -> bool:
    if 2 * len({*table.headers} & {*known}) > len(known):
        return False
    columns = Candidates(table, known, key_headers(table, table.options).values())
    names = (names for header, names in columns.names.items() if columns.is_distinct(header))
    return 2 * max((len(x & {*known}) for x in names), default=0) > len(known)


def _under_header(sheet: Sheet, known: Collection[str], options: Reading) -> Table:
    for place in range(min(len(sheet.frame), 5) * (sheet.separator != " ")):
        if any(cell in known for cell in sheet.row(place)):
            break
        if {*NODES, key(options.names or NODES[0])} & {*map(key, sheet.row(place))}:
            return sheet.from_row(place).table(options)
    whole, sheet, spelt = sheet, sheet.without_title(), spelling_as(known)
    top = sheet.row()
    under_nodes = (sheet.below(j) for j, cell in enumerate(top) if spelt(cell) in known)
    is_data = all(map(looks_numeric, top)) or any(x.isin(known).any() for x in under_nodes)
    if not is_data or not top[0] or sheet.has_text_above_numbers:
        return sheet.table(options)
    if len(top) == 2 and len(whole.frame) == len(sheet.frame) + 1:
        # R's header of one attribute looks like a title.
        return whole.from_row(0).table(options)
    if not (headers := sheet.comment_header):
        noted("Header", f"{sheet.name} has no header, so its columns are column1, column2, ….")
    return sheet.table(options, headers or [f"column{j + 1}" for j in range(len(top))])


def add_attributes(found: Listing, nodes: Any, column_nodes: Any, options: Reading) -> None:
    """`nodes` serves both sides of a bipartite network, if its names leave no doubt which."""
    rows, columns = found.sides
    if found.kind.shares_nodes and column_nodes is not None:
        raise InputError(
            "--column-nodes is for a second set of nodes. Add --bipartite, or drop it."
        )
    serves_both = found.kind.shares_nodes or (column_nodes is None and not {*rows} & {*columns})
    for given, sides in ((nodes, (0, 1) if serves_both else (0,)), (column_nodes, (1,))):
        if given is not None:
            _attach(found, _by_node(given, found, sides, options), sides)
    if options.formula is None and found.attribute_names:
        noted("Variables", "Node attributes enter only through --formula, such as 'same(group)'.")


def _known(found: Listing, sides: Sequence[int]) -> set[str]:
    return {node for side in sides for node in found.sides[side]}


def _attach(found: Listing, table: Table, sides: Sequence[int]) -> None:
    named = [side for side in sides if table.frame.index.isin(found.sides[side]).any()]
    by_time, table = _columns_by_time(table, found)
    for side in named:
        found.attributes[side].extend([*by_time, table])
    others = {*table.frame.index} - (known := _known(found, sides))
    if others and found.is_open and (found.kind.shares_nodes or len(named) == 1):
        refuse_footnotes(table, others, known)
        noted("Nodes", f"{table.name} adds nodes without a listed tie: {quoted(sorted(others))}.")
        found.sides[named[0]].extend(sorted(others))
    elif others:
        noted("Nodes", f"{len(others):,} node(s) of {table.name} are not in the network.")


def _by_node(given: Any, found: Listing, sides: Sequence[int], options: Reading) -> Table:
    aliases = {name for names in _aliases(found).values() for name in names}
    table = node_table(given, _known(found, sides) | aliases, options)
    keys = key_headers(table, options.model_copy(update=found.key_headers))
    if (header := _key(table, found, sides, keys.values())) is None:
        table = table.of(table.frame.assign(**{(header := INDEX): found.sides[sides[0]]}))
    shown = "its rows" if header.startswith(INDEX) else repr(header)
    found_out("Node names", f"{table.name} is matched to the nodes by {shown}.")
    if table.frame.duplicated([header, *keys.values()]).any() or keys:
        table = kept_rows(table, is_of_nodes=True)[0]
    names = categories(table.texts(header), spelling_as(_known(found, sides))).astype(object)
    table = with_keys(table, keys)
    is_faulty = names.isna() | table.frame.filter(ALL_KEYS.values()).assign(node=names).duplicated()
    if is_faulty.any():
        row = is_faulty.idxmax()
        lacking = [x for axis, x in options.key_headers.items() if axis not in keys]
        fault = "the node has no name" if pd.isna(names[row]) else f"{names[row]!r} stands twice"
        each = "a node" + " and slice" * bool(keys.keys() & KEYS)
        raise InputError(
            f"{table.name}, row {row}: {fault}. Keep one row {each}, by hand or with --where."
            + f" If a column tells such rows apart, call it {quoted(lacking)}." * bool(lacking)
        )
    others = [name for name in table.frame if name != header and not name.startswith(INDEX)]
    return table.of(table.frame[others].set_axis(pd.Index(names, object)))


def _key(table: Table, found: Listing, sides: Sequence[int], slices: Collection[str]) -> str | None:
    """None if the rows are the nodes in order."""
    asked, known, nodes = table.options.names or "", _known(found, sides), found.sides[sides[0]]
    columns, dropped = Candidates(table, known, slices), table.options.drop or ()
    is_in_order = found.is_unnamed(sides[0]) and len(table.frame) == len(nodes)
    # The two tables of a bipartite network may each need a header named.
    for name in [asked, *asked.split(",")[sides[0] :]] * bool(asked):
        rows = (h for h in columns.names if h.startswith(INDEX) and name == ROW_NAMES)
        header = table.header(name) or next(rows, "")
        by_order = name == ROW_NAMES and (
            not header or (is_in_order and columns.counts_rows(header))
        )
        if (by_order and len(table.frame) == len(nodes)) or columns.names.get(
            header, set()
        ) & known:
            found.takes_names = True
            return None if by_order else header
    if header := columns.key([{*found.sides[side]} - {*dropped} for side in sides]):
        return header
    for attribute, names in _aliases(found).items():
        if header := Candidates(table, {*names}, slices).key([{*names}]):
            noted("Node names", f"The nodes go by their {attribute!r}, which {table.name} has too.")
            _rename(found, dict(zip(names.index, names, strict=True)))
            return header
    if not is_in_order or columns.has_names:
        raise columns.refusal(nodes, is_in_order)
    return None


def _aliases(found: Listing) -> dict[str, pd.Series]:
    """The attributes that give each node of a graph another name."""
    tables = [] if found.is_open or found.is_matrix else found.attributes[0][:1]
    columns = {h: table.values(h) for table in tables for h in table.headers}
    texts = {h: x[~x.index.duplicated()] for h, x in columns.items() if x.dtype == "category"}
    return {
        header: names for header, names in texts.items() if names.is_unique and not names.hasnans
    }


def _rename(found: Listing, names: dict[str, str]) -> None:
    rows, columns = ([names[node] for node in side] for side in found.sides)
    found.sides = rows, rows if found.kind.shares_nodes else columns
    for tables in found.attributes:
        tables[:] = [table.of(table.frame.rename(index=names)) for table in tables]
    found.members = None if found.members is None else found.members.rename(index=names)


def _columns_by_time(table: Table, found: Listing) -> tuple[list[Table], Table]:
    """Columns such as gdp1990 and gdp2000 as one attribute that changes, with what is left. Bare
    times head the attribute `value`."""
    times, stems = found.slices.times, defaultdict[str, dict[str, str]](dict)
    for header in table.headers * (bool(times.clock) and KEYS["time"] not in table.frame):
        splits = (re.fullmatch(pattern, header) for pattern in _STEM_AND_TIME)
        for stem, label in (split.groups() for split in splits if split):
            with suppress(InputError):
                if times.on_clock([label], "")[0] in times.clock:
                    stems[stem or "value"][label] = header
                    break
    tables = []
    for stem, headers in stems.items():
        if stem not in table.frame and (len(headers) > 1 or found.is_update):
            parts = (
                table.frame.filter([WITHIN]).assign(**{stem: table.frame[h], KEYS["time"]: x})
                for x, h in headers.items()
            )
            tables.append(table.of(pd.concat(parts)))
            table = table.of(table.frame.drop(columns=[*headers.values()] * found.is_update))
    return tables, table
