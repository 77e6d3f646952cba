"""Warm-up: the chains pool what they see after each window, and all get the same tuning."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice

import numpy as np

from glnem.inference.collapsed.bridge import STRONG, fit_bridge, no_bridge, posterior_weights
from glnem.inference.collapsed.chain import Chain
from glnem.inference.collapsed.curvature import Curvature, Masses, fit_masses, measure_curvature
from glnem.inference.collapsed.hmc import HIGHEST_LOG_STEP, TARGET_ACCEPTANCE
from glnem.inference.collapsed.kernel import BATCH, Trace, concatenated
from glnem.inference.collapsed.mass import pace
from glnem.inference.collapsed.noise import SLIDES
from glnem.inference.collapsed.nuisance_step import fit_proposal, plain_proposal
from glnem.inference.collapsed.panel.curvature import measure_panel, panel_tuning, without_pooling
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.slide_tuning import fit_slide, no_slide
from glnem.inference.collapsed.state import (
    Bridge,
    NuisanceProposal,
    PanelTuning,
    Slide,
    State,
    Tuning,
)
from glnem.inference.running.progress import Progress
from glnem.model.model import Model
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
_GAIN_OF_A_SLIDE = 2.0
_STATES_FOR_A_SLIDE = 20
# In batches. Before this, the chains' spread is drift.
SETTLED = 6


@dataclass
class History:
    """All that warm-up remembers. Only `Tuner` changes it."""

    tuning: Tuning
    first_covariance: np.ndarray
    curvatures: list[list[Curvature]]
    """For each window of warm-up, one a chain."""
    windows: list[list[Trace]] = field(default_factory=list)
    """For each window, one a chain."""
    bridges: list[Bridge] = field(default_factory=list)
    """The bridge of each window."""
    states: list[State] = field(default_factory=list)
    """The chains' states after the latest windows, if a slide could be fitted to them."""
    slid: int = 0
    """The batches when a slide was last considered."""
    remaining: int = 0
    """Batches."""
    referenced: int = 0
    """The first window whose gradients were taken at the nuisance proposal's present reference."""
    adapting: int = 0
    """The first window since the step size was last frozen."""
    threshold: float = 0.0
    """That of the latest `Masses`."""
    cap_share: float = 0.0
    """The posterior probability of the largest dimension."""

    @property
    def batches(self) -> int:
        return sum(len(window[0].dimension) for window in self.windows) // BATCH

    def since(self, share: float, first: int = 0) -> int:
        """The window in which that share of the batches so far ends, or a later `first` one."""
        ends = np.cumsum([len(window[0].dimension) for window in self.windows])
        return max(int(np.searchsorted(ends, share * ends[-1], side="right")), first)

    def recent(self) -> tuple[list[Trace], list[Bridge], list[int]]:
        """Each chain's states but for the first third, which may remember the start. With the
        bridges that they had, and for how many states."""
        windows = self.windows[(first := self.since(1 / 3)) :]
        lengths = [sum(len(own.dimension) for own in window) for window in windows]
        return [*map(concatenated, zip(*windows, strict=True))], self.bridges[first:], lengths


def first_tuning(
    problem: Problem, states: Sequence[State], covariance: np.ndarray
) -> tuple[Tuning, list[Curvature]]:
    """From these states alone, and a guess of their nuisance parameters' covariance."""
    curvatures = [_curvature(problem, own) for own in states]
    nuisance = plain_proposal(np.mean([state.free for state in states], axis=0), covariance)
    (masses, panel), flat = _masses(problem, [curvatures]), no_bridge(problem.width)
    # A wide model is likely to need a slide, and should not be compiled twice.
    is_likely = problem.width > DEFAULT_MAX_DIM and len(problem.rows.design) and problem.is_whole
    tuning = _assemble(masses, flat, nuisance, _LENGTH_AT_FIRST)
    return tuning._replace(slide=no_slide(problem) if is_likely else None, panel=panel), curvatures


