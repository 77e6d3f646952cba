"""Fit a real network with each of a batch of noise attributes, with node effects and without."""

from job import Job, run
from records import numbers, open_store, write_records

from glnem.posterior.storage import read_prepared_network
from glnem.settings import Settings
from glnem.study.simulations.placebos import placebo_records


def main(job: Job) -> None:
    network, settings = read_prepared_network(job.input.network), Settings(**job.params.settings)
    name = job.wildcards.network
    write_records(job, placebo_records(open_store(job), name, network, settings, numbers(job)))


run(main, globals())
