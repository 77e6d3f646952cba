"""The random inputs of an iteration.

They come from NumPy in batches, which is faster to run and to compile than drawing them in JAX,
and leaves the kernels as pure functions of (noise, state).
"""

from typing import NamedTuple

import numpy as np

from glnem.arrays import Array

JUMP_ATTEMPTS = 2
STUDENT_DEGREES = 6


class HmcNoise(NamedTuple):
    triangle: Array
    """Bartlett's factor of a Wishart(n - 1) matrix."""
    row_mean: Array
    anchor: Array
    momentum: tuple[Array, Array, Array]
    step_jitter: Array
    length_jitter: Array
    rounding: Array
    log_uniform: Array


class NuisanceNoise(NamedTuple):
    student: Array
    walk_scale: Array
    """0 asks for an independence proposal."""
    log_uniform: Array


class JumpNoise(NamedTuple):
    is_birth: Array
    direction: Array
    eigenvalue: Array
    victim: Array
    log_uniform: Array


class Noise(NamedTuple):
    hmc: HmcNoise
    nuisance: NuisanceNoise
    jumps: JumpNoise


def draw_noise(
    rng: np.random.Generator, count: int, n: int, width: int, terms: int, extras: int
) -> Noise:
    def normal(*shape: int) -> np.ndarray:
        return rng.standard_normal((count, *shape))

    def log_uniform(*shape: int) -> np.ndarray:
        return -rng.standard_exponential((count, *shape))

    triangle = np.tril(normal(width, width), -1)
    diagonal = np.arange(width)
    degrees = np.maximum(n - 1 - diagonal, 1)
    triangle[:, diagonal, diagonal] = np.sqrt(rng.chisquare(degrees, (count, width)))
    hmc = HmcNoise(
        triangle=triangle,
        row_mean=normal(width) / np.sqrt(n),
        anchor=normal(width),
        momentum=(normal(width, n), normal(width), normal(terms)),
        step_jitter=rng.uniform(0.7, 1.2, count),
        length_jitter=rng.uniform(0.6, 1.4, count),
        rounding=rng.random(count),
        log_uniform=log_uniform(),
    )
    tails = np.sqrt(STUDENT_DEGREES / rng.chisquare(STUDENT_DEGREES, (count, 1)))
    walk_scale = np.exp(rng.uniform(-1.0, 1.5, count)) * (rng.random(count) < 0.4)
    nuisance = NuisanceNoise(normal(extras) * tails, walk_scale, log_uniform())
    jumps = JumpNoise(
        is_birth=rng.random((count, JUMP_ATTEMPTS)) < 0.5,
        direction=normal(JUMP_ATTEMPTS, n),
        eigenvalue=normal(JUMP_ATTEMPTS),
        victim=rng.gumbel(size=(count, JUMP_ATTEMPTS, width)),
        log_uniform=log_uniform(JUMP_ATTEMPTS, 2),
    )
    return Noise(hmc, nuisance, jumps)
