"""Dispersions that vary, in the sampler.

Their gradient needs the normalizers, which are dear. So they stay out of the main trajectory, and
have a short one of their own, with their sds and the family's other nuisance parameters.

A level moves as its standardised distance from the mean that it would have under the normal
likelihood that warm-up has fitted. Its sd then moves freely, also where nodes are alike.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, in_any_chain, materialised
from glnem.inference.collapsed.integrator import integrated, judged
from glnem.inference.collapsed.noise import Noise
from glnem.inference.collapsed.state import State, Tuning, choose
from glnem.inference.collapsed.target import Target
from glnem.inference.collapsed.terms.base import Chart, Measured
from glnem.inference.information.dispersions import DispersionScores
from glnem.model.linearised import Linearised
from glnem.model.model import Model
from glnem.model.rows import Rows
from glnem.model.terms.dispersions import NAME, Dispersions, levels, with_levels

_LENGTH = 1.6
_MOST_PAIRS = 4
_PERIOD = 3
"""In iterations. If they moved more rarely, an sd near 0 would converge last."""


class DispersionTuning(NamedTuple):
    information: Array
    """(level)"""
    shares: Array
    """(level), as in `DispersionScores`."""
    natural: Array
    """(level): the information times the most likely value, where `unconstrained` is 0."""
    way: Array
    """(nuisance parameter, level): how far that falls as each rises."""
    scale: Array
    """A root of the inverse mass of the nuisance parameters."""
    sd_unit: Array
    """(group): about the smallest sd that the data can tell from 0. An sd moves as the arsinh of
    its ratio to this, so it passes through 0 where its logarithm would wander off."""
    sd_scale: Array
    """(group): the root of the inverse mass of that."""

    @staticmethod
    def shifts(term: Dispersions, model: Model, rows: Rows, layout: Any) -> None:
        return None

    @classmethod
    def measured(cls, term: Dispersions, at: Linearised, before: dict[str, Measured]) -> Measured:
        found, given = DispersionScores.of(at), at.given
        information, (following, precision) = found.information, found.response()
        prior = term.by_level(given.spreads[NAME] ** -2)
        # The gradient of a sample is mostly noise.
        natural = information * levels(given) + found.gradients()[1] * (at.rows.index.count is None)
        way, known = following * (information + prior), information / (information + prior)
        tuning = cls(
            information,
            found.shares,
            natural + at.model.family.unconstrain(given.auxiliary) @ way,
            way,
            np.linalg.cholesky(np.linalg.inv(precision)),
            (term.totals(information**2) + term.scale**-4) ** -0.25,
            (2 * term.totals(known**2) + 1.5) ** -0.5,
        )
        return Measured(tuning)

    def chart(
        self, target: Target, tuning: Tuning, noise: Noise, state: State, anchor: Array
    ) -> Chart:
        return Chart((), lambda state, _: (state, 0.0))

    def step(self, target: Target, tuning: Tuning, noise: Noise, state: State) -> State:
        origin, placed = self._coordinates(target, noise, state)
        first, threshold = [noise.normal(*x.shape) for x in origin], noise.log_uniform()
        step = jnp.exp(state.log_nuisance_step) * noise.uniform(low=0.7, high=1.2)
        pairs = jnp.clip(jnp.floor(_LENGTH / (2 * step) + noise.uniform()), 1, _MOST_PAIRS)

        def evaluated(position: Any) -> tuple[State, Array]:
            there, log_prior = placed(position)
            there = there._replace(kernel=target.kernel(there), normalizer=target.normalizer(there))
            return there, log_prior + there.kernel + there.normalizer

        def moved() -> State:
            steps = 2 * pairs.astype(int)
            end, gain = integrated(lambda x: evaluated(x)[1], origin, first, step, steps)
            proposed, density = evaluated(end)
            gain += density - placed(origin)[1] - state.kernel - state.normalizer
            gain, _, log_step = judged(gain, state.log_nuisance_step, tuning)
            return choose(threshold < gain, proposed, state)._replace(log_nuisance_step=log_step)

        is_due = state.turn == 0
        found = jax.lax.cond(
            in_any_chain(is_due), lambda: choose(is_due, moved(), state), lambda: state
        )
        return found._replace(turn=(state.turn + 1) % _PERIOD)

    def _coordinates(self, target: Target, noise: Noise, state: State) -> tuple[list[Array], Any]:
        """Their origin, and a function from them to the state and its log prior."""
        model, given, term = target.model, state.parameters, target.model.dispersions
        assert term is not None
        now, sd = levels(given), given.spreads[NAME]
        # The likelihood does not see a group's mean, which is therefore drawn from its prior.
        standard = now * term.by_level(1 / sd) + term.by_level(
            noise.normal(len(sd)) / term.sizes**0.5
        )

        def conditional(sd: Array, unconstrained: Array) -> tuple[Array, Array]:
            """The mean and the variance of each level over its sd."""
            variance = materialised(1 / (1 + self.information * sd**2))
            natural = self.natural - sum(
                x * way for x, way in zip(unconstrained, self.way, strict=True)
            )
            return variance * sd * natural, variance

        mean, variance = conditional(term.by_level(sd), state.unconstrained)
        start, first = materialised(
            ((standard - mean) / jnp.sqrt(variance), jnp.arcsinh(sd / self.sd_unit))
        )

        def placed(position: Any) -> tuple[State, Array]:
            z, of_sd, of_nuisance = position
            unconstrained = state.unconstrained + (self.scale * of_nuisance[None]).sum(axis=1)
            growth = materialised(jnp.exp(first + self.sd_scale * of_sd))
            by_level = materialised(term.by_level(sd := 0.5 * self.sd_unit * (growth - 1 / growth)))
            mean, variance = conditional(by_level, unconstrained)
            standard = materialised(mean + jnp.sqrt(variance) * (start + z))
            values = materialised(term.centred(by_level * standard))
            unconstrained -= (self.shares * (values - now)).sum() * np.eye(len(unconstrained))[0]
            moved = with_levels(model.kind, given, values).with_spread(NAME, jnp.abs(sd))
            there = state._replace(parameters=moved).with_unconstrained(model.family, unconstrained)
            found = (term.log_sd_density(sd) + jnp.log(growth + 1 / growth)).sum()
            found += 0.5 * (jnp.log(variance) - standard**2).sum()
            found += model.family.unconstrained_log_prior(unconstrained, model.dispersion_scale)
            return there, found - term.floor_penalty(values, there.parameters.auxiliary)

        return [*map(jnp.zeros_like, (now, sd, state.unconstrained))], placed
