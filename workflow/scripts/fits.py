"""Fit one network."""

from pathlib import Path

import pandas as pd
from job import Job

import glnem
from glnem.files import checkpoint_for, prove_writable
from glnem.posterior.storage.files import read_prepared_network
from glnem.report.tables import write_csv
from glnem.selection import compare


def fit(job: Job) -> None:
    """Fit one prepared network."""
    network = read_prepared_network(job.input.network)
    print(f"Read {network}")
    prove_writable(job.output[0])
    # No output of the rule, so that Snakemake leaves it for a retry.
    checkpoint, settings = checkpoint_for(job.output[0]), job.params.settings["given"]
    result = glnem.fit(
        network,
        cores=job.threads,
        device=job.device,
        progress=True,
        checkpoint=checkpoint,
        **settings,
    )
    result.save(job.output[0])
    checkpoint.unlink(missing_ok=True)
    print(result.summary())


def fit_chosen(job: Job) -> None:
    """Fit the dimension that cross-validation's 1SE rule chose."""
    selection = compare(
        pd.concat(map(pd.read_csv, job.input.scores)).query("split == 1"), job.params.spread
    )
    print(selection)
    network = read_prepared_network(job.input.network)
    dim = selection.chosen["cv_1se"]
    glnem.fit(
        network, dim=dim, cores=job.threads, device=job.device, **job.params.settings["given"]
    ).save(job.output[0])


def select_dimension(job: Job) -> None:
    """Compare fixed dimensions on a user's network."""
    network = read_prepared_network(job.input.network)
    selection = glnem.select(
        network,
        cores=job.threads,
        device=job.device,
        **job.params.options,
        **job.params.settings["given"],
    )
    print(selection)
    write_csv(selection.with_choices(), job.output[0])


def evaluate(job: Job) -> None:
    """Score a model's predictions of what it has not seen."""
    from glnem.figures.style import save

    network, settings = read_prepared_network(job.input.network), job.params.settings["given"]
    where = {"cores": job.threads, "device": job.device}
    found = glnem.evaluate(network, **where, **job.params.options, **settings)
    print(found)
    write_csv(found.table.reset_index(), job.output.scores)
    write_csv(found.predictions, job.output.predictions)
    save(glnem.figures.calibration(found), Path(job.output.figure), 150)
