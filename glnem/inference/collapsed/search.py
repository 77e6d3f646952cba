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
from typing import Any, NamedTuple

import numpy as np

from glnem.inference.collapsed import growth
from glnem.inference.collapsed.adapt.warmup import begun
from glnem.inference.collapsed.chain import Chain, batch, iterations
from glnem.inference.collapsed.problem import FIRST_LOG_STEP, Problem
from glnem.inference.collapsed.state import State
from glnem.inference.information.nuisance_mode import nuisance_mode
from glnem.inference.information.start import settled, with_best_pairs
from glnem.model.parameters import Parameters
from glnem.model.terms import dispersions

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
_PATIENCE = 2
_MOST_TO_REST = 12
_MOST_REPEATS = 2
"""A chain, on average."""
_FAR_BELOW = 3.0
"""In sds of the log posterior."""
_ONE_NODE = 1 / 3
"""The share of a component's squares that one node holds."""


class Trial(NamedTuple):
    """Parameters whose components are all on, and the step size that suited them."""

    given: Parameters
    log_step: float = FIRST_LOG_STEP

    @classmethod
    def of(cls, state: State) -> "Trial":
        return cls(state.active, state.log_step)

    @property
    def dimension(self) -> int:
        return len(self.given.eigenvalue)

    @property
    def by_strength(self) -> np.ndarray:
        """The weakest component first."""
        return np.argsort(np.abs(self.given.eigenvalue))

    def with_only(self, kept: Any) -> "Trial":
        return self._replace(given=self.given.of_components(kept))

    def without(self, h: int | np.integer) -> "Trial":
        return self.with_only(np.arange(self.dimension) != h)


class Candidate(NamedTuple):
    """With the mean log posterior of the iterations that led to it."""

    trial: Trial
    level: float
    sd: float
    rise: float
    """From the first half of those iterations to the second."""

    @property
    def worth(self) -> float:
        """Less the most that as many components of noise could gain."""
        return self.level - self.trial.given.basis.size

    def is_far_below(self, other: "Candidate") -> bool:
        (k, ends), dimension = self.trial.given.basis.shape, other.trial.dimension
        # So few iterations can miss most of the spread, which is about this at least.
        sd = max(other.sd, np.sqrt(ends * (dimension + 1) / 2))
        margin = _FAR_BELOW * sd + ends * (dimension != k)
        return bool(dimension + k and other.worth - self.worth > margin)


def search_again(
    searches: Sequence["Search"], dimensions: Sequence[int], is_final: bool, pool: Executor
) -> None:
    """Each search that ended far below another starts anew, and learns nothing else from it."""
    left = _MOST_REPEATS * len(searches)
    while behind := [x for x in searches if any(map(x.is_far_below, searches))][:left]:
        list(pool.map(lambda search: search.attempt(dimensions, is_final), behind))
        left -= len(behind)


def nuisance_covariance(searches: Sequence["Search"]) -> np.ndarray:
    return np.mean([search.nuisance_covariance for search in searches], axis=0)


