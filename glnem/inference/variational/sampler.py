"""Drive a variational fit to its end, and draw from it."""

from copy import deepcopy
from pathlib import Path

import numpy as np

from glnem.inference.backend import chain_pool, is_on_gpu
from glnem.inference.draws import Draws, evenly_spaced, raised_cap_notes
from glnem.inference.information.end_vectors import EndVectors
from glnem.inference.information.incidence import Incidence
from glnem.inference.running.checkpoints import Checkpoint, identity
from glnem.inference.running.cost import variational_position_draws
from glnem.inference.running.progress import Progress
from glnem.inference.running.stopwatch import Stopwatch
from glnem.inference.variational.approximation import Approximation
from glnem.inference.variational.compiled import CompiledData
from glnem.inference.variational.data import Data
from glnem.inference.variational.draws import draw
from glnem.inference.variational.metric import nuisance_covariance
from glnem.inference.variational.normals import Normals
from glnem.inference.variational.run import Run, Snapshot
from glnem.inference.variational.schedule import Ledger
from glnem.inference.variational.survey import survey
from glnem.model.linearised import Linearised
from glnem.model.model import Model
from glnem.network.network import Network
from glnem.settings import DEFAULT_DRAWS, Settings


def sample(
    network: Network,
    model: Model,
    settings: Settings,
    cores: int,
    progress: Progress,
    checkpoint: Path | None,
) -> Draws:
    """An interrupt gives the approximation of the last whole round."""
    watch, saved, last = Stopwatch(), None, None
    if checkpoint:
        saved = Checkpoint(
            checkpoint, identity(network, settings), (Snapshot, Ledger, Approximation)
        )
        if last := saved.load():
            watch.seconds = last.seconds
    with chain_pool(cores) as (pool, _):
        data = (CompiledData if is_on_gpu() else Data)(network, model, pool, cores)
        run = Run(data, settings, progress, deepcopy(last))
        watch.charge("setup")
        try:
            while not run.ledger.ending:
                run.advance()
                watch.charge("warmup")
                last = run.snapshot(watch.seconds)
                if saved and saved.is_due:
                    saved.save(last)
        except KeyboardInterrupt:
            if last is None:
                raise
            if saved:
                saved.save(last)
            run = Run(run.data, settings, progress, last)
            run.ledger.ending = "interrupted"
        progress.plan(0, "correcting the intervals")
        draws = _finished(run, watch)
        watch.charge("sampling")
    return draws


def _finished(run: Run, watch: Stopwatch) -> Draws:
    data, model, state, ledger, rng = run.data, run.model, run.final_state(), run.ledger, run.rng
    rows, normals = survey(data, state, run.heavy, rng).rows, Normals.of(model, state, data.each)
    vectors = state.mean + normals.deviations(rng.standard_normal(state.mean.shape, np.float32))
    at = Linearised.at(model, rows, state.with_nuisance(model, vectors))
    ends = EndVectors(at, Incidence(rows.index, data.pool), state.prior(model), np.float32)
    # With the nodes held fixed, the coefficients' variance would be far too small.
    response = ends.system(lambda x: normals.centred(normals.times(x), state.dimension)).response()
    covariance = nuisance_covariance(at, rng)
    del ends, rows, at
    count = run.settings.draws or DEFAULT_DRAWS
    kept = evenly_spaced(
        count, variational_position_draws(run.settings, model.kind.n_ends, model.components)
    )
    chain = draw(model, state, normals, response, covariance, data.to_beta, count, kept, rng)
    trace = {"elbo": np.array(ledger.bounds), "components": np.array(ledger.dimensions, np.int16)}
    notes = raised_cap_notes(data.model, model)
    return Draws([chain], watch.seconds, notes, model, ledger.ending or "draws", "", kept, trace)
