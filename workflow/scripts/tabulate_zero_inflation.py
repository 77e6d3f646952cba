"""Tables 2 and 3."""

import pandas as pd
from job import Job, run
from outputs import read_records

from glnem.report.tables import write_csv
from glnem.study.exhibits.numbers import metric_numbers, zero_inflation_numbers
from glnem.study.exhibits.simulation_tables import ABSOLUTE_ERRORS, METRICS, medians


def main(job: Job) -> None:
    records = read_records(job.input)
    write_csv(records, job.output.records)
    fits = records[records["family"] == "negbinom"]
    medians(fits, METRICS, "Recovery by the negative binomial model").write(job.output.recovery)
    subject = "Absolute errors of the negative binomial model, β1 being the intercept"
    medians(fits, ABSOLUTE_ERRORS, subject).write(job.output.coefficients)
    numbers = [
        *metric_numbers("table2", fits, METRICS),
        *metric_numbers("table3", fits, ABSOLUTE_ERRORS),
        *zero_inflation_numbers(fits),
    ]
    write_csv(pd.DataFrame(numbers), job.output.numbers)


run(main, globals())
