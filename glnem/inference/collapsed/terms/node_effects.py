"""The node effects in the sampler, and their covariance."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, exp, materialised
from glnem.inference.collapsed.noise import Noise
from glnem.inference.collapsed.small_algebra import product, small_inverse, small_root
from glnem.inference.collapsed.state import State, Tuning, choose
from glnem.inference.collapsed.target import Target
from glnem.inference.collapsed.terms.base import Chart, Measured, metropolis, shifted
from glnem.inference.collapsed.terms.latent import ANCHOR_SD
from glnem.inference.information.effects import Imitation, exact_shifts
from glnem.inference.layouts.base import Structure
from glnem.model.by_node import ByNode
from glnem.model.linearised import Linearised
from glnem.model.model import Model
from glnem.model.parameters import NODES, Parameters
from glnem.model.rows import Rows
from glnem.model.terms import NodeEffects
from glnem.model.terms.node_effects import NAME, free_entries, scatter
from glnem.network.kinds import Kind


class NodeTuning(NamedTuple):
    imitation: Imitation

    @staticmethod
    def shifts(
        term: NodeEffects, model: Model, rows: Rows, layout: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        found, structure = exact_shifts(rows), Structure(model.family, model.kind)
        return found if rows.index.count is None else layout.confirmed(structure, found)

    @classmethod
    def measured(cls, term: NodeEffects, at: Linearised, before: dict[str, Measured]) -> Measured:
        (imitation, taken), kind = Imitation.at(at), at.model.kind
        prior = ByNode.repeating(kind, np.linalg.inv(at.given.spreads[NAME]))
        return Measured(cls(imitation), taken, imitation.given(kind, prior)[0])

    def chart(
        self, target: Target, tuning: Tuning, noise: Noise, state: State, anchor: Array
    ) -> Chart:
        """The effects give way to the linear parameters, as far as their prior lets them."""
        kind, start = target.model.kind, state.parameters.effect
        if kind.networks:
            return self._with_sds(target.model, noise, state.parameters)
        prior = effect_precision(kind, state.parameters)
        precision, scale, way = self.imitation.given(kind, prior)

        def placed(state: State, linear: Array, z: Array) -> tuple[State, Array]:
            effect = start + scale.times(kind, z - (linear[:, None] * way).sum(axis=0))
            return with_effects(state, effect), 0.0

        def finished(state: State, *_: Array) -> tuple[State, Array]:
            effect = state.parameters.effect
            return state, -0.5 * (effect * prior.times(kind, effect)).sum()

        return Chart((start.shape,), placed, precision, finished)

    def _with_sds(self, model: Model, noise: Noise, given: Parameters) -> Chart:
        """Many nodes with few dyads each hold their sds in place, whether their effects stay or
        their standardised ones. So the sds move too, and each effect follows as far as it rests on
        its prior. The masses are those of an anchor, as in the latent term."""
        kind, covariance, sizes = model.kind, given.spreads[NAME], np.array(model.kind.sizes)
        first = ANCHOR_SD * noise.normal(len(sizes))
        anchor = covariance * jnp.exp(-first[:, None] - first[None])
        prior = ByNode.repeating(kind, small_inverse(anchor))
        precision, scale, way = self.imitation.given(kind, prior)
        share = prior.diagonal / (prior.diagonal + self.imitation.information.diagonal)
        following = jnp.stack([side.sum() for side in kind.split(share)])
        of_sd = (2 * (sizes - following) + ANCHOR_SD**-2) ** -0.5
        start = given.effect * jnp.exp(-share * kind.by_end(first))

        def placed(state: State, linear: Array, z: Array, x: Array) -> tuple[State, Array]:
            assert model.effects is not None
            growth = materialised(jnp.exp(log := first + of_sd * x))
            effect = start + scale.times(kind, z - (linear[:, None] * way).sum(axis=0))
            found = model.effects.log_sd_density(jnp.diagonal(anchor) * growth**2)
            found += (log * (following + 1 - sizes) - 0.5 * (log / ANCHOR_SD) ** 2).sum()
            return with_effects(state, effect, anchor * growth[:, None] * growth[None]), found

        def finished(state: State, linear: Array, z: Array, x: Array) -> tuple[State, Array]:
            effect = state.parameters.effect * exp(share * kind.by_end(log := first + of_sd * x))
            unscaled = effect * kind.by_end(materialised(jnp.exp(-log)))
            found = -0.5 * (unscaled * prior.times(kind, unscaled)).sum()
            return with_effects(state, effect), found

        return Chart((start.shape, first.shape), placed, precision, finished)

    def step(self, target: Target, tuning: Tuning, noise: Noise, state: State) -> State:
        """Hubs pin their effects down, and isolated nodes leave them to the prior. The covariance
        mixes given the effects in the first case, and given standardised effects in the second."""
        model, prior = target.model, effect_precision(target.model.kind, state.parameters)
        state, effect = shifted(
            target,
            target.shifts[NAME],
            lambda x: prior.times(model.kind, x),
            noise,
            state,
            state.parameters.effect,
        )
        covariance = _given_effects(model, noise, effect, state.parameters.spreads[NAME])
        state = with_covariance(model, noise, with_effects(state, effect), covariance)
        *moved, gain = self._walked(model, noise, effect, state.parameters.spreads[NAME])
        gain += _gain_in_groups(model, state.parameters, moved[1])
        proposed = target.evaluated(with_effects(state, *moved))
        return choose(noise.log_uniform() < gain + proposed.gain_over(state), proposed, state)

    def _walked(
        self, model: Model, noise: Noise, effect: Array, covariance: Array
    ) -> tuple[Array, Array, Array]:
        """The effects and their covariance after a random step of its Cholesky factor, in which
        the predictor is linear, and the prior's log ratio.

        The factor's diagonal may change sign, which lets an sd pass through 0.
        """
        assert model.effects is not None
        kind, root = model.kind, small_root(covariance)
        standard = ByNode.repeating(kind, small_inverse(root)).times(kind, effect)
        information = jnp.stack(
            [side.sum() for side in kind.split(self.imitation.information.diagonal)]
        )
        spread = (len(root) * (information + model.effects.sd.scale**-2)) ** -0.5
        walk = noise.normal(*root.shape) * noise.uniform(low=0.7, high=3.0)
        moved = root + spread[:, None] * walk * np.tril(free_entries(kind))
        effect = ByNode.repeating(kind, moved).times(kind, standard)
        proposed = product(moved, moved.T)
        return (
            effect,
            proposed,
            _log_root_prior(model, proposed) - _log_root_prior(model, covariance),
        )


def with_effects(state: State, effect: Array, covariance: Array = None) -> State:
    given = state.parameters.with_levels({NODES: effect})
    return state._replace(
        parameters=given if covariance is None else given.with_spread(NAME, covariance)
    )


def with_covariance(model: Model, noise: Noise, state: State, covariance: Array) -> State:
    """After a reversible step of it that did not know of the group-level terms."""
    if any(term.form.is_shared for term in model.groups):
        is_accepted = noise.log_uniform() < _gain_in_groups(model, state.parameters, covariance)
        covariance = jnp.where(is_accepted, covariance, state.parameters.spreads[NAME])
    return with_effects(state, state.parameters.effect, covariance)


def _gain_in_groups(model: Model, given: Parameters, covariance: Array) -> Array:
    return sum(
        sign * term.log_share_density(given.spreads[term.name], x)
        for term in model.groups
        for sign, x in ((1, covariance), (-1, given.spreads[NAME]))
    )


def effect_precision(kind: Kind, given: Parameters) -> ByNode:
    return ByNode.repeating(kind, small_inverse(given.spreads[NAME]))


def _log_prior(model: Model, covariance: Array, power: float) -> Array:
    """The sds' prior, times (1 - correlation²) to a power."""
    assert model.effects is not None
    variance = jnp.diagonal(covariance)
    dependence = covariance[-1, 0] ** 2 / variance.prod() if len(variance) == 2 else 0.0
    return model.effects.log_sd_density(variance) + power * jnp.log1p(-dependence)


