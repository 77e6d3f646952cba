"""How much wider each coefficient's interval must be if the family is wrong.

This is a jackknife over pairs, to first order. A pair's *pull* is how far the coefficients move
when it is left out and all nodes are fitted again. What the squared pulls have beyond the family's
expectation is added to the posterior variance. docs/explanation/model.md has the formulas.
"""

from collections.abc import Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from glnem.inference.draws import evenly_spaced
from glnem.inference.information.incidence import Incidence
from glnem.inference.information.joint import EndPrior, JointInformation
from glnem.inference.information.leverage import leverage
from glnem.inference.information.linear import through_pairs
from glnem.model.families import Family
from glnem.model.observed import Information, Observed
from glnem.model.rows import Predictors, Rows
from glnem.network.sampling import sample_dyads
from glnem.posterior.samples import Samples

_DRAWS = 8, 200
_DYADS_IN_ALL = 4_000_000
_INFORMATION_DRAWS = 8
_STEP = 1e-4
_ZEROS = 250_000
_MOST_LINEAR_LEVERAGE = 0.9
LEVERAGE_POWER = 0.75
"""A score is divided by this power of 1 - its leverage on the nodes. With 1/2 it would be unbiased
in a linear model, which the latent term is not. With 1, the jackknife's, it is too large by half
where the nodes have nearly as many parameters as there are pairs."""


class _Residuals(NamedTuple):
    """Means over some draws."""

    score: np.ndarray
    """(dyad), not counted."""
    free_scores: np.ndarray
    """(parameter, dyad), of those that move with the mean."""
    information: Information
    counted: np.ndarray
    """(dyad): how often the information counts it."""
    draws: int


