"""The collapsed posterior: exact values in double precision, and forces in single."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array
from glnem.errors import InputError
from glnem.inference.collapsed import sweeps
from glnem.inference.collapsed.state import Position, State
from glnem.inference.dyads import Dyads
from glnem.inference.effect_information import exact_shifts
from glnem.inference.responses import Responses
from glnem.inference.runtime import here
from glnem.inference.tile_cells import Factors, Structure, factors_of
from glnem.inference.tiles import Tiles
from glnem.model.families import Family
from glnem.model.latent import centred_qr, latent_gradients
from glnem.model.model import Model
from glnem.model.observed import FILLER, Observed
from glnem.network.kinds import Kind

_BLOCK = 128
_WHOLE = "index", "reverse", "seen", "design", "offset", "grid"


class Grid(NamedTuple):
    """The data as (row, column) matrices, so that a force is matrix products and no scatter."""

    seen: Observed
    design: Array
    """(term, row, column)"""
    offset: Array


class Target(NamedTuple):
    """The data, as flat arrays and a grid, or else as tiles."""

    index: Array
    """(dyad): its cell in a flattened matrix."""
    reverse: Array
    """(dyad): the index of its reverse."""
    seen: Observed
    design: Array
    """(term, dyad)"""
    offset: Array
    grid: Grid | None
    tiles: Tiles | None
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

    @property
    def for_forces(self) -> Any:
        return self.grid or self.tiles


class Tiled(NamedTuple):
    """A network too large for whole matrices. Its `Dyads` are then only a sample, to tune by."""

    tiles: Tiles
    responses: Responses


def build_target(
    dyads: Dyads,
    model: Model,
    width: int,
    force_dtype: type = np.float32,
    tiled: Tiled | None = None,
) -> Target:
    values, counts, fixed = (
        tiled.responses if tiled else Responses.of_dyads(model.family, dyads.seen)
    )
    capacity = (len(values if tiled else dyads.seen.response) // _BLOCK + 1) * bool(
        model.family.nuisance
    )
    padding = (0, capacity * _BLOCK - len(values))
    distinct = np.pad(values, padding, constant_values=values[-1] if len(values) else FILLER)
    shifts = exact_shifts(dyads) if model.node_effects else (None, None)
    if tiled and model.node_effects:
        shifts = sweeps.confirmed(Structure(model.family, model.kind), tiled.tiles, *shifts)
    return Target(
        **(dict.fromkeys(_WHOLE) if tiled else _whole_layout(dyads, force_dtype)),
        tiles=tiled.tiles if tiled else None,
        distinct=distinct.reshape(capacity, _BLOCK),
        multiplicity=np.pad(counts.astype(float), padding).reshape(capacity, _BLOCK),
        blocks=np.int64(-(-len(values) // _BLOCK)),
        fixed_normalizer=np.float64(fixed),
        coefficient_precision=dyads.coefficient_precision(model),
        eigenvalue_scale=np.float64(model.eigenvalue_scale),
        learns_slab=np.bool_(model.learns_slab),
        is_laplace=np.bool_(model.selects_dimension),
        log_dimension_prior=padded_dimension_prior(model, width),
        dispersion_scale=np.float64(model.dispersion_scale),
        node_scale=np.float64(model.node_scale),
        shift_coefficient=shifts[0],
        shift_effect=shifts[1],
    )


def padded_dimension_prior(model: Model, width: int) -> np.ndarray:
    padding = (0, width + 1 - model.components)
    return np.pad(model.log_dimension_prior, padding, constant_values=-np.inf)


def _whole_layout(dyads: Dyads, force_dtype: type) -> dict[str, Any]:
    index = np.ravel_multi_index(dyads.pairs, dyads.kind.shape).astype(np.uint32)
    reverse = None if dyads.reverse is None else dyads.reverse.astype(np.uint32)
    arrays = index, reverse, dyads.seen, dyads.design, dyads.offset, _build_grid(dyads, force_dtype)
    return dict(zip(_WHOLE, arrays, strict=True))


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


def _at_dyads(target: Target, matrix: Array) -> Array:
    return _take(matrix.ravel(), target.index)


def factors_at(kind: Kind, tiles: Tiles, state: State, dtype: Any = np.float64) -> Factors:
    parameters = state.coefficient, state.basis, state.eigenvalue, state.effect
    return factors_of(kind, tiles, *jax.tree.map(lambda x: x.astype(dtype), parameters))


def total_kernel(structure: Structure, target: Target, state: State, free: Array) -> Array:
    """At the state's predictors, and in the precision of `free`."""
    if target.tiles is not None:
        factors = factors_at(structure.kind, target.tiles, state, free.dtype)
        return sweeps.total_kernel(structure, target.tiles, factors, free)
    seen, eta = jax.tree.map(
        lambda x: x if x.dtype == bool else x.astype(free.dtype), (target.seen, state.eta)
    )
    reverse = None if target.reverse is None else _take(eta, target.reverse)
    return structure.family.joint_kernel(seen, eta, reverse, structure.family.constrain(free)).sum()


