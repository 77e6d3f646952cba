"""Some dyads of a network as the rows of a regression."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from glnem.model.observed import FILLER, Observed
from glnem.network.kinds import Pairs
from glnem.network.network import Network
from glnem.network.sampling import MOST_ZEROS, sample_dyads

Result = TypeVar("Result")


@dataclass(frozen=True)
class DyadTable:
    pairs: Pairs
    y: np.ndarray
    """NaN where unobserved."""
    trials: np.ndarray
    covariates: np.ndarray
    """(term, dyad), without the intercept."""
    offset: np.ndarray | None
    reverse: "DyadTable | None" = None
    """The same pairs in the other direction, if the likelihood links the two."""
    count: np.ndarray | None = None
    """In a sample, how many dyads each stands for."""

    @classmethod
    def of(cls, network: Network, pairs: Pairs, reciprocal: bool = False) -> "DyadTable":
        if reciprocal:
            own, reverse = cls.of(network, pairs), cls.of(network, pairs[::-1])
            return replace(own, reverse=reverse.completed_by(own))
        covariates = np.empty((len(network.covariate_values), len(pairs[0])))
        for row, values in zip(covariates, network.covariate_values.values(), strict=True):
            row[:] = values.at(pairs)
        trials, offset = network.trial_values, network.offset_values
        return cls(
            pairs,
            network.weight_values.at(pairs),
            np.ones(len(pairs[0])) if trials is None else trials.at(pairs),
            covariates,
            None if offset is None else offset.at(pairs),
        )

    @classmethod
    def of_observed(
        cls, network: Network, reciprocal: bool = False, most: int = MOST_ZEROS
    ) -> "DyadTable":
        """All the observed dyads, or of a large sparse network the ties and `most` others."""
        (rows, columns), count = sample_dyads(network, most)
        if count is None:
            return cls.of(network, (rows, columns), reciprocal)
        seen = ~np.isnan(network.weight_values.at((rows, columns)))
        return replace(cls.of(network, (rows[seen], columns[seen]), reciprocal), count=count[seen])

    def counted(self, values: np.ndarray) -> np.ndarray:
        """Their sum estimates that over all observed dyads."""
        return values if self.count is None else values * self.count

    def mean(self, values: np.ndarray) -> np.ndarray:
        return np.average(values, axis=-1, weights=self.count)

    def sd(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(self.mean((values - self.mean(values)[..., None]) ** 2))

    def completed_by(self, other: "DyadTable") -> "DyadTable":
        """A tie's chance depends on its reverse's predictor, even if that is unobserved and lacks
        a covariate. It then takes the value of the other direction."""

        def completed(own: np.ndarray, stand_in: Any) -> np.ndarray:
            return np.where(np.isfinite(own), own, stand_in)

        offset = None if self.offset is None else completed(self.offset, other.offset)
        return replace(self, covariates=completed(self.covariates, other.covariates), offset=offset)

    def both(self, function: Callable[["DyadTable"], Result]) -> tuple[Result, Result | None]:
        """Of these dyads, and of their reverses if those matter."""
        return function(self), None if self.reverse is None else function(self.reverse)

    @property
    def is_predictable(self) -> np.ndarray:
        """False where an unobserved dyad lacks a covariate, its offset or its trials."""
        known = np.isfinite(self.covariates).all(axis=0) & np.isfinite(self.trials)
        return known if self.offset is None else known & np.isfinite(self.offset)

    def observed(self) -> Observed:
        seen = ~np.isnan(self.y) & (self.trials > 0)
        response = np.divide(self.y, self.trials, out=np.full_like(self.y, FILLER), where=seen)
        weight = np.where(seen, self.trials, 0.0)
        if self.reverse is None:
            return Observed(response, weight)
        reverse, is_loop = self.reverse.observed(), self.pairs[0] == self.pairs[1]
        loops = is_loop if is_loop.any() else None
        return Observed(response, weight, reverse.response, reverse.weight * ~is_loop, loops)

    def regression(self, beta: np.ndarray) -> np.ndarray:
        """The covariates' and the offset's part of the predictor. `beta` may have a draw axis."""
        eta = beta[..., :1] + beta[..., 1:] @ self.covariates
        return eta if self.offset is None else eta + self.offset
