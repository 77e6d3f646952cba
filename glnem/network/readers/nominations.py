"""A survey's nominations in wide form: a row a respondent, and a column for each one named."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from glnem.errors import InputError, NeedsOption, quoted
from glnem.network.readers import codes
from glnem.network.readers.cells.numbers import MISSING
from glnem.network.readers.cells.sources import INDEX, FrameRows, Roles, Source
from glnem.network.readers.decisions import Decision, assumed, proved, recording
from glnem.network.readers.edge_list import from_rows
from glnem.network.readers.headers import ENDS
from glnem.network.readers.listing import EVERY_PAIR_A_TIE, Listing
from glnem.network.readers.names import key, natural, spelling_as, whole_number
from glnem.network.readers.naming import asked_column, name_column
from glnem.network.readers.where import kept_rows
from glnem.settings import Reading

_SAMPLE = 2000
_MOST_COLUMNS = 100
_OF_SURVEYS = re.compile("ego|respondent|friend|alter|nom|choice|partner|peer")
_NOBODY = r"0|-\d+"
_PLACEHOLDERS = ("v", "x", "var", "col", "column", "unnamed")


def from_nominations(source: Source, options: Reading) -> Listing | None:
    """None if the table is something else."""
    if not (partners := _partner_columns(source, options)):
        return None
    if options.weight not in (None, EVERY_PAIR_A_TIE) or options.levels:
        raise InputError(f"{source.name} holds nominations, which have no weights. Drop --weight.")
    source = kept_rows(source, options).source
    named = [source.headers[j] for j in partners]
    roles = Roles(
        tuple(named),
        aliases=dict.fromkeys(named, ("", "target", _stem(named[0]))),
        may_be_short=True,
    )
    cells = source.table(options, roles, named).frame.astype(object).to_numpy()
    ego = _ego_column(source, partners, cells, options)
    egos = np.arange(1, len(cells) + 1).astype(str).astype(object)
    if ego is not None:
        egos = np.asarray(source.texts(ego), object)
    _check_egos(source, egos)
    cells = _partner_names(source.name, cells, egos, options)
    pairs = {ENDS[0][0]: np.repeat(egos, len(named)), ENDS[0][1]: cells.ravel()}
    is_kept = (
        pd.notna(cells) | (pd.isna(cells).all(axis=1)[:, None] & (np.arange(len(named)) == 0))
    ).ravel()
    rows = FrameRows(source.name, pd.DataFrame(pairs), np.repeat(source.lines, len(named)))
    plain = options.model_copy(update={"where": None, "missing": None})
    found = from_rows(rows.rows(is_kept), ENDS[0], plain, is_graph=True)
    found.form, found.says_directed = "nominations", True
    assert found.columns is not None
    found.columns.headers = [*source.headers, _stem(named[0])]
    others = [own for j, own in enumerate(source.headers) if own and j != ego and j not in partners]
    if others := [own for own in others if not own.startswith(INDEX)]:
        table = source.table(options, roles, others)
        table = replace(table, frame=table.frame.set_axis(pd.Index(egos, object)))
        found.attributes = (table, table if found.kind.shares_nodes else None)
    return found


def _stem(header: str) -> str:
    return re.sub(r"\d+", "", key(header))


def _partner_columns(source: Source, options: Reading) -> list[int]:
    """Those whose headers differ only in a number, as friend1 and friend2 do."""
    by_stem = defaultdict(list)
    for j, header in sorted(enumerate(source.headers), key=lambda own: natural(own[1])):
        if _stem(header) and not header.startswith(INDEX):
            by_stem[_stem(header)].append(j)
    groups = {stem: columns for stem, columns in by_stem.items() if len(columns) > 1}
    is_stated = options.layout == "nominations"
    if options.target:
        if is_stated and key(options.target) not in groups:
            raise InputError(
                f"{source.name} has no columns such as {options.target}1 and {options.target}2. "
                "Give --target what the headers of the nominations have in common."
            )
        return groups.get(key(options.target), [])
    if not is_stated or len(groups) > 1:
        shown = {
            s: own
            for s, own in groups.items()
            if s not in _PLACEHOLDERS and _hold_nominations(source, own, options)
        }
        groups = shown or (groups if is_stated else {})
    if len(groups) > 1:
        raise NeedsOption(
            f"{source.name} has several sets of nominations: {quoted(groups)}. Choose one with "
            "--target.",
            target=next(iter(groups)),
        )
    if groups or not is_stated:
        return next(iter(groups.values()), [])
    ego = asked_column(source, options.source) if options.source else None
    named = [j for j, own in enumerate(source.headers) if own and not own.startswith(INDEX)]
    return [j for j in named if j != (named[0] if ego is None else ego)]


def _hold_nominations(source: Source, columns: list[int], options: Reading) -> bool:
    """Unlike a row of weights, a row of nominations repeats nothing and has its gaps at the end."""
    if len(columns) > _MOST_COLUMNS or len(columns) >= len(source.lines):
        return False
    sample = source.rows(np.arange(len(source.lines)) < _SAMPLE)
    cells = pd.DataFrame(
        {i: pd.Series(sample.texts(j), dtype="str") for i, j in enumerate(columns)}
    ).stack()
    given = [code for own in (options.missing or {}).values() for code in own]
    cells = cells.dropna().map(whole_number)
    cells = cells[~cells.str.lower().isin(MISSING) & ~cells.isin(given)]
    is_numeric = bool(cells.str.fullmatch(r"[-+.,\deE]+").mean() > 0.5)
    others = [j for j in range(len(source.headers)) if j not in columns][:_MOST_COLUMNS]
    if is_numeric:
        whole = cells[cells.str.fullmatch(r"-?\d{1,15}")].astype(float).to_numpy()
        if len(whole) < 0.9 * len(cells):
            return False
        is_code = cells.str.fullmatch(_NOBODY) | cells.isin([*map(str, codes.likely_codes(whole))])
        cells = cells[~is_code | cells.isin(_zero_if_a_node(source, others, cells))]
    if cells.nunique() < 3 or (is_numeric and options.bipartite):
        return False
    by_row = cells.rename("name").rename_axis(["row", "column"]).reset_index().groupby("row")
    is_packed = by_row["column"].max() + 1 == by_row.size()
    if (by_row["name"].nunique() == by_row.size()).mean() < 0.9 or (
        is_numeric and is_packed.mean() < 0.7
    ):
        return False
    ids = [{*map(whole_number, source.texts(j).categories)} for j in others]
    # Or these are the two ends of a list of pairs, beside a number for each pair.
    is_pairs = len(columns) == 2 and len(cells) == 2 * len(sample.lines)
    is_survey = any(_OF_SURVEYS.search(key(own)) for own in source.headers)
    if is_pairs and (is_numeric or options.bipartite) and not is_survey:
        return False
    if options.bipartite:
        return bool(others)
    if any(cells.isin(own).mean() >= 0.5 for own in ids):
        return not is_numeric or 5 * cells.nunique() >= min(len(sample.lines), 500)
    if is_numeric and cells.isin(np.arange(1, len(source.lines) + 1).astype(str)).all():
        if options.layout == "nominations" or (options.directed and is_survey):
            return True
        raise NeedsOption(
            f"{source.name}: the numbers under {quoted(source.headers[j] for j in columns)} could "
            "be weights, or the rows of those whom each row nominates. Give --bipartite for "
            "weights, or --layout nominations.",
            layout="nominations",
        )
    return False


def _zero_if_a_node(source: Source, others: list[int], cells: pd.Series) -> list[str]:
    """Then a respondent is called 0, and nobody names it twice."""
    named = (source.texts(j) for j in others if not source.headers[j].startswith(INDEX))
    is_row = any("0" in own.categories and len(own.categories) == len(own) for own in named)
    return ["0"] if is_row and cells[cells == "0"].index.get_level_values(0).is_unique else []


def _ego_column(
    source: Source, partners: list[int], cells: np.ndarray, options: Reading
) -> int | None:
    """None if the respondents go by their rows' numbers."""
    others = [j for j in range(len(source.headers)) if j not in partners]
    column, mend = None, None
    if options.source:
        if (column := asked_column(source, options.source)) not in others:
            raise InputError(
                f"{source.name} has no column {options.source!r} beside its nominations. Give "
                "--source the header of the respondents."
            )
    else:
        known = {name for name in cells.ravel() if isinstance(name, str)}
        unique = [j for j in others if not pd.Series(source.texts(j)).duplicated().any()]
        with recording(is_aloud=False) as taken:
            column = name_column(source, known, unique or others, "source")
        if column is not None and 2 * _known_rows(source, column, known) < min(
            len(cells), len(known)
        ):
            column = None
        mend = taken[0].mend if column is not None else ""
        named = [
            j for j in others if not source.headers[j].startswith(INDEX) or not _counts(source, j)
        ]
        column = next(iter(named), None) if column is None else column
    are_numbers = all(name.isdigit() for name in cells.ravel() if isinstance(name, str))
    if mend is None and are_numbers and options.layout == "auto" and not options.target:
        mend = "If the numbers are weights instead, give --bipartite."
    header = "" if column is None else source.headers[column]
    who = repr(header) if header and not header.startswith(INDEX) else "each row"
    text = f"In {source.name}, {who} nominates {quoted(source.headers[j] for j in partners)}."
    Decision("Layout", text, mend).take()
    return column


