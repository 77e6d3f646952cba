"""The draws of one chain so far, thinned so that their memory stays bounded."""

from dataclasses import dataclass, field, replace
from operator import itemgetter

import jax
import numpy as np

from glnem.inference.collapsed.kernel import BATCH, Trace, concatenated
from glnem.inference.draws import ChainDraws, evenly_spaced
from glnem.model.model import Model
from glnem.model.parameters import Parameters

_EVERY_VISIT = 3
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
    """How many have passed the bridge's thinning."""
    stride: int = 1
    idle: int = 0
    """Iterations since the last of those."""

    @classmethod
    def with_room(cls, model: Model, draws: int) -> "Kept":
        return cls(np.zeros((model.components, draws + BATCH, model.kind.n_ends), np.float32))

    @property
    def count(self) -> int:
        return self.states // self.stride

    def add(self, trace: Trace, passed: np.ndarray) -> None:
        keep = passed[(self.states + 1 + np.arange(len(passed))) % self.stride == 0]
        used, room = trace.dimension[keep].max(initial=0), slice(self.count, self.count + len(keep))
        self.basis[:used, room] = trace.basis[keep, :used].transpose(1, 0, 2)
        self.parts.append(jax.tree.map(itemgetter(keep), trace._replace(basis=None)))
        self.visits.append(jax.tree.map(lambda x: x[::_EVERY_VISIT].copy(), trace.light))
        self.times.append(self.iterations + keep + 1)
        self.iterations, self.states = self.iterations + BATCH, self.states + len(passed)
        self.idle = 0 if len(passed) else self.idle + BATCH

    def _joined(self) -> tuple[Trace, np.ndarray, int]:
        self.parts, self.times = [concatenated(self.parts)], [np.concatenate(self.times)]
        return self.parts[0], self.times[0], self.parts[0].dimension.max(initial=0)

    def latest(self, count: int) -> Trace:
        return jax.tree.map(itemgetter(slice(-count, None)), self._joined()[0].light)

    def take_visits(self) -> Trace:
        visits = concatenated(self.visits)
        self.visits = [jax.tree.map(itemgetter(slice(0)), visits)]
        spaced = evenly_spaced(len(visits.dimension), _MOST_VISITS)
        return jax.tree.map(itemgetter(spaced), visits)

    def halve(self) -> None:
        (trace, times, used), before = self._joined(), self.count
        self.parts = [jax.tree.map(itemgetter(slice(1, None, 2)), trace)]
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
        kept, d = jax.tree.map(itemgetter(slice(count)), trace), model.components
        parameters = Parameters(
            kept.coefficient @ to_beta.T
            + np.outer(model.family.origin(kept.free.T), np.eye(len(to_beta))[0]),
            self.basis[:, :count].transpose(1, 0, 2),
            kept.eigenvalue[:, :d].copy(),
            kept.effect,
            model.family.constrain(kept.free.T),
            np.arange(d) < kept.dimension[:, None],
            kept.eigenvalue_scale,
            kept.effect_covariance,
        )
        if model.is_panel:
            parameters = _with_panel(model, to_beta, kept, parameters)
        stats = {
            "acceptance_rate": kept.acceptance.astype(np.float32),
            "n_steps": kept.steps.astype(np.int16),
            "step_size": np.exp(kept.log_step).astype(np.float32),
            "diverging": kept.diverging,
            "iterations": np.diff(times[:count], prepend=0).astype(np.int32),
        }
        return ChainDraws(parameters, kept.log_likelihood, stats)


def _with_panel(model: Model, to_beta: np.ndarray, kept: Trace, others: Parameters) -> Parameters:
    found = others._replace(
        slice_beta=None if kept.slice_beta is None else kept.slice_beta @ to_beta.T,
        slice_effect=kept.slice_effect,
        variation=model.deviations and model.deviations.constrain(kept.variation),
        pair_effect=kept.pair_effect,
        pair_spread=model.pairs and model.pairs.constrain(kept.pair_free),
    )
    if kept.weight is None:
        return found
    # An eigenvalue gets the sign of its mean over the slices.
    weight = kept.weight[:, : model.components]
    sign = np.where(weight.sum(axis=2) < 0, -1, 1).astype(np.float32)
    share = sign / np.sqrt((weight**2).mean(axis=2))
    return found._replace(
        eigenvalue=found.eigenvalue * sign, profile=weight * share[..., None], lasting_share=share
    )
