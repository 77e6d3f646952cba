"""What a sampler returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from glnem.arrays import tree_map
from glnem.model.model import Model
from glnem.model.parameters import Parameters

Ending = Literal["draws", "converged", "limit", "interrupted"]
"""Why sampling ended: at the length asked for, by its checks, at `max_iterations`, or by Ctrl-C."""


@dataclass
class ChainDraws:
    """One chain before alignment, in standard units. The first axis of every array is the draw."""

    parameters: Parameters
    log_likelihood: np.ndarray
    stats: dict[str, np.ndarray]

    @classmethod
    def joined(cls, parts: Sequence["ChainDraws"]) -> "ChainDraws":
        """End to end. The R-hat of such chains is the nested one of Margossian et al. (2024)."""
        if len(parts) == 1:
            return parts[0]
        each = [(x.parameters._replace(auxiliary=None), x.log_likelihood, x.stats) for x in parts]
        parameters, *others = tree_map(lambda *x: np.concatenate(x), *each)
        auxiliary = np.hstack([part.parameters.auxiliary for part in parts])
        return cls(parameters._replace(auxiliary=auxiliary), *others)


@dataclass
class Draws:
    chains: list[ChainDraws]
    timings: dict[str, float]
    """CPU seconds, summed over threads: `setup`, `compile`, `warmup` and `sampling`."""
    notes: list[str]
    model: Model
    """As it was fitted, with the cap that it ended on."""
    ending: Ending = "draws"
    standing: str = ""
    """The diagnostics at the last check."""
    with_positions: np.ndarray | None = None
    """If the draws need no alignment: those for which the chain has a basis and effects."""
    trace: dict[str, np.ndarray] | None = None
    """Of a variational fit, by step."""


def evenly_spaced(total: int, most: int) -> np.ndarray:
    count = min(total, most)
    return np.arange(count) * total // max(count, 1)


def raised_cap_notes(first: Model, last: Model) -> list[str]:
    text = (
        f"The cap of {first.components} on the dimension was too low, and was raised to "
        f"{last.components}."
    )
    return [text] * (last.components > first.components)
