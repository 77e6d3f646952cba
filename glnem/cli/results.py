"""The commands that read a fit file."""

import csv
import json
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import glnem
from glnem.cli import options as o
from glnem.cli.console import FileKind, check_output, emit, show, tell
from glnem.errors import InputError

RandomSeed = Annotated[int, Option(min=0, help="Seed of the simulated weights.")]
Lasting = Annotated[bool, Option("--lasting", help="Of a panel: what all slices share.")]
Side = Annotated[
    str | None, Option(help="Such as row or column. Default: that with slopes, or the second.")
]
Level = Annotated[float, Option(help="Probability of the intervals.")]
Dyads = Annotated[Path | None, Option(help="A table of pairs, with the columns source and target.")]
ColumnNodes = Annotated[Path | None, Option(help="That of a bipartite network's columns.")]
Formula = Annotated[
    list[str] | None,
    Option(help="The fit's formula again, if it calls functions that a file may not. Repeatable."),
]


def _load(
    fit: Path, out: Path | None, *inputs: Path | None, kind: FileKind = "CSV table"
) -> "glnem.Fit":
    from glnem.posterior.fit import remarks_of, samples_of

    check_output(out, kind, fit, *inputs)
    result = glnem.load(fit)
    if samples_of(result).is_approximate:
        tell(f"Note: {remarks_of(result).notes[0]}")
    for warning in remarks_of(result).warnings:
        tell(f"Warning: {warning}")
    return result


def _write(table: Any, out: Path | None) -> None:
    """With its index."""
    from glnem.report.tables import csv_text

    emit([csv_text(table.reset_index(allow_duplicates=True))], out)


def summary(
    fit: o.FitFile, as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False
) -> None:
    """Print estimates, the dimension's posterior, and any warnings."""
    result = glnem.load(fit).summary()
    show(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)


def predict(
    fit: o.FitFile,
    out: o.CsvOut = None,
    dyads: Dyads = None,
    unobserved: Annotated[bool, Option("--unobserved", help="Only the unobserved dyads.")] = False,
    data: Annotated[
        Path | None, Option(help="A table of pairs with new covariates. Its rows are predicted.")
    ] = None,
    nodes: Annotated[
        Path | None, Option(help="A table of new node attributes. It may name new nodes.")
    ] = None,
    column_nodes: ColumnNodes = None,
    formula: Formula = None,
    level: Level = 0.95,
    seed: RandomSeed = 0,
) -> None:
    """Predict each dyad's mean, intervals and probability of a tie, as CSV.

    What --data and --nodes leave out stays as it was in the fit.
    """
    from glnem.posterior.predictions.prediction import every_pair
    from glnem.report.tables import csv_text

    if dyads and unobserved:
        raise InputError("Give --dyads or --unobserved, not both.")
    result, pairs = _load(fit, out, dyads, data, nodes, column_nodes), None
    if unobserved:
        hidden = result.network.labels.frame(every_pair(result.network, only_unobserved=True))
        pairs = [*hidden.itertuples(index=False, name=None)]
    tables = {"data": data, "nodes": nodes, "column_nodes": column_nodes}
    table = result.predict(dyads or pairs, **tables, formula=formula, level=level, seed=seed)
    if not any(tables.values()) and (unknown := table["mean"].isna().sum()):
        tell(f"Note: {unknown:,} dyad(s) lack a covariate, so their predictions are empty.")
    emit([csv_text(table)], out)


def forecast(
    fit: o.FitFile,
    out: o.CsvOut = None,
    steps: Annotated[
        int | None, Option(min=1, help="How many times ahead. Default: those of --data, or 1.")
    ] = None,
    data: Annotated[Path | None, Option(help="A table of pairs with future covariates.")] = None,
    nodes: Annotated[Path | None, Option(help="A table of future node attributes.")] = None,
    column_nodes: ColumnNodes = None,
    formula: Formula = None,
    level: Level = 0.95,
    seed: RandomSeed = 0,
) -> None:
    """Predict every dyad at the times after a panel's last, as CSV."""
    from glnem.report.tables import csv_text

    result = _load(fit, out, data, nodes, column_nodes)
    table = result.forecast(
        steps, data, nodes=nodes, column_nodes=column_nodes, formula=formula, level=level, seed=seed
    )
    emit([csv_text(table)], out)


def contrast(
    fit: o.FitFile,
    changes: Annotated[
        list[str],
        Argument(
            help="Each as NAME=FROM,TO, such as treaty=0,1. With one value, such as treaty=1 or "
            "'km=km*2', the change is from the observed values. A category's name alone compares "
            "all its levels."
        ),
    ],
    out: o.CsvOut = None,
    by: Annotated[
        list[str] | None,
        Option(
            help="Split the average by time, layer, a variable or a node attribute. Repeatable."
        ),
    ] = None,
    dyads: Dyads = None,
    together: Annotated[bool, Option("--together", help="Make all the changes at once.")] = False,
    between: Annotated[
        bool, Option("--between", help="Give the differences between the groups of --by.")
    ] = False,
    formula: Formula = None,
    level: Level = 0.95,
) -> None:
    """Give the average change in the expected weight when a variable changes, as CSV."""
    from glnem.report.tables import csv_text

    asked = dict(map(_change, changes))
    if len(asked) < len(changes):
        raise InputError("A variable is named twice. Run the command once for each change of it.")
    result = _load(fit, out, dyads)
    how = {"together": together, "between": between}
    table = result.contrast(asked, by, dyads=dyads, formula=formula, level=level, **how)
    emit([csv_text(table)], out)


