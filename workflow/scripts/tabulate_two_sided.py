"""Dimension selection and coverage on directed and bipartite networks."""

from job import Job, run
from outputs import read_records

from glnem.study.exhibits.general_tables import two_sided


def main(job: Job) -> None:
    two_sided(read_records(job.input)).write(job.output)


run(main, globals())
