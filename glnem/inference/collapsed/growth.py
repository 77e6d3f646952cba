"""New components for the search. These are no Markov moves, and all their components are on."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from glnem.inference.collapsed.problem import Problem
from glnem.inference.information.spectrum import leading_residuals
from glnem.inference.information.start import along_step
from glnem.model.linearised import Linearised
from glnem.model.parameters import PAIRS, Parameters
from glnem.model.terms import pair_effects
from glnem.model.terms.stiefel import orthonormal
from glnem.network.kinds import Kind

_PATTERNS = 3
_ALTERNATIONS = 4
_ALIKE = 0.7

Directions = list[tuple[np.ndarray, float]]
"""Each with its eigenvalue."""


@np.errstate(all="ignore")
def residual_directions(
    problem: Problem, given: Parameters, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """(candidate, end), the most promising first, and their signs."""
    kind, target = problem.model.kind, problem.target
    if problem.is_sample:
        products = target.layout.score_products(target.structure, given.with_room(problem.width))
        found = _leading(kind, products, count, rng)
    else:
        at = _uncorrelated(problem, given)
        score = np.nan_to_num(at.scores, posinf=0, neginf=0)
        # Weights that are fitted better than their dispersion allows are no sign of structure.
        expected = at.by_end(at.lasting.diagonal)
        found = _leading(kind, _products(at, score.sum(axis=0), expected), count, rng)
        found += _with_patterns(at, score, rng) if found and given.profile is not None else []
        found.sort(key=lambda one: -abs(one[1]))
        found = _among_pair_effects(at, count, rng) * bool(found) + found
    directions, signs = np.zeros((0, kind.n_ends)), list[float]()
    for direction, value in found:
        direction = direction / np.linalg.norm(direction)
        if np.isfinite(direction).all() and (np.abs(directions @ direction) < _ALIKE).all():
            directions, signs = np.vstack([directions, direction]), [*signs, np.sign(value)]
    return directions[:count], np.array(signs[:count])


def _uncorrelated(problem: Problem, given: Parameters) -> Linearised:
    """Errors and pair effects that hold a component have fitted their correlation to it. Near 1,
    that hides it: the scores are then all noise between the two directions."""
    if (family := problem.model.family).is_reciprocal and not family.moves_with_mean:
        given = given._replace(auxiliary=given.auxiliary * np.array([1, 0]))
    if (spread := given.spreads.get(pair_effects.NAME)) is not None:
        given = given.with_spread(pair_effects.NAME, spread * [1, 0][: len(spread)])
    return problem.linearised(given)


def _products(at: Linearised, score: np.ndarray, least: Any = 0.0) -> Callable[..., np.ndarray]:
    """With the scores, or with their squares, whose sums count as at least `least`."""
    matrix = at.rows.dyads.matrix(score)

    def product(vectors: np.ndarray, power: int) -> np.ndarray:
        found = at.model.kind.product(vectors, matrix if power == 1 else matrix**power)
        return found if power == 1 else np.maximum(found, least)

    return product


def _leading(
    kind: Kind, products: Callable[..., np.ndarray], count: int, rng: np.random.Generator
) -> Directions:
    """Eigenvectors of the scores, scaled so that a hub's noise is no larger than another's."""
    if not (squares := products(np.ones((1, kind.n_ends)), 2)[0]).any():
        return []
    scale = (squares + 0.1 * np.median(squares[squares > 0])) ** -0.5
    return [
        *zip(*leading_residuals(kind, partial(products, power=1), scale, count, rng), strict=True)
    ]


def _with_patterns(at: Linearised, score: np.ndarray, rng: np.random.Generator) -> Directions:
    """Of other sums over the slices: a component whose sign changes leaves no trace in the plain
    one. The patterns start as roughly the leading singular vectors of the scores' changes."""
    typical = np.sqrt((score**2).mean(axis=1))
    score = score / (typical + 0.1 * typical.mean())[:, None]
    changes = score - score.mean(axis=0)
    size = np.sqrt((changes**2).mean(axis=0))
    changes /= size + 0.1 * size.mean() + 1e-300
    patterns, found = rng.standard_normal((len(score), min(_PATTERNS, len(score) - 1))), []
    for _ in range(2 * _ALTERNATIONS):
        patterns = np.linalg.qr(changes @ (changes.T @ patterns))[0]
    for pattern in patterns.T:
        for _ in range(_ALTERNATIONS):
            for direction, _ in (
                best := _leading(at.model.kind, _products(at, pattern @ score), 1, rng)
            ):
                pattern = score @ (direction[at.ends[0]] * direction[at.ends[1]])
        found += best
    return found


