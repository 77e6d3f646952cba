"""Each pair's influence on the coefficients of a single network.

That is how far they move, to first order, when the pair is left out and all nodes are fitted again.
It is worked out in standard units.
"""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from glnem.inference.draws import evenly_spaced
from glnem.inference.information.end_vectors import EndPrior, EndVectors
from glnem.inference.information.incidence import Incidence
from glnem.inference.information.leverage import leverage
from glnem.model.families import Family
from glnem.model.linearised import Linearised
from glnem.model.observed import Information, Observed
from glnem.model.parameters import Parameters, by_node
from glnem.model.rows import Predictors, Rows
from glnem.model.terms import node_effects
from glnem.network.sampling import sample_dyads
from glnem.posterior.samples import Samples
from glnem.posterior.summaries.sandwich import SHARED_POWER, Clusters, Influence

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
    unconstrained_scores: np.ndarray
    """(parameter, dyad), of those that move with the mean."""
    information: Information
    counted: np.ndarray
    """(dyad): how often the information counts it."""
    draws: int


def standardised(samples: Samples, rows: Rows, given: Parameters) -> Parameters:
    """In standard units, and for the design of the `rows`."""
    return samples.model.to_standard(given).recoded(np.linalg.inv(rows.to_beta))


def _residuals(samples: Samples, rows: Rows) -> _Residuals:
    family = samples.family
    draws = evenly_spaced(len(samples.basis), int(np.clip(_DYADS_IN_ALL // len(rows), *_DRAWS)))

    def at(s: int) -> Predictors:
        return rows.predictors(standardised(samples, rows, samples.parameters(s)))

    total = sum(
        np.array(
            [
                family.joint_score(rows.seen, *predictors),
                *family.unconstrained_scores(rows.seen, *predictors),
            ]
        )
        for predictors in map(at, draws)
    )
    scores, few = np.divide(total, len(draws)), draws[evenly_spaced(len(draws), _INFORMATION_DRAWS)]
    count, mean = _information_counts(family, rows, map(at, few)), Information(0, 0, 0, 0, 0)
    seen = rows.seen._replace(weight=count * rows.seen.weight)
    for predictors in map(at, few):
        parts = zip(mean, curvature(family, rows, seen, predictors), strict=True)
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
    mean = np.mean([family.mean(family.marginal(seen, *at), at.auxiliary) for at in draws], axis=0)
    odds = (index.count.max() - 1) * seen.weight
    count = (index.count + odds * seen.response) / (1 + odds * mean)
    return (np.bincount(index.pair, count) / np.bincount(index.pair))[index.pair]


def _linearised(
    samples: Samples, rows: Rows, information: Information, pool: Executor
) -> EndVectors:
    """At the point estimate, scaled so that the prior of a coordinate is standard normal."""
    kind, draws, unit = samples.kind, samples.draws, samples.model.units.predictor
    basis, eigenvalue = samples.point_estimate(samples.modal_dimension)
    is_drawn = samples.draws.included[:, : len(basis)].any(axis=0)
    z, effect, covariance = basis[is_drawn] * kind.by_end(np.sqrt(kind.sizes)), None, None
    if draws.effect is not None:
        effect = draws.effect.mean(axis=0) / unit
        covariance = draws.spreads[node_effects.NAME].mean(axis=0) / unit**2
    given = standardised(
        samples, rows, samples.parameters(0)._replace(spreads=samples.typical_spreads)
    )
    given = given._replace(basis=z, eigenvalue=eigenvalue[is_drawn] / unit / kind.size)
    given = given.with_levels(by_node(effect))
    return EndVectors(
        Linearised.at(samples.model, rows, given, information=information),
        Incidence(rows.index, pool),
        EndPrior.of(kind, np.array([np.eye(len(z))] * len(kind.sides)), covariance),
        # Speed matters where the zeros are sampled, and digits where weights are dense and huge.
        np.float64 if rows.index.count is None else np.float32,
    )


def _influences(
    joint: EndVectors, residuals: _Residuals, combinations: np.ndarray
) -> Iterator[Influence]:
    at, ends = joint.at, leverage(joint)
    rows, information, index = at.rows, at.information, at.rows.index
    root, following = (system := joint.system(ends.roughly_solved)).response()
    terms, count = len(rows.to_beta), residuals.counted
    to_user = combinations @ rows.to_beta @ root[:terms]

    def through(change: np.ndarray) -> np.ndarray:
        return at.through(change)[0] / count

    def left_over(linear: np.ndarray) -> np.ndarray:
        """The change in each predictor that the nodes cannot make up for."""
        change = linear[0] + linear[1:terms] @ rows.design
        change -= system.change(linear @ following)[0]
        # A sampled dyad has drawn its ends to itself with the weight of all that it stands for.
        return change * (1 + information.diagonal * ends.variance) / (1 + diagonal * ends.variance)

    diagonal = information.diagonal / count
    # A mean over few draws keeps some of their spread, which must not be magnified.
    variance = ends.variance / (1 + diagonal * ends.variance / residuals.draws)
    odds = np.maximum(diagonal * variance, 1e-9)

    def raised(power: float) -> tuple[np.ndarray, np.ndarray]:
        """The scores of the predictors and of the unconstrained parameters."""
        shift = variance * residuals.score * ((1 + odds) ** power - 1) / odds
        unconstrained = residuals.unconstrained_scores
        if information.with_unconstrained is not None:
            unconstrained = unconstrained + information.with_unconstrained / count * shift
        return residuals.score + through(shift), unconstrained

    scores = raised(SHARED_POWER), raised(LEVERAGE_POWER)
    changes = np.array([*map(left_over, root.T)])
    share = sum(x * through(x) for x in changes) * (1 + odds)
    staying = 1 - np.minimum(np.bincount(index.pair, share), _MOST_LINEAR_LEVERAGE)
    # A parameter that moves with the mean acts on a dyad's score as this change would.
    alike = changes
    if information.with_unconstrained is not None:
        alike = changes + root[terms:].T @ np.nan_to_num(
            information.with_unconstrained / information.diagonal
        )
    for weights in to_user:
        change, linear = weights @ changes, weights @ root.T
        unconstrained, fall = linear[terms:], at.through(change)[0]
        shared, alone = (np.bincount(index.pair, change * x + unconstrained @ y) for x, y in scores)
        as_change = at.through(weights @ alike)[0]
        overlap = np.array([np.bincount(index.pair, x * as_change) for x in alike])
        expected = change @ fall
        if len(unconstrained):
            expected += unconstrained @ (
                2 * information.with_unconstrained @ change
                + information.unconstrained @ unconstrained
            )
        by_prior = (moves := linear @ following) @ system.prior(moves)
        by_prior -= 2 * at.model.regression.log_density(linear[:terms])
        yield Influence(
            shared,
            (alone / staying) ** 2,
            weights @ overlap,
            overlap,
            expected,
            expected + by_prior,
        )


def influences(samples: Samples, combinations: np.ndarray) -> Iterator[tuple[Clusters, Influence]]:
    """On each of these combinations of the coefficients."""
    network = samples.model.units.standardised(samples.network)
    rows = Rows.standardised(network, sample_dyads(network, _ZEROS), samples.family.is_reciprocal)
    clusters, residuals = Clusters.of(rows.index), _residuals(samples, rows)
    with ThreadPoolExecutor(1) as pool:
        joint = _linearised(samples, rows, residuals.information, pool)
        yield from (
            (clusters, influence) for influence in _influences(joint, residuals, combinations)
        )
