"""Warm-up: after each window, all chains get one tuning from what they have all seen."""

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from glnem.inference.collapsed.adapt.masses import Curvature
from glnem.inference.collapsed.adapt.nuisance import fit_proposal, plain_proposal
from glnem.inference.collapsed.adapt.ridge import fit_ridge
from glnem.inference.collapsed.adapt.umbrella import fit_umbrella, posterior_weights
from glnem.inference.collapsed.chain import BATCH
from glnem.inference.collapsed.integrator import HIGHEST_LOG_STEP, TARGET_ACCEPTANCE
from glnem.inference.collapsed.moves.nuisance import NuisanceProposal
from glnem.inference.collapsed.moves.ridge import ATTEMPTS, Ridge
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.state import State, Trace, Tuning, concatenated
from glnem.inference.collapsed.umbrella import Umbrella
from glnem.model.parameters import Parameters
from glnem.model.terms import deviations

_MOST_STATES = 3000
LENGTH = 2.7
"""Of a short trajectory, in units where a well-scaled coordinate has the period 2π."""
_LONG = 4.0, 8.0
"""The first is best for the dimension, and slow coefficients call for more."""
_SLOW_COEFFICIENT = 5.0
"""Up to this slowness, a longer trajectory does as well as a ridge move."""
_STATES_FOR_A_RIDGE = 20


class Window(NamedTuple):
    traces: list[Trace]
    """One a chain."""
    umbrella: Umbrella
    reference: np.ndarray
    """Where its `unconstrained_gradient` was taken."""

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

    def next_window(self) -> tuple[int, Tuning]:
        """Its batches, and its tuning."""
        gain = np.float64(max(0.4 / np.sqrt(1 + self.batches), 0.02))
        tuning = self.tuning._replace(step_gain=gain, length=np.float64(LENGTH))
        return min(1 + self.batches // 4, self.remaining), tuning


def curvature_at(problem: Problem, state: State) -> Curvature:
    return Curvature.at(problem.linearised(state.active))


def begun(problem: Problem, states: Sequence[State], guess: np.ndarray) -> History:
    """From these states alone."""
    curvature = Curvature.pooled([curvature_at(problem, state) for state in states])
    tuning = Tuning(
        **curvature.masses(problem.model),
        umbrella=Umbrella.flat(problem.width),
        nuisance=plain_proposal(np.mean([state.unconstrained for state in states], axis=0), guess),
        ridge=None,
        length=np.float64(LENGTH),
    )
    return History(tuning, guess, [curvature], [], [])


def learnt(
    problem: Problem,
    before: History,
    traces: list[Trace],
    states: Sequence[State],
    curvatures: Sequence[Curvature],
) -> History:
    """After a window that ended in these states. If none remains, the tuning is for sampling.

    Iterations of sampling serve as a window too. Warm-up sees the dimension change only a few
    times, and can misjudge a valley tenfold.
    """
    window = Window(traces, before.tuning.umbrella, before.tuning.nuisance.reference)
    history = before._replace(windows=[*before.windows, window])
    kept = [*history.curvatures, Curvature.pooled(curvatures)][-(len(history.windows) // 2 + 1) :]
    tuning = history.tuning._replace(**Curvature.pooled(kept).masses(problem.model))
    recent = [*history.states, *(state.active for state in states if problem.is_whole)]
    history = history._replace(tuning=tuning, curvatures=kept, states=recent[-_STATES_FOR_A_RIDGE:])
    tuning = tuning._replace(umbrella=_umbrella(problem, history), nuisance=_nuisance(history))
    if not history.remaining:
        slowness = _slowness(problem, _by_chain(history.since(1 / 3)), tuning.linear_scale)
        length = np.clip(LENGTH * slowness.max(), *_LONG)
        tuning = tuning._replace(
            ridge=_ridge(problem, history, slowness), length=np.float64(length)
        )
    return history._replace(tuning=tuning)


def refined_step(visits: Trace, log_step: float) -> np.float64:
    """Rejections grow with the square of the step. A batch's worth of them counts as on target."""
    surplus = (TARGET_ACCEPTANCE - visits.acceptance).sum() / (len(visits.steps) + BATCH)
    ratio = np.clip(1 / (1 + surplus / (1 - TARGET_ACCEPTANCE)), 0.5, 1.5)
    return np.minimum(log_step + 0.5 * np.log(ratio), HIGHEST_LOG_STEP)


def _by_chain(windows: list[Window]) -> list[Trace]:
    return [*map(concatenated, zip(*(window.traces for window in windows), strict=True))]


def _umbrella(problem: Problem, history: History) -> Umbrella:
    """The first third of the iterations may remember the start."""
    if not (model := problem.model).selects_dimension:
        return Umbrella.flat(problem.width)
    chains = _by_chain(windows := history.since(1 / 3))
    lengths = [sum(len(trace.steps) for trace in window.traces) for window in windows]
    chains = [chain.at(slice(None, None, 1 + sum(lengths) // _MOST_STATES)) for chain in chains]
    by_chain = [chain.parameters.eigenvalue for chain in chains]
    weight = posterior_weights(by_chain, [window.umbrella for window in windows], lengths)
    states = concatenated(chains).parameters
    if states.lasting_share is not None:
        # A newborn's strength over the slices is about this many times its lasting eigenvalue.
        spread = np.hypot(1, states.spreads[deviations.NAME][:, -1, 0])
        states = states._replace(slab_scale=states.slab_scale * spread)
    return fit_umbrella(model.kind, model.latent, history.tuning.latent.threshold, states, weight)


def _ridge(problem: Problem, history: History, slowness: np.ndarray) -> Ridge | None:
    slowest = np.argsort(-slowness)[:ATTEMPTS]
    terms = slowest[slowness[slowest] > max(_SLOW_COEFFICIENT, slowness.max() / 2)]
    if problem.is_whole and len(terms):
        return fit_ridge(problem, history.states, [*terms])
    return history.tuning.ridge


def _nuisance(history: History) -> NuisanceProposal:
    reference = history.tuning.nuisance.reference
    windows = takewhile(
        lambda x: np.array_equal(x.reference, reference), history.since(2 / 3)[::-1]
    )
    recent = concatenated(trace for window in [*windows][::-1] for trace in window.traces)
    return fit_proposal(
        recent.unconstrained,
        recent.unconstrained_gradient,
        reference,
        history.guess,
        not history.remaining,
    )


def _slowness(problem: Problem, chains: Sequence[Trace], linear_scale: np.ndarray) -> np.ndarray:
    """(term): how much slower each coefficient moves than the mass expects.

    The mass knows each coefficient's spread given the latent term. Where the latent term can
    imitate a covariate, the real spread is wider and the motion slower by the same factor.
    """
    conditional = (linear_scale[: len(problem.rows.to_beta)] ** 2).sum(axis=1)
    variance = np.mean([chain.parameters.beta.var(axis=0) for chain in chains], axis=0)
    # A Gibbs step refreshes those that a grouped term can imitate.
    is_shifted = sum(by_term.any(axis=0) for by_term, *_ in problem.target.shifts.values())
    return np.where(is_shifted, 1.0, np.sqrt(variance / conditional))
