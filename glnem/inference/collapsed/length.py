"""How long to sample: for the draws asked for, or until the diagnostics are met."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from glnem.inference.diagnostics import LARGEST_DIMENSION_ERROR, Standing
from glnem.inference.draws import ChainDraws
from glnem.model import node_effects
from glnem.model.model import Model
from glnem.settings import DEFAULT_DRAWS, DEFAULT_ESS, DEFAULT_MAX_DIM, FEWEST_OPEN_DRAWS, Settings

_GROWTH = (1.2, 1.6)
_WORK = 2e10
_LIMITS = (5_000, 60_000)
_MANY_DRAWS = 6_000


def default_limit(model: Model) -> int:
    """Fewer iterations where each costs more."""
    cost = np.prod(model.kind.shape) * max(model.components, DEFAULT_MAX_DIM)
    return int(np.clip(round(_WORK / cost, -3), *_LIMITS))


@dataclass(frozen=True)
class Length:
    settings: Settings

    @property
    def is_fixed(self) -> bool:
        return self.settings.draws is not None

    @property
    def ess(self) -> int:
        return self.settings.ess or DEFAULT_ESS

    def limit(self, model: Model, goal: int) -> float:
        """Iterations a chain. Unless the user sets it, it never cuts 2,000 draws short."""
        settings = self.settings
        if self.is_fixed or (settings.max_iterations is None and goal <= DEFAULT_DRAWS):
            return np.inf
        return settings.max_iterations or default_limit(model)

    @property
    def room(self) -> int:
        """Draws a chain to hold. A run that needs more is so correlated that thinning is cheap."""
        return self.settings.draws or max(2 * DEFAULT_DRAWS, 8 * self.ess // self.settings.chains)

    @property
    def first_goal(self) -> int:
        return self.settings.draws or FEWEST_OPEN_DRAWS

    def fewest(self, is_hard: bool) -> int:
        """Draws a chain before the fit may end."""
        return DEFAULT_DRAWS if self.settings.ess is None and not is_hard else FEWEST_OPEN_DRAWS

    def is_slow(self, standing: Standing, goal: int) -> bool:
        """Whether the dimension is far from done, and will keep the chains running for long."""
        is_lagging = standing.dimension_error > 2 * LARGEST_DIMENSION_ERROR
        return is_lagging and goal * self.ess / max(standing.ess, 1.0) > _MANY_DRAWS

    def next_goal(self, goal: int, shortfall: float) -> int:
        return int(np.ceil(goal * np.clip(shortfall, *_GROWTH) / 50)) * 50


def _stacked(chains: list[ChainDraws], name: str) -> np.ndarray:
    return np.array([getattr(chain, name) for chain in chains])


def scalars_of(model: Model, chains: list[ChainDraws]) -> list[np.ndarray]:
    """Each is (chain, draw)."""
    stacked = partial(_stacked, chains)
    scalars = [x for name in ("beta", "extra") for x in np.moveaxis(stacked(name), 2, 0)]
    if model.node_effects:
        scalars += node_effects.parameters(model.kind, stacked("effect_covariance")).values()
    if model.learns_slab:
        scalars.append(stacked("slab_scale"))
    return scalars


def standing_of(model: Model, chains: list[ChainDraws]) -> Standing:
    dimension = _stacked(chains, "included").sum(axis=2)
    return Standing.of(scalars_of(model, chains), dimension, _stacked(chains, "log_likelihood"))
