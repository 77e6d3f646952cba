"""New components for a panel, each with its eigenvalue in every slice. They serve the search."""

from collections.abc import Callable

import numpy as np

from glnem.inference.collapsed.panel.curvature import panel_at
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.state import State
from glnem.inference.information.panel import Panel
from glnem.inference.information.spectrum import leading_residuals
from glnem.network.kinds import Kind

_PATTERNS = 3
_ALTERNATIONS = 4
_BEYOND_NOISE = 1.1
_ALIKE = 0.7
_MOST_RMS_WEIGHT = 3.0


def _with_loose_pairs(problem: Problem, state: State) -> State:
    """Pair effects that hold a component have fitted their correlation to it. Near 1, that hides
    it: the scores are then all noise between the two directions. So a search drops it."""
    if (pairs := problem.model.pairs) is None:
        return state
    return state._replace(
        pair_free=pairs.unconstrain(
            pairs.constrain(state.pair_free) * [1, 0][: len(state.pair_free)]
        )
    )


@np.errstate(all="ignore")
def residual_directions(
    problem: Problem, state: State, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Of the scores' sum over the slices, and of sums with other patterns: a component whose sign
    changes leaves no trace in the plain one."""
    (panel, eta), kind = panel_at(problem, _with_loose_pairs(problem, state)), problem.model.kind
    score = np.nan_to_num(panel.scores(eta), posinf=0, neginf=0)
    if not score.any():
        return np.zeros((0, kind.n_ends)), np.zeros(0)
    found = [*zip(*_leading(panel, score.sum(axis=0), count, rng), strict=True)]
    if state.weight is not None:
        typical = np.sqrt((score**2).mean(axis=1))
        score /= (typical + 0.1 * typical.mean())[:, None]
        for pattern in _patterns(score, rng):
            for _ in range(_ALTERNATIONS):
                (direction,), (value,) = _leading(panel, pattern @ score, 1, rng)
                pattern = score @ (direction[panel.ends[0]] * direction[panel.ends[1]])
            found.append((direction, value))
    chosen: list[tuple[np.ndarray, float]] = []
    found.sort(key=lambda own: -abs(own[1]))
    for direction, value in (*_among_pair_effects(kind, state, count, rng), *found):
        direction = direction / np.linalg.norm(direction)
        if all(abs(direction @ other) < _ALIKE for other, _ in chosen):
            chosen.append((direction, value))
    directions, values = map(np.array, zip(*chosen[:count], strict=True))
    return directions, np.sign(values)


def _among_pair_effects(
    kind: Kind, state: State, count: int, rng: np.random.Generator
) -> list[tuple[np.ndarray, float]]:
    """The components that the pair effects hold: those beyond the spectrum of independent ones.

    They go first, since weaker directions would each take a part of them.
    """
    if state.pair_effect is None:
        return []
    matrix = kind.matrix(kind.snapshot.pairs(), np.asarray(state.pair_effect), 0)
    basis, values = leading_residuals(
        kind, lambda x: kind.pull(x, matrix), np.ones(kind.n_ends), count, rng
    )
    order = np.argsort(-np.abs(values))
    # Each is judged against what is left without it and the stronger ones.
    left = np.maximum((matrix**2).sum() - np.cumsum(values[order] ** 2), 0)
    free = np.prod(np.subtract.outer(kind.shape, np.arange(1, len(order) + 1)), axis=0)
    edge = _BEYOND_NOISE * np.sqrt(kind.shape).sum() * np.sqrt(left / free)
    held = order[: np.flatnonzero(np.abs(values[order]) > edge).max(initial=-1) + 1]
    return [*zip(basis[held], values[held], strict=True)]


def _patterns(score: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(pattern, slice): roughly the leading singular vectors of the scores' changes."""
    changes, count = score - score.mean(axis=0), min(_PATTERNS, len(score) - 1)
    size = np.sqrt((changes**2).mean(axis=0))
    changes /= size + 0.1 * size.mean() + 1e-300
    patterns = rng.standard_normal((len(score), count))
    for _ in range(2 * _ALTERNATIONS):
        patterns = np.linalg.qr(changes @ (changes.T @ patterns))[0]
    return patterns.T


def _leading(
    panel: Panel, score: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    kind = panel.model.kind
    matrix, squares = kind.matrix(kind.snapshot.pairs(), score, 0), panel.by_end(score**2)
    scale = (
        squares + 0.1 * np.median(squares[squares > 0]) if squares.any() else 1 + squares
    ) ** -0.5
    return leading_residuals(kind, lambda vectors: kind.pull(vectors, matrix), scale, count, rng)


@np.errstate(all="ignore")
def with_eigenvalues(
    problem: Problem, state: State, best_step: Callable[[Callable[[float], float], float], float]
) -> State:
    """For the row of the basis after the active ones. The pair effects give way to it."""
    state = _with_loose_pairs(problem, state)
    (panel, eta), (model, rows, _), k = panel_at(problem, state), problem, int(state.dimension)
    feature = state.basis[k, panel.ends[0]] * state.basis[k, panel.ends[1]]
    slopes, precision = panel.scores(eta) @ feature, 1 / model.latent.variance
    falls = panel.through(feature) @ feature
    values = np.full(model.kind.slices, slopes.sum() / (falls.sum() + precision))
    if state.weight is not None:
        rest, measured = slopes - values * falls, panel.own @ feature**2 + precision
        variance = max(np.mean(rest**2 / measured) - 1, 0.1) / measured.mean()
        noise = np.random.default_rng(k).standard_normal(len(values))
        values += (rest + noise * (measured + 1 / variance) ** 0.5) / (measured + 1 / variance)
    change, profile = np.outer(values, feature), panel.information.pairs
    following = 0.0 if profile is None else -profile.step(panel.fall(change).ravel())

    def objective(share: float) -> float:
        moved = eta + share * (change + following).ravel()
        found = rows.kernel(model.family, moved, panel.given.extra).sum()
        found -= 0.5 * precision * share**2 * np.mean(values**2)
        if profile is not None:
            found += profile.log_prior(state.pair_effect + share * following)
        return found if np.isfinite(found) else -np.inf

    share, strength = best_step(objective, 1.0), np.sqrt(np.mean(values**2))
    strength *= 1 if values.sum() >= 0 else -1
    state.eigenvalue[k] = share * strength
    if state.weight is not None and strength:
        state.weight[k] = values / strength / max(values.mean() / strength, 1 / _MOST_RMS_WEIGHT)
    if profile is not None:
        state = state._replace(pair_effect=state.pair_effect + share * following)
    return state._replace(dimension=np.int64(k + 1))


def information_by_component(problem: Problem, state: State) -> np.ndarray:
    """About each eigenvalue."""
    panel = panel_at(problem, state)[0]
    return np.vecdot(panel.along(panel.profiles), panel.products**2)
