"""Chains: their states, their random keys, and batches of their iterations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from threading import Event

import numpy as np

from glnem.inference import backend
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.state import State, Trace, Tuning
from glnem.inference.collapsed.transition import step

BATCH = 25
"""Iterations a compiled call."""


@dataclass
class Chain:
    state: State
    rng: np.random.Generator


def iterations(problem: Problem, tuning: Tuning) -> backend.Iterations:
    """On the calling thread's device. Small arrays get there soonest as plain arguments."""
    target = problem.target._replace(layout=backend.here(problem.target.layout))
    return backend.Iterations(step, target.layout.compiler_options, (tuning, target))


def compile_once(problem: Problem, tuning: Tuning, state: State) -> None:
    """On the calling thread, so that the workers find it in the cache."""
    iterations(problem, tuning).compile(np.zeros((BATCH, 2), np.uint32), state)


def batch(compiled: backend.Iterations, chain: Chain, stop: Event) -> tuple[State, Trace]:
    if stop.is_set():
        raise InterruptedError
    return compiled.run(chain.rng.integers(2**32, size=(BATCH, 2), dtype=np.uint32), chain.state)


def advance(
    workers: backend.Workers,
    problem: Problem,
    tuning: Tuning,
    chains: Sequence[Chain],
    goes_on: Callable[[int], bool],
    record: Callable[[int, Trace], None],
) -> None:
    """Each chain, by its number, for as long as it `goes_on`."""

    def of_chain(number: int) -> None:
        compiled, chain = iterations(problem, tuning), chains[number]
        while goes_on(number):
            chain.state, trace = batch(compiled, chain, workers.stop)
            record(number, trace)

    list(workers.pool.map(of_chain, range(len(chains))))