@dataclass
class Tuner:
    problem: Problem
    history: History

    @classmethod
    def begin(cls, problem: Problem, states: Sequence[State], covariance: np.ndarray) -> "Tuner":
        tuning, curvatures = first_tuning(problem, states, covariance)
        return cls(problem, History(tuning, covariance, [curvatures]))

    def extend(self, iterations: int) -> None:
        self.history.remaining = -(-iterations // BATCH)

    def advance(self, chains: Sequence[Chain], pool: Executor, progress: Progress) -> None:
        """One window. After the last, `history.tuning` is the one to sample with."""
        history = self.history
        batches = min(1 + history.batches // 6, history.remaining)
        gain = max(0.4 / np.sqrt(1 + history.batches), 0.02)
        tuning = history.tuning._replace(step_gain=np.float64(gain))
        window = partial(self._window, tuning=tuning, batches=batches, progress=progress)
        traces, curvatures = map(list, zip(*pool.map(window, chains), strict=True))
        history.remaining -= batches
        self._learn([chain.state for chain in chains], traces, curvatures)
        if not history.remaining:
            latest = history.windows[history.since(0.7, history.adapting) :]
            log_step = np.concatenate([own.log_step for window in latest for own in window]).mean()
            for chain in chains:
                chain.state = chain.state._replace(log_step=log_step)

    def absorb(self, states: Sequence[State], traces: list[Trace]) -> None:
        """Count these draws as a window, from which any further warm-up learns."""
        self.history.adapting = len(self.history.windows) + 1
        self._learn(states, traces, [_curvature(self.problem, state) for state in states])

    def refine(self, chains: Sequence[Chain], traces: list[Trace]) -> None:
        """The bridge and the step size, from iterations of sampling.

        Warm-up sees the dimension change only a few times, and can misjudge a valley tenfold.
        """
        history = self.history
        history.windows.append(traces)
        history.bridges.append(history.tuning.bridge)
        history.adapting = len(history.windows)
        bridge = self._bridge(history.tuning.bridge.height + _RISE_WHERE_UNSEEN)
        history.tuning = history.tuning._replace(bridge=bridge)
        # Rejections grow with the square of the step.
        rejected = 1 - concatenated(traces).acceptance.mean()
        ratio = np.clip((1 - TARGET_ACCEPTANCE) / max(rejected, 1e-3), 0.5, 1.5)
        for chain in chains:
            log_step = np.minimum(chain.state.log_step + 0.5 * np.log(ratio), HIGHEST_LOG_STEP)
            chain.state = chain.state._replace(log_step=log_step)

    def _window(
        self, chain: Chain, tuning: Tuning, batches: int, progress: Progress
    ) -> tuple[Trace, Curvature]:
        traces = []
        for trace in islice(chain.batches(self.problem, tuning), batches):
            traces.append(trace.light)
            progress.advance(BATCH)
        return concatenated(traces), _curvature(self.problem, chain.state)

    def _learn(
        self, states: Sequence[State], traces: list[Trace], curvatures: list[Curvature]
    ) -> None:
        history = self.history
        history.windows.append(traces)
        history.bridges.append(history.tuning.bridge)
        history.curvatures.append(curvatures)
        history.curvatures[:-2] = [[*map(without_pooling, own)] for own in history.curvatures[:-2]]
        chains, final = history.recent()[0], not history.remaining
        masses, panel = _masses(self.problem, history.curvatures[len(history.curvatures) // 2 :])
        history.threshold = masses.threshold
        # An eigenvalue crosses its valley by about one sd an iteration, however long that is.
        length = LENGTH if history.batches >= SETTLED or final else _LENGTH_AT_FIRST
        slowness = _slowness(chains, masses.linear_scale, self.problem)
        slide = self._slide(states, slowness)
        if final:
            speed = np.sqrt(pace(np.concatenate([own.log_step for own in chains]).mean()))
            speed *= _GAIN_OF_A_SLIDE if slide and slide.count else 1.0
            length = np.clip(LENGTH * slowness.max() / speed, LENGTH, _LONGEST)
        tuning = _assemble(
            masses, self._bridge(no_bridge(self.problem.width).height), self._nuisance(), length
        )
        history.tuning = tuning._replace(slide=slide, panel=panel)

    def _bridge(self, unseen: np.ndarray) -> Bridge:
        history, model = self.history, self.problem.model
        if not model.selects_dimension:
            return no_bridge(self.problem.width)
        (chains, bridges, lengths), final = history.recent(), not history.remaining
        every = 1 + sum(lengths) // _MOST_STATES
        by_chain = [chain.eigenvalue[::every] for chain in chains]
        eigenvalue, weight = np.concatenate(by_chain), posterior_weights(by_chain, bridges, lengths)
        history.cap_share = float(weight @ (eigenvalue[:, model.components - 1] != 0))
        # Weak components come and go without help. Only doubt about strong ones needs a bridge.
        strong = (np.abs(eigenvalue) > STRONG * history.threshold).sum(axis=1)
        counts = (strong, np.count_nonzero(eigenvalue, axis=1))
        sure = max(np.bincount(count, weight).max() for count in counts) > _SURE * weight.sum()
        # At the cap, a high bridge would only let the chains lose what the search found.
        is_settled = sure and (final or history.cap_share > _SURE)
        budget = _BUDGET_WHEN_SURE if is_settled else _BUDGET_IN_DOUBT
        scale = float(np.median(np.concatenate([_slab_scales(model, own) for own in chains])))
        model = replace(model, latent=model.latent._replace(scale=scale))
        return fit_bridge(model, history.threshold, eigenvalue, weight, budget, not final, unseen)

    def _slide(self, states: Sequence[State], slowness: np.ndarray) -> Slide | None:
        """It is fitted when the batches have trebled, and at the end."""
        history, slide = self.history, self.history.tuning.slide
        if not self.problem.is_whole:
            return None
        history.states = [*history.states, *(own._replace(held=None) for own in states)]
        history.states = history.states[-_STATES_FOR_A_SLIDE:]
        if history.remaining and history.batches < max(3 * history.slid, SETTLED):
            return slide
        history.slid, slowest = history.batches, np.argsort(-slowness)[:SLIDES]
        # A first slide must also be worth a compilation.
        least = max(_SLOW_COEFFICIENT * (2 if slide is None else 1), slowness.max() / 2)
        if len(terms := slowest[slowness[slowest] > least]):
            return fit_slide(self.problem, history.states, [*terms])
        return slide and no_slide(self.problem)

    def _nuisance(self) -> NuisanceProposal:
        history = self.history
        first = history.since(2 / 3, history.referenced)
        recent = concatenated(trace for window in history.windows[first:] for trace in window)
        before, guess = history.tuning.nuisance.reference, history.first_covariance
        fitted = fit_proposal(
            recent.free, recent.free_gradient, before, guess, not history.remaining
        )
        if not np.array_equal(fitted.reference, before):
            history.referenced = len(history.windows)
        return fitted


def _slab_scales(model: Model, trace: Trace) -> np.ndarray:
    """In a panel, with the typical weights."""
    if model.deviations is None or not len(model.deviations.weight_scale):
        return trace.eigenvalue_scale
    return trace.eigenvalue_scale * np.hypot(
        1, model.deviations.constrain(trace.variation)[:, -1, 0]
    )


def _curvature(problem: Problem, state: State) -> Curvature:
    if problem.model.is_panel:
        return measure_panel(problem, state)
    return measure_curvature(problem.model.family, problem.rows, state)


def _masses(problem: Problem, windows: list[list[Curvature]]) -> tuple[Masses, PanelTuning | None]:
    every = [curvature for window in windows for curvature in window]
    masses = fit_masses(every, problem.model, problem.target.regression.precision)
    by_profile = masses.profile_information
    return masses, None if by_profile is None else panel_tuning(every, by_profile)


def _slowness(chains: Sequence[Trace], linear_scale: np.ndarray, problem: Problem) -> np.ndarray:
    """(term): how much slower each coefficient moves than the mass expects.

    The mass knows each coefficient's spread given the latent term. Where the latent term can
    imitate a covariate, the real spread is wider and the motion slower by the same factor.
    """
    conditional = (linear_scale[: len(problem.rows.to_beta)] ** 2).sum(axis=1)
    ratios = np.sqrt(np.mean([own.coefficient.var(axis=0) for own in chains], axis=0) / conditional)
    # A Gibbs step refreshes those that the node effects or the deviations can imitate.
    for shifts in (problem.target.shift_coefficient, *(problem.target.slice_shifts or ())[:1]):
        ratios = ratios if shifts is None else np.where(shifts.any(axis=0), 1.0, ratios)
    return ratios


def _assemble(masses: Masses, bridge: Bridge, nuisance: NuisanceProposal, length: float) -> Tuning:
    return Tuning(
        step_gain=np.float64(0.0),
        length=np.float64(length),
        linear_scale=masses.linear_scale,
        anchor_unit=np.float64(masses.anchor_unit),
        anchor_spacing=np.float64(masses.anchor_spacing),
        node_information=masses.node_information,
        eigenvalue_information=masses.eigenvalue_information,
        birth_sd=np.float64(masses.birth_sd),
        bridge=bridge,
        nuisance=nuisance,
        effects=masses.effects,
    )
