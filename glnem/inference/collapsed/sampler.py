"""Drive a run of the collapsed sampler to its end, through interrupts and restarts."""

from pathlib import Path

from glnem.inference.collapsed.chain import FEWEST_DRAWS
from glnem.inference.collapsed.curvature import Curvature
from glnem.inference.collapsed.kept import Kept
from glnem.inference.collapsed.kernel import Trace
from glnem.inference.collapsed.panel.curvature import PanelCurvature
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.run import Ledger, Run, Snapshot
from glnem.inference.collapsed.start import first_state
from glnem.inference.collapsed.state import (
    Bridge,
    NuisanceProposal,
    PanelTuning,
    Pooling,
    Slide,
    SlideStep,
    State,
    Tuning,
)
from glnem.inference.collapsed.warmup import History
from glnem.inference.draws import Draws
from glnem.inference.information.linear import EffectTuning
from glnem.inference.running.checkpoints import Checkpoint, identity
from glnem.inference.running.progress import Progress
from glnem.inference.running.runtime import chain_pool
from glnem.inference.running.stopwatch import Stopwatch
from glnem.model.by_node import ByNode
from glnem.model.model import Model
from glnem.network.network import Network
from glnem.settings import Settings

_SAVED = (Snapshot, Ledger, History, Kept, Curvature, PanelCurvature, Trace, State)
_SAVED_TUNING = (Tuning, Bridge, NuisanceProposal, EffectTuning, ByNode, Slide, SlideStep)
_SAVED_OF_PANELS = (PanelTuning, Pooling)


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
        saved = Checkpoint(
            checkpoint, identity(network, settings), (*_SAVED, *_SAVED_TUNING, *_SAVED_OF_PANELS)
        )
        snapshot = saved.load()
    with chain_pool(cores) as (pool, stop):
        run = Run(problem, settings, (pool, stop), progress, watch)
        if snapshot:
            run.resume(snapshot)
        else:
            run.start([first_state(problem, run.rngs[0])] * settings.chains)
        del snapshot
        try:
            while not run.ledger.ending:
                if saved and saved.is_due:
                    saved.save(run.snapshot())
                run.step()
        except KeyboardInterrupt:
            stop.set()
            pool.shutdown(cancel_futures=True)
            if not run.is_whole or run.count < FEWEST_DRAWS:
                raise
            watch.charge("sampling")
            if saved:
                saved.save(run.snapshot())
            run.ledger.ending = "interrupted"
    return run.result()
