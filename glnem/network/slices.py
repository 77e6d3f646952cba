"""The slices of a panel: every layer at every time. They are numbered time after time."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.network.times import Times


@dataclass(frozen=True)
class Slices:
    times: Times = field(default_factory=Times)
    """Rising. Empty if there are only layers."""
    layers: tuple[str, ...] = ()
    headers: tuple[str, str] = field(default=("time", "layer"), compare=False)
    """What the input called the two."""

    @property
    def shape(self) -> tuple[int, int]:
        return max(len(self.times.clock), 1), max(len(self.layers), 1)

    @property
    def count(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def gaps(self) -> np.ndarray:
        """(time - 1), in units of the typical gap."""
        return np.diff(self.times.clock) / self.times.step

    @property
    def description(self) -> str:
        labels, layers = self.times.labels, len(self.layers)
        parts = [f"{len(labels):,} times ({labels[0]} to {labels[-1]})"] if labels[1:] else []
        return " × ".join(parts + [f"{layers:,} layers"] * (layers > 1))

    def at_times(self, clock: Any) -> "Slices":
        return replace(self, times=self.times._replace(clock=tuple(map(float, clock))))

    def frame(self, numbers: np.ndarray | None = None) -> pd.DataFrame:
        """The columns `time` and `layer`, as far as they exist. By default, of every slice."""
        numbers = np.arange(self.count) if numbers is None else numbers
        time, layer = np.divmod(numbers, self.shape[1])
        named = {"time": (self.times.labels, time), "layer": ([*self.layers], layer)}
        columns = {k: pd.Series(x).to_numpy()[at] for k, (x, at) in named.items() if x}
        return pd.DataFrame(columns, range(len(numbers)))

    def title(self, number: Any) -> str:
        return ", ".join(str(column[0]) for _, column in self.frame(np.array([number])).items())

    @property
    def axes(self) -> list[str]:
        return ["time"] * bool(self.times.clock) + ["layer"] * bool(self.layers)

    def has(self, axis: str) -> bool:
        return axis in self.axes

    def places(self, axis: str, values: Any, subject: str) -> np.ndarray:
        """Along one axis, of labels as a user writes them. -1 for those that it lacks."""
        codes, distinct = pd.factorize(pd.Series(values), use_na_sentinel=False)
        if axis == "layer":
            return pd.Index(self.layers, object).get_indexer([*map(str, distinct)])[codes]
        clock = self.times.on_clock(distinct, subject) if len(distinct) else np.zeros(0)
        return pd.Index(self.times.clock).get_indexer(pd.Index(clock, float))[codes]

    def require(self, axis: str, values: Any, subject: str) -> np.ndarray:
        if ((at := self.places(axis, values, subject)) < 0).any():
            unknown, known = pd.Series(values)[at < 0].unique(), self.frame()[axis].unique()
            shown = (f"{label:.15g}" if isinstance(label, float) else label for label in unknown)
            raise InputError(
                f"{subject}: the network has no {axis} {quoted(shown)}. Choose among "
                f"{quoted(known)}"
                + ", or forecast a later time." * (axis == "time")
                + "." * (axis != "time")
            )
        return at

    def numbers(self, labels: dict[str, Any], subject: str) -> np.ndarray:
        """Of the slices with these labels on each axis."""
        strides = {"time": self.shape[1], "layer": 1}
        return np.sum(
            [strides[k] * self.require(k, column, subject) for k, column in labels.items()], 0
        )
