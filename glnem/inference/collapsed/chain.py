"""One chain: its state and its random numbers."""

from collections.abc import Iterator
from dataclasses import dataclass
from threading import Event

import jax
import numpy as np

from glnem.inference.collapsed.kept import Kept
from glnem.inference.collapsed.kernel import BATCH, Trace, compiled_batch
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.state import State, Tuning
from glnem.inference.collapsed.target import Target
from glnem.inference.running.progress import Progress
from glnem.inference.running.runtime import here

# A chain that falls this many iterations behind the slowest tolerable pace is caught.
_PATIENCE = 3000
_MOST_ITERATIONS_A_DRAW = 25
LONG_IDLE = 500
"""Iterations without a kept state, after which a chain reports back."""
FEWEST_DRAWS = 10
"""A chain, for a fit that ends early."""


@dataclass
class Chain:
    state: State
    rng: np.random.Generator
    stop: Event

    def compile(self, problem: Problem, tuning: Tuning) -> None:
        """Once, on the calling thread, so that the other workers find it in the cache."""
        noise = problem.noise(np.random.default_rng(0), self.state)
        compiled_batch(problem.target).lower(
            problem.structure, _placed(problem), tuning, noise, self.state
        ).compile()

    def batches(self, problem: Problem, tuning: Tuning) -> Iterator[Trace]:
        """Iterate on the calling thread's device, for as long as the caller asks."""
        structure, target = problem.structure, _placed(problem)
        while not self.stop.is_set():
            noise = problem.noise(self.rng, self.state)
            found = compiled_batch(target)(structure, target, tuning, noise, self.state)
            self.state, trace = jax.tree.map(np.asarray, found)
            yield trace
        raise InterruptedError

    def collect(
        self,
        problem: Problem,
        tuning: Tuning,
        kept: Kept,
        states: int,
        limit: float,
        progress: Progress,
    ) -> None:
        """Run until `states` have passed the bridge's thinning, or for `limit` iterations."""
        batches = self.batches(problem, tuning)
        while kept.states < states and kept.idle < LONG_IDLE and not is_caught(kept):
            if kept.iterations >= limit and kept.count >= FEWEST_DRAWS:
                return
            trace = next(batches)
            passed = np.flatnonzero(self.rng.standard_exponential(BATCH) >= trace.log_bridge)
            kept.add(trace, passed)
            progress.advance(len(passed))


def _placed(problem: Problem) -> Target:
    """The data decide the device. Small arrays get there soonest as plain arguments."""
    return problem.target._replace(layout=here(problem.target.layout))


def is_caught(kept: Kept) -> bool:
    """Whether the bridge is far too high somewhere that warm-up did not visit."""
    return kept.iterations > _PATIENCE + _MOST_ITERATIONS_A_DRAW * kept.states
