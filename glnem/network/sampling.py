"""A weighted sample of the dyads, for sums over networks that have too many to list."""

import numpy as np

from glnem.arrays import distinct
from glnem.network.index import Index
from glnem.network.network import Network
from glnem.network.values import Listed

MOST_ZEROS = 1_000_000
_ZEROS_A_TIE = 4


def notable_places(network: Network) -> np.ndarray:
    """The ties, and the dyads that a sparse covariate, offset or number of trials lists."""
    sparse = [x.nonzero() for x in network.given_values if isinstance(x, Listed) and x.fill == 0]
    return distinct(network.weight_values.nonzero(), *sparse)


def sample_dyads(network: Network, most: int = MOST_ZEROS, thins_ties: bool = False) -> Index:
    """Every notable dyad and about `most` others, or all the observed ones if that is not far more.

    With `thins_ties`, the notable ones are cut down to `most` too. The sample is always the same.
    It is in the order of the places, and has both directions of a pair or neither. A panel is never
    sampled.
    """
    kind, weights, rng = network.kind, network.weight_values, np.random.default_rng(0)
    is_large = network.n_observed > 2 * most and kind.slices == 1
    notable = notable_places(network) if is_large else None
    if notable is None or (not thins_ties and network.n_observed <= _ZEROS_A_TIE * len(notable)):
        return network.observations
    notable = distinct(kind.first_of_pair(notable))
    total, listed = kind.n_dyads, None
    if weights.places is not None and np.isnan(weights.fill):
        total = len(listed := distinct(kind.first_of_pair(weights.places)))
    others = rng.choice(total, size := min(most, total), replace=False, shuffle=False)
    others = others[kind.first_of_pair(others) == others] if listed is None else listed[others]
    others = np.setdiff1d(others, notable, assume_unique=True)
    share = min(most / max(len(notable), 1), 1.0) if thins_ties else 1.0
    notable = notable[rng.random(len(notable)) < share]
    count = np.repeat([1 / share, total / size], [len(notable), len(others)])
    return both_directions(network, np.concatenate([notable, others]), count)


def both_directions(network: Network, places: np.ndarray, count: np.ndarray) -> Index:
    """From one place a pair. Pairs that were observed in neither direction are dropped."""
    kind, at = network.kind, network.weight_values.at_places
    reverse = kind.reverse_places(places)
    known = ~(np.isnan(at(places)) & np.isnan(at(reverse)))
    places, first = np.unique(np.concatenate([places[known], reverse[known]]), return_index=True)
    return Index.of(kind, kind.pairs(places), np.tile(count[known], 2)[first])
