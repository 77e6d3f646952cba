"""Memory and time to ask a cluster for, from the library's estimate of a fit's cost."""

from dataclasses import dataclass
from math import ceil

from glnem.inference.running.cost import Size, memory_bytes, seconds
from glnem.settings import Settings

# A fit may need more iterations, or a higher cap, than the estimate is for.
_TIME_MARGIN = 3.0
_MEMORY_MARGIN = 1.4
_LEAST_MINUTES = 15
_LEAST_MB = 2000


@dataclass(frozen=True)
class Budget:
    """For `fits` fits in turn. A size that is a number is the nodes of a dense network."""

    size: Size | int
    settings: Settings
    fits: int = 1

    @property
    def _size(self) -> Size:
        return self.size if isinstance(self.size, Size) else Size.dense(self.size)

    def memory_mb(self) -> int:
        return max(_LEAST_MB, ceil(_MEMORY_MARGIN * memory_bytes(self._size, self.settings) / 1e6))

    def minutes(self, threads: int) -> int:
        each = seconds(self._size, self.settings, threads) / 60
        return _LEAST_MINUTES + ceil(_TIME_MARGIN * self.fits * each)


@dataclass(frozen=True)
class InTurn:
    """For one job that does the work of several."""

    parts: list[Budget]

    def memory_mb(self) -> int:
        return max(part.memory_mb() for part in self.parts)

    def minutes(self, threads: int) -> int:
        return _LEAST_MINUTES + sum(part.minutes(threads) - _LEAST_MINUTES for part in self.parts)
