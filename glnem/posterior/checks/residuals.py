"""Dependence that a model leaves in its residuals, and what that does to the intervals.

The residuals are scores at posterior draws, where a right model leaves them independent.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from glnem.inference.draws import evenly_spaced
from glnem.model.rows import Rows
from glnem.posterior.samples import Samples

_MOST_DRAWS = 20
_DYADS_IN_ALL = 5_000_000


def _scores(samples: Samples, rows: Rows) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each dyad's score and its variance, at a few draws."""
    count = int(np.clip(_DYADS_IN_ALL // len(rows.y), 2, _MOST_DRAWS))
    family, seen = samples.family, rows.seen
    for at in samples.each_draw(rows, evenly_spaced(len(samples.basis), count)):
        with np.errstate(all="ignore"):
            yield family.joint_score(seen, *at), family.joint_information(seen, *at).own


class NodeVariation(NamedTuple):
    z: float
    """How many standard errors it lies above none."""
    widening: np.ndarray
    """(term): the factor by which node effects would widen each interval."""


def node_variation(samples: Samples) -> NodeVariation:
    """Under the model, a node's total score has its information D as its variance. Any excess
    reaches the coefficients through the node's mean covariates and their posterior covariance."""
    kind, rows = samples.kind, samples.rows
    squares, weight, count = np.zeros(kind.n_ends), np.zeros(len(rows.y)), 0
    spread = 0.0
    for score, information in _scores(samples, rows):
        counted = rows.index.counted(score)
        # In a sample, the second term is the variance that the sampling adds.
        squares += rows.index.sum_by_end(counted) ** 2
        squares -= rows.index.sum_by_end(counted * (counted - score))
        weight += rows.index.counted(information)
        spread, count = spread + counted @ score, count + 1
    # Overdispersion widens the totals too, and is no sign of node effects.
    overdispersion = max(spread / weight.sum(), 1.0)
    squares, weight = squares / count, weight / count
    total = rows.index.sum_by_end(weight)
    excess = squares - overdispersion * total
    # Between weighing nodes equally, which the least informed would swamp, and weighing by D.
    trust = 1 / (total + total.mean())
    error = overdispersion * np.sqrt(2 * ((trust * total) ** 2).sum())

    centred = rows.design - (rows.design @ weight / weight.sum())[:, None]
    levels = np.array([rows.index.sum_by_end(x * weight) for x in centred])
    covariance = np.atleast_2d(np.cov(samples.pooled("beta")[:, 1:].T))
    response = covariance @ np.divide(levels, total, out=np.zeros_like(levels), where=total > 0)
    added = np.maximum(response**2 @ excess, 0.0)
    return NodeVariation(float(trust @ excess / error), np.sqrt(1 + added / np.diag(covariance)))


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
    own = np.flatnonzero((reverse >= 0) & (reverse != np.arange(len(rows))))
    if not len(own):
        return None
    counted = ((s, rows.index.counted(s)) for s, _ in _scores(samples, rows))
    sums = np.array([(c[own] @ s[reverse[own]], c @ s) for s, c in counted]).sum(axis=0)
    return float(sums[0] / sums[1])


def excess_kurtosis(samples: Samples) -> float:
    """Of the scores, which in the Gaussian family are the errors."""
    mean = samples.rows.index.mean
    each = [mean(s**4) / mean(s**2) ** 2 for s, _ in _scores(samples, samples.rows)]
    return float(np.mean(each) - 3)
