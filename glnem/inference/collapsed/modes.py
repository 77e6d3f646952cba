"""Bring the chains to the best mode that can be found while every component is in use.

With a component to spare, births and deaths exchange one direction for another. Without, a chain
keeps the signs that it started with. So warm-up pauses once for a search: it grows a fit one
residual direction at a time, and then tries exchanges. Short runs of the sampler judge each trial.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from glnem.inference.collapsed.chain import Chain
from glnem.inference.collapsed.growth import (
    residual_directions,
    revised,
    with_component,
    without_component,
)
from glnem.inference.collapsed.kernel import Trace
from glnem.inference.collapsed.state import State
from glnem.inference.collapsed.target import with_likelihood
from glnem.inference.collapsed.warmup import SETTLED, History, Tuner
from glnem.inference.draws import ChainDraws
from glnem.model.model import Model
from glnem.model.priors import log_slab

_SHARE_TO_UNITE = 0.6
_FAR_BELOW = 4.0
"""In standard errors."""
_APART = 2.0
"""In sds of the log-likelihood."""
_DIRECTIONS = 6
_CORRELATION_TIME = 2.0
_PATIENCE = 6
"""Rounds of exchanges without a gain."""
_MOST_ROUNDS = 24
_REVISIONS = (2, 4, 6)
"""Windows."""


class Candidate(NamedTuple):
    """A state, with the mean log posterior of the iterations that led to it."""

    state: State
    level: float
    error: float

    @classmethod
    def after(cls, model: Model, state: State, trace: Trace) -> "Candidate":
        slab = log_slab(trace.eigenvalue, trace.eigenvalue_scale[:, None], model.selects_dimension)
        density = trace.log_likelihood + (slab * (trace.eigenvalue != 0)).sum(axis=1)
        error = density.std() * np.sqrt(_CORRELATION_TIME / len(density))
        return cls(state, float(density.mean()), float(error))

    def lead(self, other: "Candidate") -> float:
        """In standard errors."""
        return (self.level - other.level) / (float(np.hypot(self.error, other.error)) + 1e-9)


def best_of(candidates: Sequence[Candidate]) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.level)


def is_locked(model: Model, window: Trace) -> bool:
    """Whether every component was in use, and none came near 0."""
    if not model.components:
        return False
    weakest = np.abs(window.eigenvalue[:, : model.components]).min(axis=1)
    return bool(weakest.min() > 0 and weakest.mean() > 4 * weakest.std())


def gathered(
    model: Model, candidates: Sequence[Candidate], best: Candidate, lead: float
) -> list[State]:
    """A chain with other signs than the best, or far below it, goes on from the best's state."""

    def belongs(own: Candidate) -> bool:
        positive = [np.count_nonzero(np.asarray(c.state.eigenvalue) > 0) for c in (own, best)]
        return (positive[0] == positive[1] or not model.kind.symmetric) and best.lead(own) < lead

    return [own.state if belongs(own) else best.state for own in candidates]


def leaders(chains: Sequence[ChainDraws]) -> list[int]:
    """For each chain, itself, or one that fits far better at the same dimension.

    Where the data are sharp, no component can give way to another even with some to spare.
    """
    dimension = [np.median(chain.included.sum(axis=1)) for chain in chains]
    level = np.array([chain.log_likelihood.mean() for chain in chains])
    spread = np.median([chain.log_likelihood.std() for chain in chains])
    best = [int(np.where(np.equal(dimension, k), level, -np.inf).argmax()) for k in dimension]
    return [b if level[b] - level[own] > _APART * spread else own for own, b in enumerate(best)]


def unite(tuner: Tuner, history: History, chains: Sequence[Chain], pool: Executor) -> None:
    """Between two windows of warm-up."""
    model = tuner.model
    in_time = SETTLED <= history.batches <= _SHARE_TO_UNITE * (history.batches + history.remaining)
    full = [int(chain.state.dimension) == model.components for chain in chains]
    locked = float(np.mean([is_locked(model, window) for window in history.windows[-1]]))
    if not (in_time and any(full) and max(locked, history.cap_share) >= 0.5):
        return
    windows = zip(chains, history.windows[-1], strict=True)
    candidates = [Candidate.after(model, chain.state, window) for chain, window in windows]
    best, lead = best_of(list(compress(candidates, full))), _FAR_BELOW
    if not history.has_searched:
        history.has_searched = True
        search = Search(tuner, chains[0], pool, history.first_covariance)
        if found := search.run(best):
            best, lead = found, 0.0
    _move(tuner, history, chains, gathered(model, candidates, best, lead))


