"""Score one fixed dimension of a prepared network, whole and on every fold."""

from pathlib import Path

import pandas as pd
from job import Job, run

from glnem.files import write_text
from glnem.posterior.storage import read_prepared_network
from glnem.settings import Settings
from glnem.study.simulations.experiments import fixed_records
from glnem.study.simulations.store import FitStore


def main(job: Job) -> None:
    store = FitStore(Path(job.params.store), job.params.keep_positions, job.threads)
    network, settings = read_prepared_network(job.input.network), Settings(**job.params.settings)
    dimensions = [int(job.wildcards.dimension)]
    records = fixed_records(store, "fixed", network, settings, dimensions, job.params.folds)
    write_text(job.output[0], pd.DataFrame(records).to_csv(index=False))


run(main, globals())
