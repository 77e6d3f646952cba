"""The collapsed posterior: exact values in double precision, and forces in single."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array
from glnem.inference.dyads import FILLER, Dyads
from glnem.model.families import Family
from glnem.model.latent import centred_qr, latent_gradients, latent_term
from glnem.model.model import Model

_BLOCK = 128


class Grid(NamedTuple):
    """The data as symmetric matrices, so that a force is matrix products and no scatter."""

    response: Array
    weight: Array
    design: Array
    offset: Array | None


class Target(NamedTuple):
    index: Array
    response: Array
    weight: Array
    design: Array
    offset: Array | None
    grid: Grid
    distinct: Array
    """The distinct responses, sorted, in blocks. Only the first `blocks` hold any."""
    multiplicity: Array
    blocks: Array
    fixed_normalizer: Array
    coefficient_precision: Array
    eigenvalue_scale: Array
    is_laplace: Array
    log_dimension_prior: Array
    dispersion_scale: Array


def build_target(dyads: Dyads, model: Model, width: int, force_dtype: type = np.float32) -> Target:
    n, observed = dyads.n, dyads.weight > 0
    y, trials = dyads.response[observed], dyads.weight[observed]
    if model.family.nuisance:
        values, counts = np.unique(y, return_counts=True)
        capacity, fixed = len(dyads.response) // _BLOCK + 1, 0.0
    else:
        values, counts = np.zeros(0), np.zeros(0, int)
        capacity, fixed = 0, model.family.normalizer(y * trials, (), trials).sum()
    padding = (0, capacity * _BLOCK - len(values))
    distinct = np.pad(values, padding, constant_values=values[-1] if len(values) else FILLER)
    design: np.ndarray = np.empty((len(dyads.design), n, n), force_dtype)
    for k, covariate in enumerate(dyads.design):
        design[k] = dyads.square(covariate, force_dtype)
    grid = Grid(
        response=dyads.square(dyads.response, force_dtype),
        # Forces count every dyad twice, and a self-loop stands in the matrix once.
        weight=dyads.square(dyads.weight, force_dtype, loops=2),
        design=design,
        offset=None if dyads.offset is None else dyads.square(dyads.offset, force_dtype),
    )
    log_dimension_prior = np.full(width + 2, -np.inf)
    log_dimension_prior[: model.components + 1] = model.log_dimension_prior
    return Target(
        index=dyads.rows.astype(np.uint32) * np.uint32(n) + dyads.columns.astype(np.uint32),
        response=dyads.response,
        weight=dyads.weight,
        design=dyads.design,
        offset=dyads.offset,
        grid=grid,
        distinct=distinct.reshape(capacity, _BLOCK),
        multiplicity=np.pad(counts.astype(float), padding).reshape(capacity, _BLOCK),
        blocks=np.int64(-(-len(values) // _BLOCK)),
        fixed_normalizer=np.float64(fixed),
        coefficient_precision=dyads.coefficient_precision(model.coefficient_sd),
        eigenvalue_scale=np.float64(model.eigenvalue_scale),
        is_laplace=np.bool_(model.selects_dimension),
        log_dimension_prior=log_dimension_prior,
        dispersion_scale=np.float64(model.dispersion_scale),
    )


def _add_regression(eta: Array, coefficient: Array, design: Array, offset: Array | None) -> Array:
    # Unrolled, so that XLA fuses it with the family's formula into one pass.
    eta = eta + coefficient[0]
    for k in range(len(design)):
        eta = eta + coefficient[k + 1] * design[k]
    return eta if offset is None else eta + offset


def predictor(target: Target, basis: Array, eigenvalue: Array, coefficient: Array) -> Array:
    latent = latent_term(basis, eigenvalue).ravel().at[target.index].get(mode="promise_in_bounds")
    return _add_regression(latent, coefficient, target.design, target.offset)


def total_kernel(family: Family, target: Target, eta: Array, free: Array) -> Array:
    terms = target.weight * family.kernel(target.response, eta, family.constrain(free))
    return jnp.where(target.weight > 0, terms, 0).sum()


def total_normalizer(family: Family, target: Target, free: Array) -> Array:
    if not family.nuisance:
        return target.fixed_normalizer
    extra = family.constrain(free)

    def add_block(block: Array, total: Array) -> Array:
        return total + target.multiplicity[block] @ family.normalizer(target.distinct[block], extra)

    return jax.lax.fori_loop(0, target.blocks, add_block, 0.0)


def likelihood_force(
    family: Family, grid: Grid, position: tuple[Array, Array, Array], active: Array, extra: Array
) -> tuple[Array, Array, Array]:
    """The log-likelihood's gradient in (raw rows, eigenvalues, coefficients).

    Rounding here cannot bias the chain: leapfrog is reversible and keeps volume under any force
    that depends on the position alone, and the accept step uses the exact density.
    """
    raw, eigenvalue, coefficient, extra = (
        x.astype(grid.response.dtype) for x in (*position, extra)
    )
    basis, whitener = centred_qr(raw, active)
    eta = _add_regression(latent_term(basis, eigenvalue), coefficient, grid.design, grid.offset)
    score = jnp.where(grid.weight > 0, grid.weight * family.score(grid.response, eta, extra), 0)
    by_covariate = grid.design.reshape(len(grid.design), score.size) @ score.ravel()
    # A row of ones gets the intercept's gradient from the same product.
    pulled = jnp.concatenate([basis, jnp.ones_like(basis[:1])]) @ score
    by_coefficient = 0.5 * jnp.concatenate([pulled[-1].sum()[None], by_covariate])
    return *latent_gradients(pulled[:-1], basis, whitener, eigenvalue), by_coefficient
