"""A look at many more zeros than a step sees.

It gives a sample of the dyads in which each zero is drawn in proportion to what it says, and it
finds the zeros that say so much that a step must not leave them to chance.
"""

from typing import NamedTuple

import numpy as np

from glnem.inference.dyads import Dyads
from glnem.inference.runtime import once_a_thread
from glnem.inference.variational.approximation import Approximation
from glnem.inference.variational.cells import zero_weight, zero_weights
from glnem.inference.variational.data import Data

_MOST_GROUPS = 32
_FEWEST_ZEROS = 400_000
_ZEROS_A_TIE = 1.5
_HEAVY_A_TIE = 2.0
_EVEN_SHARE = 0.2
"""Of the sample, drawn without regard to the weights."""


class Survey(NamedTuple):
    dyads: Dyads
    heavy: np.ndarray
    """The places of the zeros to list."""


def survey(data: Data, state: Approximation, heavy: np.ndarray, rng: np.random.Generator) -> Survey:
    """`heavy` are the zeros that are listed so far."""
    if not data.is_surveyed:
        return Survey(data.first_sample, heavy)
    kind, tiling, ties = data.model.kind, data.tiling, len(data.not_zero)
    groups = rng.permutation(data.groups)[:_MOST_GROUPS]
    chosen, share = np.flatnonzero(np.isin(data.group_of, groups)), len(groups) / data.groups
    extra = data.model.family.constrain(state.free).astype(np.float32)
    on_thread = once_a_thread((data.tiles, data.factors(state, state.mean), extra))

    def weights(tile: int) -> np.ndarray:
        return np.asarray(zero_weights(data.structure, *on_thread(), tile)).ravel()

    pilot = [weights(tile).clip(min=0).sum(dtype=float) for tile in rng.choice(chosen, 8)]
    total = max(np.mean(pilot) * len(chosen), 1e-30)
    gain = max(_FEWEST_ZEROS, _ZEROS_A_TIE * ties) / total
    floor, cells = _EVEN_SHARE * total / (share * kind.n_dyads), int(np.prod(tiling.shape))
    # Each tile reads its thresholds from another stretch of one long array.
    thresholds = (rng.random(2 * cells) / gain - floor).astype(np.float32)
    # A step counts a zero `groups` times, which should come to less than a typical tie.
    lightest = np.inf if data.is_whole else total / (share * max(ties, 1)) / data.groups
    most_heavy = int(_HEAVY_A_TIE * ties)

    def visit(tile: int, start: int) -> tuple[np.ndarray, ...]:
        weight = weights(tile)
        drawn = np.flatnonzero(weight > thresholds[start : start + cells])
        large = np.flatnonzero(weight > lightest)
        large = large[_largest(weight[large], 2 * most_heavy // tiling.count + 8)]
        chance = np.minimum(gain * (weight[drawn] + floor), 1.0) * share
        return (
            kind.place(*tiling.pairs(tile, drawn)),
            1 / chance,
            kind.place(*tiling.pairs(tile, large)),
        )

    visits = data.pool.map(visit, chosen, rng.integers(cells, size=len(chosen)))
    places, count, found = map(np.concatenate, zip(*visits, strict=True))
    is_zero = _are_plain_zeros(data, places)
    count = np.concatenate([np.ones(ties), count[is_zero]])
    dyads = data.sample(np.concatenate([data.not_zero, places[is_zero]]), count)
    candidates = np.union1d(heavy, found[_are_plain_zeros(data, found)])
    return Survey(dyads, _heaviest(data, state, candidates, most_heavy))


def _are_plain_zeros(data: Data, places: np.ndarray) -> np.ndarray:
    """Of a linked pair, only the first direction is, and only if both are zeros."""
    kind, is_zero = (
        data.model.kind,
        ~np.isin(places, data.not_zero, assume_unique=True, kind="sort"),
    )
    if not data.model.family.is_reciprocal:
        return is_zero
    reverse = kind.reverse_places(places)
    return is_zero & (places <= reverse) & (data.network.weight_values.at_places(reverse) == 0)


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    return (
        np.arange(len(values)) if len(values) <= count else np.argpartition(-values, count)[:count]
    )


def _heaviest(data: Data, state: Approximation, places: np.ndarray, count: int) -> np.ndarray:
    if len(places) <= count:
        return places
    family, dyads = data.model.family, data.sample(places, np.ones(len(places)))
    basis, effect = state.split(state.mean)
    eta = dyads.predictor(state.coefficient, basis, state.strength, effect)
    weight = zero_weight(family, eta, dyads.reversed(eta), family.constrain(state.free))
    own = np.searchsorted(dyads.kind.place(*dyads.pairs), places)
    return np.sort(places[_largest(weight[own], count)])
