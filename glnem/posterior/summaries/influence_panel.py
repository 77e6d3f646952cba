"""Each pair's influence on the coefficients of a panel, over all its slices.

As in `influence`, that is its scores times the part of a term that nothing else can make up for.
Its pair effect follows freely, and so is no leverage. The rest of its leverage is how much its
influence varies over the draws, as a share of what the family expects.
"""

from collections.abc import Iterator

import numpy as np

from glnem.inference.draws import evenly_spaced
from glnem.inference.information.system import System
from glnem.model.linearised import Linearised
from glnem.model.observed import Information
from glnem.model.parameters import PAIRS
from glnem.model.rows import Rows
from glnem.network.index import Index
from glnem.posterior.samples import Samples
from glnem.posterior.summaries.influence import curvature, standardised
from glnem.posterior.summaries.sandwich import SHARED_POWER, Clusters, Influence

_DRAWS = 50, 200
_DYADS_IN_ALL = 10_000_000
_INFORMATION_DRAWS = 30
_MOST_LEVERAGE = 0.9


def _linearised(samples: Samples, rows: Rows, draws: np.ndarray) -> Linearised:
    """At a draw of the modal dimension, with the mean information of several."""
    few = draws[evenly_spaced(len(draws), _INFORMATION_DRAWS)]
    diagonal, reverse = np.zeros((2, len(rows)))
    for s in few:
        at = rows.predictors(standardised(samples, rows, samples.parameters(s)))
        found = curvature(samples.family, rows, rows.seen, at)
        diagonal += found.diagonal / len(few)
        reverse += 0 if found.reverse is None else found.reverse / len(few)
    distance = np.abs(samples.draws.included.sum(axis=1) - samples.modal_dimension)
    given = samples.parameters(distance.argmin())
    given = given._replace(spreads=samples.typical_spreads)
    information = Information(diagonal, reverse if samples.family.is_reciprocal else None)
    return Linearised.at(samples.model, rows, standardised(samples, rows, given), None, information)


def _left_over(panel: Linearised) -> tuple[np.ndarray, np.ndarray]:
    """(term, slice, dyad): how far each coefficient moves for a unit of each score, when they are
    made independent with the variance 1. And the map from those to the user's."""
    model, blocks = panel.model, panel.grouped_blocks()
    blocks += [model.latent.block(panel)] if len(panel.given.eigenvalue) else []
    if model.deviations and panel.given.profile is not None and len(panel.given.eigenvalue):
        blocks.append(model.deviations.weight_block(panel))
    system, change = System(panel, blocks), model.regression.block(panel).change
    root, following = system.response()
    found = [change(linear) - system.change(linear @ following) for linear in root.T]
    return np.array(found), panel.rows.to_beta @ root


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
        return np.array([np.bincount(index.pair, row) for row in values])

    def at_draw(s: int) -> np.ndarray:
        given = standardised(samples, rows, samples.parameters(s))
        score = rows.score(family, rows.predictor(given), rows.auxiliary(given))
        score = score if profile is None else profile.left(score, given.levels[PAIRS])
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
