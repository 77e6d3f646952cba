"""The latent space as a map: each end's coordinates, their uncertainty, and a view of them all."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.spatial import KDTree

from glnem.inference.draws import evenly_spaced
from glnem.posterior.samples import Samples
from glnem.posterior.summaries.geometry import node_strength

_DRAWS = 100
_LANDMARKS = 2500
_NEIGHBOURS = 4


class Axis(NamedTuple):
    title: str
    values: np.ndarray
    """(end)"""


class NodeMap(NamedTuple):
    components: list[Axis]
    """Times the root of their eigenvalue, so that a product of two is in the predictor's units."""
    projection: list[Axis]
    """Two axes, or none if the components fit on the page."""
    measures: list[Axis]
    """Any node effect, and last the weighted degree."""
    uncertainty: np.ndarray
    """(end): the root mean square distance of its draws from its position."""

    @property
    def prominence(self) -> np.ndarray:
        return np.abs(self.measures[-1].values)

    @property
    def overview(self) -> list[Axis]:
        return self.projection or [*self.components, *self.measures][:2]


def node_map(samples: Samples) -> NodeMap:
    """The modal dimension must be 1 or more."""
    k = samples.modal_dimension
    basis, eigenvalue = samples.point_estimate(k)
    points = (np.sqrt(np.abs(eigenvalue))[:, None] * basis).T
    components = [
        Axis(f"Component {h + 1} ({samples.kind.describe(eigenvalue[h])})", points[:, h])
        for h in range(k)
    ]
    titles = (f"Projection of all {k} components, {axis}" for axis in ("across", "up"))
    projection = (
        [*map(Axis, titles, projected(points).T)] if k > 2 and not samples.kind.networks else []
    )
    measures = [] if samples.effect is None else [Axis("Node effect", samples.effect.mean(axis=0))]
    measures.append(Axis("Weighted degree", node_strength(samples.network)))
    return NodeMap(components, projection, measures, _uncertainty(samples, points))


def projected(points: np.ndarray) -> np.ndarray:
    """By t-SNE, which keeps neighbours together. Principal axes would only be the first two
    components again. Of many points a sample is placed, and the others among their nearest."""
    from sklearn.manifold import TSNE

    chosen = np.sort(np.random.default_rng(0).permutation(len(points))[:_LANDMARKS])
    perplexity = min(30.0, (len(chosen) - 1) / 3)
    placed = TSNE(perplexity=perplexity, max_iter=500, random_state=0).fit_transform(points[chosen])
    if len(chosen) == len(points):
        return placed
    distance, nearest = KDTree(points[chosen]).query(points, _NEIGHBOURS)
    # A neighbour that lies in another island would draw the point into the sea between.
    apart = np.linalg.norm(placed[nearest] - placed[nearest[:, :1]], axis=2)
    weight = (apart < 0.05 * np.ptp(placed)) / (distance**2 + 1e-12)
    return np.einsum("nk,nkd->nd", weight / weight.sum(axis=1, keepdims=True), placed[nearest])


def _uncertainty(samples: Samples, points: np.ndarray) -> np.ndarray:
    """After turning each draw onto its network's map, since like components rotate freely."""
    k, eigenvalue = points.shape[1], samples.pooled("eigenvalue", True)
    draws, squares = evenly_spaced(len(eigenvalue), _DRAWS), np.zeros(len(points))
    for s in draws:
        drawn = samples.basis[s, :k].T * np.sqrt(np.abs(eigenvalue[s, :k]))
        for ends in samples.kind.ends_by_network:
            turn = orthogonal_procrustes(drawn[ends], points[ends], check_finite=False)[0]
            squares[ends] += ((drawn[ends] @ turn - points[ends]) ** 2).sum(axis=1)
    return np.sqrt(squares / len(draws))
