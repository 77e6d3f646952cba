"""From the coefficients' intervals to those of averages that depend on them.

Two what-ifs differ by a combination of the coefficients, and their averages follow it nearly along
a line. That line serves twice. It extends the few draws that have positions to all the draws, and
it stretches them as far as the combination's robust interval is wider than the posterior's. What
the line leaves over is the dyads' level, which is stretched as far as their weights vary too much.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from glnem.inference.draws import evenly_spaced
from glnem.network.index import Index
from glnem.posterior.predictions.averages import Averages
from glnem.posterior.samples import Samples
from glnem.posterior.summaries.estimates import widening
from glnem.posterior.summaries.influence import LEVERAGE_POWER
from glnem.posterior.summaries.sandwich import SHARED_POWER, Clusters, Influence
from glnem.posterior.summaries.summary import Summary

_MOST_COMBINATIONS = 64
_FINEST = 64
_DRAWS = 20, 200
_DYADS_IN_ALL = 10_000_000
_MOST_LEVERAGE = 0.9


class Comparison(NamedTuple):
    """Of two what-ifs in one group."""

    draws: np.ndarray
    weights: np.ndarray
    """(2, draw)"""
    regression: np.ndarray
    """(draw): the difference. It has any coefficients that vary by slice."""
    combination: np.ndarray
    """(term)"""
    level_widening: float
    is_signed: bool = False
    """Whether the `weights` are changes, which have no logarithm."""

    @classmethod
    def of(
        cls, found: Averages, second: int, group: int, level_widening: float, first: int = 0
    ) -> "Comparison":
        regression, design = (means[second, group] - means[first, group] for means in found[3:])
        weights = found.weight[[first, second], group]
        return cls(found.draws, weights, regression, np.append(0, design), level_widening)

    @classmethod
    def between(cls, one: "Comparison", other: "Comparison", as_ratios: bool) -> "Comparison":
        """Of two groups' changes, or of their ratios."""
        values, parts = [], []
        for sign, x in ((-1, one), (1, other)):
            values.append(
                x.weights[1] / x.weights[0] if as_ratios else np.diff(x.weights, axis=0)[0]
            )
            moved = np.log(values[-1]) if as_ratios else values[-1]
            slope = sign * np.nan_to_num(_slopes(moved[None], x.regression).item())
            parts.append((slope * x.regression, slope * x.combination))
        regression, combination = map(np.add, *parts)
        widening = np.hypot(one.level_widening, other.level_widening) / 2**0.5
        return cls(one.draws, np.array(values), regression, combination, widening, not as_ratios)


@np.errstate(all="ignore")
def level_widenings(samples: Samples, index: Index, group: np.ndarray) -> np.ndarray:
    """(group): the robust sd of its total weight over the family's.

    A score is raised for its leverage as in `influence`. Here the dyads are taken one by one.
    """
    family, rows = samples.family, samples.rows_at(index.pairs)
    draws = evenly_spaced(len(samples.basis), int(np.clip(_DYADS_IN_ALL // len(rows), *_DRAWS)))
    means = sum(
        np.array([at.eta, at.eta**2, family.joint_score(rows.seen, *at)])
        for at in samples.each_draw(rows, draws)
    )
    (eta, square, score), auxiliary = np.divide(means, len(draws)), rows.auxiliary(samples.mean)
    information = rows.seen.weight * family.information(eta, auxiliary)
    staying = 1 - np.clip(information * (square - eta**2), 0, _MOST_LEVERAGE)
    response = rows.trials * family.slope(eta, auxiliary) / information
    is_known, found = np.isfinite(response * score), np.ones(group.max() + 1)
    plain, expected = response * score, index.counted(response**2 * information)
    shared, squared = plain / staying**SHARED_POWER, (plain / staying**LEVERAGE_POWER) ** 2
    for k, members in pd.Series(np.flatnonzero(is_known)).groupby(group[is_known]):
        part, total = index[members := members.to_numpy()], expected[members].sum()
        sums = [np.bincount(part.pair, x[members]) for x in (shared, squared, expected)]
        influence = Influence(sums[0], sums[1], sums[2], sums[2][None] / total**0.5, total, total)
        excess = Clusters.of(part).excess(influence)
        found[k] = np.sqrt(1 + excess / total)
    return found


def added_variances(samples: Samples, summary: Summary, each: list[Comparison]) -> np.ndarray:
    """What the robust interval adds to each combination's variance."""
    if not each:
        return np.zeros(len(each))
    table = summary.coefficients
    combinations = np.array([comparison.combination for comparison in each])
    covariance = np.atleast_2d(np.cov(samples.pooled("beta").T))
    sd = table["posterior_sd"].to_numpy()
    leading = np.take_along_axis(x := combinations * sd, np.abs(x).argmax(axis=1)[:, None], 1)
    shapes, steps = x / np.where(leading == 0, 1, leading), _FINEST
    # Combinations that are nearly alike share a factor, since each costs a pass over the data.
    while True:
        _, firsts, which = np.unique(
            np.round(shapes * steps) + 0.0, axis=0, return_index=True, return_inverse=True
        )
        if len(firsts) <= _MOST_COMBINATIONS or steps == 1:
            break
        steps //= 2
    shapes = np.where(np.abs(shapes[firsts]) < 1e-9, 0, shapes[firsts])
    factors = (table["sd"] / sd).to_numpy()[np.abs(shapes).argmax(axis=1)]
    if (is_mixed := np.count_nonzero(shapes, axis=1) > 1).any():
        factors[is_mixed] = widening(samples, shapes[is_mixed] / sd)
    return (factors[which] ** 2 - 1) * np.vecdot(combinations @ covariance, combinations)


def all_draws(
    samples: Samples, comparison: Comparison, added: float
) -> tuple[np.ndarray, np.ndarray]:
    """(2, draw): the two averages by the posterior, and with the `added` variance."""
    is_signed = comparison.is_signed or samples.family.link.has_units
    is_logged = not is_signed and (comparison.weights > 0).all()
    values = np.vstack(
        [np.log(comparison.weights) if is_logged else comparison.weights, comparison.regression]
    )
    few = samples.pooled("beta", True)[comparison.draws] @ comparison.combination
    if np.ptp(few):
        # Each draw borrows the positions of the one whose combination has the same rank.
        every = np.sort(samples.pooled("beta") @ comparison.combination)
        nearest = np.argsort(few)[np.arange(len(every)) * len(few) // len(every)]
        values = values[:, nearest] + _slopes(values, few) * (every - few[nearest])
    plain, regression = values[:2], values[2]
    centre, line, factor = plain.mean(axis=1, keepdims=True), 0.0, 1.0
    if np.ptp(regression):
        line = _slopes(plain, regression) * _centred(regression)
        factor = np.sqrt(1 + added / regression.var(ddof=1))
    stretched = centre + factor * line + comparison.level_widening * (plain - centre - line)
    return (np.exp(plain), np.exp(stretched)) if is_logged else (plain, stretched)


def _centred(x: np.ndarray) -> np.ndarray:
    return x - x.mean()


def _slopes(values: np.ndarray, x: np.ndarray) -> np.ndarray:
    x = _centred(x)
    return ((values - values.mean(axis=1, keepdims=True)) @ x / (x @ x))[:, None]
