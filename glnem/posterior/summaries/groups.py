"""Groups of nodes with like positions: a normal mixture, whose size the data choose."""

import warnings
from dataclasses import replace
from functools import reduce
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from glnem.errors import InputError
from glnem.inference.draws import evenly_spaced
from glnem.model.parameters import Parameters
from glnem.network.kinds import Kind

_DRAWS = 50, 400
_VALUES = 20_000_000
_MOST_NODES = 3000
"""To fit the mixture to."""
_POINTS_A_CALL = 100_000
_MOST_GROUPS = 30
_FEWEST_NODES = 3
_SMALLEST_SHARE = 0.02
"""Of the nodes. Fewer are outliers, and no group."""
_PATIENCE = 8
"""Groups that lie equally far apart gain nothing until there is a part for nearly each."""
_NARROWEST = 0.1
"""Of a position's own variance. Nodes with the same partners would else make a part of no width."""
_SHAPES = "spherical", "tied", "full"
_STARTS = 2
_NO_VALLEY = 0.5
"""Two parts of the mixture are one group unless the density between them falls below this share
of the lower peak."""
_SIGNIFICANT = 2.0
"""In sds."""


class Groups(NamedTuple):
    """By node: the rows, and then any second set."""

    group: np.ndarray
    """From 1 up, the largest first. Two sets of nodes have no group in common."""
    probability: np.ndarray


