"""A panel's deviations in the sampler.

A trajectory moves a series as the innovations of its posterior, as that would be with the
information that warm-up has measured. So it has one scale in every direction. Where the data are
weak it shrinks and stretches with its sd, and where they are strong it stays, which lets the sd
move freely in both cases.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array
from glnem.inference.collapsed.noise import Noise
from glnem.inference.collapsed.state import State, Tuning
from glnem.inference.collapsed.target import Target
from glnem.inference.collapsed.terms.base import DIFFERENCE, Chart, Measured, spread_scale
from glnem.inference.collapsed.terms.deviation_steps import deviation_steps, included_series
from glnem.inference.collapsed.terms.latent import ANCHOR_SD
from glnem.inference.information.system import System
from glnem.model.linearised import Linearised
from glnem.model.model import Model
from glnem.model.rows import Rows
from glnem.model.series import Links
from glnem.model.terms import Deviations, node_effects
from glnem.model.terms.deviations import NAME


class DeviationTuning(NamedTuple):
    information: Array
    """(slice, series), without the weights'."""
    scale: Array
    """(group, 2, 2): roots of the inverse masses of the unconstrained spreads."""
    way: Array = None
    """(linear, time, layer, end): how far the nodes' series fall as each parameter rises."""

    @staticmethod
    def shifts(
        deviations: Deviations, model: Model, rows: Rows, layout: Any
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """A coefficient that varies trades off with its own deviations, and that of a term which
        is constant within each slice with the intercept's."""
        slices, terms = model.kind.slices, len(rows.to_beta)
        used, varying = rows.seen.is_used.reshape(slices, -1), deviations.varying_terms
        by_term, by_series = np.zeros((terms, terms)), np.zeros((terms, slices, len(varying)))
        for k, x in enumerate(rows.design.reshape(terms - 1, *used.shape), 1):
            level = x[np.arange(slices), used.argmax(axis=1)]
            if 0 in varying and k not in varying and ((x == level[:, None]) | ~used).all():
                by_term[k, k], by_series[k, :, 0] = 1.0, -level
        for series, k in enumerate(varying):
            by_term[k, deviations.coefficients.terms] = deviations.directions[series]
            by_series[k, :, series] = -1.0
        return (by_term, deviations.by_time(by_series)) if varying else None

    @classmethod
    def measured(
        cls, deviations: Deviations, at: Linearised, before: dict[str, Measured]
    ) -> Measured:
        """The nodes' deviations imitate what their lasting effects leave of a linear parameter."""
        information = deviations.information(at)
        found = cls(information, spread_scale(_spread_information(at, information)))
        if not len(deviations.effect_scale):
            return Measured(found)
        lasting, system = before[node_effects.NAME], System(at, deviations.blocks(at)[-1:])
        each = zip(at.falls(), lasting.tuning.imitation.effects, strict=True)
        rights = np.array([system.adjoint(fall - at.through(at.at_dyads(x))) for fall, x in each])
        left = np.diag(at.linear_precision - lasting.taken + lasting.precision)
        following, taken = system.explained(rights, left, 0.01)
        links = deviations.prior(at.model.kind, at.given).of(
            part := deviations.parts(at.model.kind)[1]
        )
        posterior = links.given(deviations.by_time(information[:, part]))
        by_time = deviations.by_time(following.reshape(len(rights), len(information), -1))
        return Measured(found._replace(way=posterior.innovations(by_time)), taken)

    def chart(
        self, target: Target, tuning: Tuning, noise: Noise, state: State, anchor: Array
    ) -> Chart:
        deviations, kind, given = _deviations(target.model), target.model.kind, state.parameters
        information, is_weighted = self.information, given.profile is not None
        if is_weighted:
            # The weights' mass depends on their size, so they are tethered as eigenvalues are.
            tether = jnp.log(given.lasting_share) + ANCHOR_SD * noise.normal(len(anchor))
            of_weights = tuning.latent.profile_information(anchor).T + 1 / (
                kind.slices * ANCHOR_SD**2
            )
            information = jnp.hstack([information, of_weights * jnp.exp(2 * tether)])
        information = deviations.by_time(information)
        first = deviations.unconstrain(given.spreads[NAME])
        # A product, since the derivative of a look-up is slow.
        members = deviations.groups(kind, len(anchor)) == np.arange(len(first))[:, None]

        def links(unconstrained: Array) -> tuple[Links, Links]:
            prior = jax.tree.map(
                lambda x: (x[..., None] * members).sum(axis=-2), deviations.links(unconstrained)
            )
            return prior, prior.given(information)

        start = links(first)[1].innovations(deviations.series(given))
        is_on, part = included_series(given, start.shape[-1]), deviations.parts(kind)[1]

        def placed(state: State, linear: Array, z: Array, of_spread: Array) -> tuple[State, Array]:
            if self.way is not None:
                fall = (linear[:, None, None, None] * self.way).sum(axis=0)
                z -= jnp.pad(fall, ((0, 0), (0, 0), (part.start, z.shape[-1] - part.stop)))
            unconstrained = first + (self.scale * of_spread[:, None, :]).sum(axis=-1)
            prior, posterior = links(unconstrained)
            series = posterior.from_innovations((start + z) * is_on)
            densities = prior.log_densities(series) + 0.5 * jnp.log(posterior.variance)
            found = (densities * is_on).sum() + deviations.unconstrained_log_priors(
                unconstrained
            ).sum()
            moved = deviations.with_series(kind, state.parameters, series)
            if is_weighted:
                apart = (jnp.log(moved.lasting_share) - tether) / ANCHOR_SD
                found -= 0.5 * (given.included * apart**2).sum()
            return state._replace(
                parameters=moved.with_spread(NAME, deviations.constrain(unconstrained))
            ), found

        return Chart((start.shape, first.shape), placed)

    def step(self, target: Target, tuning: Tuning, noise: Noise, state: State) -> State:
        return deviation_steps(target, tuning.umbrella, self.scale, noise, state)


def _deviations(model: Model) -> Deviations:
    assert model.deviations is not None
    return model.deviations


def _spread_information(at: Linearised, information: np.ndarray) -> np.ndarray:
    """(group, 2, 2), where the chart's other coordinates stay as they are."""
    deviations, given = _deviations(at.model), at.given
    groups = deviations.groups(at.model.kind, len(given.eigenvalue))
    if given.profile is not None:
        of_weights = at.by_profile.T * (given.eigenvalue * given.lasting_share) ** 2
        information = np.hstack([information, of_weights])
    information = deviations.by_time(information)
    unconstrained = deviations.unconstrain(given.spreads[NAME])
    standard = (
        deviations.links(unconstrained)
        .of(groups)
        .given(information)
        .innovations(deviations.series(given))
    )

    def parts(unconstrained: np.ndarray) -> np.ndarray:
        prior = deviations.links(unconstrained).of(groups)
        values = (posterior := prior.given(information)).from_innovations(standard)
        volume = 0.5 * np.log(posterior.variance / prior.variance)
        return np.array([values * information**0.5, prior.innovations(values), volume])

    slopes = (
        np.array([parts(unconstrained + DIFFERENCE * x) for x in np.eye(2)]) - parts(unconstrained)
    ) / DIFFERENCE
    found = np.zeros((len(unconstrained), 2, 2))
    np.add.at(found, groups, np.einsum("aptls,bptls->sab", slopes, slopes))
    return found
