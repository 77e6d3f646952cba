"""Covariates of every sort that have nothing to do with the weights, added to real networks."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.sparse.csgraph import shortest_path

from glnem.network.network import Network
from glnem.network.values import Listed
from glnem.posterior.checks.convergence import convergence
from glnem.posterior.fit import Fit, samples_of
from glnem.posterior.summaries.estimates import coefficient_table
from glnem.seeds import derive_seed
from glnem.settings import Settings
from glnem.study.data.applications import DYADIC_HOSTS
from glnem.study.simulations.panels import random_treaty
from glnem.study.simulations.store import FitStore, Record

EACH_SORT = 5
"""In one fit."""
_GROUPS = 4


def _steps(network: Network, ties: np.ndarray) -> np.ndarray:
    """The lengths of the shortest paths. Nodes that none joins are one step beyond the longest."""
    rows, columns = ties.shape
    graph = np.pad(ties, [(0, columns), (rows, 0)]) if network.bipartite else ties
    steps = shortest_path(graph, directed=False, unweighted=True)[:rows, -columns:]
    return np.minimum(steps, steps[np.isfinite(steps)].max() + 1)


def placebo_terms(network: Network, distance: str | None, seed: int) -> dict[str, Listed]:
    """A tie is a weight above the median. Without the term of a real `distance`, the steps along
    such ties serve as one. The real variable of the product is that term, or else the network's
    first. A panel's first slice gives all these."""
    rng, kind = np.random.default_rng(seed), network.kind

    def first(values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, *kind.shape)[0]

    ties = 1.0 * (first(network.weights) > np.nanmedian(network.weights))
    real = np.nan_to_num(first(network.covariates[distance])) if distance else _steps(network, ties)

    def permuted(matrix: np.ndarray) -> np.ndarray:
        return matrix[np.ix_(*kind.for_axes(lambda axis: rng.permutation(kind.shape[axis])))]

    def by_node(draw: Callable[[int], np.ndarray]) -> tuple[np.ndarray, ...]:
        rows, columns = kind.for_axes(lambda axis: draw(kind.shape[axis]))
        return np.broadcast_arrays(rows[:, None], columns)

    def trait(number: int) -> np.ndarray:
        ends = by_node(rng.standard_normal)
        return ends[0] + ends[1] if kind.symmetric else ends[number % 2]

    terms: dict[str, Listed] = {}
    for number in range(1, EACH_SORT + 1):
        made = {
            "trait": trait(number),
            "absdiff": np.abs(np.subtract(*by_node(rng.standard_normal))),
            "random distance": np.abs(
                np.subtract(*by_node(lambda n: rng.standard_normal((n, 2)) @ [1, 1j]))
            ),
            "random group": 1.0 * np.equal(*by_node(lambda n: rng.integers(0, _GROUPS, n))),
            "permuted ties": permuted(ties),
            "permuted distance": permuted(real),
        }
        if variable := distance or next(iter(network.covariates), None):
            x = np.nan_to_num(first(network.covariates[variable]))
            made["variable × trait"] = (x - x[network.dyads[:2]].mean()) * trait(number)
        made = {sort: x[network.dyads[:2]] for sort, x in made.items()}
        made |= {"treaty": random_treaty(kind, rng)} if kind.slices > 1 else {}
        terms |= {f"{sort} {number}": Listed.of_all(kind, x) for sort, x in made.items()}
    return terms


def _verdicts(fit: Fit, terms: list[str]) -> Record:
    samples = samples_of(fit)
    table = coefficient_table(samples).loc[terms]
    return convergence(samples_of(fit)) | {
        "dimension": samples.modal_dimension,
        "by_term": {
            "posterior": (table["posterior_lower"] * table["posterior_upper"] > 0).tolist(),
            "robust": (table["lower"] * table["upper"] > 0).tolist(),
            "widening": (table["sd"] / table["posterior_sd"]).tolist(),
        },
    }


def dyadic_placebo_records(
    store: FitStore, name: str, network: Network, settings: Settings, replicates: range
) -> Iterator[Record]:
    """One a placebo. `settings.seed` is the master's."""
    for replicate in replicates:
        seed = derive_seed(settings.seed, "placebo of pairs", name, replicate)
        terms = placebo_terms(network, DYADIC_HOSTS[name].distance, seed)
        reseeded = settings.model_copy(update={"seed": seed + 1})
        measure = partial(_verdicts, terms=list(terms))
        record = store.record(
            f"{name}/{replicate}", network.with_covariates(terms), reseeded, measure
        )
        by_term = record.pop("by_term")
        for k, term in enumerate(terms):
            key = {"host": name, "replicate": replicate, "sort": term.rpartition(" ")[0]}
            yield key | {column: values[k] for column, values in by_term.items()} | record