def _residuals(samples: Samples, rows: Rows) -> _Residuals:
    family, to_design = samples.family, np.linalg.inv(rows.to_beta)
    draws = evenly_spaced(len(samples.basis), int(np.clip(_DYADS_IN_ALL // len(rows), *_DRAWS)))

    def at(s: int) -> Predictors:
        given = samples.parameters(s)
        return rows.predictors(given._replace(beta=to_design @ given.beta))

    total = sum(
        np.array([family.joint_score(rows.seen, *own), *family.free_scores(rows.seen, *own)])
        for own in map(at, draws)
    )
    scores, few = np.divide(total, len(draws)), draws[evenly_spaced(len(draws), _INFORMATION_DRAWS)]
    count, mean = _information_counts(family, rows, map(at, few)), Information(0, 0, 0, 0, 0)
    seen = rows.seen._replace(weight=count * rows.seen.weight)
    for own in map(at, few):
        parts = zip(mean, curvature(family, rows, seen, own), strict=True)
        mean = Information(*(x if x is None else old + x / len(few) for old, x in parts))
    return _Residuals(scores[0], scores[1:], mean, count, len(draws))


def curvature(family: Family, rows: Rows, seen: Observed, at: Predictors) -> Information:
    """The likelihood's own curvature, which is the expected one only if the family is right.

    The expected one stands in where the curvature is negative or involves other parameters, and
    where the zeros are sampled.
    """
    expected, (eta, *others) = family.joint_information(seen, *at), at
    if family.is_reciprocal or family.moves_with_mean or rows.index.count is not None:
        return expected
    below, above = (family.joint_score(seen, eta + step, *others) for step in (-_STEP, _STEP))
    return Information((below - above) / (2 * _STEP)) if (below >= above).all() else expected


def _information_counts(family: Family, rows: Rows, draws: Iterable[Predictors]) -> np.ndarray:
    """An even sample of the zeros misses most of the likely dyads, which hold the information.

    The ties are a sample of just those: a weight over its mean has the expectation 1. So each of
    the two samples speaks for the dyads that it is likelier to hold.
    """
    index, seen = rows.index, rows.seen
    if index.count is None or not family.is_sparse:
        return index.counted(np.ones(len(rows)))
    mean = np.mean([family.mean(family.marginal(seen, *at), at.extra) for at in draws], axis=0)
    odds = (index.count.max() - 1) * seen.weight
    count = (index.count + odds * seen.response) / (1 + odds * mean)
    return (np.bincount(index.pair, count) / np.bincount(index.pair))[index.pair]


def _linearised(
    samples: Samples, rows: Rows, information: Information, pool: Executor
) -> JointInformation:
    """At the point estimate, scaled so that the prior of a coordinate is standard normal."""
    kind, draws = samples.kind, samples.draws
    basis, eigenvalue = samples.point_estimate(samples.modal_dimension)
    is_drawn = samples.draws.included[:, : len(basis)].any(axis=0)
    vectors = basis[is_drawn] * kind.by_end(np.sqrt(kind.sizes))
    identity, covariance = np.array([np.eye(len(vectors))] * len(kind.sides)), None
    if draws.effect is not None:
        vectors = np.vstack([vectors, draws.effect.mean(axis=0)])
        covariance = draws.effect_covariance.mean(axis=0)
    return JointInformation(
        samples.model,
        rows,
        information,
        Incidence(rows.index, pool),
        EndPrior.of(kind, identity, covariance),
        np.ascontiguousarray(vectors.T),
        eigenvalue[is_drawn] / kind.size,
        # Speed matters where the zeros are sampled, and digits where weights are dense and huge.
        np.float64 if rows.index.count is None else np.float32,
    )


def _variances(
    joint: JointInformation, residuals: _Residuals, combinations: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of each: the squared pulls less what the family expects, and the linearised variance."""
    rows, information, index = joint.rows, joint.information, joint.rows.index
    ends = leverage(joint)
    root, following = joint.response(ends.roughly_solved)
    terms, count = len(rows.to_beta), residuals.counted
    to_user = combinations @ rows.to_beta @ root[:terms]

    def through(change: np.ndarray) -> np.ndarray:
        return through_pairs(rows, information, change) / count

    def left_over(linear: np.ndarray) -> np.ndarray:
        """The change in each predictor that the nodes cannot make up for."""
        change = linear[0] + linear[1:terms] @ rows.design
        change -= joint.change(np.tensordot(linear, following, 1))
        # A sampled dyad has drawn its ends to itself with the weight of all that it stands for.
        return change * (1 + information.own * ends.variance) / (1 + own * ends.variance)

    own = information.own / count
    # A mean over few draws keeps some of their spread, which must not be magnified.
    variance = ends.variance / (1 + own * ends.variance / residuals.draws)
    odds = np.maximum(own * variance, 1e-9)
    shift = variance * residuals.score * ((1 + odds) ** LEVERAGE_POWER - 1) / odds
    score, free_scores = residuals.score + through(shift), residuals.free_scores
    if information.with_free is not None:
        free_scores = free_scores + information.with_free / count * shift

    share = sum(x * through(x) for x in map(left_over, root.T)) * (1 + odds)
    staying = 1 - np.minimum(np.bincount(index.pair, share), _MOST_LINEAR_LEVERAGE)
    found, regression = [], joint.model.regression.of_design(rows.to_beta)
    for linear in to_user @ root.T:
        change, free = left_over(linear), linear[terms:]
        pulls = np.bincount(index.pair, change * score + free @ free_scores) / staying
        expected = change @ through_pairs(rows, information, change)
        if len(free):
            expected += free @ (2 * information.with_free @ change + information.free @ free)
        moves = np.tensordot(linear, following, 1)
        by_prior = np.vdot(moves, joint.prior_times(moves))
        by_prior -= 2 * regression.log_density(linear[:terms])
        found.append((index.pair_count @ pulls**2 - expected, expected + by_prior))
    return tuple(np.transpose(found))


@threadpool_limits.wrap(limits=1)
def excess_variances(samples: Samples, combinations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of these combinations of the coefficients, with their variances in the linearised model."""
    index = sample_dyads(network := samples.network, _ZEROS)
    rows = Rows.standardised(network, index, samples.family.is_reciprocal)
    with ThreadPoolExecutor(1) as pool, np.errstate(all="ignore"):
        residuals = _residuals(samples, rows)
        joint = _linearised(samples, rows, residuals.information, pool)
        return _variances(joint, residuals, combinations)
