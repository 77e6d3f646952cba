"""Each pair's influence on the coefficients of a panel, over all its slices.

As in `influence`, that is its scores times the part of a term that nothing else can make up for.
Its pair effect follows freely, and so is no leverage. The rest of its leverage is how much its
influence varies over the draws, as a share of what the family expects.
"""

from collections.abc import Iterator

import numpy as np

from glnem.inference.draws import evenly_spaced
from glnem.inference.information.linear import (
    inverse_root,
    linear_information,
    whitening,
    with_predictors,
)
from glnem.inference.information.panel import Panel, System
from glnem.model.observed import Information
from glnem.model.parameters import Parameters
from glnem.model.rows import Rows
from glnem.network.index import Index
from glnem.posterior.samples import Samples
from glnem.posterior.summaries.influence import curvature
from glnem.posterior.summaries.sandwich import SHARED_POWER, Clusters, Influence

_DRAWS = 50, 200
_DYADS_IN_ALL = 10_000_000
_INFORMATION_DRAWS = 30
_TOLERANCE = 1e-3
_MOST_LEVERAGE = 0.9


def _standardised(samples: Samples, rows: Rows, given: Parameters) -> Parameters:
    to_design = np.linalg.inv(rows.to_beta).T
    given = samples.model.units.to_standard(samples.family, given)
    return given.changed(["beta", "slice_beta"], lambda x: x @ to_design)


def _linearised(samples: Samples, rows: Rows, draws: np.ndarray) -> Panel:
    """At a draw of the modal dimension, with the mean information of several."""
    few = draws[evenly_spaced(len(draws), _INFORMATION_DRAWS)]
    own, reverse = np.zeros((2, len(rows)))
    for s in few:
        at = rows.predictors(_standardised(samples, rows, samples.parameters(s)))
        found = curvature(samples.family, rows, rows.seen, at)
        own += found.own / len(few)
        reverse += 0 if found.reverse is None else found.reverse / len(few)
    distance = np.abs(samples.draws.included.sum(axis=1) - samples.modal_dimension)
    given = samples.parameters(distance.argmin())
    spreads = "variation", "pair_spread"
    means = samples.draws.changed(spreads, lambda x: np.median(x, axis=0))
    given = given._replace(**{name: getattr(means, name) for name in spreads})
    information = Information(own, reverse if samples.family.is_reciprocal else None)
    return Panel.at(samples.model, rows, _standardised(samples, rows, given), information)


def _left_over(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """(term, slice, dyad): how far each coefficient moves for a unit of each score, when they are
    made independent with the variance 1. And the map from those to the user's."""
    rows, given, blocks = panel.rows, panel.given, [*panel.linear_blocks().values()]
    if len(given.eigenvalue):
        blocks += [panel.positions(), *([] if given.profile is None else [panel.weight_series()])]
    precision = linear_information(rows, panel.information)
    precision += panel.model.regression.of_design(rows.to_beta).precision
    system, basis = System(panel, blocks), whitening(precision)
    falls = basis @ [*with_predictors(rows, panel.information)]
    following, explained = system.explained(
        [*panel.by_slice(falls)], np.ones(len(basis)), _TOLERANCE
    )
    root = inverse_root(basis @ precision @ basis.T - explained)
    to_user, change = rows.to_beta @ basis.T @ root, panel.coefficients().change
    found = [change(own @ basis) - system.change(own @ following) for own in root.T]
    return np.array(found), to_user


def influences(samples: Samples, combinations: np.ndarray) -> Iterator[tuple[Clusters, Influence]]:
    """On each of these combinations of the coefficients."""
    network = samples.model.units.standardised(samples.network)
    kind, family = samples.kind, samples.family
    rows = Rows.standardised(network, Index.of(kind, network.dyads), family.is_reciprocal)
    draws = evenly_spaced(len(samples.basis), int(np.clip(_DYADS_IN_ALL // len(rows), *_DRAWS)))
    moves, root = _left_over(panel := _linearised(samples, rows, draws))
    combinations = combinations @ root
    index, profile = rows.index[: kind.dyads_a_slice], panel.information.pairs

    def by_pair(values: np.ndarray) -> np.ndarray:
        return np.array([np.bincount(index.pair, own) for own in values])

    def at_draw(s: int) -> np.ndarray:
        given = _standardised(samples, rows, samples.parameters(s))
        score = rows.score(family, rows.predictor(given), given.extra)
        score = score if profile is None else profile.left(score, given.pair_effect)
        return combinations @ by_pair(np.einsum("ktd,td->kd", moves, panel.by_slice(score)))

    mean, square = np.divide(sum(np.array([x, x * x]) for x in map(at_draw, draws)), len(draws))
    variance = (square - mean**2) * len(draws) / max(len(draws) - 1, 1)
    clusters = Clusters.of(index)
    for k, weights in enumerate(combinations):
        fall = panel.through(np.tensordot(weights, moves, 1))
        overlap = by_pair(np.einsum("ktd,td->kd", moves, fall))
        expected = weights @ overlap
        staying = 1 - np.nan_to_num(variance[k] / expected).clip(0, _MOST_LEVERAGE)
        squared = (mean[k] ** 2 - variance[k] / len(draws)) / staying
        parts = mean[k] / staying**SHARED_POWER, squared, expected, overlap
        yield clusters, Influence(*parts, expected.sum(), weights @ weights)