def _known_rows(source: Source, column: int, known: set[str]) -> int:
    return len({*map(spelling_as(known), source.texts(column).categories)} & known)


def _counts(source: Source, column: int) -> bool:
    return all(map(str.isdigit, source.texts(column).categories))


def _check_egos(source: Source, egos: np.ndarray) -> None:
    if pd.isna(egos).any():
        raise InputError(
            f"{source.name}, row {source.lines[pd.isna(egos).argmax()]}: the respondent has no "
            "name. Fill it in, or delete the row."
        )
    if (again := pd.Series(egos).duplicated()).any():
        raise InputError(
            f"{source.name}, row {source.lines[again.argmax()]}: {egos[again.argmax()]!r} stands "
            'twice. Keep one row a respondent, as --where "wave == 1" does.'
        )


def _partner_names(name: str, cells: np.ndarray, egos: np.ndarray, options: Reading) -> np.ndarray:
    """NaN for nobody."""
    index, texts = pd.factorize(cells.ravel())
    known = set() if options.bipartite else set(egos)
    names = pd.Series([*map(spelling_as(known), texts)], dtype=object)
    is_nobody = (names.str.lower().isin(MISSING) | names.str.fullmatch(_NOBODY)) & ~names.isin(
        known
    )
    if is_nobody.any():
        text = f"{name}: {quoted(names[is_nobody])} is no respondent, and was read as nobody."
        assumed("Missing values", text, "If it is a node, give it a row.")
    names = names.mask(is_nobody)
    numbers = pd.to_numeric(names, errors="coerce")
    is_by_row = numbers.count() == names.count() and numbers.dropna().between(1, len(egos)).all()
    if is_by_row and not options.bipartite and not any(map(str.isdigit, egos)):
        proved("Node names", f"In {name}, a nomination is the number of a row, from 1.")
        names = numbers.map(lambda number: egos[int(number) - 1], "ignore")
    elif not options.bipartite and len(outside := names[names.notna() & ~names.isin(known)]):
        assumed(
            "Nodes",
            f"{name}: {quoted(outside)} is nominated and has no row, so it nominates nobody.",
            f"If that is a code for no nomination, give {codes.flag('', outside.iloc[0])}.",
        )
    return np.append(names.to_numpy(object), np.nan)[index].reshape(cells.shape)
