"""The umbrella potential, fitted to the eigenvalues that the chains have had.

A chain's time at an eigenvalue is about 1 + a_k times the posterior's density of eigenvalues there.
So only that density has to be estimated.
"""

from collections.abc import Sequence

import numpy as np

from glnem.inference.collapsed.umbrella import KNOTS, Umbrella, splines
from glnem.inference.diagnostics import FEW_DIMENSIONS
from glnem.model.parameters import Parameters
from glnem.model.terms import Latent
from glnem.network.kinds import Kind

_HIGHEST = 25.0
_RAREST = 0.001
"""No dimension is treated as less probable than this, so that an unseen one is still tried."""
_STRONG = 0.75
"""In thresholds."""
_TIME = 3.5
"""Iterations in a valley for each kept one, over the square root of its stake."""
_MOST_TIME = 1.5, 0.5
"""The same for all valleys together: among few dimensions, and among many. There only their mean
is checked, and the coefficients need the kept draws."""


def posterior_weights(
    by_chain: Sequence[np.ndarray], umbrellas: Sequence[Umbrella], lengths: Sequence[int]
) -> np.ndarray:
    """Importance weights of states drawn under each of `umbrellas`, for so many iterations.

    The states are treated as draws from the mixture of all the raised posteriors, whose
    constants are found by iteration (Vardi's estimator). That is far steadier than undoing each
    state's own umbrella. `by_chain` holds their eigenvalues.
    """
    eigenvalue, share = np.concatenate(by_chain), np.array(lengths) / sum(lengths)
    boost = np.exp([umbrella.potential(eigenvalue, eigenvalue != 0) for umbrella in umbrellas])
    weight = np.ones(len(eigenvalue))
    for _ in range(50):
        weight = 1 / ((share / (boost @ weight)) @ boost)
        weight /= weight.sum()
    # A chain that has not left the umbrella of late may have found a mode better than any before
    # it, which weights from the past would deny. So each chain's latest states get a fixed share.
    parts = np.split(weight, np.cumsum([*map(len, by_chain)])[:-1])
    latest = [part * (np.arange(len(part)) >= len(part) // 2) for part in parts]
    return 0.7 * weight + 0.3 * np.concatenate([part / part.sum() for part in latest]) / len(parts)


def fit_umbrella(
    kind: Kind, latent: Latent, threshold: float, states: Parameters, weight: np.ndarray
) -> Umbrella:
    """From past `states`, with the weights that `posterior_weights` gives them."""
    scale = np.median(states.slab_scale)
    spacing = min(2.5 * threshold, _HIGHEST * scale) / KNOTS[-1]
    place, strong = states.eigenvalue / spacing, _STRONG * threshold / spacing
    seen = np.zeros((place.shape[1] + 1, len(KNOTS)))
    state, slot = np.nonzero(states.included)
    # Where the sign means nothing, a visit on one side counts for both.
    for sign in kind.sign_flips:
        for knot, value in splines(sign * place[state, slot]):
            share = weight[state] * value / len(kind.sign_flips)
            np.add.at(seen, (states.dimension[state], knot), share)
    time = _time_wanted(kind, place, weight, strong)
    density = np.maximum(seen, _unsupported(latent, states, weight, spacing))
    trials = np.maximum(np.linspace(0, 1, 50)[:, None, None] * time / density, 1)
    most = _MOST_TIME[int(np.median(states.dimension) > FEW_DIMENSIONS)]
    raised = trials[((trials - 1) * seen).sum(axis=(1, 2)) <= most][-1]
    height = np.minimum(np.log(raised), _HIGHEST) * (np.abs(KNOTS) < KNOTS[-1])
    # Walls would stall trajectories, and beyond the states seen the density is only a guess.
    rise = (
        1.5 * (1 + spacing / np.quantile(states.slab_scale, 0.1)) * np.abs(KNOTS[:, None] - KNOTS)
    )
    return Umbrella(np.float64(spacing), (height[:, None, :] + rise).min(axis=2))


def _time_wanted(kind: Kind, place: np.ndarray, weight: np.ndarray, strong: float) -> np.ndarray:
    """(dimension, knot). `place` and `strong` are in knots.

    A valley's stake is the smaller of the probabilities on its two sides. The time is spread over
    it, and ends where it does: to raise a rare mode itself would only hold the chain there.
    """
    ranked = np.take_along_axis(place, np.argsort(-np.abs(place), axis=1), axis=1)
    size, time = np.abs(ranked), np.zeros((place.shape[1] + 1, len(KNOTS)))
    before = weight @ (size <= strong)
    for sign in (-1, 1):
        is_beyond = kind.signed(sign * ranked) > strong
        beyond = weight @ is_beyond
        stake = np.minimum(beyond, before)
        # Where next to nothing is at stake, the end is a guess.
        mode = weight @ (size * is_beyond) / (beyond + 1e-30)
        end = ((stake * mode + _RAREST * 2 * strong) / (stake + _RAREST))[:, None]
        outside = np.maximum(sign * KNOTS - end, -sign * KNOTS).clip(min=0)
        level = _TIME * np.sqrt(stake + _RAREST)[:, None] / (2 * end + 2)
        time[1:] = np.maximum(time[1:], level * np.exp(-0.5 * outside**2))
    return time


def _unsupported(
    latent: Latent, states: Parameters, weight: np.ndarray, spacing: float
) -> np.ndarray:
    """(dimension, knot): the density of a further component of which the data say nothing."""
    k, density = np.arange(1, latent.cap + 1), np.ones((states.included.shape[1] + 1, len(KNOTS)))
    slab = spacing * np.exp(latent.log_slab(KNOTS * spacing, states.slab_scale[:, None]))
    below = ((states.dimension == k[:, None] - 1) + _RAREST) * weight
    density[k] = (k * np.exp(np.diff(latent.log_dimension_prior)))[:, None] * (below @ slab)
    return density + 1e-300
