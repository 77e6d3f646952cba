"""Low-dimensional views of the latent space."""

import numpy as np

from glnem.network.network import Network
from glnem.posterior.samples import Samples


def node_strength(network: Network) -> np.ndarray:
    """By end, the sum of the observed weights."""
    kind, ties = network.kind, network.weight_values.nonzero()
    return kind.row_sums(kind.pairs(ties), network.weight_values.at_places(ties))


def leading_position(samples: Samples) -> np.ndarray:
    """Component 1. Its sign is arbitrary, so it is turned to rise with the weighted degree."""
    position = samples.point_estimate(max(samples.modal_dimension, 1))[0][0]
    return position if position @ node_strength(samples.network) >= 0 else -position


def map_coordinates(samples: Samples) -> tuple[np.ndarray, list[str]]:
    """Two coordinates a node, and their titles. The modal dimension must be 2 or more."""
    basis, eigenvalue = samples.point_estimate(samples.modal_dimension)
    scaled = np.sqrt(np.abs(eigenvalue))[:, None] * basis
    groups = {"Assortative": eigenvalue > 0, "Disassortative": eigenvalue < 0}
    if all(group.any() for group in groups.values()):
        axes = [scaled[group].sum(axis=0) / np.sqrt(group.sum()) for group in groups.values()]
        titles = [
            f"{name} summary (component {', '.join(map(str, np.flatnonzero(group) + 1))})"
            for name, group in groups.items()
        ]
        return np.column_stack(axes), titles
    return scaled[:2].T, [
        f"Component {h + 1} ({samples.kind.describe(eigenvalue[h])})" for h in (0, 1)
    ]
