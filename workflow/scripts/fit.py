"""Fit one prepared network."""

from job import Job, run

import glnem
from glnem.files import checkpoint_for
from glnem.posterior.storage import read_prepared_network


def main(job: Job) -> None:
    network = read_prepared_network(job.input.network)
    print(f"Read {network}")
    # No output of the rule, so that Snakemake leaves it for a retry.
    checkpoint, settings = checkpoint_for(job.output[0]), job.params.settings
    fit = glnem.fit(network, cores=job.threads, progress=True, checkpoint=checkpoint, **settings)
    fit.save(job.output[0])
    checkpoint.unlink(missing_ok=True)
    print(fit.summary())


run(main, globals())
