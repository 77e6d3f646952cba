"""Figures 3 to 7, and 9."""

from job import Job, run
from outputs import read_fits, read_records, save_figure, use_style

import glnem
from glnem import figures
from glnem.figures.style import footnote, lengths_of
from glnem.selection import compare
from glnem.study.exhibits.simulation_tables import lengths


def main(job: Job) -> None:
    use_style(job)
    fits = {name: fit for (name, _), fit in read_fits(job.input.fits).items()}
    scores = read_records(job.input.scores)
    selection = compare(scores, job.params.spread)
    proteins = {
        "SS-IBP": fits["protein"],
        f"Dimension {selection.chosen['cv_1se']}, by CV 1SE": glnem.load(job.input.fixed),
    }
    trees = {"Negative binomial": fits["tree_negbinom"], "Poisson": fits["tree_poisson"]}
    drawn = {
        "figure3": figures.predictive_checks(proteins, count=500),
        "figure4": figures.coefficients(trees),
        "figure5": figures.position_against_strength(fits["tree_negbinom"]),
        "figure6": figures.coefficients(fits["banana"]),
        "figure7": figures.latent_map(fits["banana"]),
    }
    for name, figure in drawn.items():
        save_figure(
            job, footnote(figure, f"Each fit: {lengths_of(fits['banana'])}."), job.output[name]
        )
    text = (
        f"Bars are one standard error over {scores['fold'].max()} folds. Each fit: "
        f"{lengths(scores)}. {selection.table['unconverged'].sum()} of {len(scores)} fits are "
        "unconverged, and included."
    )
    save_figure(job, footnote(figures.cross_validation(selection), text), job.output.figure9)


run(main, globals())
