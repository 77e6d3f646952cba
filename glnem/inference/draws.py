"""What a sampler returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Progress = Callable[[int], None]
"""Told how many more warm-up iterations or kept draws are done."""


@dataclass
class ChainDraws:
    """One chain before alignment. The first axis of every array is the draw."""

    beta: np.ndarray
    eigenvalue: np.ndarray
    included: np.ndarray
    basis: np.ndarray
    extra: np.ndarray
    log_likelihood: np.ndarray
    stats: dict[str, np.ndarray]


@dataclass
class Draws:
    chains: list[ChainDraws]
    timings: dict[str, float]
    """CPU seconds, summed over threads: `setup`, `compile`, `warmup` and `sampling`."""
    notes: list[str]
