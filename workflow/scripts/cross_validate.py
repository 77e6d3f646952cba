"""Score one fixed dimension of a prepared network, whole and on every fold."""

from job import Job, run
from records import open_store, write_records

from glnem.posterior.storage import read_prepared_network
from glnem.settings import Settings
from glnem.study.simulations.experiments import fixed_records


def main(job: Job) -> None:
    store = open_store(job)
    network, settings = read_prepared_network(job.input.network), Settings(**job.params.settings)
    dimensions = [int(job.wildcards.dimension)]
    records = fixed_records(store, "fixed", network, settings, dimensions, job.params.folds)
    write_records(job, records)


run(main, globals())
