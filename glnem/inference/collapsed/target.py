"""The collapsed posterior for compiled code: values in double precision, and gradients."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from glnem.arrays import Array, materialised, tree_map
from glnem.inference.collapsed.following import Conditional, Moving, Pairing, Pooling
from glnem.inference.collapsed.state import StandardPairs, State
from glnem.inference.layouts.base import Structure, in_precision, over_slices
from glnem.model.model import Model
from glnem.model.parameters import PAIRS
from glnem.model.terms import pair_effects

_STATIC = ["family", "kind"]
jax.tree_util.register_dataclass(
    Model, [name for name in Model.__annotations__ if name not in _STATIC], _STATIC
)


class Target(NamedTuple):
    model: Model
    """For the standardised design."""
    layout: Any
    distinct: Array
    """(block, BLOCK): the distinct responses, sorted. Only the first `blocks` hold any."""
    multiplicity: Array
    blocks: Array
    fixed_normalizer: Array
    log_dimension_prior: Array
    """(width + 2)"""
    shifts: dict[str, tuple[Array, ...]]
    """For some grouped terms, directions that leave every predictor as it is: (shift, term) in the
    coefficients, and (shift, …) in their levels. A term may add what else it has found out."""
    pairing: Pairing | None
    """If there are pair effects."""
    pooling: Pooling | None = None
    """That of the tuning, within an iteration."""
    arranged_pooling: Any = None
    """The same as the `pairing` arranges it, for gradients."""

    @property
    def structure(self) -> Structure:
        return Structure(self.model.family, self.model.kind)

    def beta(self, state: State) -> Array:
        """With the intercept that its prior is on."""
        beta = state.parameters.beta
        return beta + self.model.family.origin(state.unconstrained) * (jnp.arange(len(beta)) == 0)

    def kernel(self, state: State) -> Array:
        """At its `held` predictors, and in the precision of its nuisance parameters."""
        given = in_precision(state.parameters, state.unconstrained.dtype)
        return self.layout.kernel(self.structure, given, state.held)

    def normalizer(self, state: State) -> Array:
        if self.model.dispersions is not None:
            return self.layout.normalizer(self.structure, state.parameters)
        family, auxiliary = self.model.family, state.parameters.auxiliary

        def add(block: Array, total: Array) -> Array:
            return total + self.multiplicity[block] @ family.normalizer(
                self.distinct[block], auxiliary
            )

        return jax.lax.fori_loop(0, self.blocks, add, 0.0)

    def evaluated(self, state: State) -> State:
        """With the kernel that its parameters give. Any pair effects follow the others."""
        held = self.layout.held(self.model.kind, materialised(state.parameters.without(PAIRS)))
        if state.pairs is not None:
            effect, densities = self._conditional(state, held).effects(state.pairs.values)
            held, pairs = _plus(held, effect), state.pairs._replace(log_prior=densities.sum())
            state = state._replace(
                parameters=state.parameters.with_levels({PAIRS: effect}), pairs=pairs
            )
        state = state._replace(held=held)
        return state._replace(kernel=self.kernel(state))

    def _conditional(self, state: State, others: Array) -> Conditional:
        assert self.model.pairs is not None and self.pooling is not None
        pooling, spread = self.pooling, state.parameters.spreads[pair_effects.NAME]
        level = over_slices(pooling.share * others.reshape(pooling.share.shape))
        return Conditional.of(
            self.model.pairs, pooling.given(state.unconstrained), spread, materialised(level)
        )

    def following(self, pooling: Pooling, state: State) -> tuple["Target", State]:
        """For an iteration in which the pair effects follow the other terms."""
        assert self.pairing is not None
        target = self._replace(pooling=pooling, arranged_pooling=self.pairing.arranged(pooling))
        effect = state.parameters.levels[PAIRS]
        conditional = target._conditional(state, _plus(state.held, -effect))
        values = conditional.standardised(effect)
        pairs = StandardPairs(values, conditional.effects(values)[1].sum())
        return target, state._replace(pairs=pairs)

    def tangent(self, state: State) -> Array:
        """A linear function of the state, with the gradient of what `gain_over` compares.

        Rounding here cannot bias the chain: leapfrog is reversible and keeps volume under any
        gradient that depends on the position alone, and the accept step uses the exact density.
        """
        unconstrained = state.unconstrained[
            : len(state.unconstrained) * self.model.family.moves_with_mean
        ]
        variables, following = state.parameters._replace(auxiliary=unconstrained), None
        if self.model.pairs is not None and self.pairing is not None:
            variables = variables.with_levels({PAIRS: state.pairs.values})
            moved = state.pairs.values, variables.spreads[pair_effects.NAME], unconstrained
            following = Moving(
                self.model.pairs, self.pairing, self.arranged_pooling, *jax.lax.stop_gradient(moved)
            )
        given = jax.lax.stop_gradient(state.parameters.without(PAIRS))
        given = materialised(in_precision(given, self.layout.gradient_dtype))
        gradient = self.layout.gradient(self.structure, given, following)
        return sum(jax.tree.leaves(tree_map(lambda a, b: (a * b).sum(), gradient, variables)))


def _plus(held: Array, effect: Array) -> Array:
    """Each dyad's effect is added in every slice."""
    return (held.reshape(-1, len(effect)) + materialised(effect)).ravel()
