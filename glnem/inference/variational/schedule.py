"""How fast to step, and when to stop.

The pace slows by stages, and components are born only in the first. A stage lasts until a round
has raised the bound, and moved the shared parameters, by no more than noise or a trifle.
"""

from dataclasses import dataclass, field

import numpy as np

from glnem.inference.draws import Ending
from glnem.inference.variational.ascent import Pace

PACES = Pace(0.3, 0.5, 0.25), Pace(0.3, 0.5, 0.12), Pace(0.1, 0.5, 0.05)
ROUND = 16
"""Steps."""
MOST_STEPS = 2000
_TRIFLING_GAIN = 0.01
"""Of the bound, for each end, in a round at the first pace."""
_TRIFLING_MOVE = 0.4
"""In sds."""


@dataclass
class Ledger:
    cap: int
    is_barren: bool = False
    """Whether components have been born twice without a gain in dimension."""
    before_births: int = -1
    """The dimension before the last births."""
    stage: int = 0
    rounds_in_stage: int = 0
    bounds: list[float] = field(default_factory=list)
    """By step."""
    dimensions: list[int] = field(default_factory=list)
    recent: list[np.ndarray] = field(default_factory=list)
    """For the last two rounds, (step, parameter): the coefficients and the nuisance parameters."""
    ending: Ending | None = None

    @property
    def is_growing(self) -> bool:
        return self.stage == 0 and not self.is_barren

    @property
    def fewest_steps_left(self) -> int:
        return ROUND * (2 * (len(PACES) - self.stage) - min(self.rounds_in_stage, 1))

    def note_births(self, dimension_before: int) -> None:
        self.is_barren = dimension_before <= self.before_births
        self.before_births, self.rounds_in_stage = dimension_before, 0

    def close_round(self, shared: np.ndarray, sd: np.ndarray, ends: int, limit: int | None) -> None:
        self.recent, self.rounds_in_stage = [*self.recent[-1:], shared], self.rounds_in_stage + 1
        # The first pace is too noisy for its resting point to be worth reaching.
        if (
            self.rounds_in_stage >= 2
            and self._is_level(ends)
            and (not self.stage or self._is_still(sd))
        ):
            if self.stage == len(PACES) - 1:
                self.ending = "converged"
            else:
                self.stage, self.rounds_in_stage = self.stage + 1, 0
        if not self.ending and len(self.bounds) >= (limit or MOST_STEPS):
            self.ending = "limit"

    def _is_level(self, ends: int) -> bool:
        bounds = np.reshape(self.bounds[-2 * ROUND :], (2, ROUND))
        error = np.diff(bounds).std() / np.sqrt(ROUND)
        trifle = _TRIFLING_GAIN * ends * PACES[self.stage].rate / PACES[0].rate
        return bool(bounds[1].mean() - bounds[0].mean() < trifle + error)

    def _is_still(self, sd: np.ndarray) -> bool:
        path, time = np.concatenate(self.recent), np.linspace(-1, 1, 2 * ROUND)
        wobble = (path - np.outer(time, time @ path / (time @ time))).std(axis=0)
        move = np.abs(self.recent[1].mean(axis=0) - self.recent[0].mean(axis=0))
        return bool((move < _TRIFLING_MOVE * sd + 1.5 * wobble).all())

    def average(self) -> np.ndarray:
        """Of the shared parameters, over the last rounds at the present pace."""
        return np.concatenate(self.recent[-min(max(self.rounds_in_stage, 1), 2) :]).mean(axis=0)
