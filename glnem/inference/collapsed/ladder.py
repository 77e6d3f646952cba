"""Fixed dimensions 1, 2, … of one network in turn, each going on from the one below.

One search finds a start for each dimension that the data support, and those rungs warm up anew. A
higher rung adds a component of mere noise, which hardly moves the fit, so it takes up the chains
and the tuning of the rung below. No rung sees any data but those of the ladder's network.
"""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from threading import Event
from typing import NamedTuple

import numpy as np

from glnem.inference.collapsed.chain import Chain
from glnem.inference.collapsed.growth import residual_directions, with_component
from glnem.inference.collapsed.kept import Kept
from glnem.inference.collapsed.kernel import BATCH
from glnem.inference.collapsed.ladder_starts import best_states
from glnem.inference.collapsed.layout import lay_out
from glnem.inference.collapsed.length import scalars_of
from glnem.inference.collapsed.modes import Search, leaders
from glnem.inference.collapsed.start import Spectrum, starting_state
from glnem.inference.collapsed.state import State
from glnem.inference.collapsed.target import build_target, padded_dimension_prior, with_likelihood
from glnem.inference.collapsed.warmup import History, Tuner
from glnem.inference.diagnostics import CONVERGED_RHAT, LARGEST_LIKELIHOOD_RHAT, bulk_ess, rhat
from glnem.inference.draws import ChainDraws, Draws, Ending
from glnem.inference.progress import Progress
from glnem.inference.runtime import here
from glnem.inference.stopwatch import Stopwatch
from glnem.inference.tile_cells import Structure
from glnem.model.model import Model
from glnem.network.network import Network
from glnem.settings import DEFAULT_MAX_DIM, Rungs

FEWEST_EFFECTIVE = 100
_FRESH_WARMUP = 2
"""Times that of a rung which takes up the one below."""
_ROUGH_DRAWS = 150
_GROWTH = 1.4
_RETUNINGS = 3
_POOR_SHARE = 0.15
_DRAWS_TO_TUNE_BY = 12 * BATCH


class Mixing(NamedTuple):
    """The worst over the scalars. Criteria use posterior means, so the ESS is that of the bulk."""

    rhat: float
    ess: float
    likelihood_rhat: float

    @classmethod
    def of(cls, model: Model, chains: list[ChainDraws]) -> "Mixing":
        rhats, sizes = np.transpose([(rhat(x), bulk_ess(x)) for x in scalars_of(model, chains)])
        likelihood = rhat(np.array([chain.log_likelihood for chain in chains]))
        return cls(float(rhats.max()), float(sizes.min()), likelihood)

    @property
    def has_converged(self) -> bool:
        is_mixed = self.rhat <= CONVERGED_RHAT and self.likelihood_rhat <= LARGEST_LIKELIHOOD_RHAT
        return is_mixed and self.ess >= FEWEST_EFFECTIVE

    def is_astray(self, draws: int) -> bool:
        """Whether the chains mix so badly that more of the same draws would be wasted."""
        return not self.ess >= min(_POOR_SHARE * draws, FEWEST_EFFECTIVE)

    def __str__(self) -> str:
        return (
            f"R-hat {self.rhat:.3f} (needs {CONVERGED_RHAT}), ESS {self.ess:.0f} "
            f"({FEWEST_EFFECTIVE}), R-hat of the log-likelihood {self.likelihood_rhat:.2f} "
            f"({LARGEST_LIKELIHOOD_RHAT})"
        )


