"""A look at many more zeros than a step sees.

It gives a sample of the dyads in which each zero is drawn in proportion to what it says, and it
finds the zeros that say so much that a step must not leave them to chance.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from glnem.arrays import distinct
from glnem.inference.backend import once_a_thread
from glnem.inference.variational.approximation import Approximation
from glnem.inference.variational.cells import zero_weight, zero_weights
from glnem.inference.variational.data import Data
from glnem.inference.variational.partners import Group
from glnem.model.rows import Rows

_FEWEST_ZEROS = 400_000
_ZEROS_A_TIE = 1.5
_MOST_ZEROS_AN_END = 30
_HEAVY_A_TIE = 2.0
_MOST_HEAVY = 500_000
_EVEN_SHARE = 0.2
"""Of the sample, drawn without regard to the weights."""


class Survey(NamedTuple):
    rows: Rows
    heavy: np.ndarray
    """The places of the zeros to list."""


def survey(data: Data, state: Approximation, heavy: np.ndarray, rng: np.random.Generator) -> Survey:
    """`heavy` are the zeros that are listed so far."""
    if not data.is_surveyed or data.partners is None:
        return Survey(data.first_sample, heavy)
    kind, ties, groups = data.model.kind, len(data.not_zero), data.partners.for_survey(rng)
    share, tiles = len(groups) / data.partners.groups, sum(len(group.chosen) for group in groups)
    auxiliary = data.model.family.constrain(state.unconstrained).astype(np.float32)

    def weigher(group: Group) -> Callable[[int], np.ndarray]:
        given = once_a_thread((data.blocked(group.tiles, state, state.mean), auxiliary))
        return lambda tile: np.ravel(
            zero_weights(data.structure, group.on_thread(), *given(), tile)
        )

    pilot = map(weigher(groups[0]), rng.choice(groups[0].chosen, 8))
    total = max(np.mean([weight.clip(min=0).sum(dtype=float) for weight in pilot]) * tiles, 1e-30)
    gain = max(_FEWEST_ZEROS, min(_ZEROS_A_TIE * ties, _MOST_ZEROS_AN_END * kind.n_ends)) / total
    floor, cells = _EVEN_SHARE * total / (share * kind.n_dyads), np.prod(groups[0].tiling.shape)
    # Each tile reads its thresholds from another stretch of one long array.
    thresholds = (rng.random(2 * cells) / gain - floor).astype(np.float32)
    # A step counts a zero once for each group, which should come to less than a typical tie.
    lightest = np.inf if data.is_whole else total / (len(groups) * max(ties, 1))
    most_heavy = int(min(_HEAVY_A_TIE * ties, _MOST_HEAVY))
    most_heavy_a_tile = int(2 * most_heavy * share) // tiles + 8

    def visit(
        weights: Callable[[int], np.ndarray], group: Group, tile: int, start: int
    ) -> tuple[np.ndarray, ...]:
        weight = weights(tile)
        drawn = np.flatnonzero(weight > thresholds[start : start + cells])
        large = np.flatnonzero(weight > lightest)
        large = large[_largest(weight[large], most_heavy_a_tile)]
        chance = np.minimum(gain * (weight[drawn] + floor), 1.0) * share
        places = (kind.place(*group.tiling.pairs(tile, part)) for part in (drawn, large))
        return *places, 1 / chance

    visits: list[tuple[np.ndarray, ...]] = []
    for group in groups:
        starts = rng.integers(cells, size=len(group.chosen))
        visits += data.pool.map(partial(visit, weigher(group), group), group.chosen, starts)
    places, found, count = map(np.concatenate, zip(*visits, strict=True))
    del visits
    # Two deals can draw one dyad.
    places, position = np.unique(places, return_inverse=True)
    is_zero = _are_plain_zeros(data, places)
    count = np.concatenate([np.ones(ties), np.bincount(position, count)[is_zero]])
    rows = data.sample(np.concatenate([data.not_zero, places[is_zero]]), count)
    found = distinct(found)
    candidates = distinct(heavy, found[_are_plain_zeros(data, found)])
    return Survey(rows, _heaviest(data, state, candidates, most_heavy))


def _are_plain_zeros(data: Data, places: np.ndarray) -> np.ndarray:
    """Of a linked pair, only the first direction is, and only if both are zeros."""
    at = data.network.weight_values.at_places
    if not data.model.family.is_reciprocal:
        return at(places) == 0
    reverse = data.model.kind.reverse_places(places)
    return (at(places) == 0) & (places <= reverse) & (at(reverse) == 0)


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    return (
        np.arange(len(values)) if len(values) <= count else np.argpartition(-values, count)[:count]
    )


def _heaviest(data: Data, state: Approximation, places: np.ndarray, count: int) -> np.ndarray:
    if len(places) <= count:
        return places
    family, rows = data.model.family, data.sample(places, np.ones(len(places)))
    eta = rows.predictor(state.given(state.mean))
    weight = zero_weight(family, eta, rows.reversed(eta), family.constrain(state.unconstrained))
    found = np.searchsorted(rows.index.places, places)
    return np.sort(places[_largest(weight[found], count)])
