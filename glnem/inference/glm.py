"""A penalised GLM, with node effects if the model has them, for a fit to start from."""

import numpy as np

from glnem.inference.dyads import Dyads
from glnem.inference.effect_information import EffectInformation
from glnem.inference.information import inverse_root
from glnem.model.families import Family
from glnem.model.model import Model

_VARIANCE_ROUNDS = 3


def rough_predictor(family: Family, dyads: Dyads) -> np.ndarray:
    guess = family.link.predictor(family.smooth(dyads.seen.response))
    return guess if dyads.offset is None else guess - dyads.offset


def _typical(dyads: Dyads) -> np.ndarray:
    """Responses in the shares in which the network has them."""
    if dyads.count is None:
        return dyads.seen.response
    totals = np.cumsum(dyads.count)
    return dyads.seen.response[np.searchsorted(totals, np.linspace(0, totals[-1], len(totals)))]


class Glm:
    """Fisher scoring with step halving, on observed `dyads` taken as independent."""

    def __init__(
        self, model: Model, dyads: Dyads, features: np.ndarray, precision: np.ndarray
    ) -> None:
        self.model, self.dyads, self.features, self.precision = model, dyads, features, precision
        kind, family, self.weight = model.kind, model.family, dyads.counted(dyads.seen.weight)
        self.fitted, self.effect = np.zeros(len(features)), np.zeros(kind.n_ends)
        self.effect_variance = np.full(len(kind.sides), model.node_scale**2)
        self.effect_information = np.zeros(kind.n_ends)
        if not features.size:
            return
        self.extra, guess = family.initial_extra(_typical(dyads)), rough_predictor(family, dyads)
        self.fitted = np.linalg.lstsq(features.T, guess)[0]
        self.effect_variance[:] = guess.var() or 1.0
        for _ in range(_VARIANCE_ROUNDS if model.node_effects else 1):
            self._maximise()
            squares = self.effect**2 + self._effect_spread() ** 2
            self.effect_variance = np.array([side.mean() for side in kind.split(squares)])

    def jittered_effect(self, rng: np.random.Generator) -> np.ndarray | None:
        """The mode alone is too narrow a sample of the effects, and would pull their sd to 0."""
        if not self.model.node_effects:
            return None
        return self.effect + self._effect_spread() * rng.standard_normal(len(self.effect))

    @property
    def _ridge(self) -> np.ndarray:
        return self.model.kind.by_end(1 / self.effect_variance)

    def _effect_spread(self) -> np.ndarray:
        return (self.effect_information + self._ridge) ** -0.5

    def _predictor(self, fitted: np.ndarray, effect: np.ndarray) -> np.ndarray:
        eta = fitted @ self.features + (0.0 if self.dyads.offset is None else self.dyads.offset)
        if self.model.node_effects:
            eta += self.model.kind.additive_at(effect, self.dyads.pairs)
        return eta

    def _objective(self, fitted: np.ndarray, effect: np.ndarray) -> float:
        seen, eta = self.dyads.seen, self._predictor(fitted, effect)
        kernel = self.weight @ self.model.family.kernel(seen.response, eta, self.extra)
        return float(kernel - 0.5 * (fitted @ self.precision @ fitted + self._ridge @ effect**2))

    def _newton_step(self) -> tuple[np.ndarray, np.ndarray]:
        family, dyads, features = self.model.family, self.dyads, self.features
        eta = self._predictor(self.fitted, self.effect)
        score = self.weight * family.score(dyads.seen.response, eta, self.extra)
        weight = self.weight * family.information(eta, self.extra)
        weighted, gradient = features * weight, features @ score - self.precision @ self.fitted
        hessian = weighted @ features.T + self.precision
        solved = np.zeros((len(features) + 1, len(self.effect)))
        if self.model.node_effects:
            information = EffectInformation(dyads.kind, dyads.matrix(weight, summed=True))
            totals = np.array([dyads.kind.sum_by_end(dyads.pairs, x) for x in (score, *weighted)])
            totals[0] -= self._ridge * self.effect
            solved = information.solve(totals, self._ridge, 1e-8)
            gradient, hessian = (
                gradient - totals[1:] @ solved[0],
                hessian - totals[1:] @ solved[1:].T,
            )
            self.effect_information = information.by_node.own
        root = inverse_root(hessian)
        step = root @ (gradient @ root)
        return step, solved[0] - step @ solved[1:]

    def _maximise(self) -> None:
        best = self._objective(self.fitted, self.effect)
        for _ in range(25):
            step, effect_step = self._newton_step()
            for share in 0.5 ** np.arange(30):
                trial = self.fitted + share * step, self.effect + share * effect_step
                if (value := self._objective(*trial)) > best:
                    break
            else:
                return
            (self.fitted, self.effect), gain, best = trial, value - best, value
            if gain < 0.1:
                return
