"""Warm-up: after each window, all chains get one tuning from what they have all seen."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from glnem.inference.collapsed.adapt.masses import Curvature
from glnem.inference.collapsed.adapt.nuisance import fit_proposal, plain_proposal
from glnem.inference.collapsed.adapt.ridge import fit_ridge, no_ridge
from glnem.inference.collapsed.adapt.umbrella import STRONG, fit_umbrella, posterior_weights
from glnem.inference.collapsed.chain import BATCH
from glnem.inference.collapsed.moves.nuisance import NuisanceProposal
from glnem.inference.collapsed.moves.ridge import ATTEMPTS, Ridge
from glnem.inference.collapsed.moves.trajectory import HIGHEST_LOG_STEP, TARGET_ACCEPTANCE, pace
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.state import State, Trace, Tuning, concatenated
from glnem.inference.collapsed.umbrella import Umbrella
from glnem.model.parameters import Parameters
from glnem.model.terms import deviations
from glnem.settings import DEFAULT_MAX_DIM

# About exp(-budget) of the iterations are kept.
_BUDGET_IN_DOUBT = 0.7
_BUDGET_WHEN_SURE = 0.06
_SURE = 0.99
# At each refinement. Without it, a valley too deep to be visited would never be filled.
_RISE_WHERE_UNSEEN = 2.0
_MOST_STATES = 3000
# Trajectory lengths, in units where a well-scaled coordinate has period 2π.
_LENGTH_AT_FIRST = 1.8
LENGTH = 2.7
_LONGEST = 8.0
_SLOW_COEFFICIENT = 2.5
_STATES_FOR_A_RIDGE = 20
# In batches. Before this, the chains' spread is drift.
_SETTLED = 6


class Window(NamedTuple):
    traces: list[Trace]
    """One a chain."""
    umbrella: Umbrella
    reference: np.ndarray
    """Where its `free_gradient` was taken."""

    @property
    def length(self) -> int:
        return len(self.traces[0].steps)


class History(NamedTuple):
    """All that warm-up remembers."""

    tuning: Tuning
    guess: np.ndarray
    """Of the nuisance parameters' covariance."""
    curvatures: list[Curvature]
    """For the start and each window. Those of the first half are dropped."""
    windows: list[Window]
    states: list[Parameters]
    """The chains' states after the latest windows, if a ridge move could be fitted to them."""
    remaining: int = 0
    """Batches."""

    @property
    def batches(self) -> int:
        return sum(window.length for window in self.windows) // BATCH

    def since(self, share: float) -> list[Window]:
        """From the one in which that share of the iterations so far ends."""
        ends = np.cumsum([window.length for window in self.windows])
        return self.windows[np.searchsorted(ends, share * ends[-1], side="right") :]

    def with_window(self, traces: list[Trace]) -> "History":
        window = Window(traces, self.tuning.umbrella, self.tuning.nuisance.reference)
        return self._replace(windows=[*self.windows, window])

    def next_window(self) -> tuple[int, Tuning]:
        """Its batches, and its tuning."""
        gain = np.float64(max(0.4 / np.sqrt(1 + self.batches), 0.02))
        return min(1 + self.batches // 6, self.remaining), self.tuning._replace(step_gain=gain)


def curvature_at(problem: Problem, state: State) -> Curvature:
    return Curvature.at(problem.linearised(state.active))


def begun(problem: Problem, states: Sequence[State], guess: np.ndarray) -> History:
    """From these states alone."""
    curvature = Curvature.pooled([curvature_at(problem, state) for state in states])
    # A wide model is likely to need a ridge move, and should not be compiled twice.
    is_likely = problem.width > DEFAULT_MAX_DIM and len(problem.rows.design) and problem.is_whole
    tuning = Tuning(
        **curvature.masses(problem.model),
        umbrella=Umbrella.flat(problem.width),
        nuisance=plain_proposal(np.mean([state.free for state in states], axis=0), guess),
        ridge=no_ridge(problem) if is_likely else None,
        length=np.float64(_LENGTH_AT_FIRST),
    )
    return History(tuning, guess, [curvature], [], [])


def learnt(
    problem: Problem,
    before: History,
    traces: list[Trace],
    states: Sequence[State],
    curvatures: Sequence[Curvature],
) -> History:
    """After a window that ended in these states. If none remains, the tuning is for sampling."""
    history = before.with_window(traces)
    kept = [*history.curvatures, Curvature.pooled(curvatures)][-(len(history.windows) // 2 + 1) :]
    tuning = history.tuning._replace(**Curvature.pooled(kept).masses(problem.model))
    recent = [*history.states, *(state.active for state in states if problem.is_whole)]
    history = history._replace(tuning=tuning, curvatures=kept, states=recent[-_STATES_FOR_A_RIDGE:])
    chains, is_last = _by_chain(history.since(1 / 3)), not history.remaining
    slowness, ridge = _slowness(problem, chains, tuning.linear_scale), tuning.ridge
    if problem.is_whole and (is_last or before.batches < _SETTLED <= history.batches):
        ridge = _ridge(problem, history, slowness)
    # An eigenvalue crosses its valley by about one sd an iteration, however long that is.
    length = LENGTH if history.batches >= _SETTLED else _LENGTH_AT_FIRST
    if is_last:
        speed = np.sqrt(pace(concatenated(chains).log_step.mean())) * (
            2 if ridge and ridge.count else 1
        )
        length = np.clip(LENGTH * slowness.max() / speed, LENGTH, _LONGEST)
    umbrella = _umbrella(problem, history, Umbrella.flat(problem.width).height)
    tuning = tuning._replace(umbrella=umbrella, nuisance=_nuisance(history), ridge=ridge)
    return history._replace(tuning=tuning._replace(length=np.float64(length)))


def refined(problem: Problem, history: History, visits: list[Trace]) -> History:
    """With an umbrella that has learnt from iterations of sampling.

    Warm-up sees the dimension change only a few times, and can misjudge a valley tenfold.
    """
    history, unseen = (
        history.with_window(visits),
        history.tuning.umbrella.height + _RISE_WHERE_UNSEEN,
    )
    return history._replace(
        tuning=history.tuning._replace(umbrella=_umbrella(problem, history, unseen))
    )


def refined_step(visits: Trace, log_step: float) -> np.float64:
    """Rejections grow with the square of the step. A batch's worth of them counts as on target."""
    surplus = (TARGET_ACCEPTANCE - visits.acceptance).sum() / (len(visits.steps) + BATCH)
    ratio = np.clip(1 / (1 + surplus / (1 - TARGET_ACCEPTANCE)), 0.5, 1.5)
    return np.minimum(log_step + 0.5 * np.log(ratio), HIGHEST_LOG_STEP)


def _by_chain(windows: list[Window]) -> list[Trace]:
    return [*map(concatenated, zip(*(window.traces for window in windows), strict=True))]


def _umbrella(problem: Problem, history: History, unseen: np.ndarray) -> Umbrella:
    """The first third of the iterations may remember the start."""
    model, threshold, is_last = (
        problem.model,
        history.tuning.latent.threshold,
        not history.remaining,
    )
    if not model.selects_dimension:
        return Umbrella.flat(problem.width)
    chains = _by_chain(windows := history.since(1 / 3))
    lengths = [sum(len(trace.steps) for trace in window.traces) for window in windows]
    by_chain = [
        chain.parameters.eigenvalue[:: 1 + sum(lengths) // _MOST_STATES] for chain in chains
    ]
    weight = posterior_weights(by_chain, [window.umbrella for window in windows], lengths)
    eigenvalue = np.concatenate(by_chain)
    # Weak components come and go without help. Only doubt about strong ones needs an umbrella.
    counts = (np.abs(eigenvalue) > STRONG * threshold).sum(axis=1), np.count_nonzero(eigenvalue, 1)
    is_sure = max(np.bincount(count, weight).max() for count in counts) > _SURE * weight.sum()
    # At the cap, a high umbrella would only let the chains lose what the search found.
    is_settled = is_sure and (is_last or weight @ (counts[1] == model.components) > _SURE)
    budget = _BUDGET_WHEN_SURE if is_settled else _BUDGET_IN_DOUBT
    draws = concatenated(chains).parameters
    scale = draws.slab_scale
    if draws.lasting_share is not None:
        scale = scale * np.hypot(1, draws.spreads[deviations.NAME][:, -1, 0])
    model = replace(model, latent=model.latent._replace(scale=float(np.median(scale))))
    return fit_umbrella(model, threshold, eigenvalue, weight, budget, not is_last, unseen)


def _ridge(problem: Problem, history: History, slowness: np.ndarray) -> Ridge | None:
    ridge, slowest = history.tuning.ridge, np.argsort(-slowness)[:ATTEMPTS]
    # A first ridge move must also be worth a compilation.
    least = max(_SLOW_COEFFICIENT * (2 if ridge is None else 1), slowness.max() / 2)
    if len(terms := slowest[slowness[slowest] > least]):
        return fit_ridge(problem, history.states, [*terms])
    return ridge and no_ridge(problem)


def _nuisance(history: History) -> NuisanceProposal:
    reference = history.tuning.nuisance.reference
    windows = takewhile(
        lambda x: np.array_equal(x.reference, reference), history.since(2 / 3)[::-1]
    )
    recent = concatenated(trace for window in [*windows][::-1] for trace in window.traces)
    return fit_proposal(
        recent.free, recent.free_gradient, reference, history.guess, not history.remaining
    )


def _slowness(problem: Problem, chains: Sequence[Trace], linear_scale: np.ndarray) -> np.ndarray:
    """(term): how much slower each coefficient moves than the mass expects.

    The mass knows each coefficient's spread given the latent term. Where the latent term can
    imitate a covariate, the real spread is wider and the motion slower by the same factor.
    """
    conditional = (linear_scale[: len(problem.rows.to_beta)] ** 2).sum(axis=1)
    variance = np.mean([chain.parameters.beta.var(axis=0) for chain in chains], axis=0)
    # A Gibbs step refreshes those that a grouped term can imitate.
    is_shifted = sum(by_term.any(axis=0) for by_term, _ in problem.target.shifts.values())
    return np.where(is_shifted, 1.0, np.sqrt(variance / conditional))
