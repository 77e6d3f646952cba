"""Our value of each number that the paper states, with its Monte Carlo error."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from glnem.inference.mixing import mcse
from glnem.posterior.fit import Fit, samples_of
from glnem.posterior.predictions import criteria
from glnem.posterior.samples import Samples
from glnem.posterior.summaries.geometry import leading_position, node_strength
from glnem.study.simulations.designs import TRUE_DIMENSION


class Number(NamedTuple):
    id: str
    ours: float
    mcse: float = 0.0
    replicates: float = np.nan


def metric_numbers(
    table: str, records: pd.DataFrame, metrics: Mapping[str, str]
) -> Iterator[Number]:
    """Errors are by the bootstrap over replicates."""
    for (design, n), cell in records.groupby(["design", "n"], sort=False):
        for metric in metrics:
            values = cell[metric].to_numpy()
            resampled = np.random.default_rng(0).choice(values, (2000, len(values)))
            summaries = {"median": (np.median(values), np.median(resampled, axis=1))}
            if len(values) > 1:
                summaries["sd"] = (values.std(ddof=1), resampled.std(axis=1, ddof=1))
            for name, (value, draws) in summaries.items():
                yield Number(
                    f"{table}.{design}.{n}.{metric}.{name}", value, draws.std(), len(values)
                )


def zero_inflation_numbers(records: pd.DataFrame) -> Iterator[Number]:
    for n, cell in records.groupby("n"):
        share = (cell["selected"] == TRUE_DIMENSION).mean()
        yield Number(
            f"figure8.{n}.correct", share, np.sqrt(share * (1 - share) / len(cell)), len(cell)
        )


def _batches(samples: Samples) -> list[Samples]:
    """The chains, or a lone chain's quarters, each as a posterior of its own."""
    tree, settings = samples.tree, samples.settings
    if settings.chains > 1:
        parts = [tree.isel(chain=[chain]) for chain in range(settings.chains)]
    else:
        kept = samples.posterior["position_draw"].values
        parts = []
        for some in np.array_split(np.arange(len(kept)), min(4, len(kept))):
            part = tree.isel(position_draw=some, draw=kept[some])
            part["posterior"] = (
                part["posterior"].to_dataset().assign_coords(position_draw=np.arange(len(some)))
            )
            parts.append(part)
    return [Samples(part, samples.network) for part in parts]


def _with_errors(
    name: str, samples: Samples, measure: Callable[[Samples], Mapping[str, float]]
) -> Iterator[Number]:
    spread = pd.DataFrame([measure(batch) for batch in _batches(samples)]).sem()
    for key, value in measure(samples).items():
        yield Number(f"{name}.{key}", value, spread[key])


def _intervals(samples: Samples) -> dict[str, float]:
    values = {"phi": samples.pooled("dispersion"), "lambda": samples.pooled("eigenvalue")[:, 0]}
    ends = {}
    for name, draws in values.items():
        ends[f"{name}.lower"], ends[f"{name}.upper"] = np.quantile(draws, [0.025, 0.975])
        ends[f"{name}.hdi90_lower"], ends[f"{name}.hdi90_upper"] = array_stats.hdi(draws, 0.9)
    correlation = np.corrcoef(leading_position(samples), node_strength(samples.network))[0, 1]
    return ends | {"correlation": correlation}


def application_numbers(fits: Mapping[str, Fit], cv_dimension: int) -> Iterator[Number]:
    yield Number("protein.cv_dimension", cv_dimension)
    for name, fit in fits.items():
        samples, network, table = samples_of(fit), fit.network, fit.summary().coefficients[1:]
        yield Number(f"{name}.nodes", network.n_nodes)
        yield Number(f"{name}.zeros", np.mean(network.weights[network.observed_dyads] == 0))
        yield Number(f"{name}.mode", samples.modal_dimension)
        yield Number(
            f"{name}.significant", (table["posterior_lower"] * table["posterior_upper"] > 0).sum()
        )
        for k, probability in enumerate(samples.dimension_probabilities):
            yield Number(f"{name}.p{k}", probability, mcse(samples.by_chain("dimension") == k))
        if name.startswith("tree"):
            yield from _with_errors(name, samples, lambda part: {"waic": criteria.waic(part)})
    yield from _with_errors("tree_negbinom", samples_of(fits["tree_negbinom"]), _intervals)
    yield from _with_errors("banana", samples_of(fits["banana"]), criteria.goodness_of_fit)
