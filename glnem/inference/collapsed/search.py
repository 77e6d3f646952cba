"""The search for components that every fit starts with. Short runs of the sampler judge each trial.

A chain cannot be left to find them. In a large network a newborn takes too long to become strong,
and with every component in use, none can give way to another. Growth alone can mislead too: three
positive components can imitate a negative one until a fourth gives it room. So the search grows
with components to spare, comes down from there, and then tries growing once more.

Every chain has a search of its own, so that their agreement is evidence.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from itertools import zip_longest
from threading import Event
from typing import NamedTuple

import numpy as np

from glnem.inference.collapsed import growth
from glnem.inference.collapsed.chain import Chain
from glnem.inference.collapsed.kernel import BATCH
from glnem.inference.collapsed.panel.start import settled
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.start import at_nuisance_mode
from glnem.inference.collapsed.state import State
from glnem.inference.collapsed.warmup import first_tuning

_SPARE = 3
_AT_ONCE = 4
_DIRECTIONS = 6
_WEAK = 2.0
"""Times the evidence at the edge of detection. Below it, a component counts as noise."""
_EDGE = 1.0
"""A weak component above this may be real, and can take a chain thousands of iterations to find."""
_BEYOND_NOISE = 2.0
"""Log-likelihood an end. A component of noise gains less than 1."""
_CROSSABLE = 200.0
"""A chain can regain a component whose evidence lies at most this, over the nodes, above weak."""
_MOST_TO_FADE = 400
"""Nodes. A component of noise takes about as many iterations to die as there are nodes."""
_CLEAR_LEAD = 2.0
"""In standard errors."""
_CORRELATION_TIME = 2.0
_PATIENCE = 2
_MOST_EXCHANGES = 8
_MOST_TO_REST = 12
_MOST_ATTEMPTS = 5
_FAR_BELOW = 3.0
"""In sds of the log posterior."""
_ONE_NODE = 1 / 3
"""The share of a component's squares that one node holds."""


class Candidate(NamedTuple):
    """A state, with the mean log posterior of the iterations that led to it."""

    state: State
    level: float
    sd: float
    rise: float
    """From the first half of those iterations to the second."""

    @property
    def worth(self) -> float:
        """Less the most that as many components of noise could gain."""
        return self.level - int(self.state.dimension) * self.state.basis.shape[1]

    def leads(self, other: "Candidate") -> bool:
        error = np.hypot(self.sd, other.sd) * np.sqrt(_CORRELATION_TIME / BATCH)
        return self.level - other.level > _CLEAR_LEAD * error

    def is_far_below(self, other: "Candidate") -> bool:
        ends, dimension = self.state.basis.shape[1], other.state.dimension
        # So few iterations can miss most of the spread, which is about this at least.
        sd = max(other.sd, np.sqrt(ends * (dimension + 1) / 2))
        margin = _FAR_BELOW * sd + ends * (dimension != self.state.dimension)
        return bool(dimension + self.state.dimension and other.worth - self.worth > margin)


def search_again(
    searches: Sequence["Search"], dimensions: Sequence[int], is_final: bool, pool: Executor
) -> None:
    """Each search that ended far below another starts anew, and learns nothing else from it."""
    for _ in range(_MOST_ATTEMPTS - 1):
        behind = [search for search in searches if any(map(search.is_far_below, searches))]
        list(pool.map(lambda search: search.attempt(dimensions, is_final), behind))


def nuisance_covariance(searches: Sequence["Search"]) -> np.ndarray:
    return np.mean([search.nuisance_covariance for search in searches], axis=0)


