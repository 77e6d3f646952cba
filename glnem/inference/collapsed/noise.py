"""The random inputs of an iteration.

They come from NumPy in batches, which is faster to run and to compile than drawing them in JAX,
and leaves the kernels as pure functions of (noise, state).
"""

from typing import NamedTuple

import numpy as np

from glnem.arrays import Array
from glnem.inference.collapsed.state import PanelPosition, Position, State
from glnem.inference.layouts.base import Structure
from glnem.model.terms.node_effects import free_entries
from glnem.model.terms.ssibp import SLAB_SHAPE

JUMP_ATTEMPTS = 2
SLIDES = 3
_RESCALINGS = 4
_WALKS = 12
STUDENT_DEGREES = 10


class HmcNoise(NamedTuple):
    triangle: Array
    """For each side of n ends, (width, width): Bartlett's factor of a Wishart(n - 1) matrix."""
    row_mean: Array
    """For each side, (width)."""
    anchor: Array
    """(width)"""
    momentum: Position
    step_jitter: Array
    length_jitter: Array
    rounding: Array
    log_uniform: Array
    weight_anchor: Array = None
    """(width)"""


class NuisanceNoise(NamedTuple):
    normal: Array
    """(nuisance parameter)"""
    chi_square: Array
    walk_scale: Array
    choice: Array
    """Uniform: between the walk and a step across the centre."""
    log_uniform: Array


class JumpNoise(NamedTuple):
    is_birth: Array
    direction: Array
    """(end)"""
    eigenvalue: Array
    victim: Array
    """(width)"""
    log_uniform: Array
    """(2)"""
    weight: Array = None
    """(slice)"""


class EffectNoise(NamedTuple):
    shift: Array
    """(shift)"""
    triangle: Array
    """(side, side): Bartlett's factor."""
    walk: Array
    """(side, side)"""
    log_uniform: Array
    """(2)"""


class SlideNoise(NamedTuple):
    is_back: Array
    """(attempt). The attempts take the coefficients in turn."""
    log_uniform: Array


class PanelNoise(NamedTuple):
    coefficients: Array
    """(term)"""
    nodes: Array
    """(end)"""
    slices: Array
    """(2, slice)"""
    rescaling: tuple[Array, Array, Array]
    """Each (attempt, width): a normal, whether to change the sign, and a log-uniform."""
    all_rescaling: tuple[Array, Array]
    """Each (attempt): a step, and a log-uniform."""
    covariance: tuple[Array, Array]
    """Likewise, with steps of (side, side)."""
    variation: tuple[Array, Array]
    """(attempt, group, 2) and (attempt, group)."""


class Noise(NamedTuple):
    hmc: HmcNoise
    nuisance: NuisanceNoise
    jumps: JumpNoise
    slab: Array
    """(width + shape): standard exponentials."""
    slide: SlideNoise
    effects: EffectNoise | None
    panel: PanelNoise | None = None


def draw_noise(
    rng: np.random.Generator, count: int, structure: Structure, state: State, series: Array = None
) -> Noise:
    """`series` has the shape of a panel's."""
    (family, kind), (width, ends) = structure, state.basis.shape
    terms, extras, has_effects = len(state.coefficient), len(state.free), state.effect is not None

    def normal(*shape: int) -> np.ndarray:
        return rng.standard_normal((count, *shape))

    def log_uniform(*shape: int) -> np.ndarray:
        return -rng.standard_exponential((count, *shape))

    def walk(least: float, *shape: int) -> tuple[np.ndarray, np.ndarray]:
        scale = np.exp(rng.uniform(least, 0.7, (count, _WALKS, *[1] * len(shape))))
        return scale * normal(_WALKS, *shape), log_uniform(_WALKS)

    def bartlett(degrees: np.ndarray) -> np.ndarray:
        triangle, diagonal = (
            np.tril(normal(len(degrees), len(degrees)), -1),
            np.arange(len(degrees)),
        )
        triangle[:, diagonal, diagonal] = np.sqrt(rng.chisquare(degrees, (count, len(degrees))))
        return triangle

    hmc = HmcNoise(
        triangle=[bartlett(np.maximum(n - 1 - np.arange(width), 1)) for n in kind.sizes],
        row_mean=[normal(width) / np.sqrt(n) for n in kind.sizes],
        anchor=normal(width),
        momentum=Position(
            normal(width, ends),
            normal(width),
            normal(terms + extras * family.moves_with_mean),
            normal(ends) if has_effects else None,
        ),
        step_jitter=rng.uniform(0.7, 1.2, count),
        length_jitter=rng.uniform(0.6, 1.4, count),
        rounding=rng.random(count),
        log_uniform=log_uniform(),
    )
    chi_square = rng.chisquare(STUDENT_DEGREES + extras, count)
    walk_scale = np.exp(rng.uniform(-1.0, 1.5, count))
    nuisance = NuisanceNoise(
        normal(extras), chi_square, walk_scale, rng.random(count), log_uniform()
    )
    jumps = JumpNoise(
        is_birth=rng.random((count, JUMP_ATTEMPTS)) < 0.5,
        direction=normal(JUMP_ATTEMPTS, ends),
        eigenvalue=normal(JUMP_ATTEMPTS),
        victim=rng.gumbel(size=(count, JUMP_ATTEMPTS, width)),
        log_uniform=log_uniform(JUMP_ATTEMPTS, 2),
    )
    slab = -log_uniform(width + SLAB_SHAPE)
    slide = SlideNoise(rng.random((count, SLIDES)) < 0.5, log_uniform(SLIDES))
    panel = None
    if kind.slices > 1 or state.pair_effect is not None:
        moved = PanelPosition(series, state.variation, state.pair_effect, state.pair_free)
        momentum = PanelPosition(*(None if x is None else normal(*x.shape) for x in moved))
        hmc = hmc._replace(momentum=hmc.momentum._replace(panel=momentum))
        hmc = hmc._replace(weight_anchor=normal(width))
        jumps = jumps._replace(weight=normal(JUMP_ATTEMPTS, kind.slices))
        shape = _RESCALINGS, width
        rescaling = normal(*shape), rng.random((count, *shape)) < 0.25, log_uniform(*shape)
        together, covariance = walk(-3.0), walk(-0.3, *free_entries(kind).shape)
        shifts = normal(terms), normal(ends), normal(2, kind.slices)
        groups = 0 if state.variation is None else len(state.variation)
        variation = walk(-1.5, groups, 2)[0], log_uniform(_WALKS, groups)
        panel = PanelNoise(*shifts, rescaling, together, covariance, variation)
    if not has_effects:
        return Noise(hmc, nuisance, jumps, slab, slide, None, panel)
    entries = free_entries(kind)
    effects = EffectNoise(
        shift=normal(terms + 1),
        triangle=bartlett(kind.sizes - np.tril(entries).sum(axis=1)) * entries,
        walk=normal(*entries.shape) * rng.uniform(0.7, 3.0, (count, 1, 1)) / len(entries) ** 0.5,
        log_uniform=log_uniform(2),
    )
    return Noise(hmc, nuisance, jumps, slab, slide, effects, panel)
