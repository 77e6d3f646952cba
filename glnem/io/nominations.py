"""A survey's nominations in wide form: a row a respondent, and a column for each one named."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.io import codes
from glnem.io.headers import ENDS, NODES
from glnem.io.listing import EVERY_PAIR_A_TIE, Listing
from glnem.io.names import categories, key, spelling_as, whole_number
from glnem.io.notes import found_out, noted
from glnem.io.numbers import MISSING
from glnem.io.pairs import from_pairs
from glnem.io.tables import INDEX, Table
from glnem.io.where import kept_rows


def from_nominations(table: Table) -> Listing:
    table, options = kept_rows(table)[0], table.options
    if options.weight not in (None, EVERY_PAIR_A_TIE) or options.levels:
        raise InputError(f"{table.name} holds nominations, which have no weights. Drop --weight.")
    partners = _partner_columns(table)
    given = codes.declared(options, "", "target", _stem(partners[0]))
    cells = pd.concat([table.texts(header).astype(object) for header in partners])
    cells = cells.mask(cells.map(whole_number, "ignore").isin(given))
    ego = _ego_column(table, partners, {*map(whole_number, cells.dropna())})
    egos = table.texts(ego).astype(object) if ego else pd.Series(np.arange(len(table.frame)) + 1)
    if (is_faulty := (egos.isna() | egos.duplicated()).to_numpy()).any():
        raise InputError(
            f"{table.name}, row {table.frame.index[is_faulty][0]}: the respondent has no name, or "
            'stands twice. Keep one row a respondent, as --where "wave == 1" does.'
        )
    egos = egos.astype(str).to_numpy(object)
    found_out("Layout", f"In {table.name}, {ego or 'each row'!r} nominates {quoted(partners)}.")
    pairs = {"source": np.tile(egos, len(partners)), "target": _named(table, cells, egos)}
    plain = options.model_copy(update={"where": None, "missing": None})
    rows = Table(table.name, pd.DataFrame(pairs).drop_duplicates(), plain, "nominations")
    found = replace(from_pairs(rows, ENDS[0], is_graph=True), is_directed=True, lines=None)
    others = [header for header in table.headers if header != ego and header not in partners]
    attributes = [table.of(table.frame[others].set_axis(egos))] * bool(others)
    return replace(found, attributes=(attributes, attributes * found.kind.shares_nodes))


def _stem(header: str) -> str:
    return re.sub(r"\d+", "", key(header))


def _partner_columns(table: Table) -> list[str]:
    """Those whose headers differ only in a number, as friend1 and friend2 do, or else all but the
    respondents'."""
    by_stem, (source, target) = defaultdict(list), (table.options.source, table.options.target)
    ego = table.header(source) if source else None
    for header in (header for header in table.headers if header != ego):
        by_stem[_stem(header)].append(header)
    groups = {stem: headers for stem, headers in by_stem.items() if len(headers) > 1}
    if target and key(target) in groups:
        return groups[key(target)]
    if target or len(groups) > 1 or len(table.headers) < 2:
        raise InputError(
            f"The sets of numbered columns in {table.name} are {quoted(groups) or 'none'}. Choose "
            "that of the nominations with --target, as --target friend for friend1 and friend2."
        )
    others = [header for header in table.headers if header != (ego or table.headers[0])]
    return next(iter(groups.values()), others)


def _ego_column(table: Table, partners: list[str], named: set[str]) -> str | None:
    """The one that holds most of those who are named, or else the only one of distinct text.
    None if the respondents go by their rows."""
    others = [header for header in table.frame if header not in partners]
    if table.options.source:
        found = [header for header in others if header == table.header(table.options.source)]
    else:
        names = {h: {*map(whole_number, table.texts(h).cat.categories)} for h in others}
        distinct = [header for header in others if len(names[header]) == len(table.frame)]
        found = [header for header in distinct if 2 * len(names[header] & named) >= len(named)]
        found = [header for header in found if not header.startswith(INDEX)] or found
        found = found or [h for h in distinct if not all(map(str.isdigit, names[h]))] or distinct
        if not found and not any(key(header) in NODES for header in others):
            return None
    if len(found) != 1:
        raise InputError(
            f"Name the column of {table.name} that holds the respondents, with --source. Beside "
            f"the nominations it has {quoted(h for h in table.headers if h in others) or 'none'}."
        )
    return found[0]


def _named(table: Table, cells: pd.Series, egos: np.ndarray) -> np.ndarray:
    """The partners, and NaN for nobody. Numbers beside names are those of rows."""
    known = set() if table.options.bipartite else {*egos}
    spelt = spelling_as(known)

    def partner(text: str) -> str:
        is_nobody = text in MISSING or re.fullmatch(r"0|-\d+", whole_number(text))
        return spelt(text) if spelt(text) in known or not is_nobody else ""

    names = categories(cells, partner)
    numbers = pd.to_numeric(levels := names.cat.categories, errors="coerce")
    if known and not any(map(str.isdigit, egos)) and numbers.isin(range(1, len(egos) + 1)).all():
        return np.append(egos[numbers.astype(int) - 1], np.nan)[names.cat.codes]
    if known and len(outside := levels.difference([*known])):
        odd = [name for name in codes.likely_names({*levels, *known}) if name in outside]
        codes.refuse_codes(odd, table.name, "", table.options)
        noted("Nodes", f"{table.name}: {quoted(outside)} has no row, and so nominates nobody.")
    return names.to_numpy(object)
