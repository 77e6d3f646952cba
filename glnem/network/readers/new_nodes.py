"""The nodes that a table of attributes lists, if any or all of them may be unknown."""

from collections.abc import Collection
from typing import Any, NamedTuple

from glnem.errors import InputError
from glnem.network.readers.cells.numbers import looks_numeric
from glnem.network.readers.cells.sources import INDEX, Source
from glnem.network.readers.decisions import recording
from glnem.network.readers.names import find, key, spelling_as
from glnem.network.readers.naming import NODE_HEADERS, name_column
from glnem.network.readers.node_tables import node_rows
from glnem.network.readers.slicing import key_headers
from glnem.settings import Reading


class ListedNodes(NamedTuple):
    header: str
    """Of their column, as the option `names` takes it."""
    names: list[str]
    attributes: list[str]
    """Those that the table has, of the ones asked for."""


def listed_nodes(
    given: Any, known: Collection[str], attributes: list[str], options: Reading
) -> ListedNodes:
    with recording(is_aloud=False):
        source = node_rows(given, known, options)
        headers = {name: find(name, source.headers) for name in attributes}
        taken = {"", *headers.values(), *key_headers(source, options).values()}
        among = [j for j, header in enumerate(source.headers) if header not in taken]
        column = _column(source, known, among)
    header, texts = source.headers[column], source.texts(column).dropna().unique()
    return ListedNodes(
        "index" if header.startswith(INDEX) else header,
        [*map(spelling_as(known), texts)],
        [name for name, own in headers.items() if own],
    )


def _column(source: Source, known: Collection[str], among: list[int]) -> int:
    """Numbers can match known names by chance, so their matches count for less than a header."""
    texts = {j: [*source.texts(j).categories] for j in among}
    matches = {j: len({*map(spelling_as(known), own)} & {*known}) for j, own in texts.items()}
    worded = [j for j in among if not all(map(looks_numeric, texts[j]))]
    likely = [j for j in among if key(source.headers[j]) in NODE_HEADERS]
    unnamed = [j for j in among if source.headers[j].startswith(INDEX)]
    counted = [j for j in unnamed if {*texts[j]} == {*map(str, range(len(texts[j])))}]
    # Beside a likely header, only a column that names every node outweighs it.
    most = [j for j in among if matches[j] >= len(known) / (1 if likely else 2)]
    for matching in ([j for j in worded + likely if matches[j]], most):
        if matching:
            column = name_column(source, known, dict.fromkeys(matching), "names")
            assert column is not None
            return column
    named = [j for j in among if j not in counted]
    for candidates in (likely, [j for j in named if j in worded + unnamed], named):
        if len(candidates) == 1:
            return candidates[0]
    raise InputError(f"{source.name} leaves in doubt which column names the nodes. Call it node.")
