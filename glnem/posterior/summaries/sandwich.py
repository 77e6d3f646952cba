"""The variance of an estimate if pairs vary more than their family says, and if pairs that share a
node go together (Fafchamps and Gubert 2007). docs/explanation/model.md has the formulas."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtri, stdtrit

from glnem.network.index import Index

SHARED_POWER = 0.25
"""In the products of a node's pairs, a score is divided by this power of 1 - its leverage. On
placebos, 0 was too narrow where effects differ by node, and 1/2 too wide where they do not."""
FEWEST_NETWORKS = 8
_MOST_LEVERAGE = 0.75
_FEWEST_DEGREES = 3.0
_TAIL = 0.975


class Influence(NamedTuple):
    """How far each pair moves one estimate, to first order. The arrays are (pair)."""

    shared: np.ndarray
    """For its products with other pairs."""
    squared: np.ndarray
    """Its square, raised for how far the fit has bent towards the pair."""
    information: np.ndarray
    """Its part of `expected`, without that of the nuisance parameters."""
    overlap: np.ndarray
    """(coefficient, pair): the information between the estimate and each of all the coefficients,
    which are made independent with the variance 1."""
    expected: float
    """The sum of the squares if the family is right."""
    variance: float
    """The estimate's in the linearised model, which is that and the priors' part."""


class Clusters(NamedTuple):
    nodes: sparse.csr_array
    """(node, pair): 1 for each of its nodes. If there are enough networks, they are the nodes."""
    pair_count: np.ndarray
    """(pair): how many pairs each stands for."""

    @classmethod
    def of(cls, index: Index) -> "Clusters":
        ends = (index.row, index.column) if index.kind.shares_nodes else index.ends
        if index.kind.networks and index.kind.n_networks >= FEWEST_NETWORKS:
            ends = tuple(index.kind.networks.of_node[end] for end in ends)
        cells = np.concatenate(ends), np.tile(index.pair, 2)
        return cls(sparse.csr_array((np.ones(len(cells[0])), cells)).sign(), index.pair_count)

    def excess(self, influence: Influence) -> float:
        """What the variance has beyond the family's: by the pairs' squares, and by the products of
        pairs that share a node, if those add anything."""
        by_pair = self.pair_count @ influence.squared - influence.expected
        products, degrees = self._products(influence)
        excess = float(np.fmax(by_pair + products, 0))
        if not products > 0:
            return excess
        # The products rest on few nodes, so their part has Student's tails (Satterthwaite 1946).
        total = influence.variance + excess
        degrees = max(degrees * (total / products) ** 2, _FEWEST_DEGREES)
        return float(total * (stdtrit(degrees, _TAIL) / ndtri(_TAIL)) ** 2 - influence.variance)

    def _products(self, influence: Influence) -> tuple[float, float]:
        """With their degrees of freedom, if an effect differs from node to node."""
        nodes, count = self
        # The influences' total is the pull of the priors, and no variance.
        share = influence.information / influence.information.sum()
        shared = influence.shared - (count @ influence.shared) * share / count
        information, squares = nodes @ influence.information, nodes @ (count * shared**2)
        explained = ((nodes @ influence.overlap.T) ** 2).sum(axis=1)
        leverage = np.nan_to_num(explained / information).clip(0, _MOST_LEVERAGE)
        # In a sample, the second term is the variance that the sampling adds.
        totals = (nodes @ (count * shared)) ** 2 - nodes @ ((count - 1) * count * shared**2)
        found, noise = (totals / (1 - leverage) ** 2 - squares).sum(), 2 * squares @ squares
        # Shrunk as by James and Stein, or chance alone would widen every second interval.
        found = found - noise / found if found > np.sqrt(noise) else 0.0
        weight = (information / information.max()) ** 2
        return float(found), float(weight.sum() ** 2 / (weight @ weight))
