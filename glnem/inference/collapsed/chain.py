"""One chain: its state, its random numbers, and the draws it keeps."""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter
from threading import Event

import jax
import numpy as np

from glnem.inference.collapsed.kernel import Trace, concatenated, iterate_batch
from glnem.inference.collapsed.noise import draw_noise
from glnem.inference.collapsed.state import State, Structure, Tuning
from glnem.inference.collapsed.target import Target
from glnem.inference.draws import ChainDraws, Progress
from glnem.inference.dyads import Dyads
from glnem.inference.runtime import here
from glnem.model.model import Model

BATCH = 25
"""Iterations a compiled call."""

# A chain that falls this many iterations behind the slowest tolerable pace is caught.
_PATIENCE = 3000
_MOST_ITERATIONS_A_DRAW = 12


class BridgeTrap(Exception):
    """The bridge is far too high somewhere that warm-up did not visit."""


@dataclass
class Chain:
    state: State
    rng: np.random.Generator
    stop: Event
    structure: Structure
    target: Target

    def batches(self, tuning: Tuning) -> Iterator[Trace]:
        """Iterate on the calling thread's device, for as long as the caller asks."""
        target, tuning, self.state = here((self.target, tuning, self.state))
        while not self.stop.is_set():
            noise = draw_noise(self.rng, BATCH, self.structure, self.state)
            self.state, trace = iterate_batch(self.structure, target, tuning, noise, self.state)
            yield jax.tree.map(np.asarray, trace)
        raise InterruptedError

    def collect(
        self, tuning: Tuning, dyads: Dyads, model: Model, draws: int, progress: Progress
    ) -> ChainDraws:
        """Run until `draws` states have passed the bridge's thinning."""
        batches, d = self.batches(tuning), model.components
        # Components first in memory: pages of those never active are never touched.
        basis = np.zeros((d, draws, dyads.kind.n_ends), np.float32).transpose(1, 0, 2)
        parts, times, done, iterations = [], [], 0, 0
        while done < draws:
            trace = next(batches)
            keep = np.flatnonzero(self.rng.standard_exponential(BATCH) >= trace.log_bridge)
            keep = keep[: draws - done]
            used = trace.dimension[keep].max(initial=0)
            basis[done : done + len(keep), :used] = trace.basis[keep, :used]
            parts.append(jax.tree.map(itemgetter(keep), trace._replace(basis=None)))
            times.append(iterations + keep + 1)
            done, iterations = done + len(keep), iterations + BATCH
            if iterations > _PATIENCE + _MOST_ITERATIONS_A_DRAW * done:
                raise BridgeTrap
            progress(len(keep))
        kept = concatenated(parts)
        model.kind.fold_signs(basis, kept.eigenvalue[:, :d])
        return ChainDraws(
            beta=kept.coefficient @ dyads.to_beta.T,
            eigenvalue=kept.eigenvalue[:, :d],
            included=np.arange(d) < kept.dimension[:, None],
            basis=basis,
            extra=model.family.constrain(kept.free.T).T,
            log_likelihood=kept.log_likelihood,
            stats={
                "acceptance_rate": kept.acceptance.astype(np.float32),
                "n_steps": kept.steps.astype(np.int16),
                "step_size": np.exp(kept.log_step).astype(np.float32),
                "diverging": kept.diverging,
                "iterations": np.diff(np.concatenate(times), prepend=0).astype(np.int32),
            },
            effect=kept.effect,
            effect_covariance=kept.effect_covariance,
        )
