"""The search for components that every fit starts with. Short runs of the sampler judge each trial.

A chain cannot be left to find them. In a large network a newborn takes too long to become strong,
and with every component in use, none can give way to another. Growth alone can mislead too: three
positive components can imitate a negative one until a fourth gives it room. So the search grows
with components to spare, comes down from there, and then tries growing once more.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from threading import Event
from typing import NamedTuple

import numpy as np

from glnem.inference.collapsed import growth
from glnem.inference.collapsed.chain import Chain
from glnem.inference.collapsed.panel.start import settled
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.start import at_nuisance_mode
from glnem.inference.collapsed.state import State
from glnem.inference.collapsed.warmup import first_tuning
from glnem.inference.diagnostics import FEW_DIMENSIONS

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
_MOST_RESTARTS = 12
_FAR_APART = 3.0
"""Log posterior an end."""
_ONE_NODE = 1 / 3
"""The share of a component's squares that one node holds."""


class Candidate(NamedTuple):
    """A state, with the mean log posterior of the iterations that led to it."""

    state: State
    level: float
    error: float
    rise: float
    """From the first half of those iterations to the second."""

    def leads(self, other: "Candidate") -> bool:
        return self.level - other.level > _CLEAR_LEAD * np.hypot(self.error, other.error)


class Search:
    def __init__(
        self,
        problem: Problem,
        state: State,
        rng: np.random.Generator,
        workers: tuple[Executor, Event],
    ) -> None:
        self.problem, self.rng, (self.pool, self.stop) = problem, rng, workers
        model, kept = problem.model, np.arange(int(state.dimension))
        self.room = min(model.components + _SPARE, problem.width, model.kind.largest_dimension)
        self.first = growth.with_only(state, kept, problem.width)
        self.first, self.nuisance_covariance = at_nuisance_mode(problem, self.first, rng)
        self._best: dict[int, Candidate] = {}
        self._doubtful: dict[int, np.ndarray] = {}
        """The directions of such components that were dropped, by the dimension that was left."""
        self.is_in_doubt = False
        """Whether its restarts ended in modes far apart."""

    def strongest(self, is_final: bool) -> State:
        """The best state within the cap. A cap that is not final will be raised if it binds."""
        cap = self.problem.model.components
        return self.best_states([cap], is_final)[-1] if cap else self.first

    def fills_the_cap(self, state: State) -> bool:
        """Noise that may choose its slices looks up to twice as strong, and is left to fade."""
        if state.dimension < self.problem.model.components:
            return False
        return state.weight is None or growth.evidence(self.problem, state).min() > 2 * _WEAK

    def starts(self, state: State, chains: int) -> list[State]:
        """One a chain, around that state."""
        model = self.problem.model
        states, dimensions, k = [state] * chains, [model.components], int(state.dimension)
        if model.selects_dimension:
            # All different as far as possible, so that R-hat can see a dimension that does not mix.
            weakest = growth.evidence(self.problem, state).min(initial=np.inf)
            lowest = k - int(weakest < _WEAK + _CROSSABLE / model.kind.size)
            highest = model.components if model.kind.size <= _MOST_TO_FADE else k
            dimensions = sorted(range(lowest, highest + 1), key=lambda own: abs(own - k - 0.6))
        elif k in self._doubtful:
            # No jump helps a chain of fixed dimension to find them again.
            for direction in self._doubtful[k][: model.components - k]:
                state = growth.with_component(self.problem, state, direction)
            states[::2] = [state] * len(states[::2])
        return self.resized(states, np.resize(dimensions, chains))

    def resized(
        self, states: Sequence[State], dimensions: Sequence[int] | np.ndarray
    ) -> list[State]:
        """A weak eigenvalue moves slowly, so new components start on both sides of their posterior:
        too large in the residuals' leading directions, and in every other chain near 0."""
        found = []
        for chain, (state, k) in enumerate(zip(states, dimensions, strict=True)):
            state = growth.with_only(state, _by_strength(state)[::-1][:k])
            directions = self.rng.standard_normal((k - state.dimension, state.basis.shape[1]))
            if len(directions) and not chain % 2:
                leading, _ = growth.residual_directions(
                    self.problem, state, len(directions), self.rng
                )
                directions[: len(leading)] = leading
            for direction in directions:
                state = growth.with_component(self.problem, state, direction)
            found.append(settled(self.problem, state, self.rng))
        return found

    def best_states(self, dimensions: Sequence[int], is_final: bool = True) -> list[State]:
        """At these rising dimensions, while every component is strong. If the lowest of them is
        too high for that, the one state that has all the strong components."""
        highest = self._best_growth()
        top = int(highest.dimension)
        wanted = [k for k in dimensions if k < top or (k == top == self.room and is_final)]
        if not wanted:
            return [highest]
        self._offer([highest])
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
        return [self._best[k].state for k in dimensions if k <= top]

    def _best_growth(self) -> State:
        """Many components with signs have many modes, which differ in how many are positive. Then
        growth starts anew, until the best mode has been reached twice more."""
        best, kind = self._all_strong(self.first), self.problem.model.kind
        # An eigenvalue that varies by slice can change its sign.
        has_signs = kind.symmetric and best.weight is None
        if not (has_signs and FEW_DIMENSIONS < best.dimension < self.room):
            return best
        worths, empty = [self._worth(best)], growth.with_only(self.first, np.zeros(0, int))
        for _ in range(_MOST_RESTARTS):
            state = self._all_strong(at_nuisance_mode(self.problem, empty, self.rng)[0])
            worths.append(self._worth(state))
            best = state if worths[-1] == max(worths) else best
            if np.count_nonzero(max(worths) - np.array(worths) < kind.n_ends) > _PATIENCE:
                break
        self.is_in_doubt = np.ptp(worths) > _FAR_APART * kind.n_ends
        return best

    def _worth(self, state: State) -> float:
        """Its log posterior, less the most that as many components of noise could gain."""
        return self._relaxed([state])[0].level - state.dimension * self.problem.model.kind.n_ends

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
            kept, lost = self._relaxed([state, lost.state])
            if kept.level - lost.level > self._beyond_noise:
                break
            state = lost.state
        return state

    def _at_rest(self, state: State) -> Candidate:
        """While a state still climbs, its own misfit looks like further strong components."""
        for _ in range(_MOST_RESTARTS):
            (found,) = self._relaxed([state])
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
        state = self._best[k].state if k else growth.with_only(self.first, np.zeros(0, int))
        count = min(_DIRECTIONS, self.problem.model.kind.largest_dimension)
        directions, signs = growth.residual_directions(self.problem, state, count, self.rng)
        firsts = np.unique(signs, return_index=True)[1]
        return [growth.with_component(self.problem, state, directions[i]) for i in firsts]

    def _offer(self, states: list[State]) -> bool:
        """Whether the best of these is clearly better than all before it at its dimension."""
        if not states:
            return False
        found = max(self._relaxed(states), key=lambda own: own.level)
        known = self._best.get(k := int(found.state.dimension))
        self._best[k] = max(found, known or found, key=lambda own: own.level)
        return known is None or found.leads(known)

    def _relaxed(self, states: list[State]) -> list[Candidate]:
        return list(self.pool.map(self._relax, states, self.rng.spawn(len(states))))

    def _relax(self, state: State, rng: np.random.Generator) -> Candidate:
        """Two batches at the state's own dimension. The second judges it."""
        problem = self.problem.held_at(int(state.dimension))
        chain = Chain(problem.with_likelihood(settled(problem, state, rng)), rng, self.stop)
        for gain in (0.4, 0.1):
            tuning = first_tuning(problem, [chain.state], self.nuisance_covariance)[0]
            trace = next(chain.batches(problem, tuning._replace(step_gain=np.float64(gain))))
        slab = problem.model.latent.log_slab(trace.eigenvalue, trace.eigenvalue_scale[:, None])
        density = trace.log_likelihood + (slab * (trace.eigenvalue != 0)).sum(axis=1)
        if trace.pair_prior is not None:
            density += trace.pair_prior
        error = density.std() * np.sqrt(_CORRELATION_TIME / len(density))
        early, late = map(np.mean, np.array_split(density, 2))
        return Candidate(chain.state, float(density.mean()), float(error), float(late - early))


def _by_strength(state: State) -> np.ndarray:
    """The weakest component first."""
    return np.argsort(np.abs(np.asarray(state.eigenvalue)[: int(state.dimension)]))
