"""Covariates of pairs that have nothing to do with the weights, added to real networks."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.sparse.csgraph import shortest_path

from glnem.network.network import Network
from glnem.network.values import Listed
from glnem.posterior.fit import Fit, samples_of
from glnem.posterior.summaries.estimates import coefficient_table
from glnem.seeds import derive_seed
from glnem.selection import convergence
from glnem.settings import Settings
from glnem.study.data.applications import DYADIC_HOSTS
from glnem.study.simulations.store import FitStore, Record

SORTS = ("random distance", "random group", "permuted ties", "permuted distance")
EACH_SORT = 4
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
    such ties serve as one."""
    rng, kind = np.random.default_rng(seed), network.kind
    ties = 1.0 * (network.weights > np.nanmedian(network.weights))
    real = np.nan_to_num(network.covariates[distance]) if distance else _steps(network, ties)

    def permuted(matrix: np.ndarray) -> np.ndarray:
        return matrix[np.ix_(*kind.for_axes(lambda axis: rng.permutation(kind.shape[axis])))]

    terms: dict[str, Listed] = {}
    for number in range(1, EACH_SORT + 1):
        points = kind.for_axes(lambda axis: rng.standard_normal((kind.shape[axis], 2)) @ [1, 1j])
        groups = kind.for_axes(lambda axis: rng.integers(_GROUPS, size=kind.shape[axis]))
        made = np.abs(np.subtract.outer(*points)), 1.0 * np.equal.outer(*groups)
        each = zip(SORTS, (*made, permuted(ties), permuted(real)), strict=True)
        terms |= {f"{sort} {number}": Listed.of_all(kind, x[network.dyads]) for sort, x in each}
    return terms


def _verdicts(fit: Fit, terms: list[str]) -> Record:
    samples = samples_of(fit)
    table = coefficient_table(samples).loc[terms]
    return convergence(fit) | {
        "dimension": samples.modal_dimension,
        "by_term": {
            "posterior": (table["lower"] * table["upper"] > 0).tolist(),
            "robust": (table["robust_lower"] * table["robust_upper"] > 0).tolist(),
            "widening": (table["robust_sd"] / table["sd"]).tolist(),
        },
    }


def dyadic_placebo_records(
    store: FitStore, name: str, network: Network, settings: Settings, replicates: range
) -> Iterator[Record]:
    """One a placebo. `settings.seed` is the master's."""
    for replicate in replicates:
        seed = derive_seed(settings.seed, "placebo of pairs", name, replicate)
        terms = placebo_terms(network, DYADIC_HOSTS[name].distance, seed)
        own = settings.model_copy(update={"seed": seed + 1})
        measure = partial(_verdicts, terms=list(terms))
        record = store.record(f"{name}/{replicate}", network.with_covariates(terms), own, measure)
        by_term = record.pop("by_term")
        for k, term in enumerate(terms):
            key = {"host": name, "replicate": replicate, "sort": term.rpartition(" ")[0]}
            yield key | {column: values[k] for column, values in by_term.items()} | record