class Search:
    def __init__(
        self, problem: Problem, first: Trial, rng: np.random.Generator, stop: Event
    ) -> None:
        self.problem, self.rng, self.stop, model = problem, rng, stop, problem.model
        self.room = min(model.components + _SPARE, problem.width, model.kind.largest_dimension)
        self.first = self._at_nuisance_mode(first)
        self.found: list[Candidate] = []
        """The best of its attempts, for each dimension that was asked for."""
        self._best: dict[int, Candidate] = {}
        self._doubtful: dict[int, np.ndarray] = {}
        """The directions of such components that were dropped, by the dimension that was left."""

    def attempt(self, dimensions: Sequence[int], is_final: bool) -> None:
        """Find a state for each of these rising dimensions, as far as every component is strong.

        A cap that is not final will be raised if it binds.
        """
        start, self._best = self._at_nuisance_mode(self._empty) if self.found else self.first, {}
        each = zip_longest(self.found, self._descent(self._all_strong(start), dimensions, is_final))
        self.found = [max(filter(None, both), key=lambda x: x.worth) for both in each]

    def is_far_below(self, other: "Search") -> bool:
        return any(map(Candidate.is_far_below, self.found, other.found))

    @property
    def _empty(self) -> Trial:
        return self.first.with_only(slice(0))

    @property
    def best(self) -> Trial:
        """For the highest dimension."""
        return self.found[-1].trial if self.found else self.first

    @property
    def fills_the_cap(self) -> bool:
        """Beyond doubt. Components that could fade are left to the chains to judge."""
        is_full = self.best.dimension == self.problem.model.components > 0
        return is_full and growth.evidence(self.problem, self.best.given).min() > 2 * _WEAK

    def start(self, chain: int) -> Trial:
        """Around its best state. The chains' dimensions differ as far as possible, so that R-hat
        can see a dimension that does not mix."""
        model, best, k = self.problem.model, self.best, self.best.dimension
        if model.selects_dimension:
            weakest = growth.evidence(self.problem, best.given).min(initial=np.inf)
            lowest = k - int(weakest < _WEAK + _CROSSABLE / model.kind.size)
            highest = model.components if model.kind.size <= _MOST_TO_FADE else k
            dimensions = sorted(range(lowest, highest + 1), key=lambda other: abs(other - k - 0.6))
            return self.resized(best, dimensions[chain % len(dimensions)], chain)
        if k in self._doubtful and not chain % 2:
            # No jump helps a chain of fixed dimension to find them again.
            best = self.grown(best, self._doubtful[k][: model.components - k])
        return self.resized(best, model.components, chain)

    def resized(self, trial: Trial, k: int, chain: int) -> Trial:
        """A weak eigenvalue moves slowly, so new components start on both sides of their posterior:
        too large in the residuals' leading directions, and in every other chain near 0."""
        trial = trial.with_only(trial.by_strength[::-1][:k])
        directions = self.rng.standard_normal((k - trial.dimension, trial.given.basis.shape[1]))
        if len(directions) and not chain % 2:
            leading = self._directions(trial, len(directions))[0]
            directions[: len(leading)] = leading
        return self._settled(self.grown(trial, directions))

    def grown(self, trial: Trial, directions: np.ndarray) -> Trial:
        for direction in directions:
            trial = trial._replace(
                given=growth.with_component(self.problem, trial.given, direction)
            )
        return trial

    def _directions(self, trial: Trial, count: int) -> tuple[np.ndarray, np.ndarray]:
        return growth.residual_directions(self.problem, trial.given, count, self.rng)

    def _at_nuisance_mode(self, trial: Trial) -> Trial:
        given, self.nuisance_covariance = nuisance_mode(*self.problem[:2], trial.given, self.rng)
        return trial._replace(given=given)

    def _settled(self, trial: Trial) -> Trial:
        return trial._replace(given=settled(*self.problem[:2], trial.given, self.rng))

    def _descent(
        self, highest: Trial, dimensions: Sequence[int], is_final: bool
    ) -> list[Candidate]:
        """If the lowest dimension is too high for all components to be strong, only `highest`."""
        top = highest.dimension
        wanted = [k for k in dimensions if k < top or (k == top == self.room and is_final)]
        self._offer([highest])
        if not wanted:
            return [self._best[top]]
        for k in range(top, max(wanted[0] - 1, 1), -1):
            self._offer(self._drops(k))
        if wanted[0] == 1 and top > 2:
            # A lone component has the most modes, and its best need not be part of the best pair.
            strongest = (trial := self._best[top].trial).by_strength[::-1][:_AT_ONCE]
            self._offer([trial.with_only([h]) for h in strongest])
        for k in wanted:
            self._offer(self._extensions(k - 1))
        return [self._best[k] for k in dimensions if k <= top]

    def _all_strong(self, trial: Trial) -> Trial:
        """Add components and drop those that fade, until that has twice gained neither a further
        one nor much likelihood. A component can hide until the dispersion has come down."""
        most, failures, levels = trial.dimension, 0, list[float]()
        while failures < _PATIENCE and (count := min(self.room - trial.dimension, _AT_ONCE)):
            if not len(directions := self._directions(trial, count)[0]):
                break
            found = self._at_rest(self._at_nuisance_mode(self.grown(trial, directions)))
            trial = self._without_faded(found.trial)
            is_rising = found.level - max(levels, default=np.inf) > self._beyond_noise
            failures = 0 if trial.dimension > most or is_rising else failures + 1
            most, levels = max(most, trial.dimension), [*levels, found.level]
        return self._without_loners(trial)

    def _without_loners(self, trial: Trial) -> Trial:
        """A component on one node alone looks strong, but may change nothing except the diagonal,
        which is not seen, and that node's effect."""
        while trial.dimension and trial.given.effect is not None:
            if np.square(trial.given.basis[weakest := trial.by_strength[0]]).max() < _ONE_NODE:
                break
            lost = self._at_rest(trial.without(weakest))
            # Its steps have shrunk on the way, so it is judged once more.
            kept, lost = map(self._relaxed, (trial, lost.trial))
            if kept.level - lost.level > self.problem.model.kind.n_ends / 2:
                break
            trial = lost.trial
        return trial

    def _at_rest(self, trial: Trial) -> Candidate:
        """While a state still climbs, its own misfit looks like further strong components."""
        for _ in range(_MOST_TO_REST):
            found = self._relaxed(trial)
            if found.rise < self.problem.model.kind.n_ends / 2:
                break
            trial = found.trial
        return found

    @property
    def _beyond_noise(self) -> float:
        return _BEYOND_NOISE * self.problem.model.kind.n_ends

    def _without_faded(self, trial: Trial) -> Trial:
        """A dispersion that has absorbed the missing components makes a strong one look weak by its
        curvature. So the loss of likelihood must be small too."""

        def kernel(trial: Trial) -> float:
            return with_best_pairs(*self.problem[:2], trial.given)[1]

        level, basis = kernel(trial), trial.given.basis
        evidence, dropped = growth.evidence(self.problem, trial.given), list[int]()
        for h in np.flatnonzero(evidence < _WEAK)[::-1]:
            if level - (lower := kernel(smaller := trial.without(h))) < self._beyond_noise:
                trial, level, dropped = smaller, lower, [*dropped, h]
        if doubtful := [h for h in np.argsort(-evidence) if h in dropped and evidence[h] > _EDGE]:
            self._doubtful[trial.dimension] = basis[doubtful]
        return trial

    def _drops(self, k: int) -> list[Trial]:
        trial = self._best[k].trial
        return [*map(trial.without, trial.by_strength[:_AT_ONCE])]

    def _extensions(self, k: int) -> list[Trial]:
        """With the leading residual direction of each sign."""
        trial = self._best[k].trial if k else self._empty
        count = min(_DIRECTIONS, self.problem.model.kind.largest_dimension)
        directions, signs = self._directions(trial, count)
        return [self.grown(trial, directions[[i]]) for i in np.unique(signs, return_index=True)[1]]

    def _offer(self, trials: list[Trial]) -> None:
        """The best at each dimension is kept."""
        for found in map(self._relaxed, trials):
            known = self._best.get(k := found.trial.dimension, found)
            self._best[k] = max(found, known, key=lambda x: x.level)

    def _relaxed(self, trial: Trial) -> Candidate:
        """Two batches at the trial's own dimension. The second judges it."""
        problem = self.problem.held_at(trial.dimension)
        chain = Chain(problem.state(*self._settled(trial)), self.rng)
        for gain in (0.4, 0.1):
            tuning = begun(problem, [chain.state], self.nuisance_covariance).tuning
            compiled = iterations(problem, tuning._replace(step_gain=np.float64(gain)))
            chain.state, trace = batch(compiled, chain, self.stop)
        draws = trace.parameters
        slab = problem.model.latent.log_slab(draws.eigenvalue, draws.slab_scale[:, None])
        density = trace.log_likelihood + trace.log_pair_prior + (slab * draws.included).sum(axis=1)
        if (term := problem.model.dispersions) is not None:
            auxiliary = problem.model.family.constrain(trace.unconstrained.T)
            density -= term.floor_penalty(dispersions.levels(draws), auxiliary)
        early, late = map(np.mean, np.array_split(density, 2))
        return Candidate(Trial.of(chain.state), density.mean(), density.std(), float(late - early))
