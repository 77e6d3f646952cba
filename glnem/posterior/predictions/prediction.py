"""Predictions for dyads, and whole networks drawn from the posterior predictive."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp
from threadpoolctl import threadpool_limits

from glnem.arrays import Array
from glnem.errors import InputError
from glnem.inference.running.cost import available_cores
from glnem.model.families import Family
from glnem.model.parameters import Parameters
from glnem.model.rows import Predictors, Rows
from glnem.model.simulation import draw_in_blocks, draw_weights
from glnem.network.index import Index
from glnem.network.kinds import Pairs
from glnem.network.network import Network
from glnem.network.values import Listed
from glnem.posterior.predictions.stand_ins import StandIns
from glnem.posterior.samples import Samples
from glnem.samplers import MAX_NODES

_CELLS_A_BLOCK = 1_000_000
_CELLS_IN_CACHE = 100_000
_COLUMNS = ["mean", "lower", "upper", "weight_lower", "weight_upper", "tie_probability"]
JUDGED = ["log_density", "quantile"]


def _predictive_parameters(family: Family, rows: Rows, at: Predictors) -> tuple[Array, Array]:
    """An unobserved dyad learns from its observed reverse. An observed one is drawn afresh."""
    seen, (eta, reverse, auxiliary) = rows.seen, at
    alone = family.marginal(seen, eta, reverse, auxiliary)
    if seen.reverse_weight is None:
        return alone, auxiliary
    learns = (seen.weight == 0) & (seen.reverse_weight > 0)
    given, conditional = family.given_reverse(eta, reverse, seen.reverse_response, auxiliary)
    return np.where(learns, given, alone), [
        np.where(learns, *values) for values in zip(conditional, auxiliary, strict=False)
    ]


def described(
    family: Family,
    eta: Array,
    auxiliary: Array,
    trials: np.ndarray,
    tails: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """(row, column), from predictors that are (draw, row)."""
    # From here on, the last axis is the draws.
    eta, auxiliary, trials = eta.T, [np.transpose(values) for values in auxiliary], trials[:, None]
    mean = trials * family.mean(eta, auxiliary)
    if not family.is_distribution:
        return np.column_stack([mean.mean(axis=1), np.full((len(mean), len(_COLUMNS) - 1), np.nan)])
    weights = family.draw(rng, eta, auxiliary, trials)
    tie = (
        family.tie_probability(eta, auxiliary, trials)
        if family.has_zeros
        else np.full((len(eta), 1), np.nan)
    )
    # One sort is several times quicker than the partitions of `numpy.quantile`.
    mean.sort()
    weights.sort()
    count = eta.shape[1]
    share, below = np.modf(tails * (count - 1))
    lower, upper = (mean[:, np.minimum(below.astype(int) + k, count - 1)] for k in (0, 1))
    ends = (
        lower + share * (upper - lower),
        weights[:, np.ceil(tails * count - 1e-9).astype(int) - 1],
    )
    others = (tie, *family.more_predictions(eta, auxiliary).values())
    return np.column_stack([mean.mean(axis=1), *ends, *(other.mean(axis=1) for other in others)])


def _judged(
    family: Family,
    eta: Array,
    auxiliary: Array,
    rows: Rows,
    y: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """(row, column): the log predictive density of each weight, and its randomised quantile."""
    if not family.is_distribution:
        return np.full((len(y), len(JUDGED)), np.nan)
    density = logsumexp(family.log_density(y, eta, auxiliary, rows.trials), axis=0)
    drawn = family.draw(rng, eta, auxiliary, rows.trials)
    rank = (drawn < y).sum(axis=0) + rng.random(len(y)) * (1 + (drawn == y).sum(axis=0))
    return np.column_stack([density - np.log(len(eta)), rank / (len(eta) + 1)])


def interval_tails(level: float) -> np.ndarray:
    if not 0 < level < 1:
        raise InputError(f"The interval's level must lie between 0 and 1, like 0.95, not {level}.")
    return np.array([1 - level, 1 + level]) / 2


def prediction_columns(samples: Samples) -> list[str]:
    return [*_COLUMNS, *samples.family.more_predictions(np.zeros(0), samples.auxiliary()[:, 0])]


# For products this small, BLAS threads only wait for each other.
@threadpool_limits.wrap(limits=1)
def predicted(
    samples: Samples,
    network: Network,
    draws: Parameters,
    pairs: Pairs,
    tails: np.ndarray,
    seed: int,
    stand_ins: StandIns | None = None,
    y: np.ndarray | None = None,
) -> np.ndarray:
    """(dyad, column). The `draws` are side by side, and for the slices of this network.

    Pairs with nodes that the fit never saw need `stand_ins`. With their true weights `y`, the
    columns `JUDGED` follow.
    """
    family, index = samples.family, Index.of(network.kind, pairs)
    draws = samples.model.with_new_levels(draws, [network], seed)
    whole = Rows.of_scenario(network, index, network if family.is_reciprocal else None)
    width = len(prediction_columns(samples))
    values = np.full((len(pairs[0]), width + len(JUDGED) * (y is not None)), np.nan)
    cells = _CELLS_IN_CACHE if stand_ins is None else _CELLS_A_BLOCK
    known, size = np.flatnonzero(whole.is_predictable), 1 + cells // len(draws.beta)

    def fill(first: int) -> None:
        block, rng = known[first : first + size], np.random.default_rng([seed, first])
        rows = whole.part(block)
        at = rows.predictors(draws) if stand_ins is None else stand_ins.predictors(rows, draws)
        given = _predictive_parameters(family, rows, at)
        values[block, :width] = described(family, *given, rows.trials, tails, rng)
        if y is not None:
            values[block, width:] = _judged(family, *given, rows, y[block], rng)

    with ThreadPoolExecutor(available_cores()) as pool:
        list(pool.map(fill, range(0, len(known), size)))
    return values


def predict(samples: Samples, pairs: Pairs, level: float, seed: int) -> pd.DataFrame:
    network, tails = samples.given_network, interval_tails(level)
    values = predicted(samples, network, samples.side_by_side(), pairs, tails, seed)
    named = network.labels.frame(pairs).assign(observed=network.weight_values.at(pairs))
    return named.join(pd.DataFrame(values, columns=prediction_columns(samples)))


def check_dyad_count(count: int, network: Network) -> None:
    if count > (network.max_nodes or MAX_NODES["collapsed"]) ** 2:
        raise InputError(f"That is {count:,} dyads. List the pairs to predict, with --dyads.")


def every_pair(network: Network, only_unobserved: bool = False) -> Pairs:
    weights = network.weight_values
    check_dyad_count(network.kind.n_dyads - network.n_observed * only_unobserved, network)
    if not only_unobserved:
        return network.dyads
    if weights.fill == 0:
        return network.kind.pairs(weights.where(np.isnan(weights.values)))
    return network.kind.pairs(
        np.concatenate([p[np.isnan(weights.at_places(p))] for p in network.kind.blocks()])
    )


def _listed_places(network: Network, is_panel: bool) -> np.ndarray | None:
    """The dyads that could have a predictor, unless they are too many to list."""
    lists = [x.places for x in network.given_values if isinstance(x, Listed) and np.isnan(x.fill)]
    if shortest := [places for places in lists if places is not None]:
        return min(shortest, key=len)
    return (
        np.arange(network.kind.n_dyads)
        if is_panel or network.kind.networks or network.kind.n_dyads <= _CELLS_A_BLOCK
        else None
    )


def simulate_weights(
    samples: Samples, count: int, seed: int, nodes: Pairs | None = None
) -> Iterator[Listed]:
    """Each from a random posterior draw; with `nodes`, only among those rows and columns."""
    rng, family, network = np.random.default_rng(seed), samples.family, samples.network
    ends: Any = slice(None)
    if nodes is not None:
        network = network.among(nodes)
        ends = np.concatenate(samples.kind.ends_of(nodes)[: len(samples.kind.sides)])
    kind, draws = network.kind, np.resize(rng.permutation(len(samples.basis)), count)
    places = _listed_places(network, samples.model.is_panel)
    if places is None:
        yield from (
            draw_in_blocks(network, family, samples.parameters(s).at_ends(ends), rng) for s in draws
        )
        return
    rows = samples.rows_at(kind.pairs(places), network)
    if not (known := rows.is_predictable).all():
        rows = samples.rows_at(kind.pairs(places[known]), network)
    for s in draws:
        yield draw_weights(family, rows, samples.parameters(s).at_ends(ends), rng)
