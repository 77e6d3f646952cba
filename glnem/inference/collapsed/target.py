"""The collapsed posterior: exact values in double precision, and forces in single."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array
from glnem.errors import InputError
from glnem.inference.collapsed.effect_information import exact_shifts
from glnem.inference.collapsed.state import Position, State, Structure
from glnem.inference.dyads import Dyads
from glnem.model.families import Family
from glnem.model.latent import centred_qr, latent_gradients
from glnem.model.model import Model
from glnem.model.observed import FILLER, Observed
from glnem.network.kinds import Kind

_BLOCK = 128


class Grid(NamedTuple):
    """The data as (row, column) matrices, so that a force is matrix products and no scatter."""

    seen: Observed
    design: Array
    """(term, row, column)"""
    offset: Array


class Target(NamedTuple):
    index: Array
    """(dyad): its cell in a flattened matrix."""
    reverse: Array
    """(dyad): the index of its reverse."""
    seen: Observed
    design: Array
    """(term, dyad)"""
    offset: Array
    grid: Grid
    distinct: Array
    """(block, 128): the distinct responses, sorted. Only the first `blocks` hold any."""
    multiplicity: Array
    blocks: Array
    fixed_normalizer: Array
    coefficient_precision: Array
    """(term, term)"""
    eigenvalue_scale: Array
    """If it is learnt, that of its own prior."""
    learns_slab: Array
    is_laplace: Array
    log_dimension_prior: Array
    """(width + 2)"""
    dispersion_scale: Array
    node_scale: Array
    shift_coefficient: Array
    """(shift, term): see `exact_shifts`. None without node effects."""
    shift_effect: Array
    """(shift, end)"""


def build_target(dyads: Dyads, model: Model, width: int, force_dtype: type = np.float32) -> Target:
    seen = dyads.seen
    y, trials = seen.response[seen.weight > 0], seen.weight[seen.weight > 0]
    if model.family.nuisance:
        values, counts = np.unique(y, return_counts=True)
        capacity, fixed = len(seen.response) // _BLOCK + 1, 0.0
    else:
        values, counts = np.zeros(0), np.zeros(0, int)
        capacity, fixed = 0, model.family.normalizer(y * trials, (), trials).sum()
    padding = (0, capacity * _BLOCK - len(values))
    distinct = np.pad(values, padding, constant_values=values[-1] if len(values) else FILLER)
    log_dimension_prior = np.full(width + 2, -np.inf)
    log_dimension_prior[: model.components + 1] = model.log_dimension_prior
    shifts = exact_shifts(dyads) if model.node_effects else (None, None)
    return Target(
        index=np.ravel_multi_index(dyads.pairs, dyads.kind.shape).astype(np.uint32),
        reverse=None if dyads.reverse is None else dyads.reverse.astype(np.uint32),
        seen=seen,
        design=dyads.design,
        offset=dyads.offset,
        grid=_build_grid(dyads, force_dtype),
        distinct=distinct.reshape(capacity, _BLOCK),
        multiplicity=np.pad(counts.astype(float), padding).reshape(capacity, _BLOCK),
        blocks=np.int64(-(-len(values) // _BLOCK)),
        fixed_normalizer=np.float64(fixed),
        coefficient_precision=dyads.coefficient_precision(model),
        eigenvalue_scale=np.float64(model.eigenvalue_scale),
        learns_slab=np.bool_(model.learns_slab),
        is_laplace=np.bool_(model.selects_dimension),
        log_dimension_prior=log_dimension_prior,
        dispersion_scale=np.float64(model.dispersion_scale),
        node_scale=np.float64(model.node_scale),
        shift_coefficient=shifts[0],
        shift_effect=shifts[1],
    )


def _build_grid(dyads: Dyads, dtype: type) -> Grid:
    def matrix(values: np.ndarray | None, summed: bool = False) -> np.ndarray | None:
        return None if values is None else dyads.matrix(values, dtype, summed)

    design: np.ndarray = np.empty((len(dyads.design), *dyads.kind.shape), dtype)
    for k, covariate in enumerate(dyads.design):
        design[k] = matrix(covariate)
    response, weight, *reverse = dyads.seen
    seen = Observed(matrix(response), matrix(weight, summed=True), *map(matrix, reverse))
    return Grid(seen, design, matrix(dyads.offset))


def _add_regression(eta: Array, coefficient: Array, design: Array, offset: Array | None) -> Array:
    # Unrolled, so that XLA fuses it with the family's formula into one pass.
    eta = eta + coefficient[0]
    for k in range(len(design)):
        eta = eta + coefficient[k + 1] * design[k]
    return eta if offset is None else eta + offset


def _node_terms(kind: Kind, basis: Array, eigenvalue: Array, effect: Array | None) -> Array:
    latent = kind.latent(basis, eigenvalue)
    return latent if effect is None else latent + kind.additive(effect)


def _take(values: Array, index: Array) -> Array:
    return values.at[index].get(mode="promise_in_bounds")


def at_dyads(target: Target, matrix: Array) -> Array:
    return _take(matrix.ravel(), target.index)


def total_kernel(family: Family, target: Target, eta: Array, free: Array) -> Array:
    reverse = None if target.reverse is None else _take(eta, target.reverse)
    return family.joint_kernel(target.seen, eta, reverse, family.constrain(free)).sum()


def evaluated(structure: Structure, target: Target, state: State) -> State:
    """`state` with the predictor and the kernel that its parameters give."""
    terms = _node_terms(structure.kind, state.basis, state.eigenvalue, state.effect)
    eta = _add_regression(at_dyads(target, terms), state.coefficient, target.design, target.offset)
    return state._replace(eta=eta, kernel=total_kernel(structure.family, target, eta, state.free))


def total_normalizer(family: Family, target: Target, free: Array) -> Array:
    if not family.nuisance:
        return target.fixed_normalizer
    extra = family.constrain(free)

    def add_block(block: Array, total: Array) -> Array:
        return total + target.multiplicity[block] @ family.normalizer(target.distinct[block], extra)

    return jax.lax.fori_loop(0, target.blocks, add_block, 0.0)


def likelihood_force(
    structure: Structure, grid: Grid, position: Position, active: Array, extra: Array
) -> Position:
    """The log-likelihood's gradient.

    Rounding here cannot bias the chain: leapfrog is reversible and keeps volume under any force
    that depends on the position alone, and the accept step uses the exact density.
    """
    family, kind = structure
    (raw, eigenvalue, linear, effect), extra = jax.tree.map(
        lambda x: x.astype(grid.seen.response.dtype), (position, extra)
    )
    bases, whiteners = zip(*(centred_qr(side, active) for side in kind.split(raw)), strict=True)
    basis = kind.join(list(bases))
    eta = _add_regression(
        _node_terms(kind, basis, eigenvalue, effect), linear, grid.design, grid.offset
    )
    score = family.joint_score(grid.seen, eta, eta.T, extra)
    by_covariate = grid.design.reshape(len(grid.design), score.size) @ score.ravel()
    # A row of ones gets the gradients of the node effects and the intercept from the same product.
    pulled = kind.pull(jnp.concatenate([basis, jnp.ones_like(basis[:1])]), score)
    by_raw, by_eigenvalue = zip(
        *(
            latent_gradients(*side, eigenvalue)
            for side in zip(kind.split(pulled[:-1]), bases, whiteners, strict=True)
        ),
        strict=True,
    )
    by_linear = [
        0.5 * pulled[-1].sum()[None],
        by_covariate / kind.cells_a_dyad,
        family.free_score(grid.seen, eta, eta.T, extra),
    ]
    return Position(
        kind.join(list(by_raw)),
        sum(by_eigenvalue),
        jnp.concatenate(by_linear),
        None if effect is None else pulled[-1],
    )


def with_likelihood(state: State, model: Model, target: Target) -> State:
    """Fill in the totals with NumPy, which needs no compilation."""
    state = jax.tree.map(np.asarray, state)
    family, reverse = model.family, None if target.reverse is None else state.eta[target.reverse]
    extra = family.constrain(state.free)
    with np.errstate(all="ignore"):
        kernel = family.joint_kernel(target.seen, state.eta, reverse, extra).sum()
        normalizer = target.fixed_normalizer
        for block in range(target.blocks):
            normalizer += target.multiplicity[block] @ family.normalizer(
                target.distinct[block], extra
            )
    if not np.isfinite(kernel + normalizer):
        raise InputError(
            f"The {family.name} likelihood overflows on these data. Rescale the weights, and "
            "check that the offset is on the link's scale (a logarithm, for counts)."
        )
    return state._replace(kernel=np.float64(kernel), normalizer=np.float64(normalizer))
