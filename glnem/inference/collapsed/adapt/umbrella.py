"""The umbrella potential, fitted to the eigenvalues that the chains have had.

Each dimension that is in question has a spline of its own, unless there are many components. Those
above them share one, and so do those below.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from glnem.inference.collapsed.umbrella import KNOTS, Umbrella
from glnem.inference.diagnostics import FEW_DIMENSIONS
from glnem.model.model import Model

_HIGHEST = 25.0
_FEWEST_VISITS = 2.0
_RAREST = 0.003
"""No dimension is given an umbrella as if it were less probable than this."""
_IN_QUESTION = 0.02
STRONG = 0.75
"""In thresholds."""


def _counts(eigenvalue: np.ndarray, spacing: float) -> np.ndarray:
    """(state, knot): each spline, summed over the state's components."""
    state, slot = np.nonzero((eigenvalue != 0) & (np.abs(eigenvalue) < spacing * (KNOTS[-1] + 1.5)))
    place = eigenvalue[state, slot] / spacing
    nearest, width = np.rint(place), len(KNOTS) + 6
    past = place - nearest
    cells = (state * width + nearest + width // 2).astype(int) + np.array([[-1], [0], [1]])
    values = np.array([0.5 * (0.5 - past) ** 2, 0.75 - past**2, 0.5 * (0.5 + past) ** 2])
    counts = np.bincount(cells.ravel(), values.ravel(), len(eigenvalue) * width)
    return counts.reshape(-1, width)[:, 3:-3]


def posterior_weights(
    by_chain: Sequence[np.ndarray], umbrellas: Sequence[Umbrella], lengths: Sequence[int]
) -> np.ndarray:
    """Importance weights of states drawn under each of `umbrellas`, for so many iterations.

    The states are treated as draws from the mixture of all the raised posteriors, whose
    constants are found by iteration (Vardi's estimator). That is far steadier than undoing each
    state's own umbrella. `by_chain` holds their eigenvalues.
    """
    eigenvalue, share = np.concatenate(by_chain), np.array(lengths) / sum(lengths)
    dimension = np.count_nonzero(eigenvalue, axis=1)
    boost = np.exp(
        [
            np.vecdot(_counts(eigenvalue, spacing), height[dimension])
            for spacing, height in umbrellas
        ]
    )
    weight = np.ones(len(eigenvalue))
    for _ in range(50):
        weight = 1 / ((share / (boost @ weight)) @ boost)
        weight /= weight.sum()
    # A chain that has not left the umbrella of late may have found a mode better than any before
    # it, which weights from the past would deny. So each chain's latest states get a fixed share.
    parts = np.split(weight, np.cumsum([*map(len, by_chain)])[:-1])
    latest = [part * (np.arange(len(part)) >= len(part) // 2) for part in parts]
    return 0.7 * weight + 0.3 * np.concatenate([part / part.sum() for part in latest]) / len(parts)


def _shares(
    model: Model, place: np.ndarray, weight: np.ndarray, strong: float, explore: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The spline of each dimension from 0 up, and the occupancy to aim for, as (spline, knot) and
    up to a factor. `place` is in knots.

    A valley's stake is the smaller of the probabilities on its two sides. The occupancy ends
    where the valley does: to raise a rare mode itself would only hold the chain there.
    """
    ranked = np.take_along_axis(place, np.argsort(-np.abs(place), axis=1), axis=1)
    size = np.abs(ranked)
    before = weight @ (size <= strong)
    lowest, top = max((before < _IN_QUESTION).sum(), 1), (before < 1 - _IN_QUESTION).sum()
    # Several of many components lie near the threshold, where a spline would raise a whole mode.
    lowest = top if lowest >= FEW_DIMENSIONS else lowest
    spline = np.clip(np.arange(len(before) + 1), lowest, top + 1) - lowest
    shares = np.zeros((spline[-1] + 1, len(KNOTS)))
    # Where next to nothing is at stake, the end is a guess.
    floor, guess = (0.01, KNOTS[-1]) if explore else (0.001, 2 * strong)
    for sign in (-1, 1):
        is_beyond = model.kind.signed(sign * ranked) > strong
        beyond = weight @ is_beyond
        ends = weight @ (size * is_beyond) / (beyond + 1e-30)
        stakes = np.minimum(beyond, before)
        stake = np.bincount(spline[1:], stakes)[:, None] + floor
        end = (np.bincount(spline[1:], stakes * ends)[:, None] + floor * guess) / stake
        outside = np.maximum(sign * KNOTS - end, -sign * KNOTS).clip(min=0)
        shares = np.maximum(shares, np.sqrt(stake) * np.exp(-0.5 * outside**2))
    return spline, shares / shares.max() + 1e-20


def fit_umbrella(
    model: Model,
    threshold: float,
    eigenvalue: np.ndarray,
    weight: np.ndarray,
    budget: float,
    explore: bool,
    unseen: np.ndarray,
) -> Umbrella:
    """Fill the valleys as far as exp(-budget) of the states are still kept, and higher where more
    probability waits to cross.

    The arrays describe past states; `weight` comes from `posterior_weights`. Unless the umbrella
    is to `explore`, it stays below the heights `unseen` where no state has been: it could hold a
    chain there for long.
    """
    spacing = min(2.5 * threshold, _HIGHEST * model.latent.scale) / KNOTS[-1]
    strong = STRONG * threshold / spacing
    spline, share = _shares(model, eigenvalue / spacing, weight, strong, explore)
    dense, dimension = _counts(eigenvalue, spacing), np.count_nonzero(eigenvalue, axis=1)
    # Where the sign means nothing, a visit on one side counts for both.
    dense = np.mean([dense[:, ::sign] for sign in model.kind.sign_flips], axis=0)
    state, knot = np.nonzero(dense)
    cells = state, spline[dimension[state]] * len(KNOTS) + knot
    counts = sparse.csr_array((dense[state, knot], cells), (len(dense), share.size))
    by_knot = counts.T

    # No knot is raised further than the prior alone calls for.
    k = np.arange(1, model.components + 1)
    probability = np.bincount(dimension, weight, len(k))[k - 1]
    is_top = np.append(np.diff(spline[k]) > 0, False)
    probability = np.maximum(probability, _RAREST * is_top)
    births = probability * k * np.exp(np.diff(model.latent.log_dimension_prior)) * spacing
    log_births = np.log(np.bincount(spline[k], births, len(share)) + 1e-30)[:, None]
    log_floor = log_births + model.latent.log_slab(KNOTS * spacing, model.latent.scale)
    is_known = counts.sum(axis=0).reshape(share.shape) >= _FEWEST_VISITS

    # Walls would stall trajectories, so the umbrella slopes gently, down to 0 at both ends.
    slope = 1.0 + 1.5 * spacing / model.latent.scale
    highest = _HIGHEST * (explore | is_known)
    np.maximum.at(highest, spline, unseen)
    highest = np.minimum(highest, slope * (KNOTS[-1] + 1 - np.abs(KNOTS)))
    rise = slope * np.abs(KNOTS[:, None] - KNOTS)

    # Occupancy is predicted state by state, since a mode with two weak components is raised twice.
    height = np.zeros_like(share)
    for scale in budget * np.geomspace(1 / 100, 1 / 5, 12):
        level = scale * share
        ceiling, trial = np.clip(np.log(level) - log_floor, 0.0, highest), height
        for _ in range(12):
            raised = weight * np.exp(counts @ trial.ravel())
            occupancy = (by_knot @ raised / raised.sum() + 1e-30).reshape(share.shape)
            trial = np.clip(trial + 0.5 * np.log(level / occupancy), 0.0, ceiling)
            trial = (trial[:, None, :] + rise).min(axis=2)
        if np.log(weight @ np.exp(counts @ trial.ravel())) > budget:
            break
        height = trial
    # Several weak components together could hold a chain for long.
    is_raised = explore | (np.cumsum(spline == spline[-1]) <= 2 + (spline[-1] == 0))
    return Umbrella(np.float64(spacing), height[spline] * is_raised[:, None])
