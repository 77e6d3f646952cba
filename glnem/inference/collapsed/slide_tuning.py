"""The steps of the slide: how everything else best gives way to a coefficient.

That is a least-squares problem in the Fisher information, over several states of warm-up. Its
unknown is a vector for each end, by which the end moves for each unit of a reference component.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.sparse.linalg import LinearOperator, cg

from glnem.inference.collapsed.noise import SLIDES
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.state import Slide, SlideStep, State
from glnem.model.terms import latent
from glnem.network.kinds import Kind

_HELD_OUT = 2
_STEP = 2.2
"""In sds along the line. A fixed step of this size moves furthest on average."""
_MOST_ITERATIONS = 200


def no_slide(problem: Problem) -> Slide:
    shape, terms = (problem.width, problem.model.kind.n_ends), len(problem.rows.to_beta)
    shapes = shape, (terms,), shape[1:], ()
    steps = SlideStep(*(np.zeros((2 * SLIDES, *own)) for own in shapes))
    return Slide(np.zeros(shape), steps, np.int64(0))


class _Linearised(NamedTuple):
    """At some states, which are the first axis."""

    kind: Kind
    features: np.ndarray
    """(state, vector, end): what an end's unknowns are multiplied with at the other end."""
    own: np.ndarray
    """(state, row, column): the information."""
    reverse: np.ndarray | None
    prior: np.ndarray
    """(side, vector, vector): the mean precision of an end's unknowns."""
    design: np.ndarray
    """(term, row, column)"""
    precision: np.ndarray
    """Of the coefficients."""

    @classmethod
    def at(cls, problem: Problem, states: Sequence[State], reference: np.ndarray) -> "_Linearised":
        (model, rows, target), kind, k = problem, problem.model.kind, len(reference)
        features, informations, prior = [], [], np.zeros((len(kind.sides), k + 1, k + 1))
        for state in states:
            given, bases = problem.given(state), kind.split(state.basis)
            informations.append(rows.information(model.family, rows.predictor(given), given.extra))
            overlaps = [x @ y.T for x, y in zip(kind.split(reference), bases, strict=True)]
            sides = zip(overlaps[::-1], bases, strict=True)
            partner = kind.join([(overlap * state.eigenvalue) @ basis for overlap, basis in sides])
            features.append(np.vstack([partner, np.full(kind.n_ends, float(model.node_effects))]))
            prior[:, :k, :k] += [n * x @ x.T for n, x in zip(kind.sizes, overlaps, strict=True)]
            prior[:, k, k] += 1 / np.diag(state.effect_covariance) if model.node_effects else 1
        own, reverse = (
            None if part[0] is None else np.array([rows.index.matrix(x, "f4", True) for x in part])
            for part in zip(*(own[:2] for own in informations), strict=True)
        )
        assert own is not None
        design = np.array([rows.index.matrix(x, np.float32) for x in (1.0, *rows.design)])
        prior = prior / len(states) + np.eye(k + 1) * np.append(np.ones(k), 0)
        precision = target.regression.precision
        return cls(kind, np.array(features, "f4"), own, reverse, prior, design, precision)

    def split(self, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        terms = len(self.design)
        return unknowns[:terms], unknowns[terms:].reshape(self.features.shape[1:])

    def times(self, unknowns: np.ndarray) -> np.ndarray:
        """The product with the mean precision."""
        kind, (beta, vectors) = self.kind, self.split(unknowns.astype(np.float32))
        features, sides = kind.split(self.features), kind.split(vectors)
        change = sides[0].T @ features[-1] + features[0].mT @ sides[-1]
        change += np.tensordot(beta, self.design, 1)
        fall = self.own * change
        if self.reverse is not None:
            fall += self.reverse * change.mT
        by_beta = np.tensordot(self.design, fall.mean(axis=0), 2) / kind.cells_a_dyad
        by_end = kind.pull(self.features, fall).mean(axis=0)
        by_end = by_end + kind.join([*map(np.matmul, self.prior, sides)])
        return np.append(by_beta + self.precision @ beta, by_end)

    def giving_way(self, term: int) -> np.ndarray:
        """The unknowns that cost least, if that coefficient rises by 1."""
        kind, size = self.kind, len(self.design) + self.features[0].size
        blocks = np.repeat(self.prior, kind.sizes, axis=0)
        for features, own in zip(self.features, self.own, strict=True):
            products = (features[:, None] * features).reshape(-1, kind.n_ends)
            blocks += kind.pull(products, own).T.reshape(blocks.shape) / len(self.own)
        flat, inverses = self.design.reshape(len(self.design), -1), np.linalg.inv(blocks)
        linear = (
            flat * self.own.mean(axis=0).ravel()
        ) @ flat.T / kind.cells_a_dyad + self.precision
        others = np.ix_(*[np.arange(len(linear)) != term] * 2)
        inverse = np.zeros_like(linear)
        inverse[others] = np.linalg.pinv(linear[others], hermitian=True)

        def allowed(unknowns: np.ndarray) -> np.ndarray:
            """That coefficient stays, and so does the mean of the positions."""
            beta, vectors = self.split(unknowns := unknowns.copy())
            beta[term] = 0
            for side in kind.split(vectors[:-1]):
                side -= side.mean(axis=1)[:, None]
            return unknowns

        def roughly_solved(right: np.ndarray) -> np.ndarray:
            beta, vectors = self.split(right)
            return allowed(np.append(inverse @ beta, np.einsum("eij,je->ie", inverses, vectors)))

        unit = np.eye(1, size, term)[0]
        exact = LinearOperator((size, size), lambda x: allowed(self.times(x)), dtype=float)
        rough = LinearOperator((size, size), roughly_solved, dtype=float)
        return unit + cg(exact, -exact(unit), M=rough, maxiter=_MOST_ITERATIONS)[0]


# A direction that fails is not finite, and is left out.
@np.errstate(all="ignore")
def fit_slide(problem: Problem, states: Sequence[State], terms: Sequence[int]) -> Slide:
    """For these coefficients. The first states are held out, to measure the width of the line."""
    kind, slide = problem.model.kind, no_slide(problem)
    if not (k := max(int(state.dimension) for state in states)):
        return slide
    mean = sum(latent.matrix(kind, state.basis, state.eigenvalue) for state in states)
    slide.reference[:k] = reference = kind.leading(mean, k, np.random.default_rng(0))[0]
    parts = states[_HELD_OUT:] or states, states[:_HELD_OUT]
    fitted, held_out = (_Linearised.at(problem, own, reference) for own in parts)
    count = 0
    for direction in map(fitted.giving_way, terms):
        direction *= _STEP / np.sqrt(direction @ held_out.times(direction))
        for sign in (1, -1) if np.isfinite(direction).all() else ():
            step = slide_along(kind, reference, *fitted.split(sign * direction))
            slide.steps.push[count, :k] = step.push
            for field, value in zip(slide.steps[1:], step[1:], strict=True):
                field[count] = value
            count += 1
    return slide._replace(count=np.int64(count))


def slide_along(
    kind: Kind, reference: np.ndarray, coefficient: np.ndarray, vectors: np.ndarray
) -> SlideStep:
    """On each side, G = exp(referenceᵀ vectors). The last row of `vectors` is for the effects."""
    pushes, log_determinant, k = [], 0.0, len(reference)
    for fixed, rate in zip(kind.split(reference), kind.split(vectors[:-1]), strict=True):
        # The corner of this exponential is the sum of Aʲ / (j + 1)!.
        block = np.block([[rate @ fixed.T, np.eye(k)], [np.zeros((k, 2 * k))]])
        pushes.append(expm(block)[:k, k:] @ rate)
        log_determinant += np.trace(block)
    return SlideStep(kind.join(pushes), coefficient, vectors[-1], log_determinant)