class Ladder:
    """`model` is that of the highest rung."""

    history: History

    def __init__(
        self,
        network: Network,
        model: Model,
        rungs: Rungs,
        seed: int,
        workers: tuple[Executor, Event],
    ) -> None:
        self.watch, self.top, self.rungs = Stopwatch(), model, rungs
        (self.dyads, tiled), (self.pool, stop) = lay_out(network, model), workers
        self.width = max(model.components, DEFAULT_MAX_DIM)
        self.target = build_target(self.dyads, model, self.width, tiled=tiled)
        self.rng, *rngs = np.random.default_rng(seed).spawn(rungs.chains + 1)
        nothing = Spectrum(np.zeros((0, model.kind.n_ends)), 0)
        start, self.covariance = starting_state(self.dyads, model, nothing, 0, self.width, self.rng)
        structure, shared = Structure(model.family, model.kind), here(self.target)
        start = with_likelihood(start, model, self.target)
        self.chains = [Chain(start, rng, stop, structure, shared) for rng in rngs]
        self._set_dimension(model.components)

    def climb(self) -> Iterator[tuple[Draws, int]]:
        """Each rung's draws, and its warm-up iterations a chain. The first pays for the search."""
        first = self.chains[0]
        self.watch.charge("setup")
        first.compile(self.tuner.begin([first.state], self.covariance).tuning)
        self.watch.charge("compile")
        starts = best_states(Search(self.tuner, first, self.pool, self.covariance), first.state)
        gains = np.diff([float(state.kernel + state.normalizer) for state in starts])
        # Noise gains less than 1 a parameter. A rung so far below the next need only converge.
        far_below = 1 + np.flatnonzero(gains > self.top.kind.n_ends)
        for k in range(1, self.top.components + 1):
            self._set_dimension(k)
            if k <= len(starts):
                self._begin([starts[k - 1]] * len(self.chains))
            elif k == 1:
                self._begin(self._with_noise())
            else:
                self._warm_up(self._with_noise(), self.rungs.warmup)
            yield self._sample(self._rough() if k in far_below else self.rungs), self.warmed
            self.watch = Stopwatch()

    def _rough(self) -> Rungs:
        draws = min(self.rungs.draws, _ROUGH_DRAWS)
        return self.rungs.model_copy(update={"draws": draws, "trajectory": 1.0})

    def _set_dimension(self, k: int) -> None:
        self.model, self.warmed = replace(self.top, components=k), 0
        only = padded_dimension_prior(self.model, self.width)
        self.tuner = Tuner(self.dyads, self.model, self.target._replace(log_dimension_prior=only))
        for chain in self.chains:
            chain.target = chain.target._replace(log_dimension_prior=only)

    def _with_noise(self) -> list[State]:
        """A weak eigenvalue moves slowly, so the chains start on both sides of its posterior: too
        large in the residuals' leading direction, and near 0 in a random one."""
        dyads, model, target = self.dyads, self.model, self.target
        leading = residual_directions(dyads, model, target, self.chains[0].state, 1, self.rng).basis
        directions = self.rng.standard_normal((len(self.chains), model.kind.n_ends))
        directions[: len(leading)] = leading
        return [
            with_likelihood(with_component(dyads, model, chain.state, direction), model, target)
            for chain, direction in zip(self.chains, directions, strict=True)
        ]

    def _begin(self, states: list[State]) -> None:
        self.history = self.tuner.begin(states, self.covariance)
        self._warm_up(states, _FRESH_WARMUP * self.rungs.warmup)

    def _warm_up(self, states: list[State], iterations: int) -> None:
        for chain, state in zip(self.chains, states, strict=True):
            chain.state = state
        self.history.remaining = -(-iterations // BATCH)
        self.warmed += self.history.remaining * BATCH
        while self.history.remaining:
            self.tuner.advance(self.history, self.chains, self.pool, Progress())
        self.watch.charge("warmup")

    def _sample(self, rungs: Rungs) -> Draws:
        model, goal, retunings = self.model, rungs.draws, 0
        kept = [Kept.with_room(model, rungs.most_draws) for _ in self.chains]
        while True:
            draws = self._collect(kept, goal, rungs.trajectory)
            mixing = Mixing.of(model, draws)
            self.watch.charge("sampling")
            if mixing.has_converged or goal == rungs.most_draws:
                break
            if mixing.is_astray(goal) and retunings < _RETUNINGS:
                self._retune(kept, draws)
                kept = [Kept.with_room(model, rungs.most_draws) for _ in self.chains]
                self.warmed, retunings = self.warmed + goal, retunings + 1
            goal = min(int(np.ceil(_GROWTH * goal / BATCH)) * BATCH, rungs.most_draws)
        self._learn_from(kept)
        for chain in draws:
            model.kind.fold_signs(chain.basis, chain.eigenvalue)
        ending: Ending = "converged" if mixing.has_converged else "limit"
        self.watch.charge("warmup")
        return Draws(draws, self.watch.seconds, [], model, ending, str(mixing))

    def _learn_from(self, kept: list[Kept]) -> None:
        traces = [own.latest(_DRAWS_TO_TUNE_BY) for own in kept]
        self.tuner.absorb(self.history, self.chains, traces)

    def _retune(self, kept: list[Kept], draws: list[ChainDraws]) -> None:
        """The draws so far become warm-up. A chain far below another goes on from that one."""
        self.watch.move("sampling", "warmup")
        latest = [replace(d, log_likelihood=d.log_likelihood[-2 * BATCH :]) for d in draws]
        ahead = leaders(latest)
        self._learn_from([kept[leader] for leader in ahead])
        self._warm_up([self.chains[leader].state for leader in ahead], self.rungs.warmup)

    def _collect(self, kept: list[Kept], goal: int, trajectory: float) -> list[ChainDraws]:
        tuning = self.history.tuning
        tuning = tuning._replace(length=trajectory * tuning.length)

        def collect(chain: Chain, own: Kept) -> ChainDraws:
            chain.collect(own, tuning, goal, np.inf, Progress())
            return own.draws(self.model, self.dyads.to_beta, goal)

        return list(self.pool.map(collect, self.chains, kept))