def _among_pair_effects(at: Linearised, count: int, rng: np.random.Generator) -> Directions:
    """The components that the pair effects hold: those beyond the spectrum of independent ones.

    They go first, since weaker directions would each take a part of them.
    """
    if PAIRS not in at.given.levels:
        return []
    kind, matrix = at.model.kind, at.rows.dyads.matrix(at.given.levels[PAIRS])
    ones = np.ones(kind.n_ends)
    basis, values = leading_residuals(kind, lambda x: kind.product(x, matrix), ones, count, rng)
    # Each is judged against what is left without it and the stronger ones.
    shape = np.multiply(kind.shape, share := kind.typical_size / kind.size)
    left = np.maximum(share * (matrix**2).sum() - np.cumsum(values**2), 0)
    free = np.prod(np.subtract.outer(shape, np.arange(1, len(values) + 1)).clip(0), axis=0)
    edge = 1.1 * np.sqrt(shape).sum() * np.sqrt(left / free)
    return [*zip(basis, values, strict=True)][
        : np.flatnonzero(np.abs(values) > edge).max(initial=-1) + 1
    ]


@np.errstate(all="ignore")
def with_component(problem: Problem, given: Parameters, direction: np.ndarray) -> Parameters:
    """With the eigenvalue that fits best, in every slice. Any pair effects give way to it."""
    kind = problem.model.kind
    k = len(given.eigenvalue)
    at = _uncorrelated(problem, given)
    outside = kind.join(
        [*map(partial(_outside, kind), kind.split(given.basis), kind.split(direction))]
    )
    row = orthonormal(kind, np.vstack([given.basis, outside]))[k]
    feature, precision = row[at.ends[0]] * row[at.ends[1]], 1 / problem.model.latent.variance
    slopes, falls = at.scores @ feature, at.through(feature) @ feature
    values = np.full(kind.slices, slopes.sum() / (falls.sum() + precision))
    if given.profile is not None:
        rest, measured = slopes - values * falls, at.weights @ feature**2 + precision
        measured += measured.mean() / max(np.mean(rest**2 / measured) - 1, 0.1)
        values += (
            rest + np.random.default_rng(k).standard_normal(len(values)) * measured**0.5
        ) / measured
    strength = np.sqrt(np.mean(values**2)) * (1 if values.sum() >= 0 else -1)
    share, pairs, _ = along_step(
        at, np.outer(values, feature), lambda share: -0.5 * precision * (share * strength) ** 2
    )
    grown = at.given._replace(auxiliary=given.auxiliary).with_levels(pairs).with_room(k + 1)
    grown.basis[k], grown.eigenvalue[k], grown.included[k] = row, share and share * strength, True
    if given.profile is not None and share:
        grown.profile[k] = values / strength
        grown.lasting_share[k] = max(values.mean() / strength, 1 / 3)
    return grown


def _outside(kind: Kind, basis: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """`direction`, or if the basis and a constant span it, the node that they cover least.

    That happens where the residuals have a low rank, as those of exact blocks do.
    """
    centred = kind.centred(direction)
    if np.linalg.norm(centred - basis @ centred @ basis) > 1e-5 * np.linalg.norm(direction):
        return direction
    return (np.arange(len(direction)) == np.square(basis).sum(axis=0).argmin()).astype(float)


def evidence(problem: Problem, given: Parameters) -> np.ndarray:
    """(component): its squared eigenvalue, in units of the smallest that the data can detect."""
    kind = problem.model.kind
    return (
        given.eigenvalue**2
        * problem.linearised(given).by_eigenvalue
        * kind.cells_a_dyad
        / kind.size
    )
