"""Drive a run of the collapsed sampler to its end, through interrupts and restarts."""

from pathlib import Path

from glnem.inference.backend import chain_pool, lanes_for
from glnem.inference.collapsed.adapt.masses import Curvature
from glnem.inference.collapsed.adapt.warmup import History, Window
from glnem.inference.collapsed.following import Pooling
from glnem.inference.collapsed.kept import Kept
from glnem.inference.collapsed.moves.nuisance import NuisanceProposal
from glnem.inference.collapsed.moves.ridge import Ridge, RidgeStep
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.run import FEWEST_DRAWS, Ledger, Run, Snapshot
from glnem.inference.collapsed.state import State, Trace, Tuning
from glnem.inference.collapsed.terms import TUNINGS, latent
from glnem.inference.collapsed.umbrella import Umbrella
from glnem.inference.draws import Draws
from glnem.inference.information.effects import Imitation
from glnem.inference.running.checkpoints import Checkpoint, identity
from glnem.inference.running.progress import Progress
from glnem.inference.running.stopwatch import Stopwatch
from glnem.model.by_node import ByNode
from glnem.model.model import Model
from glnem.model.parameters import Grouping, Parameters
from glnem.network.network import Network
from glnem.settings import Settings

_SAVED = (
    *(Snapshot, Ledger, History, Window, Kept, Trace, State, Parameters, Grouping, Curvature),
    *(Tuning, Umbrella, NuisanceProposal, Ridge, RidgeStep, Imitation, ByNode, Pooling),
    *(latent.LatentCurvature, latent.LatentTuning, latent.Information, *TUNINGS.values()),
)
_MOST_SUBCHAINS = 16


def _subchains(model: Model, settings: Settings) -> int:
    """A dimension in doubt needs far more draws than warm-up takes, so spare lanes save time."""
    if settings.draws or not model.selects_dimension:
        return 1
    lanes = lanes_for(model.kind.n_cells * model.kind.slices)
    return min(max(lanes // settings.chains, 1), _MOST_SUBCHAINS)


def sample(
    network: Network,
    model: Model,
    settings: Settings,
    cores: int,
    progress: Progress,
    checkpoint: Path | None,
) -> Draws:
    """An interrupt gives the draws so far, if there are enough."""
    watch, problem = Stopwatch(), Problem.of(network, model)
    saved = snapshot = None
    if checkpoint:
        saved = Checkpoint(checkpoint, identity(network, settings), _SAVED)
        snapshot = saved.load()
    subchains = len(snapshot.states) // settings.chains if snapshot else _subchains(model, settings)
    with chain_pool(cores, settings.chains * subchains) as workers:
        run = Run(problem, settings, workers, progress, watch, subchains)
        if snapshot:
            run.resume(snapshot)
        else:
            run.start(run.first_trials())
        del snapshot
        try:
            while not run.ledger.ending:
                if saved and saved.is_due:
                    saved.save(run.snapshot())
                run.step()
        except KeyboardInterrupt:
            workers.stop.set()
            workers.pool.shutdown(cancel_futures=True)
            if not run.is_whole or run.count < FEWEST_DRAWS:
                raise
            watch.charge("sampling")
            if saved:
                saved.save(run.snapshot())
            run.ledger.ending = "interrupted"
    return run.result()
