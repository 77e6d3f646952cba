"""Fit every fixed dimension, and every fold, to a batch of simulated networks."""

from job import Job, run
from records import open_store, write_records

from glnem.settings import Settings
from glnem.study.simulations.experiments import criteria_records, replicates


def main(job: Job) -> None:
    store = open_store(job)
    settings, cell, records = Settings(**job.params.settings), job.wildcards, []
    for replicate in replicates(cell.design, int(cell.n), int(cell.first), int(cell.last)):
        records += list(criteria_records(store, replicate, settings, job.params.folds))
    write_records(job, records)


run(main, globals())
