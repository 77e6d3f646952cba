"""The pair effects in the sampler. They follow the other terms, as `following` describes."""

from typing import Any, NamedTuple

import numpy as np

from glnem.arrays import Array
from glnem.inference.collapsed.following import Conditional, Pooling
from glnem.inference.collapsed.noise import Noise
from glnem.inference.collapsed.state import State, Tuning
from glnem.inference.collapsed.target import Target
from glnem.inference.collapsed.terms.base import DIFFERENCE, Chart, Measured, spread_scale
from glnem.model.linearised import Linearised
from glnem.model.model import Model
from glnem.model.parameters import PAIRS
from glnem.model.rows import Rows
from glnem.model.terms.pair_effects import NAME, PairEffects


class PairTuning(NamedTuple):
    pooling: Pooling
    scale: Array
    """A root of the inverse mass of the unconstrained spread."""

    @staticmethod
    def shifts(term: PairEffects, model: Model, rows: Rows, layout: Any) -> None:
        return None

    @classmethod
    def measured(cls, term: PairEffects, at: Linearised, before: dict[str, Measured]) -> Measured:
        """The information about the spread comes from the pairs' squared scores."""
        profile, effect = at.information.pairs, at.given.levels[PAIRS]
        pairs, measured, score = profile.pairs, profile.measured, profile.summed(at.score)
        share = at.weights / np.maximum(measured.diagonal, 1e-300)
        level = (share * at.by_slice(at.eta)).sum(axis=0)
        raw = profile.information.with_unconstrained
        with_unconstrained = np.reshape(
            [*map(profile.summed, () if raw is None else raw)], (-1, len(level))
        )
        natural = measured.times(pairs, level) + score
        pooling = Pooling(share.astype(np.float32), measured, natural, with_unconstrained)

        def conditional(unconstrained: np.ndarray) -> Conditional:
            return Conditional.of(pairs, pooling, pairs.constrain(unconstrained), level - effect)

        def density(unconstrained: np.ndarray) -> np.ndarray:
            moved, densities = conditional(unconstrained).effects(standard)
            return densities + score * moved

        standard = conditional(
            unconstrained := pairs.unconstrain(at.given.spreads[NAME])
        ).standardised(effect)
        steps = DIFFERENCE * np.eye(len(unconstrained))
        slopes = np.array([density(unconstrained + x) - density(unconstrained - x) for x in steps])
        slopes = (slopes - slopes.mean(axis=1, keepdims=True)) / (2 * DIFFERENCE)
        both = (slopes + pairs.twin(slopes)) / 2
        scale = spread_scale(both @ both.T * (1 + pairs.has_reverse))
        return Measured(cls(pooling.given(-at.model.family.unconstrain(at.given.auxiliary)), scale))

    def chart(
        self, target: Target, tuning: Tuning, noise: Noise, state: State, anchor: Array
    ) -> Chart:
        """The density of the effects themselves comes with the likelihood."""
        pairs, start = target.model.pairs, state.pairs
        assert pairs is not None
        first = pairs.unconstrain(state.parameters.spreads[NAME])

        def placed(state: State, linear: Array, z: Array, of_spread: Array) -> tuple[State, Array]:
            unconstrained = first + (self.scale * of_spread[None, :]).sum(axis=1)
            given = state.parameters.with_spread(NAME, pairs.constrain(unconstrained))
            state = state._replace(parameters=given, pairs=start._replace(values=start.values + z))
            return state, pairs.unconstrained_log_prior(unconstrained)

        return Chart((start.values.shape, first.shape), placed)

    def step(self, target: Target, tuning: Tuning, noise: Noise, state: State) -> State:
        """Trajectories move all of this term freely."""
        return state
