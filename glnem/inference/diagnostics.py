"""How far chains have converged. Every array here is (chain, draw)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from glnem.errors import quoted
from glnem.inference.mixing import bulk_ess, mcse, rhat, tail_ess
from glnem.settings import DEFAULT_ESS

BINDING_SHARE = 0.05
"""The cap on the dimension binds if it has more probability than this."""
FEW_DIMENSIONS = 5


class Rule(NamedTuple):
    """What "converged" means. There is one rule, and these numbers are its strictness."""

    rhat: float = 1.01
    ess: int = DEFAULT_ESS
    counts_tails: bool = True
    """Whether the effective draws must also be reached in the tails."""
    dimension_error: float = 0.03
    disagreement: float = 0.3
    likelihood_rhat: float = 1.1
    mean_error: float = 0.2
    """Past a few dimensions, this limit for their mean replaces the two for the probabilities."""


LOOSE = Rule(1.05, 100, counts_tails=False, dimension_error=0.15, disagreement=0.5)
"""For fits that are made by the hundred, and give one number each."""


def probability_error(dimension: np.ndarray) -> float:
    """The largest Monte Carlo error in the probability of any one dimension."""
    return max(mcse(dimension == k) for k in np.unique(dimension))


def disagreement(dimension: np.ndarray) -> float:
    """The largest gap between two chains in the probability of any one dimension."""
    return float(np.ptp((dimension[..., None] == np.unique(dimension)).mean(axis=1), axis=0).max())


def sit_apart(values: np.ndarray) -> bool:
    """Whether each chain mixes well about a level of its own."""
    if len(values) < 2 or not rhat(values) > 1.05:
        return False
    alone = values[:, None, :]
    errors = max(map(mcse, alone))
    return min(map(bulk_ess, alone)) >= 50 and np.ptp(values.mean(axis=1)) > 8 * errors


def is_among_many(dimension: np.ndarray) -> bool:
    return bool(np.median(dimension) > FEW_DIMENSIONS and np.ptp(dimension))


def given_dimension(values: np.ndarray, dimension: np.ndarray) -> np.ndarray:
    """Less their mean at each dimension."""
    totals, counts = (np.bincount(dimension.ravel(), weights) for weights in (values.ravel(), None))
    return values - totals[dimension] / counts[dimension]


class Diagnostics:
    """How some chains stand by a rule. The coefficients and the other scalars are by name.

    Among many dimensions, a step from one to the next is slow and matters little. Then only their
    mean is checked, and the other scalars only as far as they do not follow the dimension.
    """

    def __init__(
        self,
        rule: Rule,
        coefficients: Mapping[str, np.ndarray],
        others: Mapping[str, np.ndarray],
        dimension: np.ndarray,
        log_likelihood: np.ndarray,
    ) -> None:
        self.is_of_mean = is_among_many(dimension)
        if self.is_of_mean:
            others = {name: given_dimension(x, dimension) for name, x in others.items()}
            log_likelihood = given_dimension(log_likelihood, dimension)
        scalars = {**coefficients, **others}
        self.rule, self.names, self.dimension = rule, np.array(list(scalars)), dimension
        sizes = (bulk_ess, tail_ess)[: 1 + rule.counts_tails]
        self.rhats = np.nan_to_num([*map(rhat, scalars.values())], nan=np.inf, posinf=np.inf)
        self.sizes = np.nan_to_num([[size(x) for size in sizes] for x in scalars.values()]).min(
            axis=1
        )
        self.rhat, self.ess = float(self.rhats.max()), float(self.sizes.min())
        self.dimension_error = mcse(dimension) if self.is_of_mean else probability_error(dimension)
        self.allowed_error = rule.mean_error if self.is_of_mean else rule.dimension_error
        self.disagree = not self.is_of_mean and disagreement(dimension) > rule.disagreement
        self.fit_unequally = rhat(log_likelihood) > rule.likelihood_rhat
        self._levels = *coefficients.values(), log_likelihood

    @property
    def has_several_modes(self) -> bool:
        """Chains at different dimensions are not counted: a longer run does cross between those."""
        return not (self.has_converged or self.disagree) and any(map(sit_apart, self._levels))

    @property
    def shortfall(self) -> float:
        """About how many times as long the chains must be."""
        return max(
            self.rule.ess / max(self.ess, 1.0),
            (self.rhat - 1) / (self.rule.rhat - 1),
            (self.dimension_error / self.allowed_error) ** 2,
            2.0 * (self.disagree or self.fit_unequally),
        )

    @property
    def has_converged(self) -> bool:
        return not self.faults()

    def faults(self) -> list[str]:
        rule, found = self.rule, []
        if self.rhat > rule.rhat:
            unmixed = quoted(self.names[self.rhats > rule.rhat])
            found.append(
                f"The chains have not mixed for {unmixed}: R-hat is up to {self.rhat:.3f}, above "
                f"{rule.rhat}."
            )
        if self.ess < rule.ess:
            where = " in the bulk or the tails" * rule.counts_tails
            found.append(
                f"Too few effective draws of {quoted(self.names[self.sizes < rule.ess])}: as few "
                f"as {self.ess:.0f}{where}, where {rule.ess} are needed."
            )
        if self.disagree:
            means = ", ".join(f"{k:.1f}" for k in self.dimension.mean(axis=1))
            found.append(
                f"The chains disagree on the dimension (their means are {means}), so its "
                "probabilities cannot be trusted."
            )
        elif (error := self.dimension_error) > self.allowed_error:
            subject = "mean dimension has" if self.is_of_mean else "dimension probabilities have"
            found.append(f"The {subject} a Monte Carlo error of up to {error:.2f}.")
        elif self.fit_unequally:
            found.append("The chains fit the data unequally well, so some may be stuck.")
        return found

    def __str__(self) -> str:
        rule = self.rule
        return (
            f"R-hat {self.rhat:.3f} (needs {rule.rhat}), ESS {self.ess:.0f} ({rule.ess}), "
            f"dimension error {self.dimension_error:.3f} ({self.allowed_error})"
        )
