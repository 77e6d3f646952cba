"""The tables and figures of the paper's simulations."""

import pandas as pd
from job import Job
from outputs import read_records, save_figure, use_style

from glnem.report.tables import write_csv
from glnem.study.exhibits import simulation_tables as tables
from glnem.study.exhibits.comparison import both_signals
from glnem.study.exhibits.heatmaps import selection_heatmaps, zero_inflation_heatmaps
from glnem.study.exhibits.numbers import metric_numbers, zero_inflation_numbers
from glnem.study.exhibits.simulation_tables import (
    ABSOLUTE_ERRORS,
    METRICS,
    choices,
    medians,
    methods,
)
from glnem.study.exhibits.verdicts import verdicts
from glnem.study.simulations.designs import CANONICAL


def tabulate_recovery(job: Job) -> None:
    """Table 1, and the other summaries of the SS-IBP's fits."""
    records = read_records(job.input)
    tables.medians(records, tables.METRICS, "Parameter recovery").write(job.output.recovery)
    tables.coverage(records).write(job.output.coverage)
    tables.ssibp_selection(records).write(job.output.selection)
    write_csv(records, job.output.records)
    write_csv(pd.DataFrame(metric_numbers("table1", records, tables.METRICS)), job.output.numbers)


def tabulate_methods(job: Job) -> None:
    """Each method's choice of dimension on each network."""
    fixed = read_records(job.input.fixed) if job.input.fixed else None
    chosen = choices(read_records(job.input.ssibp), fixed, job.params.spread)
    methods(chosen).write(job.output.methods)
    write_csv(chosen, job.output.choices)


def plot_selection(job: Job) -> None:
    """Figure 1 or 2."""
    use_style(job)
    chosen = read_records(job.input)
    shown = chosen[chosen["design"].isin(CANONICAL) == (job.wildcards.number == "1")]
    save_figure(job, selection_heatmaps(shown, job.params.max_dim), job.output)


def tabulate_zero_inflation(job: Job) -> None:
    """Tables 2 and 3."""
    records = read_records(job.input)
    write_csv(records, job.output.records)
    fits = records[records["family"] == "negbinom"]
    medians(fits, METRICS, "Recovery by the negative binomial model").write(job.output.recovery)
    subject = "Absolute errors of the negative binomial model"
    medians(fits, ABSOLUTE_ERRORS, subject).write(job.output.coefficients)
    numbers = [
        *metric_numbers("table2", fits, METRICS),
        *metric_numbers("table3", fits, ABSOLUTE_ERRORS),
        *zero_inflation_numbers(fits),
    ]
    write_csv(pd.DataFrame(numbers), job.output.numbers)


def plot_zero_inflation(job: Job) -> None:
    """Figure 8."""
    use_style(job)
    save_figure(
        job, zero_inflation_heatmaps(read_records(job.input), job.params.max_dim), job.output
    )


def tabulate_signals(job: Job) -> None:
    """Table 2 as published, and under both readings of its signal."""
    stated = read_records([job.input.stated]).query("family == 'negbinom'")
    both_signals([(job.params.signal, stated), (1.0, read_records(job.input.strong))]).write(
        job.output
    )


def tabulate_verdicts(job: Job) -> None:
    """Whether the paper's claims on dimension selection hold."""
    given = (
        read_records(paths) if paths else None for paths in (job.input.choices, job.input.inflated)
    )
    verdicts(*given).write(job.output)