def _change(text: str) -> tuple[str, Any]:
    """A level may hold a comma inside double quotes."""
    if "=" not in text:
        return text, ...
    name, values = o.assignment(text, "NAME=FROM,TO, such as treaty=0,1")
    cells = next(csv.reader([" ".join(values.splitlines())], skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    return name, cells if cells[1:] else cells[0]


def groups(
    fit: o.FitFile,
    out: o.CsvOut = None,
    count: Annotated[
        int | None, Option(min=1, help="The number of groups. Default: chosen from the data.")
    ] = None,
    seed: Annotated[int, Option(min=0, max=2**32 - 1, help="Seed of the clustering.")] = 0,
) -> None:
    """Group the nodes by their latent positions, with each node's probability, as CSV."""
    from glnem.posterior.fit import has_groups, samples_of

    table = (result := _load(fit, out)).groups(count, seed=seed)
    if not count and samples_of(result).modal_dimension and not has_groups(result, seed):
        tell("Note: The positions form no clearly separate groups. --count 2 parts them anyway.")
    _write(table, out)


def positions(
    fit: o.FitFile,
    out: o.CsvOut = None,
    components: Annotated[int | None, Option(help="Default: the modal dimension.")] = None,
    lasting: Lasting = False,
) -> None:
    """Write each node's latent position (the Fréchet mean), as CSV."""
    _write(_load(fit, out).positions(components, lasting=lasting), out)


def node_effects(fit: o.FitFile, out: o.CsvOut = None, lasting: Lasting = False) -> None:
    """Write each node's effect, with its 95% interval, as CSV."""
    _write(_load(fit, out).node_effects(lasting=lasting), out)


def random_effects(
    fit: o.FitFile,
    out: o.CsvOut = None,
    group: Annotated[str | None, Option(help="Only this group, as the formula has it.")] = None,
    total: Annotated[
        bool, Option("--total", help="Whole coefficients, and not deviations.")
    ] = False,
) -> None:
    """Write each level's coefficients in the group-level terms, with 95% intervals, as CSV."""
    _write(_load(fit, out).random_effects(group, total=total), out)


def dispersions(fit: o.FitFile, out: o.CsvOut = None) -> None:
    """Write each node's factor in the dispersion, with its 95% interval, as CSV."""
    _write(_load(fit, out).dispersions(), out)


def variance_shares(fit: o.FitFile, out: o.CsvOut = None, side: Side = None) -> None:
    """Write each node's shares of the terms, the groups and the latent space, as CSV."""
    _write(_load(fit, out).variance_shares(side), out)


def associations(
    fit: o.FitFile,
    out: o.CsvOut = None,
    side: Side = None,
    node: Annotated[list[str] | None, Option(help="Only among these nodes. Repeatable.")] = None,
    with_effects: Annotated[
        bool, Option("--with-effects", help="Count the other side's node effects too.")
    ] = False,
) -> None:
    """Write the residual correlations of one side's nodes, with 95% intervals, as CSV."""
    _write(_load(fit, out).associations(side, nodes=node, with_effects=with_effects), out)


def simulate(
    fit: o.FitFile,
    out: o.CsvOut = None,
    count: Annotated[int, Option(min=1, help="Networks to draw.")] = 1,
    seed: RandomSeed = 0,
) -> None:
    """Draw networks from the posterior predictive, as CSV.

    With a --count above 1, a column `replicate` tells them apart.
    """
    from glnem.posterior.fit import samples_of
    from glnem.report.tables import csv_text

    result = _load(fit, out)
    kind = result.network.kind
    if is_large := kind.n_dyads > samples_of(result).settings.method.most_dyads_in_full:
        tell("Note: The network is large, so only its ties are listed.")

    def tables() -> Iterator[str]:
        for replicate, network in enumerate(result.simulate(count, seed=seed), 1):
            pairs = kind.pairs(network.weight_values.nonzero() if is_large else None)
            table = network.labels.frame(pairs).assign(weight=network.weight_values.at(pairs))
            yield csv_text(
                table.assign(replicate=replicate) if count > 1 else table, replicate == 1
            )

    emit(tables(), out)


def explain(name: Annotated[str, Argument(help="As a warning ends, such as cap.")]) -> None:
    """Say what a warning means, and what to do about it."""
    from glnem.report.explanations import entry

    show(
        "\n\n".join(
            textwrap.fill(paragraph, 88, break_on_hyphens=False) for paragraph in entry(name)
        )
    )


def report(
    fit: o.FitFile,
    out: Annotated[Path, Option(help="The HTML file to write.")],
    formula: Formula = None,
) -> None:
    """Write one self-contained HTML page about a fit."""
    result = _load(fit, out, kind="web page")
    from glnem.report.fit_page import fit_page

    emit([fit_page(result, f"Network fit: {fit.name}", formula)], out)
