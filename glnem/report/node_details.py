"""What the map says about a node that the reader chooses."""

from typing import Any

import numpy as np

from glnem.network.network import Network

_TIES_AN_END = 3, 30
_TIES_IN_ALL = 150_000


def strongest_ties(network: Network) -> dict[str, Any]:
    """For each slice and end in turn: how many ties it has, and where its strongest start among
    the `partners` and their `weights`."""
    kind, places = network.kind, network.weight_values.nonzero()
    pairs, weights = kind.pairs(places), network.weight_values.at_places(places)
    first, second = kind.ends_of(pairs)
    offset, again = kind.n_ends * (places // kind.dyads_a_slice), first != second
    owners = np.append(offset + first, (offset + second)[again])
    partners, weights = np.append(second, first[again]), np.append(weights, weights[again])
    order = np.lexsort((-weights, owners))
    counts = np.bincount(owners, minlength=kind.slices * kind.n_ends)
    most = int(np.clip(_TIES_IN_ALL // len(counts), *_TIES_AN_END))
    kept = order[np.arange(len(order)) - np.repeat(counts.cumsum() - counts, counts) < most]
    return {
        "counts": counts.tolist(),
        "starts": np.append(0, counts.clip(max=most).cumsum()).tolist(),
        "partners": partners[kept].tolist(),
        "weights": [float(f"{x:.4g}") for x in weights[kept]] if (weights != 1).any() else None,
        "levels": network.annotations.levels,
    }


def attributes_by_slice(network: Network) -> dict[str, Any]:
    """Those that change, for each slice and node in turn."""
    formula, kind, found = network.annotations.formula, network.kind, {}
    sides = formula.attributes if formula else []
    for name in {name for side in sides for name, x in side.items() if x.values.ndim > 1}:
        parts = []
        for side, size in zip(sides, kind.shape, strict=False):
            values = np.full(size, np.nan) if name not in side else side[name].values
            values = np.broadcast_to(values, (kind.slices, size))
            decoded = side[name].decoded(values.ravel()) if name in side else values
            parts.append(np.asarray(decoded).reshape(values.shape))
        found[name] = np.hstack(parts)
    return found
