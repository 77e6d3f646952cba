"""What every family provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from glnem.arrays import Array, namespace
from glnem.errors import InputError, quoted
from glnem.model.links import LINKS, Link
from glnem.model.nuisance import Dispersion, Nuisance
from glnem.model.observed import Information, Observed
from glnem.network.network import Network

_STEP = 1e-3


@dataclass(frozen=True)
class Family(ABC):
    """A likelihood with a link.

    The log density is `trials * kernel(y / trials, eta) + normalizer(y)`. Only the kernel
    involves the linear predictor `eta`, so samplers evaluate the normalizer rarely. `trials` is
    1 except in the binomial family. `auxiliary[i]` is the value of `nuisance[i]`.
    """

    link_name: str

    name: ClassVar[str]
    links: ClassVar[tuple[str, ...]]
    """The links it accepts; the first is the default."""
    support: ClassVar[str]
    nuisance: ClassVar[tuple[Nuisance, ...]] = ()
    has_trials: ClassVar[bool] = False
    has_zeros: ClassVar[bool] = True
    """Whether a weight of exactly zero, meaning no tie, has positive probability."""
    is_discrete: ClassVar[bool] = False
    is_bounded: ClassVar[bool] = False
    """Whether it has a highest outcome as well as a lowest."""
    takes_amounts: ClassVar[bool] = False
    """Whether its weights may be in any unit, which moves the intercept of a log link."""
    is_distribution: ClassVar[bool] = True
    """False if it models only the mean. It then has no likelihood, and draws no weights."""
    is_sparse: ClassVar[bool] = False
    """Whether the variational fit takes it. That needs zeros, and a log-concave kernel."""
    with_dispersion: ClassVar[str | None] = None
    """The family to try if these weights are overdispersed."""
    with_more_zeros: ClassVar[str | None] = None
    """And the one to try if they have too many zeros."""
    with_heavy_tails: ClassVar[str | None] = None
    """And if they have outliers."""
    moves_with_mean: ClassVar[bool] = False
    """Whether the nuisance parameters trade off with the mean, so that HMC must move them too."""
    is_reciprocal: ClassVar[bool] = False
    reciprocity_meaning: ClassVar[str]

    def __post_init__(self) -> None:
        if self.link_name not in self.links:
            raise InputError(
                f"The {self.name} family has no link {self.link_name!r}. "
                f"Choose from {quoted(self.links)}."
            )

    @property
    def link(self) -> Link:
        return LINKS[self.link_name]

    @property
    def effect(self) -> str:
        """How to read a coefficient, as in `Link.effect`."""
        return self.link.effect

    @property
    def has_ratios(self) -> bool:
        """Whether 0 is a true origin of its means. That of logarithms or of levels is arbitrary."""
        return not self.link.has_units and self.name != "ordinal"

    @property
    def meaning(self) -> str:
        """What a summary should say about the nuisance parameters."""
        return ""

    @property
    def has_dispersion(self) -> bool:
        """It is then the first nuisance parameter, and may be an array with an entry a dyad."""
        return any(parameter.name == Dispersion.name for parameter in self.nuisance)

    @property
    def takes_pair_effects(self) -> bool:
        """In one network. A tie or a level is too coarse for them, and a normal error is one."""
        return self.name not in ("bernoulli", "ordinal", "gaussian")

    def require_distribution(self, what: str) -> None:
        if not self.is_distribution:
            raise InputError(
                f"A PPML fit models only the weights' means, so it has no {what}. For that, fit "
                "--family tweedie, without --ppml."
            )

    def for_network(self, network: Network) -> Self:
        """For a family whose parameters depend on the weights that occur."""
        return self

    def for_sampling(self, network: Network) -> Self:
        """The same likelihood, in which the intercept is less by `origin`."""
        return self

    def origin(self, unconstrained: Array) -> Array:
        return 0.0

    def dispersion_power(self, auxiliary: Array) -> Array:
        """The power of the weights' unit that the dispersion has."""
        return 2.0 * self.link.has_units

    def mean(self, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        """The expected weight of one trial."""
        return self.link.mean(eta)

    def slope(self, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        """The derivative of `mean`."""
        step = _STEP * (np.sqrt(auxiliary[0]) if self.link.has_units else 1)
        return (self.mean(eta + step, auxiliary) - self.mean(eta - step, auxiliary)) / (2 * step)

    def predictor(self, mean: np.ndarray, auxiliary: Array) -> np.ndarray:
        """The inverse of `mean`."""
        return self.link.predictor(mean)

    def more_predictions(self, eta: np.ndarray, auxiliary: Array) -> dict[str, np.ndarray]:
        """Further quantities, whose posterior means `predict` gives."""
        return {}

    @abstractmethod
    def supports(self, y: np.ndarray, trials: Array = 1.0) -> np.ndarray: ...

    @abstractmethod
    def kernel(self, y: Array, eta: Array, auxiliary: Array) -> Array: ...

    @abstractmethod
    def normalizer(self, y: Array, auxiliary: Array, trials: Array = 1.0) -> Array: ...

    @abstractmethod
    def score(self, y: Array, eta: Array, auxiliary: Array) -> Array:
        """The kernel's derivative in eta."""

    @abstractmethod
    def information(self, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        """The score's variance."""

    @abstractmethod
    def deviance(self, y: np.ndarray, eta: np.ndarray, auxiliary: Array) -> np.ndarray:
        """The unit deviance of one trial."""

    @abstractmethod
    def draw(
        self, rng: np.random.Generator, eta: np.ndarray, auxiliary: Array, trials: Array = 1.0
    ) -> np.ndarray: ...

    def is_atom(self, y: np.ndarray) -> np.ndarray:
        """Where the density is a probability."""
        return np.full(y.shape, True) if self.is_discrete else (y == 0) & self.has_zeros

    def smooth(self, y: np.ndarray) -> np.ndarray:
        """A first guess of the means, inside the link's domain."""
        return y

    def initial_auxiliary(self, y: np.ndarray) -> np.ndarray:
        """A first guess of the nuisance parameters, from which they are optimised."""
        return np.array([parameter.constrain(0.0) for parameter in self.nuisance])

    def log_density(self, y: Array, eta: Array, auxiliary: Array, trials: Array = 1.0) -> Array:
        return trials * self.kernel(y / trials, eta, auxiliary) + self.normalizer(
            y, auxiliary, trials
        )

    def tie_probability(self, eta: np.ndarray, auxiliary: Array, trials: Array = 1.0) -> np.ndarray:
        """P(weight != 0). The normalizer of a zero is 0 in every family that has zeros."""
        if not self.has_zeros:
            return np.ones_like(eta)
        return -np.expm1(trials * self.kernel(0.0, eta, auxiliary))

    # Many dyads at once. `reverse` is each one's predictor in the other direction, and matters
    # only in the reciprocal families.

    def joint_kernel(self, seen: Observed, eta: Array, reverse: Array, auxiliary: Array) -> Array:
        """Terms that add up to the log-likelihood, less the normalizers."""
        terms = seen.weight * self.kernel(seen.response, eta, auxiliary)
        return namespace(terms).where(seen.weight > 0, terms, 0)

    def joint_normalizer(self, seen: Observed, auxiliary: Array) -> Array:
        """In a family with nuisance parameters, which has no trials."""
        terms = self.normalizer(seen.response, auxiliary)
        return namespace(terms).where(seen.weight > 0, terms, 0)

    def joint_score(self, seen: Observed, eta: Array, reverse: Array, auxiliary: Array) -> Array:
        terms = seen.weight * self.score(seen.response, eta, auxiliary)
        return namespace(terms).where(seen.weight > 0, terms, 0)

    def unconstrained_scores(
        self, seen: Observed, eta: Array, reverse: Array, auxiliary: Array
    ) -> list[Array]:
        """Each dyad's part of the gradient in each parameter that moves with the mean."""
        return []

    def unconstrained_score(
        self, seen: Observed, eta: Array, reverse: Array, auxiliary: Array
    ) -> Array:
        totals = [
            scores.sum() for scores in self.unconstrained_scores(seen, eta, reverse, auxiliary)
        ]
        return namespace(eta).array(totals, eta.dtype)

    def joint_information(
        self, seen: Observed, eta: np.ndarray, reverse: Array, auxiliary: Array
    ) -> Information:
        with np.errstate(all="ignore"):
            terms = seen.weight * self.information(eta, auxiliary)
        return Information(np.where(seen.weight > 0, terms, 0.0))

    def marginal(self, seen: Observed, eta: Array, reverse: Array, auxiliary: Array) -> Array:
        """The predictor of a dyad whose reverse is not known."""
        return eta

    def given_reverse(
        self, eta: Array, reverse: Array, y: Array, auxiliary: Array
    ) -> tuple[Array, Array]:
        """The predictor and the nuisance parameters, if the reverse has the weight `y`."""
        return eta, auxiliary

    def constrain(self, unconstrained: Array) -> Array:
        """The nuisance parameters from their unconstrained values, along the first axis."""
        values = [
            parameter.constrain(unconstrained[i]) for i, parameter in enumerate(self.nuisance)
        ]
        return namespace(unconstrained).stack(values) if values else unconstrained

    def unconstrain(self, auxiliary: Array) -> np.ndarray:
        return np.array([p.unconstrain(auxiliary[i]) for i, p in enumerate(self.nuisance)])

    def unconstrained_log_prior(self, unconstrained: Array, dispersion_scale: Array) -> Array:
        return sum(
            p.unconstrained_log_prior(unconstrained[i], dispersion_scale)
            for i, p in enumerate(self.nuisance)
        )


def inverse_on_grid(
    family: Family, mean: np.ndarray, auxiliary: Array, lowest: float, highest: float
) -> np.ndarray:
    """The predictors that have these means, where no formula gives them."""
    grid = np.linspace(lowest, highest, 20_001)
    return np.interp(mean, family.mean(grid, auxiliary), grid)


def is_count(y: np.ndarray) -> np.ndarray:
    return (y >= 0) & (y == np.round(y))
