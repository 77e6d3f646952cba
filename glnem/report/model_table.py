"""Several fits side by side, as a paper has them."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from glnem.errors import InputError, printable, quoted, topic_of
from glnem.files import MARK, PathLike, atomic, write_text
from glnem.posterior.fit import Fit, named_fits, samples_of
from glnem.report.tables import Table, csv_text, latex_text, markdown_text
from glnem.settings import Tabling, validated

ENDINGS = ".txt", ".md", ".html", ".tex", ".csv", ".docx"


@dataclass(frozen=True, repr=False)
class ModelTable:
    """`data` has the numbers, and `cells` the table as text. The facts start at row `rule`."""

    data: pd.DataFrame
    cells: pd.DataFrame
    rule: int
    note: str

    @property
    def _rows(self) -> list[list[str]]:
        return [[*self.cells.columns], *self.cells.to_numpy().tolist()]

    def __repr__(self) -> str:
        shown = self.cells.map(printable).set_index("").rename_axis(None)
        header, *rows = shown.rename(columns=printable).to_string().splitlines()
        line = "-" * len(header)
        return "\n".join(
            [header, line, *rows[: self.rule], line, *rows[self.rule :], line, self.note]
        )

    def markdown(self) -> str:
        return (
            f"{Table('', self.data, self.cells).markdown().lstrip()}\n{markdown_text(self.note)}\n"
        )

    def html(self) -> str:
        style = "border-collapse: collapse; border-block: 2px solid; text-align: center"
        line = "border-top: 1px solid"
        styled = (
            self.cells.style.hide()
            .set_uuid("glnem")
            .format(escape="html")
            .format_index(escape="html", axis="columns")
            .set_table_attributes(f'style="{style}"')
            .set_properties(padding="0.1em 0.8em", **{"white-space": "nowrap"})
            .set_properties(self.cells.columns[:1], **{"text-align": "left"})
            .apply(lambda row: [line * (row.name in (0, self.rule))] * len(row), axis=1)
        )
        return f"{styled.to_html()}<p>{html.escape(self.note)}</p>\n"

    _repr_html_ = html

    def latex(self) -> str:
        """A tabular for `\\input`. It needs the package booktabs."""

        def cell(text: str, is_number: bool) -> str:
            return latex_text(text).replace("-", "$-$" if is_number else "-{}")

        header, *rows = (
            " & ".join(cell(x, 0 < k <= self.rule and j > 0) for j, x in enumerate(row)) + r" \\"
            for k, row in enumerate(self._rows)
        )
        opening = rf"\begin{{tabular}}{{l{'c' * (self.cells.shape[1] - 1)}}}"
        body = [*rows[: self.rule], r"\midrule", *rows[self.rule :], r"\bottomrule"]
        note = rf"\par\smallskip{{\footnotesize {latex_text(self.note)}\par}}"
        return "\n".join(
            [opening, r"\toprule", header, r"\midrule", *body, r"\end{tabular}", note, ""]
        )

    def save(self, path: PathLike) -> None:
        """The ending chooses the format: txt, md, html, tex, csv, or docx for Word."""
        formats = {
            ".txt": lambda: f"{self!r}\n{MARK}\n",
            ".md": lambda: f"<!-- {MARK} -->\n\n{self.markdown()}",
            ".html": lambda: f'<!-- {MARK} --><meta charset="utf-8">\n{self.html()}',
            ".tex": lambda: f"% {MARK} It needs the package booktabs.\n{self.latex()}",
            ".csv": lambda: csv_text(self.cells.rename(columns={"": "term"})),
        }
        if (ending := checked_ending(path)) in formats:
            write_text(path, formats[ending]())
            return
        with atomic(path) as partial:
            self._document().save(str(partial))

    def _document(self) -> Any:
        from docx import Document
        from docx.enum.text import WD_ALIGN_PARAGRAPH

        document, rows = Document(), self._rows
        document.core_properties.last_modified_by = MARK
        document.core_properties.author = document.core_properties.comments = ""
        table = document.add_table(len(rows), len(rows[0]), "Light Shading")
        table.autofit = True
        for texts, row in zip(rows, table.rows, strict=True):
            for k, (text, cell) in enumerate(zip(texts, row.cells, strict=True)):
                cell.text = printable(text)
                cell.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.CENTER if k else None
        document.add_paragraph(printable(self.note))
        return document


def checked_ending(path: PathLike) -> str:
    if (ending := Path(path).suffix.lower()) not in ENDINGS:
        raise InputError(f"The ending of {path} chooses the format. Give one of {quoted(ENDINGS)}.")
    return ending


def table(
    fits: Fit | PathLike | Sequence[Any] | Mapping[str, Any],
    *,
    terms: Sequence[str] | None = None,
    rename: Mapping[str, str] | None = None,
    ratios: bool | Sequence[str] = False,
    uncertainty: Literal["interval", "sd"] = "interval",
    digits: int | None = None,
) -> ModelTable:
    """Put models side by side: their estimates, and below those what each model is.

    Args:
        fits: Fits or their files, in a list. The keys of a dictionary head the columns.
        terms: Those to show, in this order. By default all.
        rename: A label for each of some terms.
        ratios: Show the exponentials of all terms or of those listed, under a log or logit link.
        uncertainty: What stands below each estimate: its robust 95% `interval`, or its robust `sd`.
        digits: Decimals. By default as many as each term's sd calls for.

    Returns:
        A table that prints as text. It has `save(path)`, `latex()`, `markdown()` and `html()`, and
        the numbers as `data`.
    """
    options = {"terms": terms, "rename": rename or {}, "ratios": ratios, "digits": digits}
    asked = validated(Tabling, options | {"uncertainty": uncertainty}, "table's options")
    if "" in (fits := named_fits(fits)):
        raise InputError("A model's name is empty. Give each one a name.")
    each = {
        name: fit.summary().coefficients[["mean", "sd", "lower", "upper"]]
        for name, fit in fits.items()
    }
    data = pd.concat(each, names=["model", "term"])
    known = [*data.index.unique("term")]
    shown = [*dict.fromkeys(_found(asked.terms or known, known))]
    as_ratios = shown if asked.ratios is True else _found(asked.ratios or [], known)
    labels = dict(zip(_found([*asked.rename], known), asked.rename.values(), strict=True))
    data = data[data.index.isin(shown, "term")]
    data = _as_ratios(data.assign(ratio=data.index.isin(as_ratios, "term")), fits)
    rows = []
    for term in shown:
        label = labels.get(term, term) + " (ratio)" * (
            term in as_ratios and asked.ratios is not True
        )
        texts = _estimates(data.xs(term, level="term"), asked).reindex([*fits], fill_value="")
        rows += [[label, *texts["estimate"]], ["", *texts["below"]]]
    facts = pd.DataFrame([*map(_facts, fits.values())]).T
    facts = facts[~facts.isin(["no"]).all(axis=1) | (facts.index == "Node effects")]
    cells = pd.DataFrame([*rows, *facts.reset_index().to_numpy().tolist()], columns=["", *fits])
    return ModelTable(data, cells, len(rows), _note(fits, asked))


def _found(names: Sequence[str], known: list[str]) -> list[str]:
    spelt = {term.replace(" ", ""): term for term in known} | {term: term for term in known}
    found = [spelt.get(name, spelt.get(name.replace(" ", ""))) for name in names]
    if unknown := [name for name, term in zip(names, found, strict=True) if term is None]:
        raise InputError(
            f"No fit has the term {quoted(unknown)}. Choose among {quoted(known, 30)}."
        )
    return [*filter(None, found)]


def _as_ratios(data: pd.DataFrame, fits: Mapping[str, Fit]) -> pd.DataFrame:
    """A ratio's sd is by the delta method."""
    for name in data.index[is_ratio := data["ratio"]].unique("model"):
        if "{factor}" not in (samples := samples_of(fits[name])).family.effect:
            raise InputError(
                f"{name} has the {samples.settings.link} link, under which a coefficient is no "
                "logarithm of a ratio. Drop the ratios, or leave that fit out."
            )
    ends = ["mean", "lower", "upper"]
    data.loc[is_ratio, ends] = np.exp(data.loc[is_ratio, ends].clip(upper=700))
    data.loc[is_ratio, "sd"] *= data.loc[is_ratio, "mean"]
    return data


