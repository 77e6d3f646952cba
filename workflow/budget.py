"""Memory and time to ask a cluster for, from a job's size."""

from dataclasses import dataclass
from math import ceil

from glnem.settings import DEFAULT_MAX_DIM, Settings

# A few times what the slowest measured fits take, since a job that overruns is killed.
_SECONDS_AN_ITERATION = 2e-3
_SECONDS_A_CELL = 4e-7
_PAPER_SAMPLER_FACTOR = 10


@dataclass(frozen=True)
class Budget:
    """For `fits` fits in turn. Each retry doubles both resources."""

    nodes: int
    settings: Settings
    fits: int = 1

    def memory_mb(self, attempt: int) -> int:
        settings = self.settings
        components = max(settings.max_dim or 0, settings.dim or 0, DEFAULT_MAX_DIM)
        positions = 4 * settings.chains * settings.draws * components * self.nodes
        return ceil(1500 + (300 * self.nodes**2 + positions) / 1e6) * 2 ** (attempt - 1)

    def minutes(self, attempt: int) -> int:
        settings = self.settings
        iterations = self.fits * settings.chains * (settings.warmup + settings.draws)
        seconds = iterations * (_SECONDS_AN_ITERATION + _SECONDS_A_CELL * self.nodes**2)
        factor = _PAPER_SAMPLER_FACTOR if settings.sampler == "paper" else 1
        return ceil(5 + factor * seconds / 60) * 2 ** (attempt - 1)
