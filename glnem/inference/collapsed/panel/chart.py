"""The coordinates in which a trajectory moves a panel's deviations, and their sds with them.

A series is the innovations of its posterior, as that would be with the information that warm-up has
measured. So it has one scale in every direction. Where the data are weak it shrinks and stretches
with its sd, and where they are strong it stays, which lets the sd move freely in both cases.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from glnem.arrays import Array
from glnem.inference.collapsed.frames import frames_of, gradients
from glnem.inference.collapsed.mass import ANCHOR_SD, Scales
from glnem.inference.collapsed.panel.pairs import Moving
from glnem.inference.collapsed.state import PanelPosition, PanelTuning, Position, State
from glnem.inference.collapsed.target import Target
from glnem.inference.layouts.base import Structure, in_precision
from glnem.inference.layouts.stack import Stack
from glnem.model.parameters import Parameters
from glnem.model.series import Links
from glnem.network.kinds import Kind


class PanelScores(NamedTuple):
    """The log-likelihood's gradient, with the pair effects' prior."""

    slice_beta: Array
    slice_effect: Array
    profile: Array
    pair_standard: Array
    pair_free: Array


class Chart(NamedTuple):
    kind: Kind
    target: Target
    tuning: PanelTuning
    state: State
    anchor: Array
    """(width): a noisy copy of the log of each component's `rms_weight`."""
    information: Array
    """(time, layer, series)"""

    @classmethod
    def of(
        cls, kind: Kind, target: Target, tuning: PanelTuning, state: State, noise: Array, by: Scales
    ) -> "Chart":
        anchor, information = None, tuning.series_information
        if state.weight is not None:
            anchor = jnp.log(state.rms_weight) + ANCHOR_SD * noise
            of_weights = by.profile_information.T * jnp.exp(-2 * anchor)
            # The anchor's tether holds the weights too.
            of_weights += jnp.exp(-2 * anchor) / (kind.slices * ANCHOR_SD**2)
            information = jnp.hstack([information, of_weights])
        if target.deviations is not None:
            information = target.deviations.by_time(information)
        return cls(kind, target, tuning, state, anchor, information)

    def _links(self, free: Array) -> tuple[Links, Links]:
        """The prior and the approximate posterior."""
        deviations = self.target.deviations
        assert deviations is not None
        groups = deviations.groups(self.kind, len(self.state.eigenvalue))
        # A product, since the derivative of a look-up is slow.
        members = groups == jnp.arange(len(free))[:, None]
        prior = jax.tree.map(
            lambda x: (x[..., None] * members).sum(axis=-2), deviations.links(free)
        )
        return prior, prior.given(self.information)

    @property
    def _is_on(self) -> Array:
        return self.state.active_series(self.information.shape[-1])

    def start(self) -> PanelPosition:
        state, series = self.state, None
        if (deviations := self.target.deviations) is not None:
            joined = deviations.joined(state.slice_beta, state.slice_effect, state.weight)
            series = self._links(state.variation)[1].innovations(joined)
        return PanelPosition(series, state.variation, state.pair_standard, state.pair_free)

    def placed(self, position: PanelPosition) -> tuple[State, Array]:
        """The state there, and the log density of all but the pair effects."""
        state = self.state._replace(pair_standard=position.pairs, pair_free=position.pair_free)
        (pairs, deviations), found = (self.target.pairs, self.target.deviations), 0.0
        if pairs is not None:
            found += pairs.free_log_prior(position.pair_free)
        if deviations is None:
            return state, found
        prior, posterior = self._links(position.variation)
        series = posterior.from_innovations(position.series * self._is_on)
        densities = prior.log_densities(series) + 0.5 * jnp.log(posterior.variance)
        found += (densities * self._is_on).sum() + deviations.free_log_priors(
            position.variation
        ).sum()
        beta, effect, weight = deviations.split(self.kind, series)
        state = state._replace(
            slice_beta=beta, slice_effect=effect, weight=weight, variation=position.variation
        )
        if weight is not None:
            tether = (jnp.log(state.rms_weight) - self.anchor) / ANCHOR_SD
            found -= 0.5 * (state.active * tether**2).sum()
        return state, found

    @staticmethod
    def work(state: State, scores: PanelScores) -> Array:
        """A linear function of the state that has this gradient."""
        values = state.slice_beta, state.slice_effect, state.profile
        each = zip((*values, state.pair_standard, state.pair_free), scores, strict=True)
        return sum((value * score).sum() for value, score in each if value is not None)

    # The mass. The series and the pair effects have the identity.

    def _scaled(self, own: PanelPosition, is_transposed: bool) -> PanelPosition:
        def times(scale: Array, x: Array) -> Array:
            if x is None:
                return None
            return ((scale.mT if is_transposed else scale) * x[..., None, :]).sum(axis=-1)

        return own._replace(
            series=None if own.series is None else own.series * self._is_on,
            variation=times(self.tuning.variation_scale, own.variation),
            pair_free=times(self.tuning.pair_scale, own.pair_free),
        )

    def velocity(self, others: Position, momentum: PanelPosition) -> Position:
        """The nodes' deviations give way to the linear parameters."""
        own, way = self._scaled(momentum, False), self.tuning.compensation
        if way is not None:
            shift = (others.linear[:, None, None, None] * way).sum(axis=0)
            own = own._replace(series=own.series - self._padded(shift))
        return others._replace(panel=own)

    def kick(self, force: Position) -> Position:
        """The transpose of `velocity`. The other parts have their own scales still to come."""
        linear, way = force.linear, self.tuning.compensation
        if way is not None:
            assert self.target.deviations is not None
            own = force.panel.series[..., self.target.deviations.parts(self.kind)[1]]
            linear = linear - way.reshape(len(way), -1) @ own.ravel()
        return force._replace(linear=linear, panel=self._scaled(force.panel, True))

    def _padded(self, of_effects: Array) -> Array:
        assert self.target.deviations is not None
        part = self.target.deviations.parts(self.kind)[1]
        padding = part.start, self.information.shape[-1] - part.stop
        return jnp.pad(of_effects, ((0, 0), (0, 0), padding))

    def force(self, structure: Structure, position: Position, extra: Array) -> Position:
        """As `likelihood_force`, with `PanelScores` in place of the panel's part."""
        kind, target, dimension = self.kind, self.target, self.state.dimension
        layout = target.layout
        assert isinstance(layout, Stack)
        own = self.placed(position.panel)[0]
        given = Parameters(
            position.linear[: len(own.coefficient)], *position[:2], position.effect, extra
        )
        given = given._replace(
            slice_beta=own.slice_beta, slice_effect=own.slice_effect, profile=own.profile
        )
        given = in_precision(given, layout.force_dtype)
        frames = frames_of(kind, given.basis, dimension)
        given = given._replace(basis=frames.basis(kind))
        pooling, follow = self.tuning.pooling, None
        if pooling is not None:
            free = position.linear[len(given.beta) :]
            follow = Moving(target.pairs, layout.pairs, pooling, position.panel, free)
        found = layout.scores(structure, given, pooling and pooling.share, follow)
        by_profile, of_nodes = found.by_profile, found.by_effect
        by_profile = None if by_profile is None else given.eigenvalue[:, None] * by_profile
        by_standard, by_spread, through_pairs = found.by_pairs or (None, None, 0)
        return Position(
            *gradients(kind, frames, given.eigenvalue, found.pulled, dimension),
            jnp.concatenate([found.by_term.sum(axis=0), found.by_free + through_pairs]),
            None if given.effect is None else of_nodes.sum(axis=0),
            PanelScores(
                found.by_term,
                of_nodes,
                by_profile,
                follow and follow.by_dyad(by_standard),
                by_spread,
            ),
        )
