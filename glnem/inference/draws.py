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
    """(draw, term)"""
    eigenvalue: np.ndarray
    """(draw, component)"""
    included: np.ndarray
    """(draw, component)"""
    basis: np.ndarray
    """(draw, component, end)"""
    extra: np.ndarray
    """(draw, nuisance parameter)"""
    log_likelihood: np.ndarray
    stats: dict[str, np.ndarray]
    effect: np.ndarray | None = None
    """(draw, end)"""
    effect_covariance: np.ndarray | None = None
    """(draw, side, side)"""


@dataclass
class Draws:
    chains: list[ChainDraws]
    timings: dict[str, float]
    """CPU seconds, summed over threads: `setup`, `compile`, `warmup` and `sampling`."""
    notes: list[str]
