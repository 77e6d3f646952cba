"""Tables as CSV, Markdown, LaTeX and HTML."""

import html
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from glnem.files import PathLike, write_text

# A spreadsheet runs a cell that starts with one of these, unless the cell is a plain number.
_FORMULA = re.compile(r"(?![+-]?\d+(\.\d+)?\Z)\s*[=+\-@]|[\t\r]")
_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "\n": " ",
    "×": r"$\times$",
    "ᵀ": r"$^\top$",
    "²": r"$^2$",
    "−": "$-$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
for _letter in _GREEK:
    _name = unicodedata.name(_letter).split()[-1].replace("LAMDA", "LAMBDA")
    _LATEX[_letter] = f"$\\{_name.lower() if _letter.islower() else _name.title()}$"


def _guarded(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def csv_text(frame: pd.DataFrame, header: bool = True) -> str:
    """Without the index. Text that a spreadsheet would run gets a leading apostrophe."""
    text = frame.select_dtypes(exclude=["number", "bool"])
    frame = frame.assign(**{name: values.map(_guarded) for name, values in text.items()})
    return frame.rename(columns=_guarded).to_csv(index=False, header=header, lineterminator="\n")


def write_csv(frame: pd.DataFrame, path: PathLike) -> None:
    write_text(path, csv_text(frame))


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", text).replace("\n", " ")


@dataclass(frozen=True)
class Table:
    """`data` is for programs, and `display` is the same content as text for people."""

    caption: str
    data: pd.DataFrame
    display: pd.DataFrame

    def _rows(self) -> list[list[str]]:
        return [list(map(str, row)) for row in [self.display.columns, *self.display.to_numpy()]]

    def markdown(self) -> str:
        header, *body = [[markdown_text(cell) for cell in row] for row in self._rows()]
        lines = [f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *body]]
        return "\n".join([markdown_text(self.caption), "", *lines, ""])

    def latex(self) -> str:
        """Needs the packages booktabs and longtable."""
        header, *body = [" & ".join(map(latex_text, row)) + r" \\" for row in self._rows()]
        longest = [max(map(len, column)) for column in zip(*self._rows(), strict=True)]
        columns = "".join("l" if length <= 24 else r"p{0.2\linewidth}" for length in longest)
        opening = rf"{{\footnotesize\begin{{longtable}}{{{columns}}}"
        caption = rf"\caption{{{latex_text(self.caption)}}} \\"
        head = [opening, caption, r"\toprule", header, r"\midrule", r"\endhead"]
        return "\n".join([*head, *body, r"\bottomrule", r"\end{longtable}}", ""])

    def html(self) -> str:
        table = self.display.to_html(index=False, border=0, escape=True, justify="left")
        return f'<p class="caption">{html.escape(self.caption)}</p><div class="wide">{table}</div>'

    def write(self, paths: Iterable[PathLike]) -> None:
        """Each path's suffix chooses its format."""
        formats = {".md": self.markdown, ".tex": self.latex, ".html": self.html}
        for path in map(Path, paths):
            write_text(
                path, csv_text(self.data) if path.suffix == ".csv" else formats[path.suffix]()
            )
