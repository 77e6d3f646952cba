"""What the normalizers of a likelihood need, without an entry for every dyad."""

from typing import NamedTuple

import numpy as np

from glnem.model.families import Family
from glnem.network.network import Network

BLOCK = 256
"""Distinct weights at a time. Sorted, the small ones share short Tweedie series."""


class Responses(NamedTuple):
    distinct: np.ndarray
    """Sorted. Empty if the family has no nuisance parameter."""
    multiplicity: np.ndarray
    fixed_normalizer: float
    """The total, in that case."""

    @classmethod
    def none(cls) -> "Responses":
        return cls(np.zeros(0), np.zeros(0), 0.0)

    @classmethod
    def of(cls, family: Family, network: Network) -> "Responses":
        weights = network.weight_values
        is_known = ~np.isnan(weights.values)
        y, trials = weights.values[is_known], np.ones(1)
        if not family.nuisance:
            # Without nuisance parameters, the normalizer of a zero is 0.
            if network.trial_values is not None:
                trials = network.trial_values.at(network.kind.pairs(weights.where(is_known)))
            return cls(np.zeros(0), np.zeros(0), family.normalizer(y, (), trials).sum())
        distinct, count = np.unique(y, return_counts=True)
        if weights.fill == 0 and weights.n_unlisted:
            at = np.searchsorted(distinct, 0.0)
            distinct, count = np.insert(distinct, at, 0.0), np.insert(count, at, weights.n_unlisted)
        return cls(distinct, count, 0.0)
