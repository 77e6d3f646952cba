"""Fixed dimensions 1, 2, … of one network in turn, each going on from the one below.

A chain's search finds a start for each dimension that the data support, where it warms up anew. A
higher rung adds a component of mere noise, which hardly moves the fit, so it takes up the chains
and the tuning of the rung below. No rung sees any data but those of the ladder's network.
"""

from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from glnem.inference.backend import Workers
from glnem.inference.collapsed.length import Length
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.run import Run
from glnem.inference.collapsed.search import Trial, nuisance_covariance, search_again
from glnem.inference.draws import Draws
from glnem.inference.running.progress import Progress
from glnem.inference.running.stopwatch import Stopwatch
from glnem.model.model import Model
from glnem.network.network import Network
from glnem.settings import Rungs, Settings

_FRESH_WARMUP = 2
"""Times that of a rung which takes up the one below."""
_ROUGH_DRAWS = 150


def climb(
    network: Network,
    model: Model,
    settings: Settings,
    rungs: Rungs,
    workers: Workers,
) -> Iterator[tuple[Draws, int]]:
    """Each rung's draws, and its warm-up iterations a chain. The first pays for the search.

    `model` is that of the highest rung.
    """
    watch, problem = Stopwatch(), Problem.of(network, model)
    run = Run(problem, settings, workers, Progress(), watch)
    dimensions = range(1, model.components + 1)
    searches = run.search(run.first_trials(), dimensions, True)
    search_again(searches, dimensions, True, workers.pool)
    found = zip_longest(*(search.found for search in searches))
    levels = [max(candidate.level for candidate in each if candidate) for each in found]
    # Noise gains less than 1 a parameter. A rung so far below the next need only converge.
    far_below = 1 + np.flatnonzero(np.diff(levels) > model.kind.n_ends)
    rough = rungs.model_copy(update={"draws": min(rungs.draws, _ROUGH_DRAWS), "trajectory": 1.0})
    for k in dimensions:
        run.problem = problem.with_model(model.with_cap(k, settings.prior))
        length, is_fresh = Length.of_rungs(rough if k in far_below else rungs), k <= len(levels)
        trials = [
            search.resized(
                search.found[k - 1].trial if k <= len(search.found) else Trial.of(chain.state), k, c
            )
            for c, (search, chain) in enumerate(zip(searches, run.chains, strict=True))
        ]
        run.length = length._replace(warmup=length.warmup * (_FRESH_WARMUP if is_fresh else 1))
        run.begin(trials, nuisance_covariance(searches) if is_fresh else None)
        run.length, run.ledger.notes = length, []
        while not run.ledger.ending:
            run.step()
        run.refine()
        run.watch.charge("warmup")
        yield run.result(), run.ledger.warmed
        run.watch = Stopwatch()
