"""How long to sample: for the draws asked for, or until the chains have converged."""

from typing import NamedTuple

import numpy as np

from glnem.inference.diagnostics import LOOSE, Diagnostics, Rule
from glnem.inference.draws import ChainDraws
from glnem.inference.running.cost import draws_to_hold
from glnem.model.model import Model
from glnem.settings import (
    DEFAULT_DRAWS,
    DEFAULT_ESS,
    DEFAULT_MAX_DIM,
    FEWEST_OPEN_DRAWS,
    Rungs,
    Settings,
)

_GROWTH = (1.1, 1.4)
_WORK = 2e10
_LIMITS = (5_000, 60_000)
_FIRST_OF_A_SUBCHAIN = 50
_HOPELESS = 5
"""Times the limit."""


class Length(NamedTuple):
    """All numbers are for one chain."""

    warmup: int
    first: int
    """Draws at the first check."""
    fewest: int
    """Draws before a fit may end, unless it has proved hard."""
    room: int
    """Draws to hold. A run that needs more is so correlated that thinning is cheap."""
    rule: Rule | None
    """None if the length is fixed."""
    max_iterations: float | None
    most_draws: float = np.inf
    patience: int = 6_000
    """Chains that at the first check would need more draws than this are slow."""
    repeats_if_slow: int = 2
    trajectory: float = 1.0
    subchains: int = 1
    """Short chains from one start, whose draws are joined into one chain. The other numbers are
    then for each of them."""

    @classmethod
    def of(cls, settings: Settings, model: Model | None = None) -> "Length":
        if draws := settings.draws:
            return cls(settings.warmup_iterations, draws, draws, draws, None, np.inf)
        rule, first = Rule(ess=settings.ess or DEFAULT_ESS), FEWEST_OPEN_DRAWS
        fewest, room = first if settings.ess else DEFAULT_DRAWS, 2 * DEFAULT_DRAWS
        if model and model.is_panel:
            # A panel's draws are too dear, and too large, to make more of them than it needs.
            numbers = model.kind.slices * model.kind.n_ends + model.kind.dyads_a_slice
            fewest, room = first, min(room, draws_to_hold(numbers))
        if model and model.kind.networks:
            fewest, room = first, min(room, draws_to_hold(model.kind.n_ends * model.components + 1))
        if model and model.groups:
            numbers = sum(len(term.grouping.terms) * term.form.levels for term in model.groups)
            room = min(room, draws_to_hold(numbers))
        room = max(room, 8 * rule.ess // settings.chains)
        return cls(settings.warmup_iterations, first, fewest, room, rule, settings.max_iterations)

    @classmethod
    def of_rungs(cls, rungs: Rungs) -> "Length":
        """Their warm-up is short, so repeating it costs little."""
        draws, most = rungs.draws, rungs.most_draws
        return cls(rungs.warmup, draws, draws, most, LOOSE, np.inf, most, 650, 3, rungs.trajectory)

    def divided(self, subchains: int) -> "Length":
        first = max(self.first // subchains, _FIRST_OF_A_SUBCHAIN) if subchains > 1 else self.first
        fewest, room = (max(x // subchains, first) for x in (self.fewest, self.room))
        patience = self.patience // subchains
        return self._replace(
            first=first, fewest=fewest, room=room, patience=patience, subchains=subchains
        )

    def limit(self, model: Model, goal: int) -> float:
        """Iterations. Unless the user sets it, it never cuts 2,000 draws short."""
        cost = model.kind.n_cells * model.kind.slices * max(model.components, DEFAULT_MAX_DIM)
        is_long = goal * self.subchains > DEFAULT_DRAWS
        by_size = np.clip(round(_WORK / cost, -3), *_LIMITS) if is_long else np.inf
        return self.max_iterations or float(by_size)

    def is_slow(self, diagnostics: Diagnostics) -> bool:
        """Whether the chains have so few effective draws that little is lost with them.

        Further warm-up does not help where it is the dimension that moves slowly.
        """
        wanted = min(diagnostics.rule.ess, DEFAULT_ESS)
        is_settled = diagnostics.dimension_error <= diagnostics.allowed_error
        return is_settled and diagnostics.ess < wanted * min(self.first / self.patience, 1)

    def is_hopeless(self, diagnostics: Diagnostics, share: float) -> bool:
        """After this share of the limit. A limit that the user set is used up."""
        if self.max_iterations not in (None, np.inf):
            return False
        needed = share and share * (diagnostics.rhat - 1) / (diagnostics.rule.rhat - 1)
        return needed > _HOPELESS or diagnostics.has_several_modes

    def next_goal(self, goal: int, shortfall: float) -> int:
        return int(min(np.ceil(goal * np.clip(shortfall, *_GROWTH) / 50) * 50, self.most_draws))


def diagnostics_of(rule: Rule, model: Model, chains: list[ChainDraws]) -> Diagnostics:
    draws = [chain.parameters for chain in chains]
    beta, each = np.array([x.beta.T for x in draws]), [*map(model.scalars, draws)]
    coefficients = {str(k): beta[:, k] for k in range(beta.shape[1])}
    others = {name: np.array([x[name] for x in each]) for name in each[0]}
    dimension = np.array([x.dimension for x in draws])
    return Diagnostics(
        rule, coefficients, others, dimension, np.array([x.log_likelihood for x in chains])
    )