def revise(tuner: Tuner, history: History, chains: Sequence[Chain], pool: Executor) -> None:
    """Between some early windows of a large network's warm-up."""
    model, total = tuner.model, history.batches + history.remaining
    is_due = len(history.windows) in _REVISIONS and history.batches <= _SHARE_TO_UNITE * total
    if not (is_due and model.selects_dimension and tuner.target.tiles is not None):
        return

    def own(chain: Chain) -> State:
        state = revised(tuner.dyads, model, tuner.target, chain.state, chain.rng)
        return state if state is chain.state else with_likelihood(state, model, tuner.target)

    _move(tuner, history, chains, list(pool.map(own, chains)))


def _move(tuner: Tuner, history: History, chains: Sequence[Chain], states: list[State]) -> None:
    if any(state is not chain.state for chain, state in zip(chains, states, strict=True)):
        for chain, state in zip(chains, states, strict=True):
            chain.state = state
        history.tuning = tuner.begin(states, history.first_covariance).tuning
        history.referenced = history.undisturbed = len(history.windows)


@dataclass
class Search:
    tuner: Tuner
    chain: Chain
    """It lends its random numbers, and is not moved."""
    pool: Executor
    nuisance_covariance: np.ndarray

    def run(self, found: Candidate) -> Candidate | None:
        """The best of `found` and all trials. None if the residuals of `found` are mere noise."""
        dyads, model, rng = self.tuner.dyads, self.tuner.model, self.chain.rng
        if not residual_directions(
            dyads, model, self.tuner.target, found.state, 1, rng
        ).stands_out.any():
            return None
        grown = found
        for h in reversed(range(model.components)):
            grown = grown._replace(state=without_component(dyads, grown.state, h))
        (grown,) = self.relaxed([grown.state])
        for _ in range(model.components):
            grown = best_of(self.relaxed(self.extensions(grown.state)) or [found])
        best, failures = best_of([found, grown]), 0
        for _ in range(_MOST_ROUNDS):
            # The weaker a component, the more often it is the one to go.
            by_strength = np.argsort(np.abs(np.asarray(best.state.eigenvalue)[: model.components]))
            leaving = by_strength[(rng.geometric(0.3) - 1) % model.components]
            (smaller,) = self.relaxed([without_component(dyads, best.state, leaving)])
            trial = best_of(self.relaxed(self.extensions(smaller.state)) or [best])
            failures = 0 if trial.lead(best) > 2 else failures + 1
            best = best_of([best, trial])
            if failures == _PATIENCE:
                break
        return best

    def extensions(self, state: State) -> list[State]:
        """With the leading residual direction of each sign."""
        dyads, model = self.tuner.dyads, self.tuner.model
        if state.dimension == model.components:
            return []
        count = min(_DIRECTIONS, model.kind.largest_dimension)
        found = residual_directions(dyads, model, self.tuner.target, state, count, self.chain.rng)
        firsts = np.unique(found.sign, return_index=True)[1]
        return [with_component(dyads, model, state, found.basis[i]) for i in firsts]

    def relaxed(self, states: list[State]) -> list[Candidate]:
        seeds = self.chain.rng.integers(2**63, size=len(states))
        return list(self.pool.map(self._relax, states, seeds))

    def _relax(self, state: State, seed: int) -> Candidate:
        """Two batches at the state's own dimension. The second judges it."""
        model, target = self.tuner.model, self.chain.target
        only = np.where(
            np.arange(len(target.log_dimension_prior)) == int(state.dimension), 0, -np.inf
        )
        chain = replace(
            self.chain,
            state=with_likelihood(state, model, self.tuner.target),
            rng=np.random.default_rng(seed),
            target=target._replace(log_dimension_prior=only),
        )
        for gain in (0.4, 0.1):
            tuning = self.tuner.begin([chain.state], self.nuisance_covariance).tuning
            trace = next(chain.batches(tuning._replace(step_gain=np.float64(gain))))
        return Candidate.after(model, chain.state, trace)
