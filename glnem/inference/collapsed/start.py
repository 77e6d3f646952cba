"""Starting points: a GLM on the covariates and the leading eigenvectors of its residuals."""

from typing import NamedTuple

import numpy as np

from glnem.inference.collapsed.growth import residual_directions
from glnem.inference.collapsed.state import State
from glnem.inference.collapsed.target import Target
from glnem.inference.dyads import Dyads
from glnem.inference.glm import Glm, rough_predictor
from glnem.inference.nuisance_mode import nuisance_mode, subsample
from glnem.model.latent import orthonormal
from glnem.model.model import Model

_GLM_DYADS = 50_000
_NUISANCE_DYADS = 1_500
_FIRST_STEP = 0.2


class Spectrum(NamedTuple):
    basis: np.ndarray
    outliers: int
    """How many eigenvalues stand out from those of pure noise."""


def residual_spectrum(dyads: Dyads, model: Model, rng: np.random.Generator) -> Spectrum:
    kind, d, observed = dyads.kind, model.components, np.flatnonzero(dyads.seen.weight)
    residual = np.zeros(len(dyads.seen.weight))
    if len(observed):
        sample = dyads.subset(subsample(observed, _GLM_DYADS, rng))
        design = np.vstack([np.ones(sample.design.shape[1]), sample.design])
        fitted = np.linalg.lstsq(design.T, rough_predictor(model.family, sample))[0]
        seen = dyads.subset(observed)
        residual[observed] = (
            rough_predictor(model.family, seen) - fitted[0] - fitted[1:] @ seen.design
        )
    matrix = dyads.matrix(residual)
    matrix -= matrix.mean(axis=0)
    matrix -= matrix.mean(axis=1, keepdims=True)
    if d == 0 or not matrix.any():
        return Spectrum(rng.standard_normal((d, kind.n_ends)), 0)
    basis, values = kind.leading(matrix, d, rng)
    noise = np.sqrt(np.maximum(np.vdot(matrix, matrix) - np.cumsum(values**2), 0) / matrix.size)
    # The spectrum of pure noise ends at its sd times (√n + √m).
    return Spectrum(basis, int((np.abs(values) > 1.15 * noise * np.sqrt(kind.shape).sum()).sum()))


def score_spectrum(
    dyads: Dyads, model: Model, target: Target, rng: np.random.Generator
) -> Spectrum:
    """For a network in tiles, whose `dyads` are too small a sample to show weak components."""
    kind, d = dyads.kind, model.components
    plain, _ = starting_state(dyads, model, Spectrum(np.zeros((0, kind.n_ends)), 0), 0, 1, rng)
    found = residual_directions(dyads, model, target, plain, d, rng)
    basis = found.basis if len(found.basis) else rng.standard_normal((d, kind.n_ends))
    return Spectrum(
        basis / np.linalg.norm(basis, axis=1, keepdims=True), int(found.stands_out.sum())
    )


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
    family, kind, terms = model.family, dyads.kind, len(dyads.to_beta)
    basis, eigenvalue = np.zeros((width, kind.n_ends)), np.zeros(width)
    jitter = 0.05 * rng.standard_normal((k, kind.n_ends)) / kind.by_end(np.sqrt(kind.sizes))
    basis[:k] = orthonormal(kind, spectrum.basis[:k] + jitter)
    observed = np.flatnonzero(dyads.seen.weight)
    # A node's effect needs all of its dyads.
    index = observed if model.node_effects else subsample(observed, _GLM_DYADS, rng)
    sample = dyads.subset(index)
    first, second = kind.ends_of(sample.pairs)
    features = np.vstack([np.ones(len(index)), sample.design, basis[:k, first] * basis[:k, second]])
    precision = np.eye(terms + k) / model.eigenvalue_variance
    precision[:terms, :terms] = dyads.coefficient_precision(model)
    precision *= max(len(index), 1) / max(len(observed), 1)
    free, covariance = np.zeros(len(family.nuisance)), np.eye(len(family.nuisance))
    with np.errstate(all="ignore"):
        glm = Glm(model, sample, features, precision)
        eigenvalue[:k], effect = glm.fitted[terms:], glm.jittered_effect(rng)
        eta = dyads.predictor(glm.fitted[:terms], basis, eigenvalue, effect)
        if family.nuisance and len(observed):
            few = subsample(index, _NUISANCE_DYADS, rng)
            free, covariance = nuisance_mode(model, dyads, few, eta, glm.extra)
    state = State(
        basis=basis,
        eigenvalue=eigenvalue,
        dimension=np.int64(k),
        coefficient=glm.fitted[:terms],
        free=free,
        eta=eta if dyads.count is None else None,
        kernel=np.float64(np.nan),
        normalizer=np.float64(np.nan),
        log_step=np.log(_FIRST_STEP),
        eigenvalue_scale=np.float64(model.eigenvalue_scale),
        effect=effect,
        effect_covariance=None if effect is None else np.diag(glm.effect_variance),
    )
    return state, covariance
