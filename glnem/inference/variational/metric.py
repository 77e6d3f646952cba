"""The curvature in the parameters that all dyads share."""

from typing import NamedTuple

import numpy as np

from glnem.arrays import inverse_root, namespace
from glnem.inference.information.effects import Imitation
from glnem.inference.information.nuisance_mode import nuisance_mode
from glnem.inference.variational.approximation import Approximation
from glnem.model.by_node import ByNode
from glnem.model.linearised import Linearised
from glnem.model.model import Model

_NUISANCE_DYADS = 5_000


class Metric(NamedTuple):
    linear: np.ndarray
    """(linear, linear): their precision, less what any node effects imitate."""
    imitation: Imitation | None
    nuisance_covariance: np.ndarray
    reach: np.ndarray
    """(linear): the most that a unit moves any predictor."""

    @classmethod
    def at(cls, at: Linearised, rng: np.random.Generator) -> "Metric":
        imitation, taken = Imitation.at(at) if at.model.node_effects else (None, 0.0)
        reach = np.ones(len(at.linear_precision))
        reach[1 : len(at.given.beta)] = np.abs(at.rows.design).max(axis=1)
        return cls(at.linear_precision - taken, imitation, nuisance_covariance(at, rng), reach)

    def linear_root(self, model: Model, state: Approximation) -> tuple[np.ndarray, np.ndarray]:
        """A root of their covariance, and (linear, end): how far the effects give way to each."""
        if self.imitation is None or state.effect_covariance is None:
            return inverse_root(self.linear), np.zeros((len(self.linear), len(state.mean)))
        kind, xp = model.kind, namespace(state.mean)
        prior = ByNode.repeating(kind, xp.linalg.inv(state.effect_covariance))
        # A node's information changes within a round, and a stale one makes the steps overshoot.
        diagonal = state.information[:, -1].astype(float)
        now = ByNode(
            diagonal, xp.clip(state.reverse_information, 0, xp.sqrt(diagonal * kind.twin(diagonal)))
        )
        precision, scale, way = self.imitation._replace(information=now).given(kind, prior)
        return inverse_root(self.linear + precision), scale.times(kind, way)

    def sd(self, model: Model, state: Approximation) -> np.ndarray:
        """Of the coefficients and the nuisance parameters, given the positions."""
        linear = np.linalg.norm(self.linear_root(model, state)[0], axis=1)
        others = np.sqrt(np.diag(self.nuisance_covariance))
        return linear if model.family.moves_with_mean else np.append(linear, others)


def nuisance_covariance(at: Linearised, rng: np.random.Generator) -> np.ndarray:
    """Zero for those that count among the linear parameters."""
    if at.model.family.moves_with_mean:
        return np.zeros((len(at.given.auxiliary), len(at.given.auxiliary)))
    return nuisance_mode(at.model, at.rows, at.given, rng, at.eta, _NUISANCE_DYADS)[1]
