"""A variational fit in progress. Between two surveys, its `Snapshot` is all that it needs."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import jax
import numpy as np

from glnem.inference.information.start import first_parameters
from glnem.inference.running.progress import Progress
from glnem.inference.variational import components
from glnem.inference.variational.approximation import Approximation
from glnem.inference.variational.ascent import steps
from glnem.inference.variational.data import Data
from glnem.inference.variational.listed import predictor_in_parts
from glnem.inference.variational.metric import Metric
from glnem.inference.variational.normals import Normals
from glnem.inference.variational.schedule import PACES, ROUND, Ledger
from glnem.inference.variational.survey import survey
from glnem.model.linearised import Linearised
from glnem.model.model import Model
from glnem.model.rows import Rows
from glnem.model.terms import node_effects
from glnem.settings import Settings

_BIRTHS_AT_ONCE = 8
_ROUNDS_A_SURVEY = 2
_RESIDUAL_DRAWS = 8


class Snapshot(NamedTuple):
    ledger: Ledger
    state: Approximation
    heavy: np.ndarray
    rng: Any
    seconds: dict[str, float]


def starting_state(data: Data, rng: np.random.Generator) -> Approximation:
    """A GLM, with node effects if the model has them."""
    model, rows, kind = data.model, data.first_sample, data.model.kind
    given = first_parameters(model, rows, rng)[0]
    weight = rows.information(model.family, rows.predictor(given), given.auxiliary).diagonal
    columns = slice(int(model.node_effects))
    return Approximation(
        mean=np.column_stack([given.basis.T, *given.levels.values()]),
        information=rows.index.sum_by_end(weight).astype(np.float32)[:, None][:, columns],
        reverse_information=np.zeros(kind.n_ends),
        strength=np.zeros(0),
        moments=np.zeros((len(kind.sides), 0, 0)),
        effect_covariance=given.spreads.get(node_effects.NAME),
        coefficient=given.beta,
        unconstrained=model.family.unconstrain(given.auxiliary),
    )


class Run:
    def __init__(
        self, data: Data, settings: Settings, progress: Progress, saved: Snapshot | None
    ) -> None:
        self.data, self.settings, self.progress = data, settings, progress
        self.rng = np.random.default_rng(settings.seed)
        if saved:
            self.ledger, self.state, self.heavy, self.rng.bit_generator.state, _ = saved
        else:
            self.ledger, self.heavy = Ledger(data.model.components), np.zeros(0, np.int64)
            self.state = starting_state(data, self.rng)

    @property
    def model(self) -> Model:
        return self.data.model.with_cap(self.ledger.cap, self.settings.prior)

    def snapshot(self, seconds: dict[str, float]) -> Snapshot:
        return Snapshot(
            deepcopy(self.ledger), self.state, self.heavy, self.rng.bit_generator.state, seconds
        )

    def final_state(self) -> Approximation:
        coefficient, unconstrained = np.split(self.ledger.average(), [len(self.state.coefficient)])
        return replace(self.state, coefficient=coefficient, unconstrained=unconstrained)

    def advance(self) -> None:
        """From one survey to the next."""
        data, ledger = self.data, self.ledger
        rows, self.heavy = survey(data, self.state, self.heavy, self.rng)
        predictors = self._predictors(rows)
        given = self.state.with_nuisance(self.model, self.state.mean)
        metric = Metric.at(Linearised.at(self.model, rows, given, next(predictors)), self.rng)
        if ledger.is_growing:
            self._grow(rows, islice(predictors, 1, 1 + _RESIDUAL_DRAWS))
        del rows, predictors
        data.list_with(self.heavy)
        # Once the dimension is settled, a survey serves for longer.
        for _ in range(1 if ledger.is_growing else _ROUNDS_A_SURVEY):
            if not ledger.ending:
                self._round(metric)

    def _round(self, metric: Metric) -> None:
        data, ledger = self.data, self.ledger
        self.progress.plan(ledger.fewest_steps_left, f"dimension {self.state.dimension}")
        seen, kind = [], data.model.kind
        ascent = steps(data, metric, PACES[ledger.stage], self.state, self.rng)
        for state, bound in islice(ascent, ROUND):
            seen.append((bound, state.coefficient, state.unconstrained))
            self.progress.advance(1)
        state, seen = jax.tree.map(np.array, (state, seen))
        ledger.bounds += [float(bound) for bound, *_ in seen]
        ledger.dimensions += [state.dimension] * ROUND
        shared = [np.append(*parameters) for _, *parameters in seen]
        self.state = components.standardised(kind, state)
        if self.model.selects_dimension:
            self.state = components.without_collapsed(kind, self.state)
        sd = metric.sd(self.model, self.state)
        ledger.close_round(np.array(shared), sd, kind.n_ends, self.settings.max_iterations)

    def _predictors(self, rows: Rows) -> Iterator[np.ndarray]:
        """At one draw after another, each followed by its mirror image."""
        state, pool = self.state, self.data.pool
        normals = Normals.of(self.model, state, pool.map)
        while True:
            deviation = normals.deviations(self.rng.standard_normal(state.mean.shape, np.float32))
            for vectors in (state.mean + deviation, state.mean - deviation):
                yield predictor_in_parts(rows, state, vectors, pool)

    def _grow(self, rows: Rows, predictors: Iterator[np.ndarray]) -> None:
        ledger, model, k = self.ledger, self.model, self.state.dimension
        if k == ledger.cap and (next_cap := model.next_cap(self.settings)):
            ledger.cap = next_cap
        most, forced = min(ledger.cap - k, _BIRTHS_AT_ONCE), not model.selects_dimension
        if most:
            auxiliary, score = model.family.constrain(self.state.unconstrained), np.zeros(len(rows))
            for eta in predictors:
                score += rows.score(model.family, eta, auxiliary) / _RESIDUAL_DRAWS
            weight = rows.information(model.family, eta, auxiliary).diagonal
            self.state = components.with_newborns(
                rows, self.state, score, weight, most, forced, self.rng
            )
        if self.state.dimension > k:
            ledger.note_births(k)
