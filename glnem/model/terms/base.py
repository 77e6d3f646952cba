"""What every term of the predictor provides, and the places at which it is evaluated."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from glnem.arrays import Array
from glnem.model.parameters import Grouping, Parameters
from glnem.network.kinds import Kind

if TYPE_CHECKING:
    from glnem.model.linearised import Linearised

SAMPLE = ("chain", "draw")
THINNED = ("chain", "position_draw")
"""What has a value for each node is kept only for some draws."""

Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]
"""By their names in the fit file: the dimensions and the values."""
Stored = Callable[[str], np.ndarray]
"""A fit file's draws, by name."""
Operator = Callable[[np.ndarray], np.ndarray]


class Covariates(Protocol):
    @property
    def design(self) -> Array:
        """A sequence of arrays, one for each term but the intercept."""

    @property
    def offset(self) -> Array: ...


class Places(Covariates, Protocol):
    """Some observations: a list of `Rows`, or a `Matrix`.

    All that they give broadcasts to their shape, with NumPy or JAX.
    """

    def levels(self, grouping: Grouping, values: Array) -> Array:
        """The value of each observation's level. For nodes, it is the sum of its two ends'."""

    def latent(self, given: Parameters) -> Array: ...


class Block(NamedTuple):
    """Some unknowns of the linearised model."""

    value: np.ndarray
    change: Operator
    """What they add to the predictors. It broadcasts to (slice, dyad)."""
    adjoint: Operator
    """The transpose of that."""
    prior: Operator
    """The product with the prior's precision."""
    rough: Operator
    """The product with an approximate covariance."""
    placed: Callable[[Parameters, np.ndarray], Parameters] = lambda given, _: given
    """The parameters with another `value`."""


class Term(Protocol):
    """A term is a named tuple of its prior's numbers, so compiled code takes it as an argument."""

    def log_prior(self, kind: Kind, draws: Parameters) -> np.ndarray:
        """Of each draw, up to a constant."""

    def scalars(self, kind: Kind, draws: Parameters) -> dict[str, np.ndarray]:
        """The parameters of its prior, which a fit diagnoses and lists."""

    def variables(self, kind: Kind, draws: Parameters) -> Variables:
        """Its part of the fit file besides the scalars, from draws by chain."""

    def restored(self, kind: Kind, stored: Stored, draws: Parameters) -> Parameters:
        """The `draws` of the terms before it, with its own from a fit file."""


class GroupedTerm(Term, Protocol):
    """Normal values for the levels of one or more groupings, whose covariance is learnt.

    The values are in `Parameters.levels`, and the covariance in `Parameters.spreads` by `name`.
    """

    @property
    def name(self) -> str: ...

    def rescaled(self, spread: np.ndarray, unit: float) -> np.ndarray:
        """Its spread, if the predictor is multiplied by `unit`."""

    def at_zero(self, kind: Kind, given: Parameters, sd: float) -> Parameters:
        """To start from, where the predictors seem to have this `sd`."""

    def blocks(self, at: "Linearised") -> list[Block]: ...

    def jittered(self, at: "Linearised", given: Parameters, rng: np.random.Generator) -> Parameters:
        """With about the noise that its levels have in the posterior."""

    def with_fitted_spread(self, kind: Kind, given: Parameters) -> Parameters:
        """With the covariance that its levels show."""
