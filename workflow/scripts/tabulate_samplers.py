"""The tree fits' dimension by sampler, as a table."""

from job import Job, run
from outputs import read_sampler_fits

from glnem.study.exhibits.application_tables import samplers


def main(job: Job) -> None:
    samplers(read_sampler_fits(job.input)).write(job.output)


run(main, globals())
