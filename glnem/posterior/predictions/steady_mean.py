"""The posterior mean of the latent term, with control variates against its Monte Carlo error.

The prior of the positions is the same after any rotation of the centred nodes. So the
log-likelihood's derivative along a fixed rotation has the posterior mean 0, exactly. Those
derivatives are nearly linear in the positions of the strong components. A regression on them, node
by node, therefore shows how far the draws' mean lies from the posterior's.
"""

import numpy as np

from glnem.inference.layouts.whole import Whole
from glnem.model.terms import latent
from glnem.network.kinds import Kind
from glnem.posterior.predictions.replay import Replay
from glnem.posterior.samples import Samples

_STRONG = 0.6
"""The share of a component's eigenvalue that survives averaging over the draws."""
_DRAWS_A_REGRESSOR = 10


def steady_mean_latent(samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    """As `Samples.mean_latent`, for Markov chains on a network small enough for whole matrices."""
    kind, (basis, eigenvalue) = samples.kind, samples.mean_latent()
    reference = _strong_directions(samples, latent.matrix(kind, basis, eigenvalue))
    if not 0 < 2 * len(reference) * _DRAWS_A_REGRESSOR <= len(samples.basis):
        return basis, eigenvalue
    replay = Replay(samples)
    layout = Whole.of(rows := replay.rows, samples.model)
    controls = rotation_derivatives(samples, reference, replay.score_products(layout))
    scaled = samples.basis * samples.pooled("eigenvalue", True)[:, :, None]
    overlaps = [basis @ fixed.T for basis, fixed in _by_side(kind, samples.basis, reference)]
    images = kind.join(
        [other.mT @ side for side, other in zip(kind.split(scaled), overlaps[::-1], strict=True)]
    )
    # A node's error also follows those of the others, through the residuals of their dyads.
    at_mean = samples.mean_parameters(samples.draws.beta.mean(axis=0), basis, eigenvalue)
    score = rows.score(samples.family, rows.predictor(at_mean), rows.auxiliary(at_mean))
    products = kind.product(_explained(images, controls), rows.index.matrix(score, summed=True))
    error = _explained(images, np.concatenate([controls, products], axis=1)).mean(axis=0)
    # The part inside the span belongs to both ends of a dyad, and must count once.
    shift = kind.join([x - 0.5 * x @ e.T @ e for x, e in _by_side(kind, error, reference)])
    halves = np.repeat([0.5, -0.5], len(reference))
    return np.vstack([basis, reference - shift, reference + shift]), np.append(eigenvalue, halves)


def _by_side(kind: Kind, first: np.ndarray, second: np.ndarray) -> list[tuple[np.ndarray, ...]]:
    return list(zip(kind.split(first), kind.split(second), strict=True))


def _strong_directions(samples: Samples, mean: np.ndarray) -> np.ndarray:
    """The others are shaped by these very draws, and would not be fixed."""
    sizes = np.sort(np.abs(samples.pooled("eigenvalue", True)))[:, ::-1].mean(axis=0)
    if not len(sizes):
        return np.zeros((0, samples.kind.n_ends))
    directions, values = samples.kind.leading(mean, len(sizes), np.random.default_rng(0))
    return directions[np.abs(values) > _STRONG * sizes]


def rotation_derivatives(
    samples: Samples, reference: np.ndarray, products: np.ndarray
) -> np.ndarray:
    """(draw, direction, end): for the rotation of each direction towards each end."""
    kind = samples.kind
    gradient, sides = products * samples.pooled("eigenvalue", True)[:, :, None], []
    for side, slope, fixed in zip(
        *map(kind.split, (samples.basis, gradient, reference)), strict=True
    ):
        turned = fixed @ side.mT @ slope - fixed @ slope.mT @ side
        sides.append(turned - turned.mean(axis=2, keepdims=True))
    return kind.join(sides)


def _explained(values: np.ndarray, controls: np.ndarray) -> np.ndarray:
    """For each end, the controls times their slopes in a regression with an intercept."""
    x, y = controls.transpose(2, 0, 1), values.transpose(2, 0, 1)
    centred = x - x.mean(axis=1, keepdims=True)
    slopes = np.linalg.pinv(centred.mT @ centred, hermitian=True) @ (centred.mT @ y)
    return (x @ slopes).transpose(1, 2, 0)
