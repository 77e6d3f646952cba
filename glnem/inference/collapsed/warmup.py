"""Warm-up: the chains pool what they see after each window, and all get the same tuning."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from glnem.inference.collapsed.bridge import STRONG, fit_bridge, no_bridge, posterior_weights
from glnem.inference.collapsed.chain import Chain
from glnem.inference.collapsed.curvature import Curvature, Masses, fit_masses, measure_curvature
from glnem.inference.collapsed.kernel import BATCH, Trace, concatenated
from glnem.inference.collapsed.mass import pace
from glnem.inference.collapsed.nuisance_step import fit_proposal, plain_proposal
from glnem.inference.collapsed.state import Bridge, NuisanceProposal, State, Tuning
from glnem.inference.collapsed.target import Target
from glnem.inference.dyads import Dyads
from glnem.inference.progress import Progress
from glnem.model.model import Model

# About exp(-budget) of the iterations are kept.
_BUDGET_IN_DOUBT = 0.7
_BUDGET_WHEN_SURE = 0.06
# Where hundreds of iterations make one effective draw, discarding most of them costs nothing.
_BUDGET_WHEN_SLOW = 2.0
_SURE = 0.99
_MOST_STATES = 3000
# Trajectory lengths, in units where a well-scaled coordinate has period 2π.
_LENGTH_AT_FIRST = 1.8
_LENGTH = 2.7
_LONGEST = 8.0
# In batches. Before this, the chains' spread is drift.
SETTLED = 6


@dataclass
class History:
    """All that warm-up remembers."""

    tuning: Tuning
    first_covariance: np.ndarray
    curvatures: list[list[Curvature]]
    """For each window, one a chain."""
    windows: list[list[Trace]] = field(default_factory=list)
    """Likewise."""
    bridges: list[Bridge] = field(default_factory=list)
    """The bridge of each window."""
    remaining: int = 0
    """Batches."""
    undisturbed: int = 0
    """The first window since a chain was last moved by hand."""
    referenced: int = 0
    """The first window whose gradients were taken at the nuisance proposal's present reference."""
    adapting: int = 0
    """The first window since the step size was last frozen."""
    has_searched: bool = False
    is_slow: bool = False
    """Whether sampling has shown that the dimension mixes slowly."""
    cap_share: float = 0.0
    """The posterior probability of the largest dimension."""

    @property
    def batches(self) -> int:
        return sum(len(window[0].dimension) for window in self.windows) // BATCH

    def since(self, share: float, first: int) -> int:
        """The window in which that share of the batches so far ends, or a later `first` one."""
        ends = np.cumsum([len(window[0].dimension) for window in self.windows])
        return max(int(np.searchsorted(ends, share * ends[-1], side="right")), first)


