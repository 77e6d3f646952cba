"""Predictions for dyads, and whole networks drawn from the posterior predictive."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.network.network import dyad_matrix
from glnem.posterior.samples import Pairs, Samples

_CELLS_A_BLOCK = 1_000_000
_COLUMNS = ["mean", "lower", "upper", "weight_lower", "weight_upper", "tie_probability"]


def pairs_named(samples: Samples, dyads: Iterable[tuple[Any, Any]]) -> Pairs:
    network = samples.network
    place = {name: i for i, name in enumerate(network.nodes)}
    names = [(str(source), str(target)) for source, target in dyads]
    if unknown := sorted({name for pair in names for name in pair} - set(place)):
        raise InputError(
            f"The fit has no node {quoted(unknown)}. Check the spelling, or fit it anew."
        )
    rows, columns = np.array([[place[a], place[b]] for a, b in names], int).reshape(-1, 2).T
    if not network.self_loops and (loops := rows[rows == columns]).size:
        raise InputError(
            f"{network.nodes[loops[0]]!r} is paired with itself, and the fit has no self-loops. "
            "Drop that pair."
        )
    return rows, columns


def predictable(samples: Samples, pairs: Pairs) -> np.ndarray:
    """False where an unobserved dyad lacks a covariate, its offset or its trials."""
    ones = np.ones(len(samples.network.terms))
    with np.errstate(invalid="ignore"):
        return np.isfinite(samples.regression(ones, pairs) + samples.trials(pairs))


def predict(samples: Samples, pairs: Pairs, level: float, seed: int) -> pd.DataFrame:
    if not 0 < level < 1:
        raise InputError(f"The interval's level must lie between 0 and 1, like 0.95, not {level}.")
    family, rng = samples.family, np.random.default_rng(seed)
    tails, extra = [(1 - level) / 2, (1 + level) / 2], samples.extra(True)[:, :, None]
    values = np.full((len(pairs[0]), len(_COLUMNS)), np.nan)
    known, size = np.flatnonzero(predictable(samples, pairs)), _CELLS_A_BLOCK // len(samples.basis)
    for first in range(0, len(known), size + 1):
        block = known[first : first + size + 1]
        some = (pairs[0][block], pairs[1][block])
        eta, trials = samples.predictor(some), samples.trials(some)
        mean = trials * family.link.mean(eta)
        weights = family.draw(rng, eta, extra, trials)
        values[block, 0] = mean.mean(axis=0)
        values[block, 1:3] = np.quantile(mean, tails, axis=0).T
        values[block, 3:5] = np.quantile(weights, tails, axis=0, method="inverted_cdf").T
        if family.has_zeros:
            values[block, 5] = family.tie_probability(eta, extra, trials).mean(axis=0)
    nodes = np.array(samples.network.nodes, dtype=object)
    observed = samples.network.weights[pairs]
    table = pd.DataFrame(
        {"source": nodes[pairs[0]], "target": nodes[pairs[1]], "observed": observed}
    )
    return table.join(pd.DataFrame(values, columns=_COLUMNS))


def simulate_weights(samples: Samples, count: int, seed: int) -> Iterator[np.ndarray]:
    """Weight matrices, each from a random posterior draw."""
    rng, n, (rows, columns) = (
        np.random.default_rng(seed),
        samples.network.n_nodes,
        samples.network.dyads,
    )
    known = predictable(samples, (rows, columns))
    pairs = (rows[known], columns[known])
    draws = np.resize(rng.permutation(len(samples.basis)), count)
    for eta, extra in samples.each_draw(pairs, draws):
        yield dyad_matrix(n, pairs, samples.family.draw(rng, eta, extra, samples.trials(pairs)))