def evaluated(structure: Structure, target: Target, state: State) -> State:
    """`state` with the predictor and the kernel that its parameters give."""
    if target.tiles is None:
        terms = _node_terms(structure.kind, state.basis, state.eigenvalue, state.effect)
        eta = _at_dyads(target, terms)
        state = state._replace(
            eta=_add_regression(eta, state.coefficient, target.design, target.offset)
        )
    return state._replace(kernel=total_kernel(structure, target, state, state.free))


def with_effect(structure: Structure, target: Target, state: State, effect: Array) -> State:
    """The same, where only the node effects have changed."""
    if target.tiles is None:
        change = _at_dyads(target, structure.kind.additive(effect - state.effect))
        state = state._replace(eta=state.eta + change)
    state = state._replace(effect=effect)
    return state._replace(kernel=total_kernel(structure, target, state, state.free))


def total_normalizer(family: Family, target: Target, free: Array) -> Array:
    if not family.nuisance:
        return target.fixed_normalizer
    extra = family.constrain(free)

    def add_block(block: Array, total: Array) -> Array:
        return total + target.multiplicity[block] @ family.normalizer(target.distinct[block], extra)

    return jax.lax.fori_loop(0, target.blocks, add_block, 0.0)


def _grid_scores(
    structure: Structure, grid: Grid, eta: Array, extra: Array, vectors: Array
) -> sweeps.Scores:
    family, kind = structure
    score = family.joint_score(grid.seen, eta, eta.T, extra)
    by_covariate = grid.design.reshape(len(grid.design), score.size) @ score.ravel()
    by_free = family.free_score(grid.seen, eta, eta.T, extra)
    return sweeps.Scores(
        kind.pull(vectors, score), *(x / kind.cells_a_dyad for x in (by_covariate, by_free))
    )


def likelihood_force(
    structure: Structure, data: Grid | Tiles, position: Position, active: Array, extra: Array
) -> Position:
    """The log-likelihood's gradient.

    Rounding here cannot bias the chain: leapfrog is reversible and keeps volume under any force
    that depends on the position alone, and the accept step uses the exact density.
    """
    kind, dtype = structure.kind, data.seen.response.dtype if isinstance(data, Grid) else np.float32
    (raw, eigenvalue, linear, effect), extra = jax.tree.map(
        lambda x: x.astype(dtype), (position, extra)
    )
    bases, whiteners = zip(*(centred_qr(side, active) for side in kind.split(raw)), strict=True)
    basis = kind.join(list(bases))
    # A row of ones gets the gradients of the node effects and the intercept from the same product.
    vectors = jnp.concatenate([basis, jnp.ones_like(basis[:1])])
    if isinstance(data, Grid):
        terms = _node_terms(kind, basis, eigenvalue, effect)
        eta = _add_regression(terms, linear, data.design, data.offset)
        pulled, *by_others = _grid_scores(structure, data, eta, extra, vectors)
    else:
        factors = factors_of(kind, data, linear, basis, eigenvalue, effect)
        pulled, *by_others = sweeps.scores(structure, data, factors, extra, vectors)
    by_raw, by_eigenvalue = zip(
        *(
            latent_gradients(*side, eigenvalue)
            for side in zip(kind.split(pulled[:-1]), bases, whiteners, strict=True)
        ),
        strict=True,
    )
    return Position(
        kind.join(list(by_raw)),
        sum(by_eigenvalue),
        jnp.concatenate([0.5 * pulled[-1].sum()[None], *by_others]),
        None if effect is None else pulled[-1],
    )


def predictors(dyads: Dyads, state: State) -> np.ndarray:
    if state.eta is not None:
        return np.asarray(state.eta)
    parameters = state.coefficient, state.basis, state.eigenvalue, state.effect
    return dyads.predictor(*jax.tree.map(np.asarray, parameters))


def with_likelihood(state: State, model: Model, target: Target) -> State:
    """Fill in the totals, where possible with NumPy, which needs no compilation."""
    state, family = jax.tree.map(np.asarray, state), model.family
    extra = family.constrain(state.free)
    with np.errstate(all="ignore"):
        if target.tiles is None:
            reverse = None if target.reverse is None else state.eta[target.reverse]
            kernel = family.joint_kernel(target.seen, state.eta, reverse, extra).sum()
        else:
            given = target.tiles, factors_at(model.kind, target.tiles, state), state.free
            kernel = float(sweeps.compiled_kernel(Structure(family, model.kind), *here(given)))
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
