"""Predictions for dyads, and whole networks drawn from the posterior predictive."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from glnem.arrays import Array
from glnem.errors import InputError, quoted
from glnem.model.dyad_table import DyadTable
from glnem.model.simulation import draw_in_blocks, draw_weights
from glnem.network.kinds import Pairs
from glnem.network.network import Network
from glnem.network.values import Listed
from glnem.posterior.samples import Samples
from glnem.settings import MAX_NODES

_CELLS_A_BLOCK = 1_000_000
_COLUMNS = ["mean", "lower", "upper", "weight_lower", "weight_upper", "tie_probability"]


def pairs_named(samples: Samples, dyads: Iterable[tuple[Any, Any]]) -> Pairs:
    labels, kind = samples.network.labels, samples.kind
    names = [(str(source), str(target)) for source, target in dyads]
    indices = []
    for end, (side, role) in enumerate(((labels.rows, "row"), (labels.columns, "column"))):
        place = {name: i for i, name in enumerate(side)}
        if unknown := sorted({pair[end] for pair in names} - set(place)):
            what, mend = "node", "or fit it anew"
            if not kind.shares_nodes:
                what, mend = f"{role} node", "and name the row of each pair first"
            raise InputError(
                f"The fit has no {what} {quoted(unknown)}. Check the spelling, {mend}."
            )
        indices.append(np.array([place[pair[end]] for pair in names], int))
    rows, columns = indices
    if (loops := rows[~kind.is_dyad(rows, columns)]).size:
        raise InputError(
            f"{labels.rows[loops[0]]!r} is paired with itself, and the fit has no self-loops. "
            "Drop that pair."
        )
    return rows, columns


def _predictive_parameters(samples: Samples, table: DyadTable) -> tuple[Array, Array]:
    """An unobserved dyad learns from its observed reverse. An observed one is drawn afresh."""
    family, seen, (eta, reverse, extra) = (
        samples.family,
        table.observed(),
        samples.predictors(table),
    )
    alone = family.marginal(seen, eta, reverse, extra)
    if seen.reverse_weight is None:
        return alone, extra
    learns = (seen.weight == 0) & (seen.reverse_weight > 0)
    given, own = family.given_reverse(eta, reverse, seen.reverse_response, extra)
    return np.where(learns, given, alone), [
        np.where(learns, *values) for values in zip(own, extra, strict=False)
    ]


def predict(samples: Samples, pairs: Pairs, level: float, seed: int) -> pd.DataFrame:
    if not 0 < level < 1:
        raise InputError(f"The interval's level must lie between 0 and 1, like 0.95, not {level}.")
    family, rng, whole = samples.family, np.random.default_rng(seed), samples.table(pairs)
    tails = [(1 - level) / 2, (1 + level) / 2]
    more = list(family.more_predictions(np.zeros(0), samples.extra()[:, 0]))
    values = np.full((len(pairs[0]), len(_COLUMNS) + len(more)), np.nan)
    known, size = np.flatnonzero(whole.is_predictable), _CELLS_A_BLOCK // len(samples.basis)
    for first in range(0, len(known), size + 1):
        block = known[first : first + size + 1]
        table = samples.table((pairs[0][block], pairs[1][block]))
        (eta, extra), trials = _predictive_parameters(samples, table), table.trials
        mean = trials * family.mean(eta, extra)
        weights = family.draw(rng, eta, extra, trials)
        values[block, 0] = mean.mean(axis=0)
        values[block, 1:3] = np.quantile(mean, tails, axis=0).T
        values[block, 3:5] = np.quantile(weights, tails, axis=0, method="inverted_cdf").T
        if family.has_zeros:
            values[block, 5] = family.tie_probability(eta, extra, trials).mean(axis=0)
        for column, own in enumerate(family.more_predictions(eta, extra).values(), len(_COLUMNS)):
            values[block, column] = own.mean(axis=0)
    named = samples.network.labels.frame(pairs).assign(observed=whole.y)
    return named.join(pd.DataFrame(values, columns=_COLUMNS + more))


def every_pair(network: Network, only_unobserved: bool = False) -> Pairs:
    weights, count = network.weight_values, network.kind.n_dyads
    count -= network.n_observed * only_unobserved
    if count > (network.max_nodes or MAX_NODES["collapsed"]) ** 2:
        raise InputError(f"That is {count:,} dyads. List the pairs to predict, with --dyads.")
    if not only_unobserved:
        return network.dyads
    if weights.fill == 0:
        return network.kind.pairs(weights.where(np.isnan(weights.values)))
    return network.kind.pairs(
        np.concatenate([p[np.isnan(weights.at_places(p))] for p in network.kind.blocks()])
    )


def _listed_places(network: Network) -> np.ndarray | None:
    """The dyads that could have a predictor, unless they are too many to list."""
    lists = [x.places for x in network.given_values if isinstance(x, Listed) and np.isnan(x.fill)]
    if shortest := [places for places in lists if places is not None]:
        return min(shortest, key=len)
    return np.arange(network.kind.n_dyads) if network.kind.n_dyads <= _CELLS_A_BLOCK else None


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
    if (places := _listed_places(network)) is None:
        yield from (
            draw_in_blocks(network, family, samples.parameters(s, ends), rng) for s in draws
        )
        return
    table = samples.table(kind.pairs(places), network)
    if not (known := table.is_predictable).all():
        table = samples.table(kind.pairs(places[known]), network)
    for given in (samples.parameters(s, ends) for s in draws):
        yield draw_weights(
            family, kind, rng, table, *table.both(partial(given.at, kind)), given.extra
        )
