"""A fit in progress. It advances a window of warm-up or a round of draws at a time, and between
two steps all that it needs to go on is its `Snapshot`."""

from concurrent.futures import Executor
from dataclasses import dataclass, field
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from glnem.inference.collapsed.bridge import no_bridge
from glnem.inference.collapsed.chain import Chain, is_caught
from glnem.inference.collapsed.growth import widened
from glnem.inference.collapsed.kept import Kept
from glnem.inference.collapsed.kernel import BATCH
from glnem.inference.collapsed.length import Length, standing_of
from glnem.inference.collapsed.modes import leaders, revise, unite
from glnem.inference.collapsed.start import (
    Spectrum,
    residual_spectrum,
    score_spectrum,
    starting_dimensions,
    starting_state,
)
from glnem.inference.collapsed.state import State
from glnem.inference.collapsed.target import Target, Tiled, build_target, with_likelihood
from glnem.inference.collapsed.warmup import History, Tuner
from glnem.inference.diagnostics import BINDING_SHARE
from glnem.inference.draws import ChainDraws, Draws, Ending, raised_cap_notes
from glnem.inference.dyads import Dyads
from glnem.inference.progress import Progress
from glnem.inference.runtime import here
from glnem.inference.stopwatch import Stopwatch
from glnem.inference.tile_cells import Structure
from glnem.model.model import Model
from glnem.settings import DEFAULT_MAX_DIM, Settings

_RETUNINGS = 2
_REUNIONS = 3
# Batches of warm-up after which a cap that every chain sits at is raised without waiting.
_PLAINLY_BINDING = 10
_DYAD_DRAWS_A_ROUND = 5_000_000


@dataclass
class Ledger:
    cap: int
    goal: int = 0
    """The states a chain at which the next check is due."""
    retunings: int = 0
    reunions: int = 0
    notes: list[str] = field(default_factory=list)
    standing: str = ""
    ending: Ending | None = None


class Snapshot(NamedTuple):
    ledger: Ledger
    history: History
    states: list[State]
    rngs: list[Any]
    kept: list[Kept]
    seconds: dict[str, float]


