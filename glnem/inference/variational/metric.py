"""The curvature in the parameters that all dyads share."""

from typing import NamedTuple

import numpy as np

from glnem.inference.information.effects import EffectInformation
from glnem.inference.information.linear import (
    EffectTuning,
    imitation_by_effects,
    inverse_root,
    linear_information,
    with_effects,
)
from glnem.inference.information.nuisance_mode import nuisance_mode
from glnem.inference.variational.approximation import Approximation
from glnem.model.by_node import ByNode
from glnem.model.model import Model
from glnem.model.rows import Rows

NUISANCE_DYADS = 5_000


class Metric(NamedTuple):
    linear: np.ndarray
    """(linear, linear): their precision, with the prior's."""
    effects: EffectTuning | None
    nuisance_covariance: np.ndarray
    reach: np.ndarray
    """(linear): the most that a unit moves any predictor."""

    def linear_root(self, model: Model, state: Approximation) -> tuple[np.ndarray, np.ndarray]:
        """A root of their covariance, and (linear, end): how far the effects give way to each."""
        if self.effects is None or state.effect_covariance is None:
            return inverse_root(self.linear), np.zeros((len(self.linear), len(state.mean)))
        prior = ByNode.repeating(model.kind, np.linalg.inv(state.effect_covariance))
        # A node's information changes within a round, and a stale one makes the steps overshoot.
        own = state.information[:, -1].astype(float)
        now = ByNode(
            own, np.clip(state.reverse_information, 0, np.sqrt(own * model.kind.twin(own)))
        )
        precision, _, compensation = with_effects(
            model.kind, self.effects._replace(information=now), prior
        )
        return inverse_root(precision), compensation

    def sd(self, model: Model, state: Approximation) -> np.ndarray:
        """Of the coefficients and the nuisance parameters, given the positions."""
        linear = np.linalg.norm(self.linear_root(model, state)[0], axis=1)
        others = np.sqrt(np.diag(self.nuisance_covariance))
        return linear if model.family.moves_with_mean else np.append(linear, others)


def nuisance_covariance(
    model: Model, rows: Rows, state: Approximation, eta: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Zero for those that count among the linear parameters."""
    if not len(state.free) or model.family.moves_with_mean:
        return np.zeros((len(state.free), len(state.free)))
    return nuisance_mode(model, rows, eta, model.family.constrain(state.free), NUISANCE_DYADS, rng)[
        1
    ]


def measure_metric(
    model: Model, rows: Rows, state: Approximation, eta: np.ndarray, rng: np.random.Generator
) -> Metric:
    family, extra = model.family, model.family.constrain(state.free)
    information = rows.information(family, eta, extra)
    linear, effects = linear_information(rows, information), None
    prior = np.pad(
        model.regression.of_design(rows.to_beta).precision,
        (0, len(linear) - len(state.coefficient)),
    )
    if state.has_effects:
        of_effects = EffectInformation.of(rows, information, rows.index.matrix(information.own))
        effects = imitation_by_effects(rows, information, linear, of_effects)
        effects = effects._replace(remainder=effects.remainder + prior)
    covariance = nuisance_covariance(model, rows, state, eta, rng)
    reach = np.ones(len(linear))
    reach[1 : len(state.coefficient)] = np.abs(rows.design).max(axis=1)
    return Metric(linear + prior, effects, covariance, reach)
