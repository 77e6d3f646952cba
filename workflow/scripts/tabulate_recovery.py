"""Table 1, and the other summaries of the SS-IBP's fits."""

import pandas as pd
from job import Job, run
from outputs import read_records

from glnem.report.tables import write_csv
from glnem.study.exhibits import simulation_tables as tables
from glnem.study.exhibits.numbers import metric_numbers


def main(job: Job) -> None:
    records = read_records(job.input)
    tables.medians(records, tables.METRICS, "Parameter recovery").write(job.output.recovery)
    tables.coverage(records).write(job.output.coverage)
    tables.ssibp_selection(records).write(job.output.selection)
    write_csv(records, job.output.records)
    write_csv(pd.DataFrame(metric_numbers("table1", records, tables.METRICS)), job.output.numbers)


run(main, globals())
