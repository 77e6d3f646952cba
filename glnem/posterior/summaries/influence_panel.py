"""The robust intervals of a panel, which are clustered by pair over all slices.

As in `robust`, a pair's pull is its scores times the part of a term that nothing else can make up
for. Its own effect follows freely, and so is no leverage. The rest of its leverage is how much its
pull varies over the draws, as a share of what the family expects.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from glnem.inference.draws import evenly_spaced
from glnem.inference.information.linear import inverse_root, linear_information, with_predictors
from glnem.inference.information.panel import Panel, System
from glnem.model.observed import Information
from glnem.model.parameters import Parameters
from glnem.model.rows import Rows
from glnem.network.index import Index
from glnem.posterior.samples import Samples
from glnem.posterior.summaries.robust import curvature

_DRAWS = 50, 200
_DYADS_IN_ALL = 10_000_000
_INFORMATION_DRAWS = 30
_TOLERANCE = 1e-3
_MOST_LEVERAGE = 0.9


def _standardised(samples: Samples, rows: Rows, s: int) -> Parameters:
    to_design = np.linalg.inv(rows.to_beta).T
    return samples.parameters(s).changed(["beta", "slice_beta"], lambda x: x @ to_design)


def _linearised(samples: Samples, rows: Rows, draws: np.ndarray) -> Panel:
    """At a draw of the modal dimension, with the mean information of several."""
    few = draws[evenly_spaced(len(draws), _INFORMATION_DRAWS)]
    own, reverse = np.zeros((2, len(rows)))
    for s in few:
        at = rows.predictors(_standardised(samples, rows, s))
        found = curvature(samples.family, rows, rows.seen, at)
        own += found.own / len(few)
        reverse += 0 if found.reverse is None else found.reverse / len(few)
    distance = np.abs(samples.draws.included.sum(axis=1) - samples.modal_dimension)
    given = _standardised(samples, rows, int(distance.argmin()))
    spreads = "variation", "pair_spread"
    means = samples.draws.changed(spreads, lambda x: np.median(x, axis=0))
    given = given._replace(**{name: getattr(means, name) for name in spreads})
    information = Information(own, reverse if samples.family.is_reciprocal else None)
    return Panel.at(samples.model, rows, given, information)


def _left_over(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """(term, slice, dyad): how far each coefficient moves for a unit of each score. And a square
    root of the linearised covariance."""
    rows, given, blocks = panel.rows, panel.given, [*panel.linear_blocks().values()]
    if len(given.eigenvalue):
        blocks += [panel.positions(), *([] if given.profile is None else [panel.weight_series()])]
    precision = linear_information(rows, panel.information)
    precision += panel.model.regression.of_design(rows.to_beta).precision
    system, falls = (
        System(panel, blocks),
        [*map(panel.by_slice, with_predictors(rows, panel.information))],
    )
    following, explained = system.explained(falls, np.diag(precision), _TOLERANCE)
    root = inverse_root(precision - explained)
    to_user, change = rows.to_beta @ root, panel.coefficients().change
    found = [change(own) - system.change(own @ following) for own in to_user @ root.T]
    return np.array(found), to_user


@threadpool_limits.wrap(limits=1)
@np.errstate(all="ignore")
def excess_variances(samples: Samples, combinations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of these combinations of the coefficients, with their variances in the linearised model."""
    network, kind, family = samples.network, samples.kind, samples.family
    rows = Rows.standardised(network, Index.of(kind, network.dyads), family.is_reciprocal)
    draws = evenly_spaced(len(samples.basis), int(np.clip(_DYADS_IN_ALL // len(rows), *_DRAWS)))
    moves, root = _left_over(panel := _linearised(samples, rows, draws))
    pair, profile = kind.first_of_pair(np.arange(kind.dyads_a_slice)), panel.information.pairs

    def by_pair(values: np.ndarray) -> np.ndarray:
        return np.array([np.bincount(pair, own) for own in values])

    def pulls(s: int) -> np.ndarray:
        given = _standardised(samples, rows, s)
        score = rows.score(family, rows.predictor(given), given.extra)
        score = score if profile is None else profile.left(score, given.pair_effect)
        return combinations @ by_pair(np.einsum("ktd,td->kd", moves, panel.by_slice(score)))

    each = (np.tensordot(own, moves, 1) for own in combinations)
    expected = by_pair(np.array([(own * panel.through(own)).sum(axis=0) for own in each]))
    mean, square = np.divide(sum(np.array([x, x * x]) for x in map(pulls, draws)), len(draws))
    variance = (square - mean**2) * len(draws) / max(len(draws) - 1, 1)
    staying = 1 - np.nan_to_num(variance / expected).clip(0, _MOST_LEVERAGE)
    excess = ((mean**2 - variance / len(draws)) / staying - expected).sum(axis=1)
    return excess, ((combinations @ root) ** 2).sum(axis=1)
