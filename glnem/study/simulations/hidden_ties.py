"""Link prediction as node2vec's paper does it (Grover and Leskovec, 2016)."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from glnem.network.kinds import Pairs
from glnem.network.network import Network
from glnem.network.values import Listed
from glnem.posterior.fit import Fit, samples_of
from glnem.posterior.predictions.criteria import area_under_curve
from glnem.posterior.predictions.prediction import predict


class Split(NamedTuple):
    seen: Network
    """The hidden ties are zeros in it."""
    pairs: Pairs
    """The hidden ties, and then as many pairs that never had one."""

    def auc(self, fit: Fit) -> float:
        score = predict(samples_of(fit), self.pairs, 0.95, 0)["tie_probability"].to_numpy()
        return area_under_curve(score, np.arange(len(score)) < len(score) // 2)


def hide_half(network: Network, seed: int, stays_connected: bool) -> Split:
    """To stay connected, the ties of a random spanning tree are never hidden."""
    rng, kind, weights = np.random.default_rng(seed), network.kind, network.weight_values
    ties = free = weights.nonzero()
    if stays_connected:
        lengths = kind.sparse_matrix(kind.pairs(ties), 1 + rng.random(len(ties)))
        free = np.setdiff1d(ties, kind.place(*minimum_spanning_tree(lengths).nonzero()))
    hidden = rng.choice(free, len(ties) // 2, replace=False)
    others = rng.choice(kind.n_dyads, len(hidden) + len(ties), replace=False)
    others, kept = others[~np.isin(others, ties)][: len(hidden)], np.setdiff1d(ties, hidden)
    seen = network.with_weights(Listed(kind, kept, weights.at_places(kept), 0.0))
    return Split(seen, kind.pairs(np.concatenate([hidden, others])))