@threadpool_limits.wrap(limits=1)
def find_groups(kind: Kind, draws: Parameters, k: int, count: int | None, seed: int) -> Groups:
    """`k` is the dimension, and `count` the number of groups in each set of nodes."""
    if kind.networks:
        return _of_networks(kind, draws, k, count, seed)
    sizes = kind.sizes[: 1 + (not kind.shares_nodes)]
    if count is not None and not 1 <= count <= (most := min(sizes) // 2 if k else 1):
        why = (
            f"Ask for 1 to {most}"
            if k
            else "The fit has no latent dimension. Fit again with --dim 2 to have one"
        )
        raise InputError(f"Cannot make {count} group(s). {why}.")
    chances = [np.ones((size, 1)) for size in sizes]
    if k:
        sides = [_aligned(side, k) for side in _places(kind, draws)]
        sets = [np.concatenate(sides, axis=2)] if kind.shares_nodes else sides
        chances = [_chances(places, count, seed) for places in sets]
    groups: list[np.ndarray] = []
    for of_set in chances:
        _, chosen, members = np.unique(
            of_set.argmax(axis=1), return_inverse=True, return_counts=True
        )
        rank = np.argsort(np.argsort(-members, kind="stable"))
        groups.append(1 + rank[chosen] + (groups[0].max() if groups else 0))
    return Groups(
        np.concatenate(groups), np.concatenate([of_set.max(axis=1) for of_set in chances])
    )


def _of_networks(kind: Kind, draws: Parameters, k: int, count: int | None, seed: int) -> Groups:
    """Each on its own. One that is too small for so many groups gets fewer."""
    found = Groups(np.zeros(kind.n_nodes, int), np.ones(kind.n_nodes))
    for ends in kind.ends_by_network:
        nodes = ends[: (n := len(ends) // len(kind.sides))]
        is_one = n < 2 * _FEWEST_NODES
        own = replace(kind, shape=(n, n), networks=None), draws.at_ends(ends)
        part = find_groups(
            *own, 0 if is_one else k, None if is_one else count and min(count, n // 2), seed
        )
        found.group[nodes], found.probability[nodes] = (
            found.group.max() + part.group,
            part.probability,
        )
    return found


def _places(kind: Kind, draws: Parameters) -> list[np.ndarray]:
    """For each side, (draw, node, component), as on the map."""
    count = int(np.clip(_VALUES // draws.basis[0].size, *_DRAWS))
    used = evenly_spaced(len(draws.basis), count)
    root = np.sqrt(np.abs(draws.eigenvalue[used]))
    present = root.any(axis=0)
    return [side.mT for side in kind.split(draws.basis[used][:, present] * root[:, present, None])]


def _aligned(places: np.ndarray, k: int) -> np.ndarray:
    """Each draw is turned onto their mean, since components of like strength rotate freely."""
    mean = np.pad(places[0], ((0, 0), (0, max(k - places.shape[2], 0))))
    places = np.pad(places, ((0, 0), (0, 0), (0, mean.shape[1] - places.shape[2])))
    for _ in range(3):
        left, _, right = np.linalg.svd(places.mT @ mean)
        places = places @ (left @ right)
        axes = np.linalg.svd(places.mean(axis=0), full_matrices=False)[2][:k]
        mean = places.mean(axis=0) @ axes.T @ axes
    return places @ axes.T


def _chances(places: np.ndarray, count: int | None, seed: int) -> np.ndarray:
    """(node, group): the mean over the draws of where the mixture puts the node."""
    from sklearn.base import clone
    from sklearn.exceptions import ConvergenceWarning

    places = places.astype(float) / places.std()
    mean, blur = places.mean(axis=0), float(np.median(places.var(axis=0))) + 1e-6
    some = mean[np.sort(np.random.default_rng(seed).permutation(len(mean))[:_MOST_NODES])]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        mixture = _best_mixture(some, _NARROWEST * blur, count, seed)
        # The same parts, as wide as the draws lie, which scatter more than their means.
        start = {f"{k}_init": getattr(mixture, f"{k}_") for k in ("weights", "means", "precisions")}
        wider = clone(mixture).set_params(reg_covar=blur, max_iter=1, n_init=1, **start).fit(some)
    parts = np.arange(count) if count else _modes(mixture, len(some))
    blocks = np.array_split(places, min(1 + places[..., 0].size // _POINTS_A_CALL, len(places)))
    each = (
        wider.predict_proba(np.concatenate(x)).reshape(*x.shape[:2], -1).sum(axis=0) for x in blocks
    )
    by_part = reduce(np.add, each)
    chances = by_part @ np.eye(parts.max() + 1)[parts]
    return chances / chances.sum(axis=1, keepdims=True)


def _best_mixture(points: np.ndarray, floor: float, count: int | None, seed: int) -> Any:
    """By BIC. The `floor` is added to every variance."""
    from sklearn.mixture import GaussianMixture

    def scored(size: int, shape: str) -> tuple[tuple[bool, float], Any]:
        mixture = GaussianMixture(
            size, covariance_type=shape, reg_covar=floor, n_init=_STARTS, random_state=seed
        )
        chances = mixture.fit(points).predict_proba(points)
        has_outliers = chances.sum(axis=0).min() < _FEWEST_NODES - 0.5
        return (has_outliers, mixture.bic(points)), mixture

    best: Any = (True, np.inf), None
    sizes = range(1, min(_MOST_GROUPS, len(points) // _FEWEST_NODES) + 1)
    for size in [count] if count else sizes:
        best = min(
            best,
            *(scored(size, shape) for shape in _SHAPES),
            key=lambda scored_mixture: scored_mixture[0],
        )
        if size >= best[1].n_components + _PATIENCE:
            break
    return best[1]


def _deep_enough(size: float) -> float:
    """The same share, if the lower peak has this many nodes. Few leave gaps by chance: about two
    thirds lie near the peak, and twice the root of a count has the sd 1."""
    return min(max(1 - _SIGNIFICANT / (2 * np.sqrt(size * 2 / 3)), 0) ** 2, _NO_VALLEY)


def _modes(mixture: Any, nodes: int) -> np.ndarray:
    """Each part's group. A skewed or flat cloud takes several normal parts, and is one group."""
    means, steps = mixture.means_, np.linspace(0, 1, 41)[:, None]
    is_joined, sizes = np.eye(len(means), dtype=bool), nodes * mixture.weights_
    for a, b in combinations(range(len(means)), 2):
        line = mixture.score_samples(means[a] + steps * (means[b] - means[a]))
        peaks = np.minimum(np.maximum.accumulate(line), np.maximum.accumulate(line[::-1])[::-1])
        is_joined[a, b] = np.exp((line - peaks).min()) > _deep_enough(sizes[[a, b]].min())
    group = connected_components(is_joined, directed=False)[1]
    is_large = np.bincount(group, mixture.weights_)[group] >= _SMALLEST_SHARE
    nearest = cdist(means, means[is_large]).argmin(axis=1)
    return np.unique(group[is_large][nearest], return_inverse=True)[1]
