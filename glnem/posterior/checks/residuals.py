"""Dependence that a model leaves in its residuals.

The residuals are scores at posterior draws, where a right model leaves them independent.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from glnem.inference.draws import evenly_spaced
from glnem.model.rows import Rows
from glnem.network.kinds import Pairs
from glnem.posterior.samples import Samples

_SIMULATIONS = 400
_MOST_DRAWS = 20
_DYADS_IN_ALL = 5_000_000


def _scores(samples: Samples, rows: Rows) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each dyad's score and its variance, at a few draws."""
    count = int(np.clip(_DYADS_IN_ALL // len(rows.y), 2, _MOST_DRAWS))
    family, seen = samples.family, rows.seen
    for at in samples.each_draw(rows, evenly_spaced(len(samples.basis), count)):
        with np.errstate(all="ignore"):
            yield family.joint_score(seen, *at), family.joint_information(seen, *at).diagonal


def residual_reciprocity(samples: Samples) -> float | None:
    """The correlation of a pair's two scores.

    None if the model has reciprocity, or no pair was observed in two directions.
    """
    rows = samples.rows
    if (
        samples.family.is_reciprocal
        or samples.model.pairs
        or rows.index.pair.max(initial=-1) + 1 == len(rows)
    ):
        return None
    reverse = rows.index.find(rows.index.reversed())
    paired = np.flatnonzero((reverse >= 0) & (reverse != np.arange(len(rows))))
    if not len(paired):
        return None
    counted = ((s, rows.index.counted(s)) for s, _ in _scores(samples, rows))
    sums = np.array([(c[paired] @ s[reverse[paired]], c @ s) for s, c in counted]).sum(axis=0)
    return float(sums[0] / sums[1])


def excess_kurtosis(samples: Samples) -> float:
    """Of the standardised scores, which in the Gaussian family are the errors."""
    mean = samples.rows.index.mean
    squares = (score**2 / variance for score, variance in _scores(samples, samples.rows))
    each = [mean(square**2) / mean(square) ** 2 for square in squares]
    return float(np.mean(each) - 3)


def quantile_residuals(samples: Samples, pairs: Pairs, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Each dyad's predictor and its randomised quantile residual (Dunn and Smyth 1996).

    Both are at one posterior draw, where a right model leaves the residuals standard normal. The
    posterior mean has bent towards the weights, and would leave them too small. The distribution
    function is that of simulated weights, which serves every family.
    """
    (family := samples.family).require_distribution("quantile residuals")
    rng, rows = np.random.default_rng(seed), samples.rows_at(pairs)
    at = rows.predictors(samples.parameters(rng.integers(len(samples.basis))))
    eta, (below, equal) = family.marginal(rows.seen, *at), np.zeros((2, len(rows)))
    for _ in range(_SIMULATIONS):
        drawn = family.draw(rng, eta, at.auxiliary, rows.trials)
        below, equal = below + (drawn < rows.y), equal + (drawn == rows.y)
    return eta, ndtri((below + (equal + 1) * rng.random(len(rows))) / (_SIMULATIONS + 1))
