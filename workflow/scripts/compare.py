"""Set our numbers beside the published ones."""

import pandas as pd
from job import Job, run
from outputs import read_records

from glnem.study.exhibits.comparison import comparison_table, judge, published
from glnem.study.exhibits.numbers import Number


def main(job: Job) -> None:
    ours = read_records(job.input) if job.input else pd.DataFrame([Number("none", 0.0)])
    comparison_table(judge(published(), ours)).write(job.output)


run(main, globals())
