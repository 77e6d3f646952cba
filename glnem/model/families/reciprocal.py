"""The families in which a pair's two directions have a closed joint likelihood."""

import numpy as np
from scipy.special import expit

from glnem.arrays import Array, exp, log1p, materialised, namespace, softplus
from glnem.model.families.base import Family
from glnem.model.families.bernoulli import Bernoulli
from glnem.model.families.gaussian import Gaussian
from glnem.model.nuisance import Correlation, Dispersion, LogOddsRatio
from glnem.model.observed import Information, Observed

# A self-loop has no reverse, which is as if that could never be a tie.
_NEVER = -40.0
# So that the product of both odds is finite in single precision.
_HIGHEST = 30.0


class Reciprocal(Family):
    """The methods for one dyad are those of the plain family. They apply to a dyad alone after
    `marginal`, and to a dyad whose reverse is known after `given_reverse`. In `joint_kernel`, each
    direction of an observed pair holds half of its density."""

    is_reciprocal = True


class ReciprocalGaussian(Reciprocal, Gaussian):
    nuisance = (Dispersion(), Correlation())
    reciprocity_meaning = "the correlation of the errors of a pair's two directions"

    def given_reverse(
        self, eta: Array, reverse: Array, y: Array, auxiliary: Array
    ) -> tuple[Array, Array]:
        variance, correlation = auxiliary[0], auxiliary[1]
        slope = correlation * _sd_ratio(auxiliary)
        return eta + slope * (y - reverse), [variance * (1 - correlation**2)]

    def _errors(
        self, seen: Observed, eta: Array, reverse: Array, auxiliary: Array
    ) -> tuple[Array, Array]:
        """Of a dyad and of its reverse, both on the scale of the first."""
        return seen.response - eta, (seen.reverse_response - reverse) * _sd_ratio(auxiliary)

    def joint_kernel(self, seen: Observed, eta: Array, reverse: Array, auxiliary: Array) -> Array:
        (error, other), correlation = self._errors(seen, eta, reverse, auxiliary), auxiliary[1]
        xp, is_paired, left = namespace(error), seen.reverse_weight > 0, 1 - correlation**2
        paired = (error**2 + other * (other - 2 * correlation * error)) * materialised(0.5 / left)
        terms = xp.where(is_paired, paired, error**2) * (-0.5 / auxiliary[0])
        terms -= xp.where(is_paired, materialised(0.25 * xp.log(left)), 0)
        return xp.where(seen.weight > 0, terms, 0)

    def joint_score(self, seen: Observed, eta: Array, reverse: Array, auxiliary: Array) -> Array:
        (error, other), correlation = self._errors(seen, eta, reverse, auxiliary), auxiliary[1]
        paired, where = (
            (error - correlation * other) * (1 / (1 - correlation**2)),
            namespace(eta).where,
        )
        score = where(seen.reverse_weight > 0, paired, error) * (1 / auxiliary[0])
        return where(seen.weight > 0, score, 0)

    def joint_information(
        self, seen: Observed, eta: np.ndarray, reverse: Array, auxiliary: Array
    ) -> Information:
        correlation = auxiliary[1] * seen.reverse_weight
        diagonal = seen.weight / (auxiliary[0] * (1 - correlation**2))
        return Information(diagonal, -correlation * _sd_ratio(auxiliary) * diagonal)

    def initial_auxiliary(self, y: np.ndarray) -> np.ndarray:
        return np.append(super().initial_auxiliary(y), 0.0)


