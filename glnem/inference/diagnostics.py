"""How far chains have converged. Every array here is (chain, draw)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats

LARGEST_RHAT = 1.01
CONVERGED_RHAT = 1.05
"""For fits that are made by the hundred, and give one number each."""
LARGEST_LIKELIHOOD_RHAT = 1.1
LARGEST_DISAGREEMENT = 0.3
LARGEST_DIMENSION_ERROR = 0.03
BINDING_SHARE = 0.05
"""The cap on the dimension binds if it has more probability than this."""


def rhat(values: np.ndarray) -> float:
    """Rank-normalised split R-hat of (chain, draw). Infinite for different constant chains."""
    values = values.astype(float)
    if len(values) == 1:
        values = values[0, : values.shape[1] // 2 * 2].reshape(2, -1)
    if not np.ptp(values, axis=1).any():
        return np.inf if np.ptp(values) else 1.0
    with np.errstate(all="ignore"):
        return float(array_stats.rhat(values))


def bulk_ess(values: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        return float(array_stats.ess(values.astype(float)))


def tail_ess(values: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        return float(array_stats.ess(values.astype(float), method="tail", prob=(0.05, 0.95)))


def mcse(values: np.ndarray) -> float:
    """Monte Carlo standard error of the mean of (chain, draw)."""
    values = values.astype(float)
    if not np.ptp(values):
        return 0.0
    with np.errstate(all="ignore"):
        standard = (values - values.mean()) / values.std()
        return float(values.std() / np.sqrt(array_stats.ess(standard, method="mean")))


def disagreement(dimension: np.ndarray) -> float:
    """The largest gap between two chains in the probability of any one dimension."""
    return float(np.ptp((dimension[..., None] == np.unique(dimension)).mean(axis=1), axis=0).max())


def sit_apart(values: np.ndarray) -> bool:
    """Whether each chain mixes well about a level of its own."""
    if len(values) < 2 or not rhat(values) > 1.05:
        return False
    alone = values[:, None, :]
    errors = max(map(mcse, alone))
    return min(map(bulk_ess, alone)) >= 50 and np.ptp(values.mean(axis=1)) > 8 * errors


class Standing(NamedTuple):
    """The worst of each diagnostic."""

    rhat: float
    ess: float
    """In the bulk or in the tails."""
    dimension_error: float
    chains_agree: bool
    """On the dimension and on the log-likelihood."""

    @classmethod
    def of(
        cls, scalars: Iterable[np.ndarray], dimension: np.ndarray, log_likelihood: np.ndarray
    ) -> "Standing":
        measured = np.array([(rhat(x), bulk_ess(x), tail_ess(x)) for x in scalars])
        return cls(
            float(np.nan_to_num(measured[:, 0], nan=np.inf).max()),
            float(np.nan_to_num(measured[:, 1:]).min()),
            max(mcse(dimension == k) for k in np.unique(dimension)),
            disagreement(dimension) <= LARGEST_DISAGREEMENT
            and not rhat(log_likelihood) > LARGEST_LIKELIHOOD_RHAT,
        )

    def shortfall(self, ess: int) -> float:
        """About how many times as long the chains must be. They are done at 1 or less."""
        return max(
            ess / max(self.ess, 1.0),
            (self.rhat - 1) / (LARGEST_RHAT - 1),
            (self.dimension_error / LARGEST_DIMENSION_ERROR) ** 2,
            0.0 if self.chains_agree else 2.0,
        )

    def describe(self, ess: int) -> str:
        return (
            f"R-hat {self.rhat:.3f} (needs {LARGEST_RHAT}), ESS {self.ess:.0f} ({ess}), dimension "
            f"error {self.dimension_error:.3f} ({LARGEST_DIMENSION_ERROR})"
        )
