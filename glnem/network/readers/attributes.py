"""Tables of node attributes."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from glnem.errors import InputError, note, quoted
from glnem.files import is_path
from glnem.network.readers.cells import tables
from glnem.network.readers.cells.sheets import Sheet, read_sheet, tidy
from glnem.network.readers.cells.tables import Table, key
from glnem.network.readers.files import opened
from glnem.network.readers.formats.frames import read_frame
from glnem.network.readers.listing import Listing
from glnem.network.readers.names import spelling_as
from glnem.settings import Reading

_NODE_HEADERS = ("node", "id", "name", "label")
_INDEX = "\0index"


def add_attributes(found: Listing, nodes: Any, column_nodes: Any, options: Reading) -> None:
    """`nodes` serves both sides of a bipartite network, if its names leave no doubt which."""
    rows, columns = found.sides
    if found.kind.shares_nodes and column_nodes is not None:
        raise InputError(
            "--column-nodes is for a second set of nodes. Drop it, or add --bipartite."
        )
    serves_both = found.kind.shares_nodes or (column_nodes is None and not {*rows} & {*columns})
    for source, sides in ((nodes, (0, 1) if serves_both else (0,)), (column_nodes, (1,))):
        if source is None:
            continue
        table = _read_attributes(_loaded(source, options), options, found, sides)
        attached = list(found.attributes)
        named = [s for s in sides if table.frame.index.isin(found.sides[s]).any()]
        for side in named:
            attached[side] = _joined(attached[side], table)
        found.attributes = (attached[0], attached[1])
        known = {name for side in sides for name in found.sides[side]}
        others = [name for name in table.frame.index if name not in known]
        if others and found.is_open and (found.kind.shares_nodes or len(named) == 1):
            note(
                f"{quoted(others)}: in the node table and in no pair, so added without listed ties."
            )
            found.sides[named[0]].extend(sorted(others))
        elif others:
            note(f"{quoted(others)}: in the node table and not in the network, so left out.")
    if options.formula is None:
        note("Node attributes enter a model only through --formula, such as 'same(group)'.")


def _loaded(source: Any, options: Reading) -> tuple[Sheet | pd.DataFrame, str]:
    if not is_path(source):
        return pd.DataFrame(source), "The node table"
    with opened(source) as file:
        if file.binary_format in ("Parquet", "Stata"):
            return read_frame(file), file.name
        return read_sheet(file, options.encoding).without_title(), file.name


def _read_attributes(
    loaded: tuple[Sheet | pd.DataFrame, str], options: Reading, found: Listing, sides: Sequence[int]
) -> Table:
    """A table of node attributes, indexed by node name."""
    source, name = loaded
    if isinstance(source, Sheet):
        headers, body = [tidy(text) for text in source.cells[0]], source.rows(slice(1, None))
        column = _node_column(headers, list(body.cells.T), found, sides, name)
        headers[column] = headers[column] or "node"
        table = tables.from_sheet(body, headers, [headers[column]], options.decimal)
    else:
        if isinstance(source.columns, pd.MultiIndex):
            source = source.set_axis(["_".join(map(str, own)) for own in source.columns], axis=1)
        levels = [
            f"{_INDEX}{i}" if own is None or own in source else own
            for i, own in enumerate(source.index.names)
        ]
        frame = source.reset_index(names=levels)
        headers = [tidy(str(header)) for header in frame.columns]
        candidates = [values.astype(str) for _, values in frame.items()]
        column = _node_column(headers, candidates, found, sides, name)
        table = tables.from_frame(frame, [headers[column]], name)
    known = {node for side in sides for node in found.sides[side]}
    names = table.names(headers[column]).astype(object).map(spelling_as(known))
    if names.duplicated().any():
        row = names.duplicated().idxmax()
        raise InputError(f"{table.name}, row {row}: {names[row]!r} stands twice. Keep one row.")
    others = [own for own in table.frame if own != headers[column] and not own.startswith(_INDEX)]
    return Table(table.name, table.frame[others].set_axis(pd.Index(names, object)), table.faults)


def _joined(own: Table | None, given: Table) -> Table:
    """A graph keeps the attributes that the table does not replace."""
    if own is None:
        return given
    kept = own.frame.drop(columns=list(given.frame), errors="ignore")
    return Table(given.name, kept.join(given.frame, how="outer"), given.faults)


def _node_column(
    headers: list[str], columns: list[Any], found: Listing, sides: Sequence[int], name: str
) -> int:
    """The column that names the most nodes; among equals, one with a likely header."""
    texts = [{tidy(str(text)) for text in column} for column in columns]

    def shared(nodes: Iterable[str]) -> list[int]:
        known = set(nodes)
        return [len(known.intersection(map(spelling_as(known), own))) for own in texts]

    counts = shared(node for side in sides for node in found.sides[side])
    if not any(counts):
        aliases = {own: shared(names) for own, names in found.aliases(sides[0]).items()}
        if not any(map(any, aliases.values())):
            raise InputError(
                f"No column of {name} holds the network's node names, such as "
                f"{quoted(found.sides[sides[0]], 3)}. Add a column with them, spelt alike, and a "
                "header."
            )
        attribute = max(aliases, key=lambda own: max(aliases[own]))
        note(f"The nodes go by their attribute {attribute!r}, which matches {name}.")
        found.rename_by(attribute)
        counts = aliases[attribute]
    return max(range(len(headers)), key=lambda j: (counts[j], key(headers[j]) in _NODE_HEADERS))
