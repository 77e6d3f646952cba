"""Read a user's network."""

from job import Job, run

import glnem
from glnem.posterior.storage import write_network


def main(job: Job) -> None:
    options = dict(job.params.options)
    options["covariates"] = dict(zip(options["covariates"], job.input.covariates, strict=True))
    network = glnem.read_network(job.input.data, nodes=next(iter(job.input.nodes), None), **options)
    print(f"Read {network}")
    write_network(network, job.output[0])


run(main, globals())
