"""A penalised GLM, with node effects if the model has them, for a fit to start from."""

import numpy as np

from glnem.inference.information.effects import EffectInformation
from glnem.inference.information.linear import inverse_root
from glnem.model.model import Model
from glnem.model.parameters import Parameters
from glnem.model.rows import Rows

_VARIANCE_ROUNDS = 3


def _typical(rows: Rows) -> np.ndarray:
    """Responses in the shares in which the network has them."""
    if rows.index.count is None:
        return rows.seen.response
    totals = np.cumsum(rows.index.count)
    return rows.seen.response[np.searchsorted(totals, np.linspace(0, totals[-1], len(totals)))]


class Glm:
    """Fisher scoring with step halving, on the observed rows taken as independent."""

    def __init__(self, model: Model, rows: Rows) -> None:
        self.model, self.rows = model, (rows := rows[rows.seen.weight > 0])
        kind, family, self.weight = model.kind, model.family, rows.index.counted(rows.seen.weight)
        self.features = np.vstack([np.ones(len(rows)), rows.design])
        self.precision = model.regression.of_design(rows.to_beta).precision
        self.fitted, self.effect = np.zeros(len(self.features)), np.zeros(kind.n_ends)
        self.effect_variance = np.full(
            len(kind.sides), model.effects.sd.scale**2 if model.effects else 1.0
        )
        self.effect_information = np.zeros(kind.n_ends)
        self.extra = family.constrain(np.zeros(len(family.nuisance)))
        if not len(rows):
            return
        self.extra = family.initial_extra(_typical(rows))
        guess = family.link.predictor(family.smooth(rows.seen.response))
        guess = guess if rows.offset is None else guess - rows.offset
        self.fitted = np.linalg.lstsq(self.features.T, guess)[0]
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
        return self.rows.predictor(
            Parameters(fitted, np.zeros((0, len(effect))), np.zeros(0), effect)
        )

    def _objective(self, fitted: np.ndarray, effect: np.ndarray) -> float:
        seen, eta = self.rows.seen, self._predictor(fitted, effect)
        kernel = self.weight @ self.model.family.kernel(seen.response, eta, self.extra)
        return float(kernel - 0.5 * (fitted @ self.precision @ fitted + self._ridge @ effect**2))

    def _newton_step(self) -> tuple[np.ndarray, np.ndarray]:
        family, rows, features = self.model.family, self.rows, self.features
        eta = self._predictor(self.fitted, self.effect)
        score = self.weight * family.score(rows.seen.response, eta, self.extra)
        weight = self.weight * family.information(eta, self.extra)
        weighted, gradient = features * weight, features @ score - self.precision @ self.fitted
        hessian = weighted @ features.T + self.precision
        solved = np.zeros((len(features) + 1, len(self.effect)))
        if self.model.node_effects:
            information = EffectInformation(rows.index.kind, rows.index.matrix(weight, summed=True))
            totals = np.array([rows.index.sum_by_end(x) for x in (score, *weighted)])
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
            (step, effect_step), before = self._newton_step(), best
            fitted, effect = self.fitted, self.effect
            # The first step that gains is not enough. Where a weight is far above its mean, one
            # that is a thousand times too long gains too, and leaves no slope to come back by.
            for share in 0.5 ** np.arange(30):
                trial = fitted + share * step, effect + share * effect_step
                if (value := self._objective(*trial)) > best:
                    (self.fitted, self.effect), best = trial, value
                elif best > before:
                    break
            if not best - before >= 0.1:
                return
