"""Node attributes of pure noise, added to real networks. An honest interval rarely excludes 0."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from glnem.design.node_terms import PAIR_FUNCTIONS
from glnem.network.network import Network
from glnem.network.values import AtEnd, Values
from glnem.posterior.checks.convergence import convergence
from glnem.posterior.fit import Fit, samples_of
from glnem.posterior.summaries.estimates import coefficient_table
from glnem.seeds import derive_seed
from glnem.settings import Settings
from glnem.study.simulations.store import FitStore, Record

TERMS = ("sum", "sender", "receiver", "absdiff", "same")


def placebo_terms(network: Network, seed: int) -> dict[str, Values]:
    """Of a standard normal attribute, and for `same` of a fair coin."""
    rng, (n, m) = np.random.default_rng(seed), network.kind.shape
    z, coin = rng.standard_normal(network.n_nodes), rng.integers(2, size=network.n_nodes) * 1.0
    ends = {name: (AtEnd(0, x[:n]), AtEnd(1, x[-m:])) for name, x in (("z", z), ("coin", coin))}
    levels: dict[str, Values] = {"sender": ends["z"][0], "receiver": ends["z"][1]}
    if network.kind.symmetric:
        levels = {"sum": PAIR_FUNCTIONS["sum"](*ends["z"])}
    return levels | {
        "absdiff": PAIR_FUNCTIONS["absdiff"](*ends["z"]),
        "same": PAIR_FUNCTIONS["same"](*ends["coin"]),
    }


def _verdicts(fit: Fit, terms: list[str]) -> Record:
    table = coefficient_table(samples_of(fit)).loc[terms]
    record = {
        term: bool(is_significant)
        for term, is_significant in (table["lower"] * table["upper"] > 0).items()
    }
    by_posterior = table["posterior_lower"] * table["posterior_upper"] > 0
    return (
        convergence(samples_of(fit))
        | record
        | {f"{k}_posterior": bool(x) for k, x in by_posterior.items()}
    )


def placebo_records(
    store: FitStore, name: str, network: Network, settings: Settings, attributes: range
) -> Iterator[Record]:
    """Each attribute is fitted with node effects and without. `settings.seed` is the master's."""
    for attribute in attributes:
        seed = derive_seed(settings.seed, "placebo", name, attribute)
        terms = placebo_terms(network, seed)
        for node_effects in (False, True):
            reseeded = settings.model_copy(update={"seed": seed + 1, "node_effects": node_effects})
            path = f"{name}/a{attribute}-{'with' if node_effects else 'without'}"
            measure = partial(_verdicts, terms=list(terms))
            record = store.record(path, network.with_covariates(terms), reseeded, measure)
            key = {"network": name, "kind": network.kind.name, "attribute": attribute}
            yield key | {"node_effects": node_effects} | record
