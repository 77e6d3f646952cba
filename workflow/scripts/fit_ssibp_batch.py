"""Fit the SS-IBP to a batch of simulated networks."""

from job import Job, run
from records import open_store, write_records

from glnem.settings import Settings
from glnem.study.simulations.experiments import replicates, ssibp_record


def main(job: Job) -> None:
    store = open_store(job)
    settings, cell = Settings(**job.params.settings), job.wildcards
    batch = replicates(cell.design, int(cell.n), int(cell.first), int(cell.last), job.params.signal)
    records = [ssibp_record(store, replicate, settings) for replicate in batch]
    write_records(job, records)


run(main, globals())