class Tuner:
    def __init__(self, dyads: Dyads, model: Model, target: Target) -> None:
        self.dyads, self.model, self.target = dyads, model, target
        self.flat = no_bridge(len(target.log_dimension_prior) - 2)
        shifts = target.shift_coefficient
        shifts = np.zeros((1, len(dyads.to_beta))) if shifts is None else np.asarray(shifts)
        self.by_trajectory: Any = ~shifts.any(axis=0)
        """The coefficients that no Gibbs step refreshes."""

    def begin(self, states: Sequence[State], covariance: np.ndarray) -> History:
        curvatures = [[measure_curvature(self.model.family, self.dyads, s) for s in states]]
        nuisance = plain_proposal(np.mean([state.free for state in states], axis=0), covariance)
        tuning = _assemble(self._masses(curvatures), self.flat, nuisance, _LENGTH_AT_FIRST)
        return History(tuning, covariance, curvatures)

    def advance(
        self,
        history: History,
        chains: Sequence[Chain],
        pool: Executor,
        progress: Progress,
    ) -> None:
        """One window. After the last, `history.tuning` is the one to sample with."""
        batches = min(1 + history.batches // 6, history.remaining)
        gain = max(0.4 / np.sqrt(1 + history.batches), 0.02)
        tuning = history.tuning._replace(step_gain=np.float64(gain))
        window = partial(self._window, tuning=tuning, batches=batches, progress=progress)
        traces, curvatures = map(list, zip(*pool.map(window, chains), strict=True))
        history.windows.append(traces)
        history.bridges.append(history.tuning.bridge)
        history.curvatures.append(curvatures)
        history.remaining -= batches
        self._retune(history)
        if not history.remaining:
            latest = zip(*history.windows[history.since(0.8, history.adapting) :], strict=True)
            for chain, own in zip(chains, latest, strict=True):
                chain.state = chain.state._replace(log_step=concatenated(own).log_step.mean())

    def absorb(self, history: History, chains: Sequence[Chain], traces: list[Trace]) -> None:
        """Count these draws as a window, from which any further warm-up learns."""
        history.windows.append(traces)
        history.bridges.append(history.tuning.bridge)
        family = self.model.family
        history.curvatures.append([measure_curvature(family, self.dyads, c.state) for c in chains])
        history.adapting = len(history.windows)
        self._retune(history)

    def _window(
        self, chain: Chain, tuning: Tuning, batches: int, progress: Progress
    ) -> tuple[Trace, Curvature]:
        traces = []
        for trace in islice(chain.batches(tuning), batches):
            traces.append(trace._replace(basis=None, effect=None))
            progress.advance(BATCH)
        return concatenated(traces), measure_curvature(self.model.family, self.dyads, chain.state)

    def _masses(self, curvatures: list[list[Curvature]]) -> Masses:
        every = [curvature for window in curvatures for curvature in window]
        return fit_masses(every, self.model, self.dyads.coefficient_precision(self.model))

    def _retune(self, history: History) -> None:
        # The first third may still remember the start.
        first, final = history.since(1 / 3, history.undisturbed), not history.remaining
        chains = list(map(concatenated, zip(*history.windows[first:], strict=True)))
        recent = max(len(history.curvatures) // 2, history.undisturbed + 1)
        masses, bridge = self._masses(history.curvatures[recent:]), self.flat
        if self.model.selects_dimension:
            # Weak components come and go without help. Only doubt about strong ones needs a
            # high bridge.
            every = 1 + len(chains) * len(chains[0].dimension) // _MOST_STATES
            eigenvalue = np.concatenate([chain.eigenvalue[::every] for chain in chains])
            strong = (np.abs(eigenvalue) > STRONG * masses.threshold).sum(axis=1)
            shares = [len(window[0].dimension) for window in history.windows[first:]]
            weight = posterior_weights(eigenvalue, history.bridges[first:], shares, len(chains))
            history.cap_share = float(weight @ (eigenvalue[:, self.model.components - 1] != 0))
            counts = (strong, np.count_nonzero(eigenvalue, axis=1))
            sure = max(np.bincount(count, weight).max() for count in counts) > _SURE * weight.sum()
            # After a search, a high bridge would only let the chains lose what it found.
            is_settled = sure and (final or history.has_searched)
            budget = _BUDGET_WHEN_SURE if is_settled else _BUDGET_IN_DOUBT
            budget = _BUDGET_WHEN_SLOW if history.is_slow else budget
            scale = float(np.median([chain.eigenvalue_scale for chain in chains]))
            model = replace(self.model, eigenvalue_scale=scale)
            bridge = fit_bridge(model, masses.threshold, eigenvalue, weight, budget, not final)
        # An eigenvalue crosses its valley by about one sd an iteration, however long that is.
        length = _LENGTH if history.batches >= SETTLED or final else _LENGTH_AT_FIRST
        if final and not history.is_slow:
            length = _length(chains, masses.linear_scale, self.by_trajectory)
        history.tuning = _assemble(masses, bridge, self._nuisance(history), length)

    def _nuisance(self, history: History) -> NuisanceProposal:
        first = history.since(2 / 3, max(history.referenced, history.undisturbed))
        recent = concatenated(trace for window in history.windows[first:] for trace in window)
        before, guess = history.tuning.nuisance.reference, history.first_covariance
        fitted = fit_proposal(
            recent.free, recent.free_gradient, before, guess, not history.remaining
        )
        if not np.array_equal(fitted.reference, before):
            history.referenced = len(history.windows)
        return fitted


def _length(chains: Sequence[Trace], linear_scale: np.ndarray, counted: np.ndarray) -> float:
    """Long enough for the slowest coefficient.

    The mass knows each coefficient's spread given the latent term. Where the latent term can
    imitate a covariate, the real spread is wider and the motion slower by the same factor.
    """
    conditional = (linear_scale[: len(counted)] ** 2).sum(axis=1)
    ratios = [chain.coefficient.var(axis=0) / conditional for chain in chains]
    slowest = np.mean(ratios, axis=0).max(where=counted, initial=1.0)
    hastened = np.sqrt(pace(np.mean([chain.log_step for chain in chains])))
    return float(max(min(_LENGTH * np.sqrt(slowest), _LONGEST) / hastened, _LENGTH))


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
