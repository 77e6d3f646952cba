"""Which column of a table with a row a node holds the nodes' names."""

from collections.abc import Collection, Iterable

from glnem.errors import InputError, quoted
from glnem.io.headers import NODES
from glnem.io.names import are_row_numbers, key, spelling_as
from glnem.io.numbers import looks_numeric
from glnem.io.tables import INDEX, Table

ROW_NAMES = "index"
"""What the option `names` calls a column without a header, or else the order of the rows."""
# As programs call the row numbers when they read them back.
_ROW_HEADERS = ("unnamed0", "x", "1", "index", "rownames", "rowname", "rowid")


class Candidates:
    """The columns that could name the `known` nodes. `slices` are the headers of time and layer."""

    def __init__(self, table: Table, known: Collection[str], slices: Iterable[str]) -> None:
        self.table, self.slices, spelt = table, [*slices], spelling_as(known)
        headers = [header for header in table.frame if header not in self.slices]
        self.texts = {header: table.texts(header) for header in headers}
        self.names = {h: {*map(spelt, x.cat.categories)} for h, x in self.texts.items()}

    def is_text(self, header: str) -> bool:
        return not all(map(looks_numeric, self.names[header]))

    def is_distinct(self, header: str) -> bool:
        return not self.table.frame[[header, *self.slices]].duplicated().any()

    def numbers_rows(self, header: str) -> bool:
        """A sorted or filtered table keeps its numbers out of order, or is numbered anew."""
        is_unnamed = header.startswith(INDEX) or key(header) in _ROW_HEADERS
        return is_unnamed and all(map(str.isdigit, self.names[header]))

    def counts_rows(self, header: str) -> bool:
        return self.numbers_rows(header) and are_row_numbers(self.texts[header])

    @property
    def has_names(self) -> bool:
        return any(key(h) in NODES or (self.is_text(h) and self.is_distinct(h)) for h in self.names)

    def key(self, sides: list[set[str]]) -> str | None:
        """The one column that holds every name of a side. Row numbers do only if no other column
        comes near, and if the table has no names that the network lacks."""
        share = {h: max(len(x & s) / max(len(s), 1) for s in sides) for h, x in self.names.items()}
        numbers = [header for header in share if self.numbers_rows(header)]
        keys = [header for header in share if share[header] == 1 and header not in numbers]
        keys = [*filter(self.is_distinct, keys)] or keys
        if len({(*self.texts[header],) for header in keys}) > 1:
            raise InputError(
                f"In {self.table.name}, each of {quoted(keys)} holds the nodes' names. Say which "
                "one names its rows, with --names."
            )
        is_long = len(self.table.frame) > 2 * max(map(len, sides))
        near = [h for h in share if share[h] >= 0.5 and h not in numbers]
        if keys or any(is_long or self.is_distinct(header) for header in near):
            return next(iter(keys), None)
        is_doubtful = self.has_names or is_long
        whole = (header for header in numbers if share[header] == 1)
        return next((h for h in whole if not (is_doubtful and self.counts_rows(h))), None)

    def refusal(self, nodes: list[str], is_in_order: bool) -> InputError:
        named = [header for header in self.names if not self.numbers_rows(header)]
        best = max(named, key=lambda header: len(self.names[header] & {*nodes}), default="")
        lacking = [node for node in nodes if node not in self.names.get(best, ())]
        option = ROW_NAMES if best.startswith(INDEX) else best
        mend = f"Add such a column, or give --names {ROW_NAMES} if its rows are the nodes in order."
        if len(lacking) <= len(nodes) / 2 and not is_in_order:
            spare = sorted(self.names[best] - {*nodes})
            mend = f"Its column {option!r} has {quoted(spare)} instead. " * bool(spare)
            mend += f"Mend the table, or give --names {option} to match by that all the same."
        return InputError(f"No column of {self.table.name} names {quoted(lacking, 4)}. {mend}")

    def key_of_some(self, known: Collection[str], attributes: Collection[str]) -> str:
        """For a table of some nodes, any of which may be new. Numbers can match known names by
        chance, so their matches count for less than a header."""
        among = [header for header in self.names if header not in attributes]
        named = [header for header in among if not self.counts_rows(header)] or among
        matches = {header: len(self.names[header] & {*known}) for header in named}
        likely = [header for header in named if key(header) in NODES]
        worded = [h for h in named if self.is_text(h) or h in likely or h.startswith(INDEX)]
        most = max(map(matches.__getitem__, worded), default=0)
        best = [header for header in worded if most and matches[header] == most]
        whole = [header for header in named if matches[header] == len(self.names[header])]
        for headers in ([h for h in best if h in likely], best, likely, worded, whole, named):
            if len(headers) == 1:
                return headers[0]
        raise InputError(f"Which column of {self.table.name} names the nodes? Call it node.")
