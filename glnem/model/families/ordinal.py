"""Ordered levels: P(level ≤ k) = F(cut_k − η), with the first cut point at 0."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from glnem.arrays import Array, namespace, softplus
from glnem.errors import InputError
from glnem.model.families.base import Family, inverse_on_grid
from glnem.model.links import PROBABILITY_LINKS, ProbabilityLink
from glnem.model.normal_tail import log_normal_density, normal_tail
from glnem.model.nuisance import Dispersion
from glnem.model.observed import Information, Observed
from glnem.network.network import Network

MOST_LEVELS = 20
GAP_SCALE = 2.5
_FAR = 60.0
"""A cut point this far away has no mass beyond it."""


class Gap(Dispersion):
    """From the cut point below. Half-Cauchy."""

    def __init__(self, number: int) -> None:
        self.name = f"cut_{number}"

    def free_log_prior(self, free: Array, dispersion_scale: Array) -> Array:
        return super().free_log_prior(free, GAP_SCALE)


@dataclass(frozen=True)
class Ordinal(Family):
    levels: tuple[float, ...] = ()
    level_names: tuple[str, ...] = ()

    name = "ordinal"
    links = ("logit", "probit")
    support = f"up to {MOST_LEVELS} ordered levels"
    is_discrete = True
    moves_with_mean = True

    def for_network(self, network: Network) -> Self:
        """The levels that were stated, or else those that occur."""
        weights, names = network.weight_values, network.annotations.levels
        found = np.unique(np.append(weights.values, [weights.fill] * bool(weights.n_unlisted)))
        levels = np.arange(len(names), dtype=float) if names else found[~np.isnan(found)]
        if not 2 <= len(levels) <= MOST_LEVELS:
            raise InputError(
                f"The ordinal family takes 2 to {MOST_LEVELS} levels, and these weights have "
                f"{len(levels):,}. Group them into levels, or choose another family."
            )
        names = names or tuple(f"{level:.12g}" for level in levels)
        return replace(self, levels=tuple(levels.tolist()), level_names=names)

    @property
    def link(self) -> ProbabilityLink:
        return PROBABILITY_LINKS[self.link_name]

    @property
    def nuisance(self) -> tuple[Gap, ...]:  # type: ignore[override]
        return tuple(map(Gap, range(2, len(self.levels))))

    @property
    def has_zeros(self) -> bool:  # type: ignore[override]
        return 0 in self.levels

    @property
    def effect(self) -> str:
        if self.link_name == "logit":
            return "multiplies the odds of a higher level by {factor}"
        return "adds {value} to the probit of being above any level"

    @property
    def meaning(self) -> str:
        return (
            f"The levels are {' < '.join(self.level_names)}. cut_k lies above the k-th of them, "
            "and cut_1 is fixed at 0."
        )

    def constrain(self, free: Array) -> Array:
        xp = namespace(free)
        return xp.cumsum(xp.exp(free), axis=0)

    def unconstrain(self, extra: Array) -> np.ndarray:
        return np.log(np.diff(np.asarray(extra, float), axis=0, prepend=0))

    def supports(self, y: np.ndarray, trials: Array = 1.0) -> np.ndarray:
        if self.levels:
            return np.isin(y, self.levels)
        return np.full(y.shape, 2 < len(np.unique(y)) <= MOST_LEVELS)

    def _cuts(self, extra: Array) -> list[Array]:
        return [0.0, *(extra[k] for k in range(len(self.levels) - 2))]

    def _is_above(self, y: Array) -> list[Array]:
        """For each cut point."""
        return [y > (low + high) / 2 for low, high in pairwise(self.levels)]

    def _parts(self, y: Array, eta: Array, extra: Array) -> tuple[Array, Array, Array]:
        """The log probability, and the density at the level's lower and upper cut point over it."""
        xp, cuts, is_above = (
            namespace(eta, y, *self._cuts(extra)),
            self._cuts(extra),
            self._is_above(y),
        )
        lower = upper = 0.0 * eta
        for k, cut in enumerate(cuts[1:], 1):
            lower, upper = xp.where(is_above[k], cut, lower), xp.where(is_above[k - 1], cut, upper)
        gap, lower, upper = upper - lower, lower - eta, upper - eta
        lower = xp.where(is_above[0], lower, xp.minimum(upper, 0) - _FAR)
        upper = xp.where(is_above[-1], xp.maximum(lower, 0) + _FAR, upper)
        if self.link_name == "logit":
            return _logistic_parts(lower, upper, xp.where(is_above[0] & ~is_above[-1], gap, _FAR))
        return _normal_parts(lower, upper)

    def kernel(self, y: Array, eta: Array, extra: Array) -> Array:
        return self._parts(y, eta, extra)[0]

    def normalizer(self, y: Array, extra: Array, trials: Array = 1.0) -> Array:
        return 0.0 * y

    def score(self, y: Array, eta: Array, extra: Array) -> Array:
        _, at_lower, at_upper = self._parts(y, eta, extra)
        return at_lower - at_upper

    def _gap_scores(self, y: Array, eta: Array, extra: Array) -> list[Array]:
        """A gap moves its own cut point and all above it."""
        (_, at_lower, at_upper), is_above = self._parts(y, eta, extra), self._is_above(y)
        return [
            (high - low) * (is_above[k - 1] * at_upper - is_above[k] * at_lower)
            for k, (low, high) in enumerate(pairwise(self._cuts(extra)), 1)
        ]

    def free_scores(self, seen: Observed, eta: Array, reverse: Array, extra: Array) -> list[Array]:
        where, scores = namespace(eta).where, self._gap_scores(seen.response, eta, extra)
        return [where(seen.weight > 0, seen.weight * own, 0) for own in scores]

    def information(self, eta: np.ndarray, extra: Array) -> np.ndarray:
        parts = (self._parts(y, eta, extra) for y in np.array(self.levels))
        return np.sum([np.exp(log) * (low - high) ** 2 for log, low, high in parts], axis=0)

    def joint_information(
        self, seen: Observed, eta: np.ndarray, reverse: Array, extra: Array
    ) -> Information:
        gaps = len(self.nuisance)
        with_free, free = np.zeros((gaps, len(eta))), 0.5 * np.eye(gaps)
        for y in np.array(self.levels):
            scores = np.reshape(self._gap_scores(y, eta, extra), with_free.shape)
            weighted = scores * seen.weight * np.exp(self.kernel(y, eta, extra))
            with_free += weighted * self.score(y, eta, extra)
            free += weighted @ scores.T
        return Information(seen.weight * self.information(eta, extra), None, with_free, free)

    def deviance(self, y: np.ndarray, eta: np.ndarray, extra: Array) -> np.ndarray:
        cuts = np.array([-2 * _FAR, *self._cuts(extra), self._cuts(extra)[-1] + 2 * _FAR])
        best = ((cuts[:-1] + cuts[1:]) / 2)[sum(self._is_above(y))]
        return 2 * (self.kernel(y, best, extra) - self.kernel(y, eta, extra))

    def mean(self, eta: np.ndarray, extra: Array) -> np.ndarray:
        steps = zip(np.diff(self.levels), self._cuts(extra), strict=True)
        above = [step * self.link.mean(eta - cut) for step, cut in steps]
        return np.sum(above, axis=0) + self.levels[0]

    def predictor(self, mean: np.ndarray, extra: Array) -> np.ndarray:
        return inverse_on_grid(self, mean, extra, -20, self._cuts(extra)[-1] + 20)

    def more_predictions(self, eta: np.ndarray, extra: Array) -> dict[str, np.ndarray]:
        levels = zip(self.level_names, np.array(self.levels), strict=True)
        return {f"probability_{name}": np.exp(self.kernel(y, eta, extra)) for name, y in levels}

    def tie_probability(self, eta: np.ndarray, extra: Array, trials: Array = 1.0) -> np.ndarray:
        if not self.has_zeros:
            return np.ones_like(eta)
        return -np.expm1(self.kernel(np.float64(0), eta, extra))

    def draw(
        self, rng: np.random.Generator, eta: np.ndarray, extra: Array, trials: Array = 1.0
    ) -> np.ndarray:
        latent = eta + self.link.predictor(rng.random(eta.shape))
        return np.array(self.levels)[sum(latent > cut for cut in self._cuts(extra))]

    def smooth(self, y: np.ndarray) -> np.ndarray:
        return (np.sum(self._is_above(y), axis=0) + 0.5) / len(self.levels)

    def initial_extra(self, y: np.ndarray) -> np.ndarray:
        counts = np.bincount(sum(self._is_above(y)), minlength=len(self.levels)) + 0.5
        cuts = self.link.predictor(np.cumsum(counts)[:-1] / counts.sum())
        return cuts[1:] - cuts[0]


def _logistic_parts(lower: Array, upper: Array, gap: Array) -> tuple[Array, Array, Array]:
    """F(u) − F(l) = F(u) F(−l) (1 − exp(l − u)), which needs no subtraction."""
    xp, cdf = namespace(lower, gap), PROBABILITY_LINKS["logit"].mean
    share = -xp.expm1(-gap)
    beyond = 1 / share - 1
    log_probability = xp.log(share) - softplus(-upper) - softplus(lower)
    return log_probability, cdf(lower) + beyond, cdf(-upper) + beyond


def _normal_parts(lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """In the lower tail, where the distribution function keeps its digits."""
    xp, is_mirrored = namespace(lower), lower + upper > 0
    near, far = (
        normal_tail(xp.where(is_mirrored, other, -own))[0]
        for own, other in ((upper, lower), (lower, upper))
    )
    log_probability = near + xp.log(-xp.expm1(xp.minimum(far - near, -xp.finfo(near.dtype).eps)))
    at_lower, at_upper = (xp.exp(log_normal_density(x) - log_probability) for x in (lower, upper))
    return log_probability, at_lower, at_upper
