"""Read a user's network."""

from job import Job, run

import glnem
from glnem.posterior.storage import write_network


def main(job: Job) -> None:
    options = dict(job.params.options)
    options["covariates"] = dict(zip(options["covariates"], job.input.covariates, strict=True))
    tables = {name: next(iter(job.input[name]), None) for name in ("nodes", "column_nodes")}
    network = glnem.read_network(job.input.data, **tables, **options)
    print(f"Read {network}")
    write_network(network, job.output[0])


run(main, globals())
