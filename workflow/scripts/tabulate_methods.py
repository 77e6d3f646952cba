"""Each method's choice of dimension on each network."""

from job import Job, run
from outputs import read_records

from glnem.report.tables import write_csv
from glnem.study.exhibits.simulation_tables import choices, methods


def main(job: Job) -> None:
    fixed = read_records(job.input.fixed) if job.input.fixed else None
    chosen = choices(read_records(job.input.ssibp), fixed, job.params.spread)
    methods(chosen).write(job.output.methods)
    write_csv(chosen, job.output.choices)


run(main, globals())
