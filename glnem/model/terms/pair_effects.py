"""The pair effects: what lasts about a dyad in all slices.

They are normal. The two of a directed pair have a uniform correlation.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from glnem.arrays import Array, namespace, take
from glnem.model.by_node import ByNode
from glnem.model.parameters import PAIRS, Parameters
from glnem.model.spread import SdPrior
from glnem.model.terms.base import THINNED, Block, Stored, Variables
from glnem.model.terms.grouped import FIRST_SHARE
from glnem.network.kinds import Kind

if TYPE_CHECKING:
    from glnem.model.linearised import Linearised

NAME = "pair"
"""Of its spread, which is the sd, and if the network is directed the correlation."""
_SCALARS = "pair_sd", "pair_correlation"


class PairEffects(NamedTuple):
    sd: SdPrior
    reverse: Array
    """(dyad): the number of its reverse. None unless the network is directed."""

    @classmethod
    def of(cls, kind: Kind, sd: SdPrior) -> "PairEffects":
        every = np.arange(kind.dyads_a_slice)
        reverse = kind.snapshot.reverse_places(every).astype(np.uint32)
        return cls(sd, reverse if kind.has_reverse else None)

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
        xp, diagonal = namespace(spread, self.sd.scale), spread[0] ** -2
        if not self.has_reverse:
            return ByNode(diagonal, 0 * diagonal)
        correlation = xp.where(self.is_loop, 0.0, spread[1])
        diagonal = diagonal / (1 - correlation**2)
        return ByNode(diagonal, -correlation * diagonal)

    def log_densities(self, precision: ByNode, effect: Array) -> Array:
        """(dyad): each has half of its pair's, up to a constant."""
        volume = namespace(precision.diagonal).log(precision.determinants(self))
        return 0.25 * volume - 0.5 * effect * precision.times(self, effect)

    # A sampler's unconstrained form of the spread is the log of the sd. With two directions, it
    # is those of their sum and of their difference, over √2, which the data determine apart.

    def constrain(self, unconstrained: Array) -> Array:
        xp = namespace(unconstrained)
        sd = xp.sqrt(xp.exp(2 * unconstrained).mean(axis=-1))
        both = [sd, xp.tanh(unconstrained[..., 0] - unconstrained[..., -1])]
        return xp.stack(both[: unconstrained.shape[-1]], axis=-1)

    def unconstrain(self, spread: Array) -> Array:
        xp = namespace(spread)
        shares = 1 + spread[-1] * np.array([1, -1]) if self.has_reverse else np.ones(1)
        return xp.log(spread[0]) + 0.5 * xp.log(shares)

    def unconstrained_log_prior(self, unconstrained: Array) -> Array:
        sd, apart = self.constrain(unconstrained)[0], 2 * (unconstrained[0] - unconstrained[-1])
        xp = namespace(sd)
        return xp.log(sd) + self.sd.log_density(sd**2) + apart - 2 * xp.logaddexp(0, apart)

    # As a term

    @property
    def name(self) -> str:
        return NAME

    def rescaled(self, spread: np.ndarray, unit: float) -> np.ndarray:
        return spread * [unit, 1][: spread.shape[-1]]

    def at_zero(self, kind: Kind, given: Parameters, sd: float) -> Parameters:
        spread = np.array([FIRST_SHARE * sd, 0.0])[: 1 + self.has_reverse]
        return given.with_levels({PAIRS: np.zeros(kind.dyads_a_slice)}).with_spread(NAME, spread)

    def blocks(self, at: "Linearised") -> list[Block]:
        """None, since the linearised model lets these effects follow all the others."""
        return []

    def jittered(self, at: "Linearised", given: Parameters, rng: np.random.Generator) -> Parameters:
        profile, effect = at.information.pairs, given.levels[PAIRS]
        root = profile.measured.plus(profile.prior).inverse_root(self)
        return given.with_levels(
            {PAIRS: effect + root.times(self, rng.standard_normal(len(effect)))}
        )

    def with_fitted_spread(self, kind: Kind, given: Parameters) -> Parameters:
        effect = given.levels[PAIRS]
        correlation = np.clip(effect @ self.twin(effect) / (effect @ effect), -0.99, 0.99)
        spread = np.array([np.sqrt(np.mean(effect**2)), correlation])
        return given.with_spread(NAME, spread[: 1 + self.has_reverse])

    def log_prior(self, kind: Kind, draws: Parameters) -> np.ndarray:
        spread = draws.spreads[NAME]
        each = zip(map(self.precision, spread), draws.levels[PAIRS], strict=True)
        return self.sd.log_density(spread[:, 0] ** 2) + [self.log_densities(*x).sum() for x in each]

    def scalars(self, kind: Kind, draws: Parameters) -> dict[str, np.ndarray]:
        return dict(zip(_SCALARS, np.moveaxis(draws.spreads[NAME], -1, 0), strict=False))

    def variables(self, kind: Kind, draws: Parameters) -> Variables:
        return {"pair_effect": ((*THINNED, "lasting_dyad"), draws.levels[PAIRS])}

    def restored(self, kind: Kind, stored: Stored, draws: Parameters) -> Parameters:
        spread = np.column_stack([*map(stored, _SCALARS[: 1 + self.has_reverse])])
        return draws.with_levels({PAIRS: stored("pair_effect")}).with_spread(NAME, spread)
