"""A bridge over the improbable eigenvalues that separate one dimension from the next.

A dimension is born at an eigenvalue near 0 and must cross a valley of the posterior to become
strong. The chain therefore targets posterior × exp(Σ_h g(λ_h)), where the spline g >= 0 fills the
valley. Keeping each state with probability exp(-Σ_h g(λ_h)) leaves exact, unweighted draws.
"""

from collections.abc import Sequence

import numpy as np

from glnem.arrays import Array, namespace
from glnem.inference.collapsed.state import Bridge
from glnem.model.model import Model
from glnem.model.priors import log_slab

_KNOTS = np.arange(-16.0, 17.0)
_HIGHEST = 25.0
_FEWEST_VISITS = 2.0

NO_BRIDGE = Bridge(np.float64(1.0), np.zeros(len(_KNOTS)))


def _splines(eigenvalue: Array, spacing: Array) -> Array:
    """Quadratic B-splines, which keep the force continuous."""
    xp = namespace(eigenvalue)
    distance = xp.abs(eigenvalue[:, None] / spacing - _KNOTS[None, :])
    return xp.where(distance < 0.5, 0.75 - distance**2, 0.5 * xp.maximum(1.5 - distance, 0.0) ** 2)


def log_bridge(bridge: Bridge, eigenvalue: Array) -> Array:
    return (_splines(eigenvalue, bridge.spacing) * bridge.height[None, :]).sum(axis=1)


def posterior_weights(
    eigenvalue: np.ndarray, bridges: Sequence[Bridge], lengths: Sequence[int], chains: int
) -> np.ndarray:
    """Importance weights of states drawn under each of `bridges`, for so many iterations.

    The states are treated as draws from the mixture of all the bridged posteriors, whose
    constants are found by iteration (Vardi's estimator). That is far steadier than undoing each
    state's own bridge. `eigenvalue` holds the chains one after another.
    """
    share = np.array(lengths) / sum(lengths)
    reach = max(bridge.spacing for bridge in bridges) * (_KNOTS[-1] + 1.5)
    draw, slot = np.nonzero((eigenvalue != 0) & (np.abs(eigenvalue) < reach))
    heights = [log_bridge(bridge, eigenvalue[draw, slot]) for bridge in bridges]
    boost = np.exp([np.bincount(draw, height, len(eigenvalue)) for height in heights])
    weight = np.ones(len(eigenvalue))
    for _ in range(50):
        weight = 1 / ((share / (boost @ weight)) @ boost)
        weight /= weight.sum()
    # A chain that has not left the bridge of late may have found a mode better than any before
    # it, which weights from the past would deny. So each chain's latest states get a fixed share.
    by_chain = weight.reshape(chains, -1)
    latest = by_chain * (np.arange(by_chain.shape[1]) >= by_chain.shape[1] // 2)
    return 0.7 * weight + 0.3 * (latest / latest.sum(axis=1, keepdims=True)).ravel() / chains


def fit_bridge(
    model: Model,
    threshold: float,
    eigenvalue: np.ndarray,
    weight: np.ndarray,
    budget: float,
    explore: bool,
) -> Bridge:
    """Fill the valley to the highest level at which exp(-budget) of the states are still kept.

    The arrays describe past states; `weight` comes from `posterior_weights`. Unless the bridge
    is to `explore`, it stays at 0 where no state has been: it could hold a chain there for long.
    """
    spacing = min(2.5 * threshold, _HIGHEST * model.eigenvalue_scale) / _KNOTS[-1]
    draw, slot = np.nonzero(eigenvalue)
    counts = np.zeros((len(weight), len(_KNOTS)))
    np.add.at(counts, draw, _splines(eigenvalue[draw, slot], spacing))
    if not model.kind.symmetric:
        # The sign means nothing, so a visit on one side counts for both.
        counts = (counts + counts[:, ::-1]) / 2
    # No knot is raised further than the prior alone calls for.
    k = min(round(weight[draw].sum()), model.components - 1)
    log_odds = model.log_dimension_prior[k + 1] - model.log_dimension_prior[k] + np.log(k + 1)
    log_prior = log_odds + log_slab(_KNOTS * spacing, model.eigenvalue_scale, True)
    log_floor = log_prior + np.log(spacing)
    highest = np.where(explore | (counts.sum(axis=0) >= _FEWEST_VISITS), _HIGHEST, 0.0)

    # Walls would stall trajectories, so the bridge slopes gently, down to 0 at both ends.
    slope = 1.0 + 1.5 * spacing / model.eigenvalue_scale
    highest = np.minimum(highest, slope * (_KNOTS[-1] + 1 - np.abs(_KNOTS)))
    rise = slope * np.abs(_KNOTS[:, None] - _KNOTS)

    # Occupancy is predicted state by state, since a mode with two weak components is raised twice.
    height = np.zeros(len(_KNOTS))
    for level in budget * np.geomspace(1 / 100, 1 / 6, 12):
        ceiling = np.clip(np.log(level) - log_floor, 0.0, highest)
        trial = height
        for _ in range(12):
            raised = weight * np.exp(counts @ trial)
            occupancy = raised @ counts / raised.sum() + 1e-30
            trial = np.clip(trial + 0.5 * np.log(level / occupancy), 0.0, ceiling)
            trial = (trial + rise).min(axis=1)
        if np.log(weight @ np.exp(counts @ trial)) > budget:
            break
        height = trial
    return Bridge(np.float64(spacing), height)
