"""A fit in progress. It advances a window of warm-up or a round of draws at a time, and between
two steps all that it needs to go on is its `Snapshot`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import cycle, starmap
from typing import Any, NamedTuple

import numpy as np

from glnem.inference.backend import Workers
from glnem.inference.collapsed.adapt import warmup
from glnem.inference.collapsed.chain import BATCH, Chain, advance, compile_once
from glnem.inference.collapsed.kept import Kept
from glnem.inference.collapsed.length import Length, diagnostics_of
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.search import Search, Trial, nuisance_covariance, search_again
from glnem.inference.collapsed.state import State, Trace, concatenated
from glnem.inference.diagnostics import BINDING_SHARE
from glnem.inference.draws import ChainDraws, Draws, Ending, raised_cap_notes
from glnem.inference.information.start import first_parameters
from glnem.inference.running.progress import Progress
from glnem.inference.running.stopwatch import Stopwatch
from glnem.model.model import Model
from glnem.settings import Settings

# The faults that send a run back to warm-up.
_SLOW = "The chains mixed slowly"
_BINDING = "The cap binds"

_GIVEN_UP = "The fit stopped early, as it was far from converging within its limit."

FEWEST_DRAWS = 10
"""A chain, for a fit that ends early."""
_LONG_BEHIND = 500
"""Iterations, after which a chain that the umbrella holds has it fitted again."""
# Batches of warm-up after which a cap that every chain sits at is raised without waiting.
_PLAINLY_BINDING = 10
_EARLY_BINDING_SHARE = 0.25
_DYAD_DRAWS_A_ROUND = 5_000_000


@dataclass
class Ledger:
    cap: int
    goal: int = 0
    """The states a chain at which the next check is due."""
    foreseen: float = 0
    """Those that it seems to need."""
    repeats: int = 0
    """Of warm-up, at this cap."""
    warmed: int = 0
    """Iterations a chain that were discarded."""
    notes: list[str] = field(default_factory=list)
    standing: str = ""
    ending: Ending | None = None


class Snapshot(NamedTuple):
    ledger: Ledger
    history: warmup.History
    states: list[State]
    rngs: list[Any]
    kept: list[Kept]
    seconds: dict[str, float]


class Run:
    """It must `start`, `begin` or `resume` before its first `step`."""

    history: warmup.History
    chains: list[Chain]
    """With subchains: every chain's first, then every chain's second, and so on."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        workers: Workers,
        progress: Progress,
        watch: Stopwatch,
        subchains: int = 1,
    ) -> None:
        self.problem, self.first_model, self.settings = problem, problem.model, settings
        self.workers, self.progress, self.watch = workers, progress, watch
        self.length = Length.of(settings, self.model).divided(subchains)
        self.ledger = Ledger(self.model.components)
        self.rngs = np.random.default_rng(settings.seed).spawn(settings.chains * subchains)
        self.kept = list[Kept]()
        self.is_whole = False
        """Whether an interrupt now would leave the kept draws in order."""

    @property
    def model(self) -> Model:
        return self.problem.model

    @property
    def _states(self) -> list[State]:
        """One for each chain."""
        return [chain.state for chain in self.chains[: self.settings.chains]]

    @property
    def _next_cap(self) -> int | None:
        return self.model.next_cap(self.settings)

    @property
    def _fewest(self) -> int:
        is_hard = self.ledger.cap > self.first_model.components
        return self.length.first if is_hard else self.length.fewest

    def first_trials(self) -> list[Trial]:
        return [Trial(first_parameters(*self.problem[:2], self.rngs[0])[1])] * self.settings.chains

    def search(
        self, trials: list[Trial], dimensions: Sequence[int], is_final: bool
    ) -> list[Search]:
        """One for each chain, from its trial."""
        pool, stop = self.workers
        searches = list(pool.map(partial(Search, self.problem, stop=stop), trials, self.rngs))
        self.begin([search.first for search in searches], nuisance_covariance(searches))
        self._compile()
        if self.model.components:
            list(pool.map(lambda search: search.attempt(dimensions, is_final), searches))
        return searches

    def start(self, trials: list[Trial]) -> None:
        """Each chain from whatever a search from its trial finds."""
        while True:
            asked = [self.model.components], not self._next_cap
            searches = self.search(trials, *asked)
            if not (self._next_cap and all(search.fills_the_cap for search in searches)):
                break
            self.watch.charge("warmup")
            self._set_cap(self._next_cap)
            trials = [search.best for search in searches]
        search_again(searches, *asked, self.workers.pool)
        starts = self.workers.pool.map(Search.start, searches, range(len(searches)))
        self.begin(list(starts), nuisance_covariance(searches))
        self.watch.charge("warmup")

    def begin(self, trials: list[Trial], covariance: np.ndarray | None = None) -> None:
        """With a tuning of their own, from a guess of the nuisance parameters' `covariance`.
        Without one, they take up the tuning so far."""
        self.chains = [*map(Chain, cycle(starmap(self.problem.state, trials)), self.rngs)]
        if covariance is not None:
            self.history = warmup.begun(self.problem, self._states, covariance)
        self.ledger = Ledger(self.model.components, notes=self.ledger.notes)
        self._warm_up_anew()

    def _compile(self) -> None:
        self.watch.charge("setup")
        compile_once(self.problem, self.history.tuning, self.chains[0].state)
        self.watch.charge("compile")

    def _warm_up_anew(self) -> None:
        self.history = self.history._replace(remaining=-(-self.length.warmup // BATCH))
        self.ledger.goal, self.ledger.standing, self.kept = self.length.first, "", []
        self.ledger.foreseen = self.length.first
        self.ledger.warmed += self.history.remaining * BATCH
        self._plan()

    def _plan(self) -> None:
        ledger, states = self.ledger, sum(kept.states for kept in self.kept)
        foreseen = min(ledger.foreseen, self.length.limit(self.model, ledger.goal))
        needed = self.history.remaining * BATCH + int(max(ledger.goal, self._fewest, foreseen))
        grown = f"cap raised to {ledger.cap}" * (ledger.cap > self.first_model.components)
        self.progress.plan(max(len(self.chains) * needed - states, 0), ledger.standing or grown)

    def snapshot(self) -> Snapshot:
        rngs, kept = [rng.bit_generator.state for rng in self.rngs], [k.packed() for k in self.kept]
        states = [chain.state for chain in self.chains]
        return Snapshot(self.ledger, self.history, states, rngs, kept, self.watch.seconds)

    def resume(self, snapshot: Snapshot) -> None:
        for rng, saved in zip(self.rngs, snapshot.rngs, strict=True):
            rng.bit_generator.state = saved
        self.ledger, self.watch.seconds = snapshot.ledger, snapshot.seconds
        self._set_cap(self.ledger.cap)
        self.history = snapshot.history
        self.kept = [kept.unpacked(self.model, self.length.room) for kept in snapshot.kept]
        self.chains = [*map(Chain, snapshot.states, self.rngs)]
        self._compile()
        self._plan()

    def _set_cap(self, cap: int) -> None:
        self.problem = self.problem.with_model(self.model.with_cap(cap, self.settings.prior))

    def step(self) -> None:
        if fault := self._warm_up() if self.history.remaining else self._sample():
            self._mend(fault)

    def _warm_up(self) -> str | None:
        (batches, tuning), seen = self.history.next_window(), [list[Trace]() for _ in self.chains]

        def record(chain: int, trace: Trace) -> None:
            seen[chain].append(trace.light)
            self.progress.advance(BATCH)

        advance(
            self.workers,
            self.problem,
            tuning,
            self.chains,
            lambda c: len(seen[c]) < batches,
            record,
        )
        self.history = self.history._replace(remaining=self.history.remaining - batches)
        self._learn(traces := [*map(concatenated, seen)])
        if not self.history.remaining:
            self._set_steps(trace.log_step[-len(trace.steps) // 2 :].mean() for trace in traces)
        self.watch.charge("warmup")
        at_cap = np.mean([trace.parameters.dimension == self.ledger.cap for trace in traces])
        is_plain = self.history.batches >= _PLAINLY_BINDING and at_cap > 0.9
        return _BINDING if is_plain and self._next_cap else None

    def _learn(self, traces: list[Trace]) -> None:
        curvatures = self.workers.pool.map(partial(warmup.curvature_at, self.problem), self._states)
        before = self.history
        self.history = warmup.learnt(self.problem, before, traces, self._states, [*curvatures])
        if self.history.tuning.ridge is not None and before.tuning.ridge is None:
            self.watch.charge("warmup")
            self._compile()

    def _set_steps(self, log_steps: Iterable[np.float64]) -> None:
        for chain, log_step in zip(self.chains, log_steps, strict=True):
            chain.state = chain.state._replace(log_step=log_step)

    def _sample(self) -> str | None:
        ledger, length, tuning = self.ledger, self.length, self.history.tuning
        # The fewest draws are often more than enough, and then a long trajectory would be wasted.
        time = np.float64(warmup.LENGTH) if ledger.foreseen < self._fewest else tuning.length
        tuning = tuning._replace(length=length.trajectory * time)
        self.kept = self.kept or [Kept.with_room(self.model, length.room) for _ in self.chains]
        while ledger.goal // self.kept[0].stride > length.room:
            self.is_whole = False
            for kept in self.kept:
                kept.halve()
        self.is_whole = True
        # In rounds, so that the chains are about equally long whenever the fit is stopped.
        size = int(np.clip(_DYAD_DRAWS_A_ROUND // self.model.kind.n_dyads, BATCH, 500))
        states = min((min(kept.states for kept in self.kept) // size + 1) * size, ledger.goal)
        limit = length.limit(self.model, ledger.goal)

        def goes_on(chain: int) -> bool:
            kept = self.kept[chain]
            is_spent = kept.iterations >= limit and kept.count >= FEWEST_DRAWS
            return kept.states < states and kept.behind < _LONG_BEHIND and not is_spent

        def record(chain: int, trace: Trace) -> None:
            passed = np.flatnonzero(
                self.rngs[chain].standard_exponential(BATCH) >= trace.log_umbrella
            )
            self.kept[chain].add(trace, passed)
            self.progress.advance(len(passed))

        advance(self.workers, self.problem, tuning, self.chains, goes_on, record)
        self.watch.charge("sampling")
        if any(kept.behind >= _LONG_BEHIND for kept in self.kept):
            self.refine()
            return None
        is_spent = states >= length.most_draws or any(kept.states < states for kept in self.kept)
        return self._check(is_spent) if states == ledger.goal or is_spent else None

    def _check(self, is_spent: bool) -> str | None:
        """End the run, set its next goal, or return a fault."""
        ledger, length, chains = self.ledger, self.length, self._chain_draws()
        is_due = is_spent or ledger.goal >= self._fewest
        at_cap = np.mean([chain.parameters.included.all(axis=1) for chain in chains])
        if self._next_cap and at_cap > (BINDING_SHARE if is_due else _EARLY_BINDING_SHARE):
            return _BINDING
        if length.rule is None:
            ledger.ending = "draws"
            return None
        diagnostics = diagnostics_of(length.rule, self.model, chains)
        ledger.standing, ledger.foreseen = str(diagnostics), ledger.goal * diagnostics.shortfall
        share = max(kept.iterations for kept in self.kept) / length.limit(self.model, ledger.goal)
        if is_due and not is_spent and (is_spent := length.is_hopeless(diagnostics, share)):
            ledger.notes.append(_GIVEN_UP)
        if is_spent or (is_due and diagnostics.has_converged):
            ledger.ending = "converged" if diagnostics.has_converged else "limit"
        elif length.is_slow(diagnostics) and ledger.repeats < length.repeats_if_slow:
            return _SLOW
        else:
            further = length.next_goal(ledger.goal, diagnostics.shortfall)
            ledger.goal = further if is_due else min(2 * ledger.goal, self._fewest)
            self.refine()
        ledger.foreseen *= ledger.ending is None
        self._plan()
        return None

    def refine(self) -> None:
        """Tune anew, by the iterations of sampling since the last time."""
        self._learn(visits := [kept.take_visits() for kept in self.kept])
        each = zip(visits, self.chains, strict=True)
        self._set_steps([warmup.refined_step(trace, chain.state.log_step) for trace, chain in each])

    def _mend(self, fault: str) -> None:
        """The one way back to warm-up. The draws so far are discarded."""
        self.is_whole = False
        self.watch.move("sampling", "warmup")
        if fault == _BINDING:
            self._set_cap(self._next_cap or self.ledger.cap)
            self.kept = []
            self.start([*map(Trial.of, self._states)])
            return
        self.refine()
        self.ledger.repeats += 1
        self.ledger.warmed += self.count
        if (note := f"{fault}, so warm-up was repeated.") not in self.ledger.notes:
            self.ledger.notes.append(note)
        self._warm_up_anew()

    @property
    def count(self) -> int:
        """The draws that every chain has."""
        return min((min(k.count, self.ledger.goal // k.stride) for k in self.kept), default=0)

    def _chain_draws(self) -> list[ChainDraws]:
        given, chains = (self.model, self.problem.rows.to_beta, self.count), self.settings.chains
        each = [kept.draws(*given) for kept in self.kept]
        return [ChainDraws.joined(each[chain::chains]) for chain in range(chains)]

    def result(self) -> Draws:
        """The chains cannot add to these draws afterwards."""
        chains, notes = self._chain_draws(), self.ledger.notes
        for chain in chains:
            self.model.kind.fold_signs(chain.parameters.basis, chain.parameters.eigenvalue)
        notes = notes + raised_cap_notes(self.first_model, self.model)
        if (count := self.length.subchains) > 1:
            notes.append(f"Each chain joins {count} short ones from one start, so R-hat is nested.")
        if (stride := self.kept[0].stride) > 1:
            notes.append(f"The chains ran long, so one draw in {stride} was kept.")
        ending = self.ledger.ending or "draws"
        return Draws(chains, self.watch.seconds, notes, self.model, ending, self.ledger.standing)
