"""Fit one prepared network."""

from job import Job, run

import glnem
from glnem.posterior.storage import read_prepared_network


def main(job: Job) -> None:
    network = read_prepared_network(job.input.network)
    print(f"Read {network}")
    fit = glnem.fit(network, cores=job.threads, progress=True, **job.params.settings)
    fit.save(job.output[0])
    print(fit.summary())


run(main, globals())
