"""Fit a batch of simulated directed or bipartite networks."""

from job import Job, run
from records import numbers, open_store, write_records

from glnem.settings import Settings
from glnem.study.simulations.two_sided import Cell, two_sided_records


def main(job: Job) -> None:
    named, settings = job.wildcards, Settings(**job.params.settings)
    cell = Cell(named.kind, named.design, int(named.n), int(named.dimension))
    write_records(job, two_sided_records(open_store(job), cell, settings, numbers(job)))


run(main, globals())
