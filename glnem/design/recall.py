"""What a dyad's values at some times leave for later ones: `lag`, `first` and `pair_mean`.

Each is a total over a count. Those two are its *memory*, which lets a forecast go on from a fit.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np


class Recall(NamedTuple):
    function: str
    values: np.ndarray
    """(time, layer, dyad)"""
    start: np.ndarray
    """(2, layer, dyad): the memory before the first time."""
    fade: float = 0.0

    @classmethod
    def of(
        cls, function: str, values: np.ndarray, start: np.ndarray | None, fade: float
    ) -> "Recall":
        shape = 2, *values.shape[1:]
        if start is None and function == "pair_mean":
            start = np.broadcast_to(_counted(values).sum(axis=(1, 2))[:, None], shape)
        return cls(
            function, values, np.zeros(shape) if start is None else start.reshape(shape), fade
        )

    def _memories(self) -> Iterator[np.ndarray]:
        yield (memory := self.start)
        for counted in map(_counted, self.values):
            if self.function == "lag":
                memory = self.fade * memory + counted
            elif self.function == "first":
                memory = np.where(memory[1] > 0, memory, counted)
            yield memory

    def memory_before(self, time: int) -> np.ndarray:
        return next(islice(self._memories(), time, None)).ravel()

    @np.errstate(invalid="ignore")
    def recalled(self) -> np.ndarray:
        """By place, and NaN where nothing is known."""
        each = islice(self._memories(), len(self.values))
        return np.ravel([total / count for total, count in each])


def _counted(values: np.ndarray) -> np.ndarray:
    is_known = ~np.isnan(values)
    return np.array([np.where(is_known, values, 0.0), is_known])
