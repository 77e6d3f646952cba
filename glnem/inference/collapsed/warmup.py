"""Warm-up: the chains pool what they see after each window, and all get the same tuning."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from glnem.inference.collapsed.bridge import NO_BRIDGE, fit_bridge, posterior_weights
from glnem.inference.collapsed.chain import BATCH, Chain
from glnem.inference.collapsed.curvature import Curvature, Masses, fit_masses, measure_curvature
from glnem.inference.collapsed.kernel import Trace, concatenated
from glnem.inference.collapsed.state import Bridge, NuisanceProposal, State, Tuning
from glnem.inference.collapsed.target import Target
from glnem.inference.draws import Progress
from glnem.inference.dyads import Dyads
from glnem.model.model import Model

# Components that the bridge adds to a state. About exp(-budget) of the iterations are kept.
_BUDGET_IN_DOUBT = 0.7
_BUDGET_WHEN_SURE = 0.06
_SURE = 0.99
_MOST_STATES = 1500
# Trajectory lengths, in units where a well-scaled coordinate has period 2π.
_LENGTH = 2.7
_LENGTH_IN_DOUBT = 5.0
_LONGEST = 8.0


class Tuner:
    def __init__(
        self,
        dyads: Dyads,
        model: Model,
        target: Target,
        states: Sequence[State],
        covariance: np.ndarray,
    ) -> None:
        shifts = (
            np.zeros((1, len(dyads.to_beta)))
            if target.shift_coefficient is None
            else target.shift_coefficient
        )
        self.by_trajectory: Any = ~np.asarray(shifts).any(axis=0)
        """The coefficients that no Gibbs step refreshes."""
        self.dyads, self.model, self.first_covariance = dyads, model, covariance
        self.curvatures = [[measure_curvature(model.family, dyads, state) for state in states]]
        self.batches: list[list[Trace]] = []
        """For each batch of iterations so far, one trace a chain."""
        self.bridges: list[Bridge] = []
        """The bridge of each batch."""
        centre = np.mean([state.free for state in states], axis=0)
        self.tuning = _assemble(self._masses(), NO_BRIDGE, _proposal(centre, covariance), _LENGTH)

    def run(
        self, chains: Sequence[Chain], iterations: int, pool: Executor, progress: Progress
    ) -> Tuning:
        """Warm the chains up, and return the tuning to sample with."""
        remaining = -(-iterations // BATCH)
        while remaining:
            batches = min(1 + len(self.batches) // 6, remaining)
            gain = max(0.4 / np.sqrt(1 + len(self.batches)), 0.02)
            tuning = self.tuning._replace(step_gain=np.float64(gain))
            window = partial(self._window, tuning=tuning, batches=batches, progress=progress)
            traces, curvatures = zip(*pool.map(window, chains), strict=True)
            self.batches += map(list, zip(*traces, strict=True))
            self.bridges += [self.tuning.bridge] * batches
            self.curvatures.append(list(curvatures))
            remaining -= batches
            self._retune(final=not remaining)
        latest = self.batches[-max(len(self.batches) // 5, 1) :]
        for chain, traces in zip(chains, zip(*latest, strict=True), strict=False):
            log_step = np.mean([trace.log_step for trace in traces])
            chain.state = chain.state._replace(log_step=log_step)
        return self.tuning

    def _window(
        self, chain: Chain, tuning: Tuning, batches: int, progress: Progress
    ) -> tuple[list[Trace], Curvature]:
        traces = []
        for trace in islice(chain.batches(tuning), batches):
            traces.append(trace._replace(basis=None, effect=None))
            progress(BATCH)
        return traces, measure_curvature(self.model.family, self.dyads, chain.state)

    def _masses(self) -> Masses:
        recent = self.curvatures[len(self.curvatures) // 2 :]
        return fit_masses(
            [curvature for window in recent for curvature in window],
            self.model,
            self.dyads.coefficient_precision(self.model.coefficient_sd),
        )

    def _retune(self, final: bool) -> None:
        # The first third may still remember the start.
        recent = zip(*self.batches[len(self.batches) // 3 :], strict=True)
        chains = list(map(concatenated, recent))
        masses, bridge = self._masses(), NO_BRIDGE
        length = _length(chains, masses.linear_scale, self.by_trajectory)
        if self.model.selects_dimension:
            # Weak components come and go without help. Only doubt about strong ones needs a
            # high bridge and long trajectories.
            every = 1 + len(chains) * len(chains[0].dimension) // _MOST_STATES
            eigenvalue = np.concatenate([chain.eigenvalue[::every] for chain in chains])
            strong = (np.abs(eigenvalue) > 0.75 * masses.threshold).sum(axis=1)
            weight = posterior_weights(
                eigenvalue, self.bridges[len(self.batches) // 3 :], len(chains)
            )
            sure = np.bincount(strong, weight).max() > _SURE * weight.sum()
            length = length if sure else max(length, _LENGTH_IN_DOUBT)
            budget = _BUDGET_WHEN_SURE if final and sure else _BUDGET_IN_DOUBT
            bridge = fit_bridge(
                self.model, masses.threshold, eigenvalue, weight, budget, explore=not final
            )
        free = np.concatenate([chain.free[len(chain.free) // 2 :] for chain in chains])
        centre = free.mean(axis=0)
        scatter = (free - centre).T @ (free - centre)
        covariance = (scatter + 50 * self.first_covariance) / (len(free) + 50)
        # Until the chains have settled, their spread is drift, and long trajectories are waste.
        length = length if final or len(self.batches) >= 6 else _LENGTH
        self.tuning = _assemble(masses, bridge, _proposal(centre, covariance), length)


def _length(chains: Sequence[Trace], linear_scale: np.ndarray, counted: np.ndarray) -> float:
    """Long enough for the slowest coefficient.

    The mass knows each coefficient's spread given the latent term. Where the latent term can
    imitate a covariate, the real spread is wider and the motion slower by the same factor.
    """
    conditional = (linear_scale[: len(counted)] ** 2).sum(axis=1)
    ratios = [chain.coefficient.var(axis=0) / conditional for chain in chains]
    slowest = np.mean(ratios, axis=0).max(where=counted, initial=1.0)
    return float(min(_LENGTH * np.sqrt(slowest), _LONGEST))


def _proposal(centre: np.ndarray, covariance: np.ndarray) -> NuisanceProposal:
    scale = np.linalg.cholesky(covariance)
    return NuisanceProposal(centre, scale, np.linalg.inv(scale))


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