def _log_root_prior(model: Model, covariance: Array) -> Array:
    """Of its Cholesky factor. A correlated second row has the polar coordinates (sd, arccos of the
    correlation)."""
    polar = 0.5 * jnp.log(covariance[-1, -1]) * np.tril(free_entries(model.kind), -1).sum()
    return _log_prior(model, covariance, 0.5) - polar


def _given_effects(model: Model, noise: Noise, effect: Array, covariance: Array) -> Array:
    """The covariance after an inverse-Wishart proposal, of one degree fewer than the nodes."""
    entries = free_entries(kind := model.kind)
    triangle = noise.bartlett(kind.sizes - np.tril(entries).sum(axis=1)) * entries
    root = product(small_root(scatter(kind, effect)), small_inverse(triangle).T)
    proposed = product(root, root.T)
    gain = _log_prior(model, proposed, 1) - _log_prior(model, covariance, 1)
    return jnp.where(noise.log_uniform() < gain, proposed, covariance)


def covariance_given_means(
    model: Model, noise: Noise, means: Array, error: Array, covariance: Array
) -> Array:
    """Random steps with the effects integrated out. `means` measure them, with the variance `error`
    on each side."""
    kind = model.kind
    squares, sizes = scatter(kind, means), np.array(kind.sizes)
    spread = (jnp.sqrt(jnp.diagonal(squares)) / sizes)[:, None] * np.tril(free_entries(kind))

    def log_density(root: Array) -> Array:
        total = (covariance := product(root, root.T)) + jnp.diag(error)
        volume = (sizes * jnp.log(jnp.diagonal(small_root(total)))).sum()
        return (
            _log_root_prior(model, covariance)
            - volume
            - 0.5 * (small_inverse(total) * squares).sum()
        )

    steps = spread * noise.walk(-0.3, *spread.shape)
    root = metropolis(log_density, small_root(covariance), steps, noise)
    return product(root, root.T)
