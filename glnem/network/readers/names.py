"""Names of nodes and columns, and the ways in which people and programs respell them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence

from glnem.errors import quoted
from glnem.network.readers.decisions import assumed

SPACE = " \t\r\n\xa0\u202f\u200b\ufeff\x1a"
_NO_LETTERS = re.compile(r"[\W_]+")
_DIGITS = re.compile(r"([0-9]{1,18})")
# As pandas writes a column of numbers with gaps, as R writes 100000, and as a spreadsheet shows it.
_SPELT_AS_REAL = re.compile(
    r"-?[0-9]{1,15}(\.0+|,00?)|-?[0-9]([.,][0-9]+)?[eE]\+(0?[0-9]|1[0-4])",
)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(,[0-9]{3})+")


def tidy(text: str) -> str:
    """One spelling of a name: composed accents, and no guard that we add for spreadsheets."""
    text = unicodedata.normalize("NFC", text.strip(SPACE))
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


def key(header: str) -> str:
    """A header without its case, spaces and punctuation."""
    return _NO_LETTERS.sub("", tidy(header)).casefold() or header


def find(wanted: str, names: Iterable[str]) -> str | None:
    """The name itself, or else the only one that differs from it in case and spacing."""
    names = list(names)
    alike = [name for name in names if key(name) == key(wanted)]
    return wanted if wanted in names else alike[0] if len(alike) == 1 else None


def natural(name: str) -> tuple[list[str | int], str]:
    """To sort by, so that 2 comes before 10."""
    parts = _DIGITS.split(name)
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name


def lookalikes(names: Iterable[str]) -> list[str]:
    alike = defaultdict(list)
    for name in names:
        plain = name.lstrip("0") if name.isdigit() else key(unicodedata.normalize("NFKC", name))
        alike[plain].append(name)
    return [name for group in alike.values() if len(group) > 1 for name in group]


def note_lookalikes(names: Iterable[str], kind: str) -> None:
    if similar := lookalikes(names):
        assumed(
            "Nodes" if kind == "nodes" else "Variables",
            f"{quoted(similar)} differ only in case, spacing or punctuation, and count as "
            f"separate {kind}.",
            "If they are one, spell them alike.",
        )


def whole_number(name: str) -> str:
    """7.0 and 7E+00 as 7, and 1,007 as 1007. Any other name stays."""
    if _GROUPED.fullmatch(name):
        return name.replace(",", "")
    is_whole = _SPELT_AS_REAL.fullmatch(name) and float(name.replace(",", ".")).is_integer()
    return str(int(float(name.replace(",", ".")))) if is_whole else name


def spelling_as(known: Collection[str]) -> Callable[[str], str]:
    """A function that gives a whole number the spelling that it has among the `known` names."""
    by_number = {whole_number(name): name for name in known}
    return lambda name: name if name in known else by_number.get(whole_number(name), name)


def made_by_r(name: str) -> tuple[str, str]:
    """What R may turn a column's name into, such as New.York and X15."""
    valid = re.sub(r"[^\w.]", ".", name)
    return valid, f"X{valid}"


def are_renamed(rows: Sequence[str], columns: Sequence[str]) -> bool:
    """Whether R made these column names of a square matrix: V1, V2, …, or those above."""
    if len(rows) != len(columns):
        return False
    if list(columns) == [f"V{j + 1}" for j in range(len(columns))]:
        return not set(rows) & set(columns)
    return all(own in made_by_r(name) for name, own in zip(rows, columns, strict=True))
