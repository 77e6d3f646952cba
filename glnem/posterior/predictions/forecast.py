"""Predictions for the times after a panel's last."""

from collections.abc import Iterator
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from glnem.design.future import future_of, in_copies
from glnem.design.stored import Stored, Vouched, without_weights
from glnem.errors import InputError, note
from glnem.inference.draws import evenly_spaced
from glnem.model.parameters import Parameters
from glnem.model.simulation import draw_weights
from glnem.model.terms.dispersions import auxiliary_at
from glnem.network.index import Index
from glnem.network.values import Listed
from glnem.posterior.predictions.prediction import (
    described,
    interval_tails,
    predicted,
    prediction_columns,
)
from glnem.posterior.samples import Samples, one_draw

MOST_STEPS = 500
_MOST_ROWS = 12_500_000
_MOST_DEVIATIONS = 50_000_000
"""Draws times ends times slices."""
_PATHS = 200
_DYADS_A_BATCH = 500_000


def forecast(
    samples: Samples,
    steps: int | None,
    data: Any,
    tables: tuple[Any, Any],
    vouched: Vouched,
    level: float,
    seed: int,
) -> pd.DataFrame:
    past, tails = samples.network.labels, interval_tails(level)
    if not past.slices.has("time"):
        raise InputError("A forecast needs a network over time. Fit it again with --time.")
    if not (steps is None or (isinstance(steps, Integral) and steps >= 1)):
        raise InputError(f"steps must be a whole number from 1 up, not {steps!r}.")
    layers = past.slices.shape[1]
    most = min(MOST_STEPS, _MOST_DEVIATIONS // (len(samples.basis) * past.kind.n_ends * layers))
    most = max(min(most, past.kind.slices * _MOST_ROWS // (past.kind.n_dyads * layers)), 1)
    stored = Stored.of(samples.network, vouched)
    future, is_asked, observed = future_of(stored, steps, data, tables, most)
    labels, steps = future.labels, len(is_asked)
    rng, draws = np.random.default_rng(seed), samples.side_by_side()
    if deviations := samples.model.deviations:
        times = past.slices.times
        gaps = np.diff([times.clock[-1], *labels.slices.times.clock]) / times.step
        draws = deviations.continued(past.kind, draws, gaps, rng)
    is_fed_back = bool(future.formula.weight_names) and steps > 1
    if is_fed_back:
        samples.family.require_distribution("weights to feed into lag() after the first step")
    known = future.at_times(0, 1) if is_fed_back else future
    network = known.network()
    draws = samples.model.with_new_levels(draws, [network], seed)
    parts = [predicted(samples, network, draws, network.dyads, tails, seed)]
    parts += _along_paths(samples, future, draws, tails, rng) if is_fed_back else []
    values = pd.DataFrame(np.vstack(parts), columns=prediction_columns(samples))
    is_shown = is_asked.repeat(len(values) // steps)
    if empty := values["mean"][is_shown].isna().sum():
        note(f"{empty:,} dyad(s) lack a covariate or an earlier weight, so have no forecast.")
    slices = labels.slices.frame(np.arange(len(values)) // labels.kind.dyads_a_slice)
    named = labels.frame(labels.kind.pairs()[:2]).join(slices)
    return named.assign(observed=observed).join(values)[is_shown].reset_index(drop=True)


def _along_paths(
    samples: Samples,
    future: Stored,
    draws: Parameters,
    tails: np.ndarray,
    rng: np.random.Generator,
) -> Iterator[np.ndarray]:
    """For each time after the first. A path is one draw, whose simulated weights feed its lags."""
    paths = evenly_spaced(len(draws.beta), _PATHS)
    kind = future.at_times(0, 1).labels.kind
    size, index = kind.n_dyads, Index.of(kind, kind.pairs())
    batches = np.array_split(paths, min(1 + len(paths) * size // _DYADS_A_BATCH, len(paths)))
    each = (_predictors(samples, future, draws, batch, rng) for batch in batches)
    for found in islice(zip(*each, strict=True), 1, None):
        eta, trials = np.vstack([part[0] for part in found]), found[0][1]
        is_known = ~np.isnan(eta).any(axis=0)
        values = np.full((size, len(prediction_columns(samples))), np.nan)
        auxiliary = auxiliary_at(index[is_known], draws.of_draws(paths), False)
        given = eta[:, is_known], auxiliary, trials[is_known]
        values[is_known] = described(samples.family, *given, tails, rng)
        yield values


def _predictors(
    samples: Samples,
    future: Stored,
    draws: Parameters,
    paths: np.ndarray,
    rng: np.random.Generator,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """At each time: (path, dyad), and the trials. The formula takes the paths as further layers."""
    (steps, layers), family = future.labels.slices.shape, samples.family
    alone, draws = future.at_times(0, 1).labels, draws._replace(auxiliary=draws.auxiliary[..., 0])
    weights, memory = np.full((2, len(paths), alone.kind.n_dyads), np.nan), None
    for step in range(steps):
        first = max(step - 1, 0)
        window = in_copies(future.at_times(first, 1 + step - first), len(paths))
        part, formula = window.labels, window.formula
        lagged = Listed(part.kind, None, weights.ravel()[: part.kind.n_dyads].copy())
        matrices = formula.matrices | dict.fromkeys(formula.weight_names, lagged)
        window = window.changed(matrices=matrices, memory=memory or formula.memory)
        given = window.given(design := window.design())
        memory = design.memory_before(step - first)
        eta, trials = np.full(weights.shape[1:], np.nan), np.ones(weights.shape[2])
        for path, s in enumerate(paths):
            start = layers * ((step - first) * len(paths) + path)
            network = without_weights(alone, given.of_slices(part.kind, alone.kind, start))
            is_known = samples.rows_at(network.dyads, network).is_predictable
            rows = samples.rows_at(alone.kind.pairs(np.flatnonzero(is_known)), network)
            drawn, trials[is_known] = one_draw(draws, s).from_slice(step * layers), rows.trials
            eta[path, is_known] = family.marginal(rows.seen, *rows.predictors(drawn))
            weights[0, path] = draw_weights(family, rows, drawn, rng).at_places(
                np.arange(len(trials))
            )
        yield eta, trials
