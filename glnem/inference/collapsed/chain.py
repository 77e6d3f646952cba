"""One chain: its state and its random numbers."""

from collections.abc import Iterator
from dataclasses import dataclass
from threading import Event

import jax
import numpy as np

from glnem.inference.collapsed.kept import Kept
from glnem.inference.collapsed.kernel import BATCH, Trace, iterate_batch
from glnem.inference.collapsed.noise import draw_noise
from glnem.inference.collapsed.state import State, Tuning
from glnem.inference.collapsed.target import Target
from glnem.inference.progress import Progress
from glnem.inference.runtime import here
from glnem.inference.tile_cells import Structure

# A chain that falls this many iterations behind the slowest tolerable pace is caught.
_PATIENCE = 3000
_MOST_ITERATIONS_A_DRAW = 25
FEWEST_DRAWS = 10
"""A chain, for a fit that ends early."""


@dataclass
class Chain:
    state: State
    rng: np.random.Generator
    stop: Event
    structure: Structure
    target: Target

    def compile(self, tuning: Tuning) -> None:
        """Once, on the calling thread, so that the other workers find it in the cache."""
        noise = draw_noise(np.random.default_rng(0), BATCH, self.structure, self.state)
        target, tuning, state = here((self.target, tuning, self.state))
        iterate_batch.lower(self.structure, target, tuning, noise, state).compile()

    def batches(self, tuning: Tuning) -> Iterator[Trace]:
        """Iterate on the calling thread's device, for as long as the caller asks."""
        target, tuning, self.state = here((self.target, tuning, self.state))
        while not self.stop.is_set():
            noise = draw_noise(self.rng, BATCH, self.structure, self.state)
            self.state, trace = iterate_batch(self.structure, target, tuning, noise, self.state)
            yield jax.tree.map(np.asarray, trace)
        raise InterruptedError

    def collect(
        self, kept: Kept, tuning: Tuning, states: int, limit: float, progress: Progress
    ) -> None:
        """Run until `states` have passed the bridge's thinning, or for `limit` iterations."""
        batches = self.batches(tuning)
        while kept.states < states and not is_caught(kept):
            if kept.iterations >= limit and kept.count >= FEWEST_DRAWS:
                return
            trace = next(batches)
            passed = np.flatnonzero(self.rng.standard_exponential(BATCH) >= trace.log_bridge)
            kept.add(trace, passed)
            progress.advance(len(passed))


def is_caught(kept: Kept) -> bool:
    """Whether the bridge is far too high somewhere that warm-up did not visit."""
    return kept.iterations > _PATIENCE + _MOST_ITERATIONS_A_DRAW * kept.states
