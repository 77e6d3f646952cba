"""A network from a file that declares its nodes, and says which ties have a direction."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from glnem.errors import InputError, quoted
from glnem.network.kinds import kind_for
from glnem.network.network import check_size
from glnem.network.readers.decisions import assumed
from glnem.network.readers.listing import EVERY_PAIR_A_TIE, Listing, as_weights
from glnem.network.readers.names import tidy
from glnem.settings import Reading


@dataclass
class Ties:
    shape: tuple[int, int]
    first: Any
    """Counted from 0."""
    second: Any
    weight: Any
    is_mutual: Any = False
    """For each tie, or for all: whether it stands for both directions."""
    is_bipartite: bool = False
    says_directed: bool = False
    labels: tuple[Mapping[int, str], Mapping[int, str]] = field(default_factory=lambda: ({}, {}))
    lines: Any = None

    def listing(self, name: str, options: Reading) -> Listing:
        check_size(self.shape, options.max_nodes)
        if self.is_bipartite and not options.bipartite:
            assumed("Layout", f"{name} has two sets of nodes, so it is bipartite.")
        if options.levels:
            raise InputError(f"{name} holds numbers, which have their own order. Drop --levels.")
        if options.weight not in (None, "weight", EVERY_PAIR_A_TIE):
            raise InputError(f"{name} has one value a tie, and no columns. Drop --weight.")
        kind = kind_for(options.directed, options.bipartite or self.is_bipartite)
        rows = _names(name, self.shape[0], self.labels[0])
        columns = _names(name, self.shape[1], self.labels[1]) if self.is_bipartite else rows
        found = Listing(
            name,
            kind,
            (rows, columns if kind.shares_nodes else list(columns)),
            np.asarray(self.first, np.int64),
            np.asarray(self.second, np.int64),
            as_weights(np.asarray(self.weight, float), name, options),
            lines=None if self.lines is None else np.asarray(self.lines),
            by_position=not any(self.labels),
            says_directed=self.says_directed,
            lists_directions=not np.all(self.is_mutual),
        )
        return found if self.is_bipartite else found.with_mutual(self.is_mutual)


def _names(name: str, count: int, labels: Mapping[int, str]) -> list[str]:
    names = [tidy(labels.get(i, "")) or str(i + 1) for i in range(count)]
    if repeated := [label for label, times in Counter(names).items() if times > 1]:
        text = f"{name} gives several nodes the label {quoted(repeated)}, so all go by number."
        assumed("Node names", text)
        return _names(name, count, {})
    return names


def fault(name: str, line: int, text: str, form: str) -> InputError:
    return InputError(
        f"{name}, row {line}: {text}, as {form} requires. Correct it, or export it again."
    )
