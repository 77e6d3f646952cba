"""From the coefficients' intervals to those of averages that depend on them.

Two what-ifs differ by a combination of the coefficients, and their averages follow it nearly along
a line. That line serves twice. It extends the few draws that have positions to all the draws, and
it stretches them as far as the combination's robust interval is wider than the posterior's.
"""

from typing import NamedTuple

import numpy as np

from glnem.posterior.predictions.averages import Averages
from glnem.posterior.samples import Samples
from glnem.posterior.summaries.estimates import widening
from glnem.posterior.summaries.summary import Summary

_MOST_COMBINATIONS = 64
_FINEST = 64


class Comparison(NamedTuple):
    """Of two what-ifs in one group."""

    draws: np.ndarray
    weights: np.ndarray
    """(2, draw)"""
    regression: np.ndarray
    """(draw): the difference. It has any coefficients that vary by slice."""
    combination: np.ndarray
    """(term)"""

    @classmethod
    def of(cls, found: Averages, first: int, second: int, group: int) -> "Comparison":
        differences = (own[second, group] - own[first, group] for own in found[3:])
        regression, design = differences
        weights = found.weight[[first, second], group]
        return cls(found.draws, weights, regression, np.append(0, design))


def added_variances(samples: Samples, summary: Summary, each: list[Comparison]) -> np.ndarray:
    """What the robust interval adds to each combination's variance, if it is the one to use."""
    if not (summary.why_robust and each):
        return np.zeros(len(each))
    table, combinations = summary.coefficients, np.array([own.combination for own in each])
    covariance, sd = np.atleast_2d(np.cov(samples.pooled("beta").T)), table["sd"].to_numpy()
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
    factors = (table["robust_sd"] / sd).to_numpy()[np.abs(shapes).argmax(axis=1)]
    if (is_mixed := np.count_nonzero(shapes, axis=1) > 1).any():
        factors[is_mixed] = widening(samples, shapes[is_mixed] / sd)
    return (factors[which] ** 2 - 1) * np.vecdot(combinations @ covariance, combinations)


def all_draws(samples: Samples, own: Comparison, added: float) -> tuple[np.ndarray, np.ndarray]:
    """(2, draw): the two averages by the posterior, and with the `added` variance."""
    is_logged = not samples.family.link.has_units and (own.weights > 0).all()
    values = np.vstack([np.log(own.weights) if is_logged else own.weights, own.regression])
    few = samples.pooled("beta", True)[own.draws] @ own.combination
    if np.ptp(few):
        # Each draw borrows the positions of the one whose combination has the same rank.
        every = np.sort(samples.pooled("beta") @ own.combination)
        nearest = np.argsort(few)[np.arange(len(every)) * len(few) // len(every)]
        values = values[:, nearest] + _slopes(values, few) * (every - few[nearest])
    stretched, regression = values[:2], values[2]
    if added and np.ptp(regression):
        excess = np.sqrt(1 + added / regression.var(ddof=1)) - 1
        stretched = stretched + _slopes(stretched, regression) * excess * _centred(regression)
    return (np.exp(values[:2]), np.exp(stretched)) if is_logged else (values[:2], stretched)


def _centred(x: np.ndarray) -> np.ndarray:
    return x - x.mean()


def _slopes(values: np.ndarray, x: np.ndarray) -> np.ndarray:
    x = _centred(x)
    return ((values - values.mean(axis=1, keepdims=True)) @ x / (x @ x))[:, None]
