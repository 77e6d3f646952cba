"""Attach tables of attributes to a network's nodes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from glnem.errors import InputError, quoted
from glnem.network.readers.cells.sources import INDEX, Roles, Source
from glnem.network.readers.cells.tables import Table
from glnem.network.readers.decisions import assumed, proved
from glnem.network.readers.listing import KEYS, Listing
from glnem.network.readers.names import spelling_as
from glnem.network.readers.naming import asked_column, name_column
from glnem.network.readers.node_tables import node_rows
from glnem.network.readers.slicing import by_node_and_slice, key_headers, with_keys
from glnem.network.readers.where import kept_node_rows
from glnem.settings import Reading


def add_attributes(found: Listing, nodes: Any, column_nodes: Any, options: Reading) -> None:
    """`nodes` serves both sides of a bipartite network, if its names leave no doubt which."""
    rows, columns = found.sides
    if found.kind.shares_nodes and column_nodes is not None:
        raise InputError(
            "--column-nodes is for a second set of nodes. Drop it, or add --bipartite."
        )
    serves_both = found.kind.shares_nodes or (column_nodes is None and not {*rows} & {*columns})
    for given, sides in ((nodes, (0, 1) if serves_both else (0,)), (column_nodes, (1,))):
        if given is not None:
            _attach(found, _read_attributes(given, options, found, sides), sides)
    if options.formula is None and any(
        table and table.frame.shape[1] for table in found.attributes
    ):
        text = "Node attributes enter a model only through --formula, such as 'same(group)'."
        assumed("Variables", text)


def _attach(found: Listing, table: Table, sides: Sequence[int]) -> None:
    attached = list(found.attributes)
    named = [s for s in sides if table.frame.index.isin(found.sides[s]).any()]
    for side in named:
        attached[side] = _joined(attached[side], table)
    found.attributes = (attached[0], attached[1])
    known = _known(found, sides)
    others = [name for name in table.frame.index if name not in known]
    found.unpaired += others
    if others and found.is_open and (found.kind.shares_nodes or len(named) == 1):
        text = f"{quoted(others)}: in the node table and in no pair, so added without listed ties."
        assumed("Nodes", text)
        found.sides[named[0]].extend(sorted(others))
    elif others:
        text = f"{quoted(others)}: in the node table and not in the network, so left out."
        assumed("Nodes", text)


def _known(found: Listing, sides: Sequence[int]) -> set[str]:
    return {node for side in sides for node in found.sides[side]}


def _read_attributes(given: Any, options: Reading, found: Listing, sides: Sequence[int]) -> Table:
    """A table of node attributes, indexed by node name."""
    aliases = (name for names in found.aliases(sides[0]).values() for name in names)
    source = node_rows(given, {*_known(found, sides), *aliases}, options)
    header = source.headers[column := _node_column(source, found, sides, options)]
    if options.where and pd.Series(source.texts(column)).duplicated().any():
        source = kept_node_rows(source, options, header)
    keys = key_headers(source, options.model_copy(update=found.key_headers), [header])
    table = with_keys(source, source.table(options, Roles((header,))), keys)
    if (names := table.frame[header]).isna().any():
        raise InputError(
            f"{table.name}, row {names.isna().idxmax()}: there is no node name. Fill it in, or "
            "delete the row if it is a total or a footnote."
        )
    names = names.astype(object).map(spelling_as(_known(found, sides)))
    if (is_again := table.frame[[*map(KEYS.get, keys)]].assign(node=names).duplicated()).any():
        row, lacking = is_again.idxmax(), [x for k, x in options.axes.items() if k not in keys]
        mend = f" For attributes by slice, call their column {quoted(lacking)}." * bool(lacking)
        raise InputError(
            f"{table.name}, row {row}: {names[row]!r} stands twice. Keep one row a node"
            f"{' and slice' * bool(keys)}, by hand or with --where.{mend}"
        )
    others = [own for own in table.frame if own != header and not own.startswith(INDEX)]
    table = replace(table, frame=table.frame[others].set_axis(pd.Index(names, object)))
    return by_node_and_slice(table, found.is_update) if keys else table


def _joined(own: Table | None, given: Table) -> Table:
    """A graph keeps the attributes that the table does not replace."""
    if own is None:
        return given
    kept = own.frame.drop(columns=list(given.frame), errors="ignore")
    frame, headers = kept.join(given.frame, how="outer"), [*own.headers, *given.headers]
    keyed = given.keyed
    if own.keyed is not None and keyed is None:
        keyed = own.keyed.drop(columns=list(given.frame), errors="ignore")
    elif own.keyed is not None:
        frame = frame.drop(columns=kept.columns.intersection(own.keyed.columns))
    return Table(given.name, frame, own.on_use | given.on_use, headers, keyed)


def _node_column(source: Source, found: Listing, sides: Sequence[int], options: Reading) -> int:
    keys = key_headers(source, options.model_copy(update=found.key_headers)).values()
    among = [j for j, header in enumerate(source.headers) if header and header not in keys]
    # The two tables of a bipartite network may each need a header named.
    for asked in [options.names, *options.names.split(",")[sides[0] :]] if options.names else ():
        column = asked_column(source, asked)
        known = _known(found, sides)
        if (
            column is not None
            and {*map(spelling_as(known), source.texts(column).categories)} & known
        ):
            found.takes_names = True
            proved(
                "Node names",
                f"{source.name} is matched to the nodes by {asked!r}, as --names says.",
            )
            return column
    column = name_column(source, _known(found, sides), among, "names", found.by_position)
    if column is not None:
        return column
    texts = {text for j in among for text in source.texts(j).categories}
    counts = {
        attribute: len({*map(spelling_as({*names}), texts)} & {*names})
        for attribute, names in found.aliases(sides[0]).items()
    }
    if not any(counts.values()):
        raise InputError(
            f"No column of {source.name} holds the network's node names, such as "
            f"{quoted(found.sides[sides[0]], 3)}. Add a column with them, spelt alike, and a "
            "header."
        )
    attribute = max(counts, key=counts.__getitem__)
    assumed(
        "Node names", f"The nodes go by their attribute {attribute!r}, which matches {source.name}."
    )
    found.rename_by(attribute)
    return _node_column(source, found, sides, options)
