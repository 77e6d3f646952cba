"""Estimates and mixing of the five fits, and our value of each stated number."""

import pandas as pd
from job import Job, run
from outputs import read_fits, read_records

from glnem.report.tables import write_csv
from glnem.selection import compare
from glnem.study.data.applications import APPLICATIONS
from glnem.study.exhibits.application_tables import estimates, mixing
from glnem.study.exhibits.numbers import application_numbers


def main(job: Job) -> None:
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
    chosen = compare(read_records(job.input.scores), job.params.spread).chosen["cv_1se"]
    write_csv(pd.DataFrame(application_numbers(first, chosen)), job.output.numbers)


run(main, globals())
