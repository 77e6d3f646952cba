"""How often noise attributes come out significant."""

from job import Job, run
from outputs import read_records

from glnem.study.exhibits.general_tables import placebos


def main(job: Job) -> None:
    placebos(read_records(job.input)).write(job.output)


run(main, globals())
