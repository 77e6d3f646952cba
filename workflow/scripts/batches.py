"""Fit many networks or dimensions, through the store."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd
from job import Job

from glnem.files import write_text
from glnem.posterior.storage.files import read_prepared_network
from glnem.report.tables import write_csv
from glnem.settings import Ladders, Settings
from glnem.study.exhibits.simulation_tables import choices
from glnem.study.simulations import further
from glnem.study.simulations.dyadic_placebos import dyadic_placebo_records
from glnem.study.simulations.experiments import (
    Replicate,
    criteria_records,
    replicates,
    split_records,
    ssibp_record,
)
from glnem.study.simulations.placebos import placebo_records
from glnem.study.simulations.store import FitStore, Record
from glnem.study.simulations.two_sided import Cell, two_sided_records


def open_store(job: Job) -> FitStore:
    return FitStore(Path(job.params.store), job.params.keep_positions, job.threads, job.device)


def fit_each(
    job: Job, records: Callable[[FitStore, Settings, range], Iterable[Record]], cells: int
) -> None:
    """The batch's replicates, on networks of about that many `cells`."""
    store, settings = open_store(job), Settings(**job.params.settings["given"])
    numbers = range(int(job.wildcards.first), int(job.wildcards.last) + 1)
    tasks = [partial(records, store, settings, range(k, k + 1)) for k in numbers]
    write_records(job, store.gathered(tasks, settings, cells))


def write_records(job: Job, records: Iterable[Record]) -> None:
    write_text(job.output[0], pd.DataFrame(records).to_csv(index=False))


def fit_ssibp_batch(job: Job) -> None:
    """Fit the SS-IBP to a batch of simulated networks."""
    design, n = job.wildcards.design, int(job.wildcards.n)

    def records(store: FitStore, settings: Settings, numbers: range) -> Iterator[Record]:
        for number in numbers:
            yield ssibp_record(store, Replicate(design, n, number, job.params.signal), settings)

    fit_each(job, records, n**2)


def ladders_of(job: Job) -> Ladders | None:
    return Ladders(**job.params.ladders) if job.params.ladders else None


def fit_criteria_batch(job: Job) -> None:
    """Fit every fixed dimension, and every fold, to a batch of simulated networks."""
    store, ladders = open_store(job), ladders_of(job)
    settings, cell = Settings(**job.params.settings["given"]), job.wildcards
    batch = replicates(cell.design, int(cell.n), int(cell.first), int(cell.last))
    write_records(job, criteria_records(store, batch, settings, job.params.folds, ladders))


def fit_replicate(job: Job) -> None:
    """Fit the SS-IBP and all its competitors to one network of every cell."""
    store, ladders, ssibp, fixed = open_store(job), ladders_of(job), [], []
    for cell in job.params.cells:
        replicate = Replicate(cell["design"], cell["n"], int(job.wildcards.replicate))
        print(replicate.folder)
        ssibp.append(ssibp_record(store, replicate, Settings(**cell["ssibp"]["given"])))
        settings = Settings(**cell["settings"]["given"])
        fixed += criteria_records(store, [replicate], settings, cell["folds"], ladders)
    scores = pd.DataFrame(fixed)
    write_csv(scores, job.output.scores)
    write_csv(choices(pd.DataFrame(ssibp), scores, job.params.spread), job.output.choices)


def cross_validate(job: Job) -> None:
    """Score one fixed dimension of a prepared network, whole and on every fold of every split."""
    store, network = open_store(job), read_prepared_network(job.input.network)
    settings, dimension = Settings(**job.params.settings["given"]), int(job.wildcards.dimension)
    given = network, settings, dimension, job.params.folds, job.params.splits
    write_records(job, split_records(store, *given))


def fit_placebo_batch(job: Job) -> None:
    """Fit a real network with each of some noise attributes, with node effects and without."""
    name, network = job.wildcards.network, read_prepared_network(job.input.network)
    fit_each(job, lambda store, *x: placebo_records(store, name, network, *x), network.kind.n_cells)


def fit_dyadic_placebo_batch(job: Job) -> None:
    """Fit a real network with each of some sets of noise covariates of pairs."""
    given = job.wildcards.host, (network := read_prepared_network(job.input.network))
    fit_each(job, lambda store, *x: dyadic_placebo_records(store, *given, *x), network.kind.n_cells)


def fit_further_batch(job: Job) -> None:
    """Fit a batch of networks of a study from the authors' scripts."""
    named = job.wildcards
    cell = further.Cell(named.study, named.variant, named.family, n := int(named.n))
    fit_each(job, lambda store, *x: further.further_records(store, cell, *x), n**2)


def fit_two_sided_batch(job: Job) -> None:
    """Fit a batch of simulated directed or bipartite networks."""
    named = job.wildcards
    cell = Cell(named.kind, named.design, n := int(named.n), int(named.dimension))
    fit_each(job, lambda store, *x: two_sided_records(store, cell, *x), n**2)
