"""Compare fixed dimensions on a user's network."""

from job import Job, run

import glnem
from glnem.posterior.storage import read_prepared_network
from glnem.report.tables import write_csv


def main(job: Job) -> None:
    network = read_prepared_network(job.input.network)
    selection = glnem.select(
        network, folds=job.params.folds, cores=job.threads, **job.params.settings
    )
    print(selection)
    write_csv(selection.with_choices(), job.output[0])


run(main, globals())
