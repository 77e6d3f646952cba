"""The collapsed posterior, for compiled code: exact values in double precision, and forces."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from glnem.arrays import Array
from glnem.inference.collapsed.frames import frames_of, gradients
from glnem.inference.collapsed.panel.pairs import Conditional
from glnem.inference.collapsed.state import Pooling, Position, State
from glnem.inference.layouts.base import Layout, Structure, in_precision
from glnem.inference.layouts.stack import levels
from glnem.model.families import Family
from glnem.model.parameters import Parameters
from glnem.model.terms import Deviations, Latent, NodeEffects, PairEffects, Regression


class Target(NamedTuple):
    layout: Layout
    distinct: Array
    """(block, BLOCK): the distinct responses, sorted. Only the first `blocks` hold any."""
    multiplicity: Array
    blocks: Array
    fixed_normalizer: Array
    regression: Regression
    """Of the standardised design."""
    effects: NodeEffects | None
    latent: Latent
    log_dimension_prior: Array
    """(width + 2)"""
    dispersion_scale: Array
    shift_coefficient: Array
    """(shift, term): see `exact_shifts`. None without node effects."""
    shift_effect: Array
    """(shift, end)"""
    deviations: Deviations | None = None
    slice_shifts: Any = None
    """Likewise, as (shift, term) and (shift, slice, varying coefficient)."""
    pairs: PairEffects | None = None
    pooling: Pooling | None = None
    """That of the tuning, within a batch."""


def as_in_prior(family: Family, coefficient: Array, free: Array) -> Array:
    """With the intercept that its prior is on."""
    return coefficient + family.origin(free) * (jnp.arange(len(coefficient)) == 0)


def total_kernel(structure: Structure, target: Target, state: State, free: Array) -> Array:
    """At the state's predictors, and in the precision of `free`."""
    given = in_precision(state._replace(free=free).given(structure.family), free.dtype)
    return target.layout.kernel(structure, given, state.held)


def evaluated(structure: Structure, target: Target, state: State) -> State:
    """`state` with the kernel that its parameters give. Any pair effects follow the others."""
    given = state.given(structure.family)._replace(pair_effect=None)
    held = target.layout.held(structure.kind, given)
    if target.pairs is not None:
        effect, densities = _conditional(target, state, held).effects(state.pair_standard)
        held = held + effect[:, None]
        state = state._replace(pair_effect=effect, pair_prior=densities.sum())
    state = state._replace(held=held)
    return state._replace(kernel=total_kernel(structure, target, state, state.free))


def _conditional(target: Target, state: State, others: Array) -> Conditional:
    assert target.pairs is not None and target.pooling is not None
    level = levels(target.pooling.share, others)
    return Conditional.of(target.pairs, target.pooling.given(state.free), state.pair_free, level)


def with_standard_pairs(target: Target, state: State) -> State:
    conditional = _conditional(target, state, state.held - state.pair_effect[:, None])
    standard = conditional.standardised(state.pair_effect)
    return state._replace(pair_standard=standard, pair_prior=conditional.effects(standard)[1].sum())


def total_normalizer(family: Family, target: Target, free: Array) -> Array:
    if not family.nuisance:
        return target.fixed_normalizer
    extra = family.constrain(free)

    def add_block(block: Array, before: Array) -> Array:
        return before + target.multiplicity[block] @ family.normalizer(
            target.distinct[block], extra
        )

    return jax.lax.fori_loop(0, target.blocks, add_block, 0.0)


def likelihood_force(
    structure: Structure, layout: Layout, position: Position, dimension: Array, extra: Array
) -> Position:
    """The log-likelihood's gradient.

    Rounding here cannot bias the chain: leapfrog is reversible and keeps volume under any force
    that depends on the position alone, and the accept step uses the exact density.
    """
    kind = structure.kind
    (raw, eigenvalue, linear, effect), extra = in_precision(
        (position[:4], extra), layout.force_dtype
    )
    basis = (frames := frames_of(kind, raw, dimension)).basis(kind)
    # A row of ones gets the gradients of the node effects and the intercept from one product.
    vectors = jnp.concatenate([basis, jnp.ones_like(basis[:1])])
    given = Parameters(linear, basis, eigenvalue, effect, extra)
    pulled, *by_others = layout.scores(structure, given, vectors)
    return Position(
        *gradients(kind, frames, eigenvalue, pulled[:-1], dimension),
        jnp.concatenate([0.5 * pulled[-1].sum()[None], *by_others]),
        None if effect is None else pulled[-1],
    )
