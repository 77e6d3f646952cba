"""The draws of one chain so far, thinned so that their memory stays bounded."""

from dataclasses import dataclass, field, replace

import numpy as np

from glnem.inference.collapsed.chain import BATCH
from glnem.inference.collapsed.state import Trace, concatenated
from glnem.inference.draws import ChainDraws, evenly_spaced
from glnem.model.model import Model
from glnem.model.parameters import BY_COMPONENT

_EVERY_VISIT = np.arange(0, BATCH, 3)
_MOST_VISITS = 1000


@dataclass
class Kept:
    basis: np.ndarray
    """(component, room, end). Components come first, so that the pages of those that are never
    active are never touched."""
    parts: list[Trace] = field(default_factory=list)
    """Without the basis."""
    times: list[np.ndarray] = field(default_factory=list)
    """The iteration of each draw."""
    visits: list[Trace] = field(default_factory=list)
    """To tune by: some of the latest iterations, kept or not."""
    iterations: int = 0
    states: int = 0
    """How many have passed the umbrella's thinning."""
    stride: int = 1
    behind: int = 0
    """Iterations by which it has lately fallen behind one such state a batch."""

    @classmethod
    def with_room(cls, model: Model, draws: int) -> "Kept":
        return cls(np.zeros((model.components, draws + BATCH, model.kind.n_ends), np.float32))

    @property
    def count(self) -> int:
        return self.states // self.stride

    def add(self, trace: Trace, passed: np.ndarray) -> None:
        keep = passed[(self.states + 1 + np.arange(len(passed))) % self.stride == 0]
        draws, room = trace.parameters, slice(self.count, self.count + len(keep))
        used = draws.dimension[keep].max(initial=0)
        self.basis[:used, room] = draws.basis[keep, :used].transpose(1, 0, 2)
        self.parts.append(trace._replace(parameters=draws._replace(basis=None)).at(keep))
        self.visits.append(trace.light.at(_EVERY_VISIT))
        self.times.append(self.iterations + keep + 1)
        self.iterations, self.states = self.iterations + BATCH, self.states + len(passed)
        self.behind = max(self.behind + BATCH * (1 - len(passed)), 0)

    def _joined(self) -> tuple[Trace, np.ndarray, int]:
        self.parts, self.times = [concatenated(self.parts)], [np.concatenate(self.times)]
        return self.parts[0], self.times[0], self.parts[0].parameters.dimension.max(initial=0)

    def take_visits(self) -> Trace:
        visits = concatenated(self.visits)
        self.visits, self.behind = [visits.at(slice(0))], 0
        return visits.at(evenly_spaced(len(visits.steps), _MOST_VISITS))

    def halve(self) -> None:
        (trace, times, used), before = self._joined(), self.count
        self.parts = [trace.at(slice(1, None, 2))]
        self.times, self.stride = [times[1::2]], 2 * self.stride
        for component in self.basis[:used]:
            component[: self.count] = component[1:before:2]
            component[self.count : before] = 0

    def packed(self) -> "Kept":
        """Without the room that is not in use."""
        used = self._joined()[2] if self.parts else 0
        self.visits = [concatenated(self.visits)] if self.visits else []
        return replace(self, basis=self.basis[:used, : self.count])

    def unpacked(self, model: Model, draws: int) -> "Kept":
        basis = Kept.with_room(model, draws).basis
        basis[: len(self.basis), : self.count] = self.basis
        return replace(self, basis=basis)

    def draws(self, model: Model, to_beta: np.ndarray, count: int) -> ChainDraws:
        """The first `count`. The basis is a view, and the signs are not folded."""
        trace, times, _ = self._joined()
        kept, family = trace.at(slice(count)), model.family
        draws = kept.parameters.changed(BY_COMPONENT, lambda x: x[:, : model.components].copy())
        draws = draws.recoded(to_beta)._replace(
            basis=self.basis[:, :count].transpose(1, 0, 2),
            auxiliary=family.constrain(kept.unconstrained.T),
        )
        draws.beta[:, 0] += family.origin(kept.unconstrained.T)
        if draws.profile is not None:
            # An eigenvalue gets the sign of its mean over the slices.
            is_negative = draws.profile.sum(axis=2) < 0
            for values in (draws.eigenvalue, draws.profile, draws.lasting_share):
                values[is_negative] *= -1
        stats = {
            "acceptance_rate": kept.acceptance.astype(np.float32),
            "n_steps": kept.steps.astype(np.int16),
            "step_size": np.exp(kept.log_step).astype(np.float32),
            "diverging": kept.diverging,
            "iterations": np.diff(times[:count], prepend=0).astype(np.int32),
        }
        return ChainDraws(draws, kept.log_likelihood, stats)