class Search:
    def __init__(
        self, problem: Problem, state: State, rng: np.random.Generator, stop: Event
    ) -> None:
        self.problem, self.rng, self.stop = problem, rng, stop
        model, kept = problem.model, np.arange(int(state.dimension))
        self.room = min(model.components + _SPARE, problem.width, model.kind.largest_dimension)
        self.first = growth.with_only(state, kept, problem.width)
        self.first, self.nuisance_covariance = at_nuisance_mode(problem, self.first, rng)
        self.found: list[Candidate] = []
        """The best of its attempts, for each dimension that was asked for."""
        self._best: dict[int, Candidate] = {}
        self._doubtful: dict[int, np.ndarray] = {}
        """The directions of such components that were dropped, by the dimension that was left."""

    def attempt(self, dimensions: Sequence[int], is_final: bool) -> None:
        """Find a state for each of these rising dimensions, as far as every component is strong.

        A cap that is not final will be raised if it binds.
        """
        start, self._best = self.first, {}
        if self.found:
            start = at_nuisance_mode(self.problem, self._empty, self.rng)[0]
        each = zip_longest(self.found, self._descent(self._all_strong(start), dimensions, is_final))
        self.found = [max(filter(None, both), key=lambda x: x.worth) for both in each]

    def is_far_below(self, other: "Search") -> bool:
        return any(map(Candidate.is_far_below, self.found, other.found))

    @property
    def _empty(self) -> State:
        return growth.with_only(self.first, np.zeros(0, int))

    @property
    def state(self) -> State:
        """The best that it has found for the highest dimension."""
        return self.found[-1].state if self.found else self.first

    @property
    def fills_the_cap(self) -> bool:
        """Noise that may choose its slices looks up to twice as strong, and is left to fade."""
        if (state := self.state).dimension < self.problem.model.components:
            return False
        return state.weight is None or growth.evidence(self.problem, state).min() > 2 * _WEAK

    def start(self, chain: int) -> State:
        """Around its best state. The chains' dimensions differ as far as possible, so that R-hat
        can see a dimension that does not mix."""
        model, state, k = self.problem.model, self.state, int(self.state.dimension)
        if model.selects_dimension:
            weakest = growth.evidence(self.problem, state).min(initial=np.inf)
            lowest = k - int(weakest < _WEAK + _CROSSABLE / model.kind.size)
            highest = model.components if model.kind.size <= _MOST_TO_FADE else k
            dimensions = sorted(range(lowest, highest + 1), key=lambda other: abs(other - k - 0.6))
            return self.resized(state, dimensions[chain % len(dimensions)], chain)
        if k in self._doubtful and not chain % 2:
            # No jump helps a chain of fixed dimension to find them again.
            for direction in self._doubtful[k][: model.components - k]:
                state = growth.with_component(self.problem, state, direction)
        return self.resized(state, model.components, chain)

    def resized(self, state: State, k: int, chain: int) -> State:
        """A weak eigenvalue moves slowly, so new components start on both sides of their posterior:
        too large in the residuals' leading directions, and in every other chain near 0."""
        state = growth.with_only(state, _by_strength(state)[::-1][:k])
        directions = self.rng.standard_normal((k - state.dimension, state.basis.shape[1]))
        if len(directions) and not chain % 2:
            leading, _ = growth.residual_directions(self.problem, state, len(directions), self.rng)
            directions[: len(leading)] = leading
        for direction in directions:
            state = growth.with_component(self.problem, state, direction)
        return settled(self.problem, state, self.rng)

    def _descent(
        self, highest: State, dimensions: Sequence[int], is_final: bool
    ) -> list[Candidate]:
        """If the lowest dimension is too high for all components to be strong, only `highest`."""
        top = int(highest.dimension)
        wanted = [k for k in dimensions if k < top or (k == top == self.room and is_final)]
        self._offer([highest])
        if not wanted:
            return [self._best[top]]
        for k in range(top, max(wanted[0] - 1, 1), -1):
            self._offer(self._drops(k))
        if wanted[0] == 1 and top > 2:
            # A lone component has the most modes, and its best need not be part of the best pair.
            strongest = _by_strength(state := self._best[top].state)[::-1][:_AT_ONCE]
            self._offer([growth.with_only(state, h[None]) for h in strongest])
        gains = [self._offer(self._extensions(k - 1)) for k in wanted]
        # With no component to spare, one must go before another can come.
        for _ in range(_MOST_EXCHANGES if wanted[-1] == top > 1 else 0):
            if not gains[-1]:
                break
            gains.append(self._offer(self._drops(top)) and self._offer(self._extensions(top - 1)))
        return [self._best[k] for k in dimensions if k <= top]

    def _all_strong(self, state: State) -> State:
        """Add components and drop those that fade, until that has twice gained neither a further
        one nor much likelihood. A component can hide until the dispersion has come down."""
        problem, most, failures, levels = self.problem, int(state.dimension), 0, list[float]()
        while failures < _PATIENCE and (count := min(self.room - int(state.dimension), _AT_ONCE)):
            if not len(
                directions := growth.residual_directions(problem, state, count, self.rng)[0]
            ):
                break
            for direction in directions:
                state = growth.with_component(problem, state, direction)
            state, self.nuisance_covariance = at_nuisance_mode(problem, state, self.rng)
            found = self._at_rest(state)
            state = self._without_faded(found.state)
            is_rising = found.level - max(levels, default=np.inf) > self._beyond_noise
            failures = 0 if state.dimension > most or is_rising else failures + 1
            most, levels = max(most, int(state.dimension)), [*levels, found.level]
        return self._without_loners(state)

    def _without_loners(self, state: State) -> State:
        """A component on one node alone looks strong, but may change nothing except the diagonal,
        which is not seen, and that node's effect."""
        while state.dimension and state.effect is not None:
            weakest = _by_strength(state)[0]
            if np.square(np.asarray(state.basis)[weakest]).max() < _ONE_NODE:
                break
            lost = self._at_rest(growth.without_component(state, weakest))
            # Its steps have shrunk on the way, so it is judged once more.
            kept, lost = map(self._relaxed, (state, lost.state))
            if kept.level - lost.level > self._beyond_noise:
                break
            state = lost.state
        return state

    def _at_rest(self, state: State) -> Candidate:
        """While a state still climbs, its own misfit looks like further strong components."""
        for _ in range(_MOST_TO_REST):
            found = self._relaxed(state)
            if found.rise < self.problem.model.kind.n_ends / 2:
                break
            state = found.state
        return found

    @property
    def _beyond_noise(self) -> float:
        return _BEYOND_NOISE * self.problem.model.kind.n_ends

    def _without_faded(self, state: State) -> State:
        """A dispersion that has absorbed the missing components makes a strong one look weak by its
        curvature. So the loss of likelihood must be small too."""
        level, basis = growth.kernel_of(self.problem, state), np.asarray(state.basis)
        evidence = growth.evidence(self.problem, state)
        dropped: list[int] = []
        for h in np.flatnonzero(evidence < _WEAK)[::-1]:
            smaller = growth.without_component(state, h)
            if level - (lower := growth.kernel_of(self.problem, smaller)) < self._beyond_noise:
                state, level, dropped = smaller, lower, [*dropped, h]
        if doubtful := [h for h in np.argsort(-evidence) if h in dropped and evidence[h] > _EDGE]:
            self._doubtful[int(state.dimension)] = basis[doubtful]
        return state

    def _drops(self, k: int) -> list[State]:
        state = self._best[k].state
        return [growth.without_component(state, h) for h in _by_strength(state)[:_AT_ONCE]]

    def _extensions(self, k: int) -> list[State]:
        """With the leading residual direction of each sign."""
        state = self._best[k].state if k else self._empty
        count = min(_DIRECTIONS, self.problem.model.kind.largest_dimension)
        directions, signs = growth.residual_directions(self.problem, state, count, self.rng)
        firsts = np.unique(signs, return_index=True)[1]
        return [growth.with_component(self.problem, state, directions[i]) for i in firsts]

    def _offer(self, states: list[State]) -> bool:
        """Whether the best of these is clearly better than all before it at its dimension."""
        if not states:
            return False
        found = max(map(self._relaxed, states), key=lambda own: own.level)
        known = self._best.get(k := int(found.state.dimension))
        self._best[k] = max(found, known or found, key=lambda own: own.level)
        return known is None or found.leads(known)

    def _relaxed(self, state: State) -> Candidate:
        """Two batches at the state's own dimension. The second judges it."""
        problem, rng = self.problem.held_at(int(state.dimension)), self.rng
        chain = Chain(problem.with_likelihood(settled(problem, state, rng)), rng, self.stop)
        for gain in (0.4, 0.1):
            tuning = first_tuning(problem, [chain.state], self.nuisance_covariance)[0]
            trace = next(chain.batches(problem, tuning._replace(step_gain=np.float64(gain))))
        slab = problem.model.latent.log_slab(trace.eigenvalue, trace.eigenvalue_scale[:, None])
        density = trace.log_likelihood + (slab * (trace.eigenvalue != 0)).sum(axis=1)
        if trace.pair_prior is not None:
            density += trace.pair_prior
        early, late = map(np.mean, np.array_split(density, 2))
        return Candidate(
            chain.state, float(density.mean()), float(density.std()), float(late - early)
        )


def _by_strength(state: State) -> np.ndarray:
    """The weakest component first."""
    return np.argsort(np.abs(np.asarray(state.eigenvalue)[: int(state.dimension)]))
