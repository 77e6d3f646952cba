"""Summaries of single fits, the comparison with the paper, and the pages."""

import json
from pathlib import Path

import pandas as pd
from job import Job
from outputs import read_records, save_figure, use_style

import glnem
from glnem.figures import diagnostics
from glnem.figures.style import footnote, lengths_of
from glnem.files import write_text
from glnem.report.fit_page import fit_page
from glnem.report.tables import write_csv
from glnem.study.exhibits.application_tables import estimates
from glnem.study.exhibits.comparison import comparison_table, differences, judge, published
from glnem.study.exhibits.numbers import Number
from glnem.study.exhibits.page import reproduction_page


def summarise_example(job: Job) -> None:
    """Tabulate the fit to Les Misérables."""
    estimates({"Les Misérables": glnem.load(job.input[0])}).write(job.output)


def plot_diagnostics(job: Job) -> None:
    """The diagnostic panel of one fit."""
    use_style(job)
    fit = glnem.load(job.input[0])
    text = f"{lengths_of(fit)}, laid end to end and thinned. Bars are two Monte Carlo errors."
    save_figure(job, footnote(diagnostics(fit), text), job.output)


def report_network(job: Job) -> None:
    """The report, summary and positions of a user's fit."""
    fit = glnem.load(job.input[0])
    title = f"{job.wildcards.network}: {job.wildcards.model}"
    write_text(job.output.page, fit_page(fit, title, job.params.formula))
    write_text(job.output.summary, json.dumps(fit.summary().to_dict(), indent=2))
    write_csv(fit.positions().reset_index(), job.output.positions)


def compare(job: Job) -> None:
    """Set our numbers beside the published ones."""
    ours = read_records(job.input) if job.input else pd.DataFrame([Number("none", 0.0)])
    rows = judge(published(), ours)
    comparison_table(rows).write(job.output.every)
    differences(rows).write(job.output.differences)


def reproduction_report(job: Job) -> None:
    """One page with every table and figure that this configuration made."""
    write_text(job.output[0], reproduction_page(map(Path, job.input)))
