"""Ordered levels: P(level ≤ k) = F(cut_k − η), with the first cut point at 0."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from glnem.arrays import Array, namespace, softplus
from glnem.errors import InputError
from glnem.model.families.base import Family, inverse_on_grid
from glnem.model.links import PROBABILITY_LINKS, ProbabilityLink
from glnem.model.normal_tail import log_normal_density, log_tails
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

    def unconstrained_log_prior(self, unconstrained: Array, dispersion_scale: Array) -> Array:
        return super().unconstrained_log_prior(unconstrained, GAP_SCALE)


@dataclass(frozen=True)
class Ordinal(Family):
    levels: tuple[float, ...] = ()
    level_names: tuple[str, ...] = ()
    anchor: int = 0
    """The cut point that the predictor is measured from."""

    name = "ordinal"
    links = ("logit", "probit")
    support = f"up to {MOST_LEVELS} ordered levels"
    is_discrete = True
    is_bounded = True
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

    def for_sampling(self, network: Network) -> Self:
        """From the best known cut point. Past a rare level, the intercept would have to follow the
        sum of the uncertain gaps, on a curve that no trajectory can."""
        counts = [network.weight_values.count(level.__eq__) for level in np.array(self.levels)]
        return replace(self, anchor=int(np.minimum(counts[1:], counts[:-1]).argmax()))

    def origin(self, unconstrained: Array) -> Array:
        return namespace(unconstrained).exp(unconstrained[: self.anchor]).sum(axis=0)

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

    def constrain(self, unconstrained: Array) -> Array:
        xp = namespace(unconstrained)
        return xp.cumsum(xp.exp(unconstrained), axis=0)

    def unconstrain(self, auxiliary: Array) -> np.ndarray:
        return np.log(np.diff(np.asarray(auxiliary, float), axis=0, prepend=0))

    def supports(self, y: np.ndarray, trials: Array = 1.0) -> np.ndarray:
        if self.levels:
            return np.isin(y, self.levels)
        return np.full(y.shape, 2 < len(np.unique(y)) <= MOST_LEVELS)

    def _cuts(self, auxiliary: Array) -> list[Array]:
        cuts = [0.0, *(auxiliary[k] for k in range(len(self.levels) - 2))]
        return [cut - cuts[self.anchor] for cut in cuts] if self.anchor else cuts

    def _is_above(self, y: Array) -> list[Array]:
        """For each cut point."""
        return [y > (low + high) / 2 for low, high in pairwise(self.levels)]

    def _parts(self, y: Array, eta: Array, auxiliary: Array) -> tuple[Array, Array, Array]:
        """The log probability, and the density at the level's lower and upper cut point over it."""
        cuts, is_above = self._cuts(auxiliary), self._is_above(y)
        xp = namespace(eta, y, *cuts)

        def by_level(values: list[Array]) -> Array:
            found = values[0] + 0.0 * y
            for is_higher, value in zip(is_above, values[1:], strict=True):
                found = xp.where(is_higher, value, found)
            return found

        lower, upper = by_level([cuts[0], *cuts]) - eta, by_level([*cuts, cuts[-1]]) - eta
        lower = xp.where(is_above[0], lower, xp.minimum(upper, 0) - _FAR)
        upper = xp.where(is_above[-1], xp.maximum(lower, 0) + _FAR, upper)
        if self.link_name != "logit":
            return _normal_parts(lower, upper)
        # F(u) − F(l) = F(u) F(−l) (1 − exp(l − u)), which needs no subtraction.
        shares = [-xp.expm1(low - high) for low, high in pairwise(cuts)]
        beyond = by_level([0.0, *(1 / share - 1 for share in shares), 0.0])
        log = by_level([0.0, *map(xp.log, shares), 0.0]) - softplus(-upper) - softplus(lower)
        return log, self.link.mean(lower) + beyond, self.link.mean(-upper) + beyond

    def kernel(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        return self._parts(y, eta, auxiliary)[0]

    def normalizer(self, y: Array, auxiliary: Array, trials: Array = 1.0) -> Array:
        return 0.0 * y

    def score(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        _, at_lower, at_upper = self._parts(y, eta, auxiliary)
        return at_lower - at_upper

    def _gap_scores(
        self, y: Array, at_lower: Array, at_upper: Array, auxiliary: Array
    ) -> list[Array]:
        """A gap moves its own cut point and all above it, or up to the anchor all below it."""
        is_above = self._is_above(y)
        return [
            (high - low) * (is_above[k - 1] * at_upper - is_above[k] * at_lower)
            if k > self.anchor
            else (high - low) * (~is_above[k] * at_lower - ~is_above[k - 1] * at_upper)
            for k, (low, high) in enumerate(pairwise(self._cuts(auxiliary)), 1)
        ]

    def unconstrained_scores(
        self, seen: Observed, eta: Array, reverse: Array, auxiliary: Array
    ) -> list[Array]:
        y, where = seen.response, namespace(eta).where
        scores = self._gap_scores(y, *self._parts(y, eta, auxiliary)[1:], auxiliary)
        return [where(seen.weight > 0, seen.weight * score, 0) for score in scores]

    def unconstrained_score(
        self, seen: Observed, eta: Array, reverse: Array, auxiliary: Array
    ) -> Array:
        """As products with the levels' indicators, which XLA is far quicker at than at sums."""
        xp, y = namespace(eta), seen.response.ravel()
        parts = self._parts(seen.response, eta, auxiliary)[1:]
        lower, upper = (xp.where(seen.weight > 0, seen.weight * part, 0).ravel() for part in parts)
        is_level = (y[None] == xp.asarray(self.levels, y.dtype)[:, None]).astype(eta.dtype)
        by_level = xp.asarray(self.levels), is_level @ lower, is_level @ upper
        return xp.array(
            [score.sum() for score in self._gap_scores(*by_level, auxiliary)], eta.dtype
        )

    def information(self, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        parts = (self._parts(y, eta, auxiliary) for y in np.array(self.levels))
        return np.sum([np.exp(log) * (low - high) ** 2 for log, low, high in parts], axis=0)

    def joint_information(
        self, seen: Observed, eta: np.ndarray, reverse: Array, auxiliary: Array
    ) -> Information:
        gaps, diagonal = len(self.nuisance), np.zeros(len(eta))
        with_unconstrained, unconstrained = np.zeros((gaps, len(eta))), 0.5 * np.eye(gaps)
        for y in np.array(self.levels):
            log, *densities = self._parts(y, eta, auxiliary)
            # Each score is linear in the densities at the level's two cut points.
            slopes = np.reshape(
                self._gap_scores(y, np.eye(2)[0], np.eye(2)[1], auxiliary), (gaps, 2)
            )
            weighted, score = densities * (seen.weight * np.exp(log)), densities[0] - densities[1]
            diagonal += (weighted[0] - weighted[1]) * score
            with_unconstrained += slopes @ (weighted * score)
            unconstrained += slopes @ (weighted @ np.transpose(densities)) @ slopes.T
        return Information(diagonal, None, with_unconstrained, unconstrained)

    def deviance(self, y: np.ndarray, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        cuts = np.array([-2 * _FAR, *self._cuts(auxiliary), self._cuts(auxiliary)[-1] + 2 * _FAR])
        best = ((cuts[:-1] + cuts[1:]) / 2)[sum(self._is_above(y))]
        return 2 * (self.kernel(y, best, auxiliary) - self.kernel(y, eta, auxiliary))

    def mean(self, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        steps = zip(np.diff(self.levels), self._cuts(auxiliary), strict=True)
        above = [step * self.link.mean(eta - cut) for step, cut in steps]
        return np.sum(above, axis=0) + self.levels[0]

    def predictor(self, mean: np.ndarray, auxiliary: Array) -> np.ndarray:
        return inverse_on_grid(self, mean, auxiliary, -20, self._cuts(auxiliary)[-1] + 20)

    def more_predictions(self, eta: np.ndarray, auxiliary: Array) -> dict[str, np.ndarray]:
        levels = zip(self.level_names, np.array(self.levels), strict=True)
        return {f"probability_{name}": np.exp(self.kernel(y, eta, auxiliary)) for name, y in levels}

    def tie_probability(self, eta: np.ndarray, auxiliary: Array, trials: Array = 1.0) -> np.ndarray:
        if not self.has_zeros:
            return np.ones_like(eta)
        return -np.expm1(self.kernel(np.float64(0), eta, auxiliary))

    def draw(
        self, rng: np.random.Generator, eta: np.ndarray, auxiliary: Array, trials: Array = 1.0
    ) -> np.ndarray:
        latent = eta + self.link.predictor(rng.random(eta.shape))
        return np.array(self.levels)[sum(latent > cut for cut in self._cuts(auxiliary))]

    def smooth(self, y: np.ndarray) -> np.ndarray:
        return (np.sum(self._is_above(y), axis=0) + 0.5) / len(self.levels)

    def initial_auxiliary(self, y: np.ndarray) -> np.ndarray:
        counts = np.bincount(sum(self._is_above(y)), minlength=len(self.levels)) + 0.5
        cuts = self.link.predictor(np.cumsum(counts)[:-1] / counts.sum())
        return cuts[1:] - cuts[0]


def _normal_parts(lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """In the lower tail, where the distribution function keeps its digits."""
    xp, is_mirrored = namespace(lower), lower + upper > 0
    near, far = (
        log_tails(xp.where(is_mirrored, other, -near))[1]
        for near, other in ((upper, lower), (lower, upper))
    )
    log_probability = near + xp.log(-xp.expm1(xp.minimum(far - near, -xp.finfo(near.dtype).eps)))
    at_lower, at_upper = (xp.exp(log_normal_density(x) - log_probability) for x in (lower, upper))
    return log_probability, at_lower, at_upper
