"""The tables and figures of the paper's applications."""

import pandas as pd
from job import Job
from outputs import (
    read_first_split,
    read_fits,
    read_records,
    read_sampler_fits,
    save_figure,
    use_style,
)

import glnem
from glnem import figures
from glnem.figures.style import footnote
from glnem.report.tables import write_csv
from glnem.selection import compare
from glnem.study.data.applications import APPLICATIONS
from glnem.study.exhibits.application_tables import (
    estimates,
    lengths_of_all,
    mixing,
    samplers,
    splits,
)
from glnem.study.exhibits.numbers import application_numbers
from glnem.study.exhibits.sampler_figure import dimension_by_sampler
from glnem.study.exhibits.simulation_tables import lengths


def tabulate_applications(job: Job) -> None:
    """Estimates and mixing of the five fits, and our value of each stated number."""
    fits = read_fits(job.input.fits)
    first = {name: fits[name, "seed1"] for name in APPLICATIONS}
    estimates({APPLICATIONS[name].label: fit for name, fit in first.items()}).write(
        job.output.estimates
    )
    repeats = {
        application.label: [fit for (own, _), fit in fits.items() if own == name]
        for name, application in APPLICATIONS.items()
    }
    mixing(repeats).write(job.output.mixing)
    chosen = compare(read_first_split(job.input.scores), job.params.spread).chosen["cv_1se"]
    write_csv(pd.DataFrame(application_numbers(first, chosen)), job.output.numbers)


def plot_applications(job: Job) -> None:
    """Figures 3 to 7, and 9."""
    use_style(job)
    fits = {name: fit for (name, _), fit in read_fits(job.input.fits).items()}
    scores = read_first_split(job.input.scores)
    selection = compare(scores, job.params.spread)
    proteins = {
        "SS-IBP": fits["protein"],
        f"Dimension {selection.chosen['cv_1se']}, by CV 1SE": glnem.load(job.input.fixed),
    }
    trees = {"Negative binomial": fits["tree_negbinom"], "Poisson": fits["tree_poisson"]}
    banana, tree = fits["banana"], fits["tree_negbinom"]
    drawn = {
        "figure3": (figures.predictive_checks(proteins, count=500), proteins.values()),
        "figure4": (figures.coefficients(trees, robust=False), trees.values()),
        "figure5": (figures.position_against_strength(tree), [tree]),
        "figure6": (figures.coefficients(banana, robust=False), [banana]),
        "figure7": (figures.latent_map(banana), [banana]),
    }
    for name, (figure, shown) in drawn.items():
        text = f"Each fit: {lengths_of_all(shown)}."
        save_figure(job, footnote(figure, text), job.output.named[name])
    text = (
        f"Bars are one standard error over {scores['fold'].max()} folds. Each fit: "
        f"{lengths(scores)}. {selection.table['unconverged'].sum()} of {len(scores)} fits are "
        "unconverged, and included."
    )
    save_figure(job, footnote(figures.cross_validation(selection), text), job.output.figure9)


def tabulate_protein_splits(job: Job) -> None:
    """What cross-validation chooses on each split of the protein network."""
    splits(read_records(job.input)).write(job.output)


def tabulate_samplers(job: Job) -> None:
    """The dimension by sampler, as a table."""
    samplers(read_sampler_fits(job.input)).write(job.output)


def plot_samplers(job: Job) -> None:
    """The dimension by sampler, as a figure."""
    use_style(job)
    save_figure(job, dimension_by_sampler(read_sampler_fits(job.input)), job.output)
