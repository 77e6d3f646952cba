"""Tabulate the fit to Les Misérables."""

from job import Job, run

import glnem
from glnem.study.exhibits.application_tables import estimates


def main(job: Job) -> None:
    estimates({"Les Misérables": glnem.load(job.input[0])}).write(job.output)


run(main, globals())
