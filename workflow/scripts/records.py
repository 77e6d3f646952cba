"""What the scripts that fit a batch share."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from job import Job

from glnem.files import write_text
from glnem.study.simulations.store import FitStore, Record


def open_store(job: Job) -> FitStore:
    return FitStore(Path(job.params.store), job.params.keep_positions, job.threads)


def numbers(job: Job) -> range:
    return range(int(job.wildcards.first), int(job.wildcards.last) + 1)


def write_records(job: Job, records: Iterable[Record]) -> None:
    write_text(job.output[0], pd.DataFrame(records).to_csv(index=False))