class ReciprocalBernoulli(Reciprocal, Bernoulli):
    """Holland and Leinhardt's p1: P(y, y') is proportional to exp(η y + η' y' + ρ y y')."""

    links = ("logit",)
    nuisance = (LogOddsRatio(),)
    moves_with_mean = True
    reciprocity_meaning = (
        "what a tie adds to the log odds of its reverse, so the coefficients are conditional on "
        "the reverse tie"
    )

    def marginal(self, seen: Observed, eta: Array, reverse: Array, auxiliary: Array) -> Array:
        reverse = _unless_loop(seen, reverse)
        return eta + softplus(reverse + auxiliary[0]) - softplus(reverse)

    def given_reverse(
        self, eta: Array, reverse: Array, y: Array, auxiliary: Array
    ) -> tuple[Array, Array]:
        return eta + auxiliary[0] * y, auxiliary

    def joint_kernel(self, seen: Observed, eta: Array, reverse: Array, auxiliary: Array) -> Array:
        xp, y, is_whole = namespace(eta), seen.response, seen.reverse_weight > 0
        highest = _HIGHEST if eta.dtype == np.float32 else 10 * _HIGHEST
        eta, reverse = (xp.minimum(x, highest) for x in (eta, _unless_loop(seen, reverse)))
        odds = materialised(exp(eta))
        other = materialised(exp(reverse))
        boost = xp.exp(auxiliary[0])
        # Without its reverse, a weight has these odds against it.
        tie, none = odds * (1 + other * boost), 1 + other
        apart = xp.where(y > 0.5, none, tie) / xp.where(y > 0.5, tie, none)
        terms = xp.where(is_whole, y * eta, 0) - log1p(xp.where(is_whole, tie + other, apart))
        paired = 0.5 * (terms + seen.reverse_response * (reverse + auxiliary[0] * y))
        return xp.where(seen.weight > 0, xp.where(is_whole, paired, terms), 0)

    def _expectations(
        self, seen: Observed, eta: Array, reverse: Array, auxiliary: Array
    ) -> tuple[Array, Array, Array]:
        """The chances of a tie and of a mutual pair, and the tie given what is observed."""
        xp, boost = namespace(eta), namespace(eta).exp(auxiliary[0])
        odds, other = (xp.exp(xp.minimum(x, _HIGHEST)) for x in (eta, _unless_loop(seen, reverse)))
        mutual = odds * other * boost
        share = 1 / (1 + odds + other + mutual)
        given = odds * xp.where(seen.reverse_response > 0.5, boost, 1)
        tie = xp.where(seen.weight > 0, seen.response, given / (1 + given))
        return (odds + mutual) * share, mutual * share, tie

    def joint_score(self, seen: Observed, eta: Array, reverse: Array, auxiliary: Array) -> Array:
        chance, _, tie = self._expectations(seen, eta, reverse, auxiliary)
        return namespace(eta).where(seen.weight + seen.reverse_weight > 0, tie - chance, 0)

    def unconstrained_scores(
        self, seen: Observed, eta: Array, reverse: Array, auxiliary: Array
    ) -> list[Array]:
        _, mutual, tie = self._expectations(seen, eta, reverse, auxiliary)
        # A pair counts once: at its unobserved direction if it has one, and else half at each.
        share = seen.reverse_weight * (1 - 0.5 * seen.weight)
        return [share * (tie * seen.reverse_response - mutual)]

    def joint_information(
        self, seen: Observed, eta: np.ndarray, reverse: Array, auxiliary: Array
    ) -> Information:
        chance, mutual, _ = self._expectations(seen, eta, reverse, auxiliary)
        other = expit(self.marginal(seen, reverse, eta, auxiliary))
        both = seen.weight * seen.reverse_weight
        return Information(
            diagonal=seen.weight * chance * (1 - chance),
            reverse=both * (mutual - chance * other),
            with_unconstrained=(both * mutual * (1 - chance))[None],
            unconstrained=np.array([[0.5 * both @ (mutual * (1 - mutual)) + LogOddsRatio.sd**-2]]),
        )


def _sd_ratio(auxiliary: Array) -> Array:
    """A dyad's over its reverse's, whose dispersion comes third if they differ."""
    return namespace(auxiliary[0]).sqrt(auxiliary[0] / auxiliary[2]) if len(auxiliary) > 2 else 1.0


def _unless_loop(seen: Observed, reverse: Array) -> Array:
    return (
        reverse if seen.is_loop is None else namespace(reverse).where(seen.is_loop, _NEVER, reverse)
    )


RECIPROCAL: dict[str, type[Family]] = {
    family.name: family for family in (ReciprocalBernoulli, ReciprocalGaussian)
}
