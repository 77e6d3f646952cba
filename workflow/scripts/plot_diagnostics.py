"""The diagnostic panel of one fit."""

from job import Job, run
from outputs import save_figure, use_style

import glnem
from glnem.figures import diagnostics
from glnem.figures.style import footnote, lengths_of


def main(job: Job) -> None:
    use_style(job)
    fit = glnem.load(job.input[0])
    text = f"{lengths_of(fit)}, laid end to end and thinned. Bars are two Monte Carlo errors."
    save_figure(job, footnote(diagnostics(fit), text), job.output)


run(main, globals())
