"""What a sampler asks of the data, whichever way they are laid out."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np

from glnem.arrays import Array
from glnem.model.families import Family
from glnem.model.parameters import Parameters
from glnem.network.kinds import Kind

Shifts = tuple[np.ndarray, np.ndarray]


class Structure(NamedTuple):
    """What compiled code depends on, besides the shapes."""

    family: Family
    kind: Kind


class Scores(NamedTuple):
    """Sums of the score."""

    pulled: Array
    """(vector, end): as `Kind.pull`."""
    by_covariate: Array
    by_free: Array


class Layout(Protocol):
    """A pytree. Each sum is over all dyads, and in the precision of the parameters."""

    @property
    def force_dtype(self) -> Any: ...

    @property
    def compiler_options(self) -> dict[str, Any]: ...

    def held(self, kind: Kind, given: Parameters) -> Array:
        """What is worth keeping while only the nuisance parameters change. It may be None."""

    def kernel(self, structure: Structure, given: Parameters, held: Array) -> Array: ...

    def scores(self, structure: Structure, given: Parameters, vectors: Array) -> Scores:
        """`vectors` is (vector, end)."""

    # The rest is called from outside compiled code.

    def kernel_now(self, structure: Structure, given: Parameters, held: Array) -> float: ...

    def score_products(self, structure: Structure, given: Parameters) -> Callable[..., np.ndarray]:
        """`Kind.pull` of some vectors with the matrix of scores to a power."""

    def confirmed(self, structure: Structure, shifts: Shifts) -> Shifts:
        """Of the `exact_shifts` of the rows to tune by, those that hold for every dyad."""


def in_precision(tree: Any, dtype: Any) -> Any:
    """Truth values and indices stay as they are."""
    return jax.tree.map(lambda x: x if x.dtype.kind in "bu" else x.astype(dtype), tree)
