"""What WAIC needs of each pair's log density, a draw at a time."""

from typing import NamedTuple

import numpy as np

from glnem.arrays import Array, exp, namespace


class Moments(NamedTuple):
    """Each array is (pair)."""

    draws: Array
    mean: Array
    squares: Array
    """About the mean."""
    largest: Array
    total: Array
    """Of the densities, over the largest."""

    @classmethod
    def of_none(cls, pairs: int) -> "Moments":
        mean, squares, total = np.zeros((3, pairs))
        return cls(np.float64(0), mean, squares, np.full(pairs, -np.inf), total)

    def with_draw(self, value: Array) -> "Moments":
        xp, draws, deviation = namespace(value), self.draws + 1, value - self.mean
        ratio = exp(-xp.abs(value - self.largest))
        return Moments(
            draws,
            self.mean + deviation * (1 / draws),
            self.squares + deviation**2 * (1 - 1 / draws),
            xp.maximum(self.largest, value),
            xp.where(value > self.largest, self.total * ratio + 1, self.total + ratio),
        )

    @property
    def waic(self) -> np.ndarray:
        """(pair), on the deviance scale."""
        penalty = self.squares / (self.draws - 1) if self.draws > 1 else np.nan
        return 2 * (penalty - self.largest - np.log(self.total / self.draws))
