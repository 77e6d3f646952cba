"""The pair effects: what lasts about a dyad in all slices.

They are normal. The two of a directed pair have a uniform correlation.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from glnem.arrays import Array, namespace, softplus, take
from glnem.model.by_node import ByNode
from glnem.model.observed import Cells
from glnem.model.parameters import Parameters
from glnem.model.spread import SdPrior
from glnem.model.terms.base import THINNED, Ends, Variables
from glnem.network.kinds import Kind

if TYPE_CHECKING:
    from glnem.model.rows import Rows

NAMES = "pair_sd", "pair_correlation"


class PairEffects(NamedTuple):
    sd: SdPrior
    reverse: Array
    """(dyad): the number of its reverse. None unless the network is directed."""

    @classmethod
    def of(cls, kind: Kind, sd: SdPrior) -> "PairEffects":
        every = np.arange(kind.dyads_a_slice)
        reverse = kind.snapshot.reverse_places(every).astype(np.uint32)
        return cls(sd, reverse if kind.has_reverse else None)

    @staticmethod
    def at_rows(given: Parameters, rows: "Rows") -> Array:
        return None if given.pair_effect is None else given.pair_effect.T[rows.index.dyad].T

    @staticmethod
    def at_tile(rows: Parameters, columns: Parameters, cells: Cells | None) -> Array:
        return None

    @staticmethod
    def at_stack(given: Parameters, ends: Ends, cells: Cells) -> Array:
        return None if given.pair_effect is None else given.pair_effect[:, None]

    @property
    def has_reverse(self) -> bool:
        return self.reverse is not None

    @property
    def is_loop(self) -> Array:
        return self.reverse == namespace(self.reverse).arange(len(self.reverse))

    def twin(self, values: Array) -> Array:
        return take(values, np.s_[..., self.reverse]) if self.has_reverse else values

    def precision(self, spread: Array) -> ByNode:
        """Of the effects. Without two directions, its entries are scalars."""
        xp, own = namespace(spread, self.sd.scale), spread[0] ** -2
        if not self.has_reverse:
            return ByNode(own, 0 * own)
        correlation = xp.where(self.is_loop, 0.0, spread[1])
        own = own / (1 - correlation**2)
        return ByNode(own, -correlation * own)

    def log_densities(self, precision: ByNode, effect: Array) -> Array:
        """(dyad): each has half of its pair's, up to a constant."""
        volume = namespace(precision.own).log(precision.determinants(self))
        return 0.25 * volume - 0.5 * effect * precision.times(self, effect)

    # A sampler's unconstrained form of `pair_spread` is the log of the sd. With two directions, it
    # is those of their sum and of their difference, over √2, which the data determine apart.

    def constrain(self, free: Array) -> Array:
        xp = namespace(free)
        sd = xp.sqrt(xp.exp(2 * free).mean(axis=-1))
        both = [sd, xp.tanh(free[..., 0] - free[..., -1])]
        return xp.stack(both[: free.shape[-1]], axis=-1)

    def unconstrain(self, spread: np.ndarray) -> np.ndarray:
        shares = 1 + spread[-1] * np.array([1, -1]) if self.has_reverse else np.ones(1)
        return np.log(spread[0]) + 0.5 * np.log(shares)

    def free_log_prior(self, free: Array) -> Array:
        sd, apart = self.constrain(free)[0], 2 * (free[0] - free[-1])
        return namespace(sd).log(sd) + self.sd.log_density(sd**2) + apart - 2 * softplus(apart)

    # As a term

    def log_prior(self, kind: Kind, draws: Parameters) -> np.ndarray:
        each = zip(map(self.precision, draws.pair_spread), draws.pair_effect, strict=True)
        of_sd = self.sd.log_density(draws.pair_spread[:, 0] ** 2)
        return of_sd + [self.log_densities(*own).sum() for own in each]

    def scalars(self, kind: Kind, draws: Parameters) -> dict[str, np.ndarray]:
        return dict(zip(NAMES, np.moveaxis(draws.pair_spread, -1, 0), strict=False))

    def variables(self, kind: Kind, draws: Parameters) -> Variables:
        return {"pair_effect": ((*THINNED, "lasting_dyad"), draws.pair_effect)}

    def restored(self, kind: Kind, stored: Callable[[str], np.ndarray]) -> dict[str, Any]:
        spread = np.column_stack([*map(stored, NAMES[: 1 + self.has_reverse])])
        return {"pair_effect": stored("pair_effect"), "pair_spread": spread}
