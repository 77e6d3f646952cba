"""Fit the SS-IBP to a batch of simulated networks."""

from pathlib import Path

import pandas as pd
from job import Job, run

from glnem.files import write_text
from glnem.settings import Settings
from glnem.study.simulations.experiments import replicates, ssibp_record
from glnem.study.simulations.store import FitStore


def main(job: Job) -> None:
    store = FitStore(Path(job.params.store), job.params.keep_positions, job.threads)
    settings, cell = Settings(**job.params.settings), job.wildcards
    batch = replicates(cell.design, int(cell.n), int(cell.first), int(cell.last), job.params.signal)
    records = [ssibp_record(store, replicate, settings) for replicate in batch]
    write_text(job.output[0], pd.DataFrame(records).to_csv(index=False))


run(main, globals())