class Run:
    def __init__(
        self,
        dyads: Dyads,
        tiled: Tiled | None,
        model: Model,
        settings: Settings,
        workers: tuple[Executor, Event],
        progress: Progress,
        watch: Stopwatch,
        snapshot: Snapshot | None,
    ) -> None:
        self.dyads, self.first_model, self.settings = dyads, model, settings
        self.tiled = tiled
        (self.pool, self.stop), self.progress, self.watch = workers, progress, watch
        self.length, self.kept = Length(settings), list[Kept]()
        self.is_whole = False
        """Whether an interrupt now would leave the kept draws in order."""
        shared, *self.rngs = np.random.default_rng(settings.seed).spawn(settings.chains + 1)
        self.ledger = snapshot.ledger if snapshot else Ledger(model.components)
        if snapshot:
            self._resume(snapshot)
            return
        spectrum = self._spectrum(shared)
        dimensions = starting_dimensions(model, spectrum, settings.chains)
        starts = [
            starting_state(dyads, model, spectrum, k, self._width, rng)
            for k, rng in zip(dimensions, self.rngs, strict=True)
        ]
        self._begin([state for state, _ in starts], starts[0][1])

    def _spectrum(self, rng: np.random.Generator) -> Spectrum:
        dyads, model = self.dyads, self.model
        if self.tiled is None:
            return residual_spectrum(dyads, model, rng)
        return score_spectrum(dyads, model, self._target(), rng)

    def _target(self) -> Target:
        return build_target(self.dyads, self.model, self._width, tiled=self.tiled)

    @property
    def model(self) -> Model:
        return self.first_model.with_cap(self.ledger.cap, self.settings.prior)

    @property
    def _width(self) -> int:
        """One for all small dimensions, so that comparing them compiles once."""
        return max(self.ledger.cap, DEFAULT_MAX_DIM)

    @property
    def _limit(self) -> float:
        return self.length.limit(self.model, self.ledger.goal)

    @property
    def _fewest(self) -> int:
        is_hard = self.ledger.cap > self.first_model.components or self.history.is_slow
        return self.settings.draws or self.length.fewest(is_hard)

    def _build(self, states: list[State]) -> None:
        model, target = self.model, self._target()
        structure = Structure(model.family, model.kind)
        self.tuner, shared = Tuner(self.dyads, model, target), here(target)
        self.chains = [
            Chain(state, rng, self.stop, structure, shared)
            for state, rng in zip(states, self.rngs, strict=True)
        ]

    def _compile(self) -> None:
        self.watch.charge("setup")
        self.chains[0].compile(self.history.tuning)
        self.watch.charge("compile")

    def _begin(self, states: list[State], covariance: np.ndarray) -> None:
        self._build(states)
        for chain in self.chains:
            chain.state = with_likelihood(chain.state, self.model, self.tuner.target)
        self.history = self.tuner.begin([chain.state for chain in self.chains], covariance)
        self._compile()
        self._warm_up_anew()

    def _warm_up_anew(self) -> None:
        self.history.remaining, self.kept = -(-self.settings.warmup // BATCH), []
        self.ledger.goal, self.ledger.standing = self.length.first_goal, ""
        self._plan()

    def _plan(self, shortfall: float = 1.0) -> None:
        states = sum(kept.states for kept in self.kept)
        needed = max(
            self.ledger.goal, self._fewest, min(shortfall * states / len(self.chains), self._limit)
        )
        total = len(self.chains) * (self.history.remaining * BATCH + int(needed))
        grown = f"cap raised to {self.ledger.cap}" * (self.ledger.cap > self.first_model.components)
        self.progress.plan(max(total - states, 0), self.ledger.standing or grown)

    def snapshot(self) -> Snapshot:
        return Snapshot(
            self.ledger,
            self.history,
            [chain.state for chain in self.chains],
            [rng.bit_generator.state for rng in self.rngs],
            [kept.packed() for kept in self.kept],
            self.watch.seconds,
        )

    def _resume(self, snapshot: Snapshot) -> None:
        for rng, saved in zip(self.rngs, snapshot.rngs, strict=True):
            rng.bit_generator.state = saved
        self.history, self.watch.seconds = snapshot.history, snapshot.seconds
        self.kept = [kept.unpacked(self.model, self.length.room) for kept in snapshot.kept]
        self._build(snapshot.states)
        self._compile()
        self._plan()

    def step(self) -> None:
        if self.history.remaining:
            self._warm_up()
        else:
            self._sample()

    @property
    def _next_cap(self) -> int | None:
        return self.model.next_cap(self.settings)

    def _warm_up(self) -> None:
        history = self.history
        self.tuner.advance(history, self.chains, self.pool, self.progress)
        revise(self.tuner, history, self.chains, self.pool)
        if not self._next_cap:
            unite(self.tuner, history, self.chains, self.pool)
        self.watch.charge("warmup")
        at_cap = np.mean([trace.dimension == self.ledger.cap for trace in history.windows[-1]])
        is_plain = history.batches >= _PLAINLY_BINDING and min(at_cap, history.cap_share) > 0.9
        if self._next_cap and is_plain:
            self._raise_cap(self._next_cap)

    def _raise_cap(self, cap: int) -> None:
        self.is_whole, self.kept = False, []
        self.ledger = Ledger(cap, notes=self.ledger.notes)
        states = [
            widened(
                self.dyads,
                self.model,
                self.tuner.target,
                chain.state,
                self._width,
                i % 2,
                chain.rng,
            )
            for i, chain in enumerate(self.chains)
        ]
        self._begin(states, self.history.first_covariance)

    def _sample(self) -> None:
        ledger, limit, tuning = self.ledger, self._limit, self.history.tuning
        if ledger.retunings == _RETUNINGS:
            tuning = tuning._replace(bridge=no_bridge(self._width))
        self.kept = self.kept or [Kept.with_room(self.model, self.length.room) for _ in self.chains]
        while ledger.goal // self.kept[0].stride > self.length.room:
            self.is_whole = False
            for kept in self.kept:
                kept.halve()
        self.is_whole = True
        # In rounds, so that the chains are about equally long whenever the fit is stopped.
        size = int(np.clip(_DYAD_DRAWS_A_ROUND // self.dyads.kind.n_dyads, BATCH, 500))
        states = min((min(kept.states for kept in self.kept) // size + 1) * size, ledger.goal)

        def collect(chain: Chain, kept: Kept) -> None:
            chain.collect(kept, tuning, states, limit, self.progress)

        list(self.pool.map(collect, self.chains, self.kept))
        self.watch.charge("sampling")
        is_spent = any(kept.states < states for kept in self.kept)
        if any(map(is_caught, self.kept)):
            ledger.retunings += 1
            self._repeat_warm_up("A chain was caught on the bridge")
        elif states == ledger.goal or is_spent:
            self._check(is_spent)

    def _check(self, is_spent: bool) -> None:
        ledger, chains = self.ledger, self._chain_draws()
        is_due = is_spent or ledger.goal >= self._fewest
        at_cap = np.mean([chain.included.all(axis=1) for chain in chains])
        if is_due and self._next_cap and at_cap > BINDING_SHARE:
            self.watch.move("sampling", "warmup")
            self._raise_cap(self._next_cap)
            return
        if self.length.is_fixed:
            ledger.ending = "draws"
            return
        standing = standing_of(self.model, chains)
        shortfall = standing.shortfall(self.length.ess)
        ledger.standing = standing.describe(self.length.ess)
        if is_spent or (is_due and shortfall <= 1):
            ledger.ending = "converged" if shortfall <= 1 else "limit"
        elif ledger.reunions < _REUNIONS and len(set(ahead := leaders(chains))) < len(chains):
            ledger.reunions += 1
            for chain, leader in zip(self.chains, ahead, strict=True):
                chain.state = self.chains[leader].state
            self._repeat_warm_up("A chain far below another was restarted from it")
            return
        elif self.length.is_slow(standing, ledger.goal) and not self.history.is_slow:
            self.history.is_slow = True
            self._repeat_warm_up("The dimension mixed slowly")
            return
        else:
            ledger.goal = max(self.length.next_goal(ledger.goal, shortfall), self._fewest)
        self._plan(shortfall * (ledger.ending is None))

    def _repeat_warm_up(self, reason: str) -> None:
        if (note := f"{reason}, so warm-up was repeated.") not in self.ledger.notes:
            self.ledger.notes.append(note)
        self.watch.move("sampling", "warmup")
        self._warm_up_anew()

    @property
    def count(self) -> int:
        """The draws that every chain has."""
        return min((min(k.count, self.ledger.goal // k.stride) for k in self.kept), default=0)

    def _chain_draws(self) -> list[ChainDraws]:
        return [kept.draws(self.model, self.dyads.to_beta, self.count) for kept in self.kept]

    def result(self) -> Draws:
        """The run cannot go on after this."""
        chains, notes = self._chain_draws(), self.ledger.notes
        for chain in chains:
            self.dyads.kind.fold_signs(chain.basis, chain.eigenvalue)
        notes += raised_cap_notes(self.first_model, self.model)
        if (stride := self.kept[0].stride) > 1:
            notes.append(f"The chains ran long, so one draw in {stride} was kept.")
        ending = self.ledger.ending or "draws"
        return Draws(chains, self.watch.seconds, notes, self.model, ending, self.ledger.standing)
