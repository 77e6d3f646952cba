"""The commands that set models side by side."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import glnem
from glnem.cli import options as o
from glnem.cli.console import check_output, emit, kind_of, show, tell
from glnem.cli.modelling import prepare
from glnem.cli.reading import given
from glnem.errors import InputError
from glnem.settings import Folding, Prior, Settings, validated

_PICTURES = ".png", ".pdf", ".svg"


def _loaded(paths: list[Path]) -> dict[str, "glnem.Fit"]:
    from glnem.posterior.fit import named_fits, remarks_of

    for name, fit in (fits := named_fits(paths)).items():
        for warning in remarks_of(fit).warnings:
            tell(f"Warning: {name}: {warning}")
    return fits


def table(
    fits: Annotated[list[Path], Argument(help="Files that `glnem fit` wrote.")],
    out: Annotated[
        Path | None,
        Option(
            help="Its ending chooses: txt, md, html, tex, csv, or docx for Word. Default: print."
        ),
    ] = None,
    name: Annotated[
        list[str] | None, Option(help="The head of each column in turn. Default: the files' names.")
    ] = None,
    terms: Annotated[
        list[str] | None, Option(help="The terms to show, in this order. Repeatable.")
    ] = None,
    rename: Annotated[list[str] | None, Option(help="As TERM=LABEL. Repeatable.")] = None,
    ratios: Annotated[bool, Option("--ratios", help="Show every term's exponential.")] = False,
    ratio: Annotated[list[str] | None, Option(help="Only this term's. Repeatable.")] = None,
    uncertainty: Annotated[str, Option(help="Below each estimate: interval or sd.")] = "interval",
    digits: Annotated[int | None, Option(help="Decimals. Default: by each term's sd.")] = None,
) -> None:
    """Put models side by side, in a table for a paper."""
    from glnem.report.model_table import checked_ending

    if out:
        check_output(
            out, "CSV table" if checked_ending(out) == ".csv" else "table of models", *fits
        )
    if name and not len({*name}) == len(name) == len(fits):
        raise InputError(
            f"Give --name once for each of the {len(fits)} fits, with different names."
        )
    options: dict[str, Any] = {"terms": terms, "uncertainty": uncertainty, "digits": digits}
    options["rename"] = dict(
        o.assignment(x, "TERM=LABEL, such as rta=Treaty") for x in rename or ()
    )
    loaded = _loaded(fits)
    named = dict(zip(name or loaded, loaded.values(), strict=True))
    found = glnem.table(named, ratios=ratios or ratio or False, **options)
    if out is None:
        show(found)
        return
    found.save(out)
    tell(f"Wrote {out}")


@o.taking(o.OF_EVALUATE)
def evaluate(
    files: Annotated[
        list[Path],
        Argument(help="One or more fits of the same weights; or a network, with --family."),
    ],
    out: Annotated[Path | None, Option(help="Also write the scores as CSV.")] = None,
    predictions: Annotated[
        Path | None, Option(help="Write the held-out predictions as CSV.")
    ] = None,
    plot: Annotated[Path | None, Option(help="Draw the calibration, as png, pdf or svg.")] = None,
    **options: Any,
) -> None:
    """Refit without some of the data, and score the predictions of those.

    Unless you say otherwise, each fit has 2 chains of 500 draws, after 500 of warm-up.
    """
    from glnem.report.tables import csv_text

    folding = validated(Folding, given(options, Folding), "options").model_dump()
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot {plot} must end in {', '.join(_PICTURES)}.")
    if out and predictions and out.resolve() == predictions.resolve():
        raise InputError("--out and --predictions are the same file. Choose another name for one.")
    inputs = *files, options["nodes"], options["column_nodes"]
    check_output(out, "CSV table", *inputs)
    check_output(predictions, "CSV table", *inputs, flag="--predictions")
    check_output(plot, "figure", *inputs, flag="--plot")
    model: Any
    settings: dict[str, Any]
    if files[1:] or (files[0].is_file() and files[0].stat().st_size and kind_of(files[0]) == "fit"):
        if unused := [key for key in o.OF_INPUT if key != "formula" and options[key] is not None]:
            flag = unused[0].replace("_", "-")
            raise InputError(f"A fit has its network already. Drop --{flag}, or give the data.")
        prior = given(options, Prior)
        settings = given(options, Settings) | ({"prior": prior} if prior else {})
        settings |= {"cores": options["cores"], "device": options["device"] or "cpu"}
        model = _loaded(files)
        settings |= {"formula": options["formula"], "progress": not options["quiet"]}
    else:
        model, settings = prepare(files[0], out, "CSV table", options)
    found = glnem.evaluate(model, **folding, **settings)
    show(found)
    for path, rows in ((out, found.table.reset_index()), (predictions, found.predictions)):
        if path:
            emit([csv_text(rows)], path)
    if plot:
        from glnem.figures.style import save

        save(glnem.figures.calibration(found), plot, 150)
        tell(f"Wrote {plot}")


def compare(
    fits: Annotated[list[Path], Argument(help="Two or more fits of the same weights.")],
    out: Annotated[Path | None, Option(help="Also write the comparison as CSV.")] = None,
) -> None:
    """Estimate how well fits would predict a left-out pair, without refitting (PSIS-LOO)."""
    from glnem.posterior.fit import samples_of
    from glnem.posterior.predictions.comparison import compare_fits
    from glnem.report.tables import csv_text

    if len(set(fits)) < max(len(fits), 2):
        raise InputError("Give two or more different fit files.")
    check_output(out, "CSV table", *fits)
    each = zip(fits, _loaded(fits).values(), strict=True)
    comparison = compare_fits({str(path): samples_of(fit) for path, fit in each})
    show(comparison)
    if out:
        emit([csv_text(comparison.table.reset_index())], out)
