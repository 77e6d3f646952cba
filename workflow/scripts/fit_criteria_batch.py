"""Fit every fixed dimension, and every fold, to a batch of simulated networks."""

from pathlib import Path

import pandas as pd
from job import Job, run

from glnem.files import write_text
from glnem.settings import Settings
from glnem.study.simulations.experiments import criteria_records, replicates
from glnem.study.simulations.store import FitStore


def main(job: Job) -> None:
    store = FitStore(Path(job.params.store), job.params.keep_positions, job.threads)
    settings, cell, records = Settings(**job.params.settings), job.wildcards, []
    for replicate in replicates(cell.design, int(cell.n), int(cell.first), int(cell.last)):
        records += list(criteria_records(store, replicate, settings, job.params.folds))
    write_text(job.output[0], pd.DataFrame(records).to_csv(index=False))


run(main, globals())
