"""The steps of the ridge move: how everything else best gives way to a coefficient.

That is a least-squares problem in the Fisher information, over several states of warm-up. Its
unknown is a vector for each end, by which the end moves for each unit of a reference component.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.linalg import block_diag, expm

from glnem.inference.collapsed.moves.ridge import ATTEMPTS, Ridge, RidgeStep
from glnem.inference.collapsed.problem import Problem
from glnem.inference.information.conjugate import conjugate_gradients
from glnem.inference.information.end_vectors import EndPrior, end_block
from glnem.inference.information.incidence import Incidence
from glnem.inference.information.system import System, by_row
from glnem.model.parameters import Parameters
from glnem.model.terms import latent, node_effects
from glnem.network.kinds import Kind

_HELD_OUT = 2
_STEP = 2.2
"""In sds along the line. A fixed step of this size moves furthest on average."""


def no_ridge(problem: Problem) -> Ridge:
    shape, terms = (problem.width, problem.model.kind.n_ends), len(problem.rows.to_beta)
    shapes = shape, (terms,), shape[1:], ()
    steps = RidgeStep(*(np.zeros((2 * ATTEMPTS, *shape)) for shape in shapes))
    return Ridge(np.zeros(shape), steps, np.int64(0))


# A direction that fails is not finite, and is left out.
@np.errstate(all="ignore")
def fit_ridge(problem: Problem, states: Sequence[Parameters], terms: Sequence[int]) -> Ridge:
    """For these coefficients. The first states are held out, to measure the width of the line."""
    kind, ridge = problem.model.kind, no_ridge(problem)
    if not (k := max(len(given.eigenvalue) for given in states)):
        return ridge
    mean = sum(latent.matrix(kind, given.basis, given.eigenvalue) for given in states)
    ridge.reference[:k] = reference = kind.leading(mean, k, np.random.default_rng(0))[0]
    systems = _systems(problem, states, reference)
    fitted, held_out = systems[_HELD_OUT:] or systems, systems[:_HELD_OUT]

    def times(systems: list[System], x: np.ndarray) -> np.ndarray:
        return np.mean([system.times(x) for system in systems], axis=0)

    # The cheapest way to raise a coefficient is its column of the covariance.
    units = np.array([np.eye(1, len(fitted[0].value), term)[0] for term in terms])
    operators = by_row(partial(times, fitted)), by_row(fitted[0].rough)
    count = 0
    for direction in conjugate_gradients(*operators, units, tolerance=1e-5):
        direction *= _STEP / np.sqrt(direction @ times(held_out, direction))
        for sign in (1, -1) if np.isfinite(direction).all() else ():
            coefficient, vectors = fitted[0].split(sign * direction)
            step = ridge_along(kind, reference, coefficient, vectors.T)
            ridge.steps.push[count, :k] = step.push
            for field, value in zip(ridge.steps[1:], step[1:], strict=True):
                field[count] = value
            count += 1
    return ridge._replace(count=np.int64(count))


def _systems(problem: Problem, states: Sequence[Parameters], reference: np.ndarray) -> list[System]:
    """One a state, all with the same unknowns and the same rough solver."""
    kind, k, incidence = problem.model.kind, len(reference), Incidence(problem.rows.index)
    blocks, systems = np.zeros((kind.n_ends, k + 1, k + 1)), []

    def rough(vectors: np.ndarray) -> np.ndarray:
        return np.einsum("eij,ej->ei", inverses, vectors)

    for given in states:
        at, bases = problem.linearised(given), kind.split(given.basis)
        overlaps = [x @ y.T for x, y in zip(kind.split(reference), bases, strict=True)]
        sides = zip(overlaps[::-1], bases, strict=True)
        partner = kind.join([(overlap * given.eigenvalue) @ basis for overlap, basis in sides])
        features = np.column_stack([partner.T, np.full(kind.n_ends, given.effect is not None)])
        variances = np.diag(given.spreads.get(node_effects.NAME, np.eye(len(bases))))
        each = zip(kind.sizes, overlaps, variances, strict=True)
        prior = np.array([block_diag(n * x @ x.T + np.eye(k), 1 / v) for n, x, v in each])
        products = (features[:, None] * features[:, :, None]).reshape(kind.n_ends, -1)
        blocks += incidence.sums(at.information.diagonal, products).reshape(blocks.shape)
        blocks += np.repeat(prior, kind.sizes, axis=0)
        ends = end_block(incidence, features, k, partial(EndPrior(prior, 0.0).times, kind), rough)
        systems.append(System(at, [at.model.regression.block(at), ends]))
    inverses = np.linalg.inv(blocks / len(states))
    return systems


def ridge_along(
    kind: Kind, reference: np.ndarray, coefficient: np.ndarray, vectors: np.ndarray
) -> RidgeStep:
    """On each side, G = exp(referenceᵀ vectors). The last row of `vectors` is for the effects."""
    pushes, log_determinant, k = [], 0.0, len(reference)
    for fixed, rate in zip(kind.split(reference), kind.split(vectors[:-1]), strict=True):
        # The corner of this exponential is the sum of Aʲ / (j + 1)!.
        block = np.block([[rate @ fixed.T, np.eye(k)], [np.zeros((k, 2 * k))]])
        pushes.append(expm(block)[:k, k:] @ rate)
        log_determinant += np.trace(block)
    return RidgeStep(kind.join(pushes), coefficient, vectors[-1], log_determinant)