def _estimates(rows: pd.DataFrame, asked: Tabling) -> pd.DataFrame:
    """Of one term, by model."""
    digits, smallest = asked.digits, rows["sd"].min()
    if digits is None:
        digits = int(np.clip(1 - np.floor(np.log10(smallest)), 1, 12)) if smallest > 0 else 2

    def text(value: float) -> str:
        return f"{value:z.{digits}f}" if abs(value) < 1e9 else f"{value:.3g}"

    below = [
        f"({text(row.sd)})"
        if asked.uncertainty == "sd"
        else f"[{text(row.lower)}, {text(row.upper)}]"
        for row in rows.itertuples()
    ]
    found = pd.DataFrame({"estimate": rows["mean"].map(text), "below": below})
    return found.assign(below=found["below"].where(rows["sd"].notna() & rows["lower"].notna(), ""))


def _facts(fit: Fit) -> dict[str, str]:
    samples, network = samples_of(fit), fit.network
    model, settings = samples.model, samples.settings
    has = {
        "Node effects": model.effects,
        "Pair effects": model.pairs,
        "Deviations by slice": model.deviations,
        "Node dispersions": model.dispersions,
        "Reciprocity": model.family.is_reciprocal,
    }
    return {
        "Family": settings.family + " (PPML)" * settings.ppml,
        "Link": str(settings.link),
        **{title: "yes" if part else "no" for title, part in has.items()},
        "Group-level terms": ", ".join(dict.fromkeys(x.name for x in network.groups)) or "no",
        "Latent dimension": f"{samples.modal_dimension}"
        + " (fixed)" * (not model.selects_dimension),
        "Nodes": f"{network.n_nodes:,}",
        "Dyads": f"{samples.network.n_observed:,}",
    }


def _note(fits: Mapping[str, Fit], asked: Tabling) -> str:
    what = "Exponentials of posterior means" if asked.ratios is True else "Posterior means"
    below = "sds in parentheses" if asked.uncertainty == "sd" else "95% intervals in brackets"
    parts = [f"{what}, with robust {below}."]
    for name, fit in fits.items():
        parts += [f"{name} is a variational approximation."] * fit.summary().approximate
        if topics := dict.fromkeys(map(topic_of, fit.summary().warnings)):
            parts.append(f"{name} has warnings: {', '.join(topics)}.")
    return " ".join(parts)
