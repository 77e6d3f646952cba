"""Memory and time to ask a cluster for, from a job's size."""

from dataclasses import dataclass
from math import ceil

from glnem.settings import DEFAULT_DRAWS, DEFAULT_MAX_DIM, LARGEST_CAP, Settings

# A few times what the slowest measured fits take, since a job that overruns is killed.
_SECONDS_AN_ITERATION = 2e-3
_SECONDS_A_CELL = 4e-7
_PAPER_SAMPLER_FACTOR = 10
# Past this, the default sampler works in tiles and its file lists only the ties.
_MOST_NODES_IN_FULL = 5000
_VARIATIONAL_MB_A_NODE = 0.06
_VARIATIONAL_SECONDS_A_NODE = 0.05


@dataclass(frozen=True)
class Budget:
    """For `fits` fits in turn. Each retry doubles both resources."""

    nodes: int
    settings: Settings
    fits: int = 1

    @property
    def _draws(self) -> int:
        """A fit that needs more time than this goes on from its checkpoint in the retry."""
        return self.settings.draws or 2 * DEFAULT_DRAWS

    def memory_mb(self, attempt: int) -> int:
        settings = self.settings
        if settings.sampler == "variational":
            return ceil(3000 + _VARIATIONAL_MB_A_NODE * self.nodes) * 2 ** (attempt - 1)
        cells = (
            self.nodes if settings.sampler == "paper" else min(self.nodes, _MOST_NODES_IN_FULL)
        ) ** 2
        given = settings.dim if settings.max_dim is None else settings.max_dim
        components = LARGEST_CAP if given is None else max(given, DEFAULT_MAX_DIM)
        # Two sides, of four bytes a node.
        positions = 8 * settings.chains * self._draws * components * self.nodes
        return ceil(1500 + (300 * cells + positions) / 1e6) * 2 ** (attempt - 1)

    def minutes(self, attempt: int) -> int:
        settings = self.settings
        if settings.sampler == "variational":
            return ceil(10 + self.fits * _VARIATIONAL_SECONDS_A_NODE * self.nodes / 60) * 2 ** (
                attempt - 1
            )
        iterations = self.fits * settings.chains * (settings.warmup + self._draws)
        seconds = iterations * (_SECONDS_AN_ITERATION + _SECONDS_A_CELL * self.nodes**2)
        factor = _PAPER_SAMPLER_FACTOR if settings.sampler == "paper" else 1
        return ceil(5 + factor * seconds / 60) * 2 ** (attempt - 1)


@dataclass(frozen=True)
class InTurn:
    """For one job that does the work of several."""

    parts: list[Budget]

    def memory_mb(self, attempt: int) -> int:
        return max(part.memory_mb(attempt) for part in self.parts)

    def minutes(self, attempt: int) -> int:
        return sum(part.minutes(attempt) for part in self.parts)
