"""Undirected layers of a directed network. Both directions of their pairs are one observation."""

import numpy as np

from glnem.errors import quoted
from glnem.network.network import Network

_FEWEST_TIES = 20
"""A layer with fewer may be symmetric by chance."""


def mirrored_layers(network: Network) -> np.ndarray:
    """(layer): whether every pair has one weight in both directions. Never all of them."""
    kind, shape = network.kind, network.labels.slices.shape
    if not kind.has_reverse or shape[1] == 1:
        return np.zeros(shape[1], bool)
    y = network.weight_values.at_places(np.arange(kind.n_dyads)).reshape(*shape, -1)
    reverse = kind.snapshot.reverse_places(dyads := np.arange(kind.dyads_a_slice))
    gap = np.where(reverse == dyads, np.nan, np.abs(y - y[..., reverse]))
    found = ~(gap > 0).any(axis=(0, 2)) & (((gap == 0) & (y != 0)).sum(axis=(0, 2)) >= _FEWEST_TIES)
    return found & (gap > 0).any()


def counted_once(network: Network) -> Network:
    """With one direction unobserved in those layers. Every node keeps half its ties as a sender."""
    if not (layers := mirrored_layers(network)).any():
        return network
    rows, columns, slices = pairs = network.observed_dyads
    is_second = ((rows < columns) == (rows + columns) % 2) & (rows != columns)
    is_second &= ~np.isnan(network.weight_values.at(network.kind.reverse(pairs)))
    return network.hide(*(nodes[is_second & layers[slices % len(layers)]] for nodes in pairs))


def mirror_note(network: Network) -> str:
    if not (layers := mirrored_layers(network)).any():
        return ""
    return (
        f"In {quoted(np.array(network.layers)[layers])}, every pair has the same weight in both "
        "directions. So that a tie does not count twice, the fit sees only one direction of each."
    )
