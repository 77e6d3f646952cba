"""Starting points: a GLM on the covariates and the leading eigenvectors of its residuals."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.linalg import eigsh

from glnem.inference.collapsed.mass import inverse_root
from glnem.inference.collapsed.state import State
from glnem.inference.dyads import Dyads
from glnem.model.latent import centred_qr
from glnem.model.model import Model

_GLM_DYADS = 50_000
_NUISANCE_DYADS = 1_500
_FIRST_STEP = 0.2


class Spectrum(NamedTuple):
    basis: np.ndarray
    outliers: int
    """How many eigenvalues stand out from those of pure noise."""


def residual_spectrum(dyads: Dyads, model: Model, rng: np.random.Generator) -> Spectrum:
    n, d, observed = dyads.n, model.components, dyads.weight > 0
    residual = np.zeros(len(observed))
    if observed.any():
        sample = _subsample(dyads, _GLM_DYADS, rng)
        design = np.vstack([np.ones(len(sample.rows)), sample.design])
        guess = np.zeros(len(observed))
        guess[observed] = _guess(model, dyads.response[observed], dyads.offset, observed)
        fitted = np.linalg.lstsq(design.T, _guess(model, sample.response, sample.offset))[0]
        residual = np.where(observed, guess - fitted[0] - fitted[1:] @ dyads.design, 0.0)
    matrix = dyads.square(residual)
    matrix -= matrix.mean(axis=0)
    matrix -= matrix.mean(axis=1, keepdims=True)
    if d == 0 or not matrix.any():
        return Spectrum(rng.standard_normal((d, n)), 0)
    if n <= 200:
        values, vectors = np.linalg.eigh(matrix)
    else:
        values, vectors = eigsh(matrix, d, v0=rng.standard_normal(n), tol=1e-2)
    order = np.argsort(-np.abs(values))[:d]
    unexplained = np.vdot(matrix, matrix) - np.cumsum(values[order] ** 2)
    # Wigner's semicircle ends at twice the root mean square of its eigenvalues.
    stands_out = np.abs(values[order]) > 2.3 * np.sqrt(np.maximum(unexplained, 0) / n)
    return Spectrum(vectors[:, order].T, int(stands_out.sum()))


def starting_dimensions(model: Model, spectrum: Spectrum, chains: int) -> list[int]:
    """All different as far as possible, so that R-hat can see a dimension that does not mix."""
    if not model.selects_dimension:
        return [model.components] * chains
    nearest = sorted(range(model.components + 1), key=lambda k: abs(k - spectrum.outliers - 0.6))
    return [nearest[chain % len(nearest)] for chain in range(chains)]


def starting_state(
    dyads: Dyads, model: Model, spectrum: Spectrum, k: int, width: int, rng: np.random.Generator
) -> tuple[State, np.ndarray]:
    """A state without its likelihood totals, and the covariance of its nuisance parameters."""
    family, terms = model.family, len(dyads.to_beta)
    basis = np.zeros((width, dyads.n))
    jitter = 0.05 * rng.standard_normal((k, dyads.n)) / np.sqrt(dyads.n)
    basis[:k] = centred_qr(spectrum.basis[:k] + jitter)[0]
    sample = _subsample(dyads, _GLM_DYADS, rng)
    features = np.vstack(
        [
            np.ones(len(sample.rows)),
            sample.design,
            basis[:k, sample.rows] * basis[:k, sample.columns],
        ]
    )
    precision = np.eye(terms + k) / model.eigenvalue_variance
    precision[:terms, :terms] = dyads.coefficient_precision(model.coefficient_sd)
    observed = int(np.count_nonzero(dyads.weight))
    precision *= max(len(sample.rows), 1) / max(observed, 1)
    eigenvalue, fitted = np.zeros(width), np.zeros(terms + k)
    free, covariance = np.zeros(len(family.nuisance)), np.eye(len(family.nuisance))
    if observed:
        with np.errstate(all="ignore"):
            extra = family.initial_extra(sample.response)
            fitted = _penalised_glm(model, sample, features, precision, extra)
            eigenvalue[:k] = fitted[terms:]
            if family.nuisance:
                few = _subsample(sample, _NUISANCE_DYADS, rng)
                eta = few.predictor(fitted[:terms], basis, eigenvalue)
                free, covariance = _nuisance_mode(model, few.response, eta, extra, observed)
    state = State(
        basis=basis,
        eigenvalue=eigenvalue,
        dimension=np.int64(k),
        coefficient=fitted[:terms],
        free=free,
        eta=dyads.predictor(fitted[:terms], basis, eigenvalue),
        kernel=np.float64(np.nan),
        normalizer=np.float64(np.nan),
        log_step=np.log(_FIRST_STEP),
    )
    return state, covariance


def _subsample(dyads: Dyads, most: int, rng: np.random.Generator) -> Dyads:
    index = np.flatnonzero(dyads.weight)
    return dyads.subset(index if len(index) <= most else rng.choice(index, most, replace=False))


def _guess(
    model: Model, y: np.ndarray, offset: np.ndarray | None, where: np.ndarray | slice = slice(None)
) -> np.ndarray:
    guess = model.family.link.predictor(model.family.smooth(y))
    return guess if offset is None else guess - offset[where]


def _penalised_glm(
    model: Model, dyads: Dyads, features: np.ndarray, precision: np.ndarray, extra: np.ndarray
) -> np.ndarray:
    """Fisher scoring with step halving."""
    family, y = model.family, dyads.response
    offset = 0.0 if dyads.offset is None else dyads.offset

    def objective(fitted: np.ndarray) -> float:
        kernel = dyads.weight @ family.kernel(y, fitted @ features + offset, extra)
        return float(kernel - 0.5 * fitted @ precision @ fitted)

    fitted = np.linalg.lstsq(features.T, _guess(model, y, dyads.offset))[0]
    best = objective(fitted)
    for _ in range(25):
        eta = fitted @ features + offset
        gradient = features @ (dyads.weight * family.score(y, eta, extra)) - precision @ fitted
        weight = dyads.weight * family.information(eta, extra)
        root = inverse_root((features * weight) @ features.T + precision)
        step = root @ (gradient @ root)
        for _ in range(30):
            if (value := objective(fitted + step)) > best:
                break
            step /= 2
        else:
            break
        fitted, gain, best = fitted + step, value - best, value
        if gain < 0.1:
            break
    return fitted


def _nuisance_mode(
    model: Model, y: np.ndarray, eta: np.ndarray, extra: np.ndarray, observed: int
) -> tuple[np.ndarray, np.ndarray]:
    family = model.family

    def loss(free: np.ndarray) -> float:
        total = observed * family.log_density(y, eta, family.constrain(free)).mean()
        total += family.free_log_prior(free, model.dispersion_scale)
        return -total if np.isfinite(total) and np.abs(free).max() < 100 else np.inf

    first = family.unconstrain(extra)
    axes = np.eye(len(first))
    options = {"initial_simplex": [first, *(first + 0.7 * axes)], "xatol": 0.03, "fatol": 1.0}
    mode = minimize(loss, first, method="Nelder-Mead", options=options).x
    h = 0.02
    hessian = np.array(
        [
            [
                sum(s * t * loss(mode + h * (s * a + t * b)) for s in (1, -1) for t in (1, -1))
                for a in axes
            ]
            for b in axes
        ]
    ) / (4 * h * h)
    root = inverse_root(np.nan_to_num(hessian, posinf=0, neginf=0) + 0.25 * axes)
    return mode, root @ root.T
