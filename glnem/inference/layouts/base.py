"""What a sampler asks of the data, whichever way they are laid out."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp

from glnem.arrays import Array
from glnem.model.families import Family
from glnem.model.parameters import Grouping, Parameters, by_node
from glnem.network.kinds import Kind

jax.tree_util.register_static(Grouping)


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


class Following(Protocol):
    """Pair effects that follow each dyad's level. Its arrays may have a shape of its own."""

    @property
    def share(self) -> Array:
        """(dyad, slice): each slice's part in the level."""

    def from_dyads(self, values: Array) -> Array: ...

    def by_dyad(self, values: Array) -> Array: ...

    def effects(self, level: Array) -> Array: ...

    def gradients(self, level: Array, by_effect: Array) -> tuple[Array, ...]:
        """In the levels, the standardised effects, their spread and the nuisance parameters."""


class Layout(Protocol):
    """A pytree. Each sum is over all dyads, and in the precision of the parameters."""

    @property
    def gradient_dtype(self) -> Any: ...

    @property
    def compiler_options(self) -> dict[str, Any]: ...

    def held(self, kind: Kind, given: Parameters) -> Array:
        """What is worth keeping while only the nuisance parameters change. It may be None."""

    def kernel(self, structure: Structure, given: Parameters, held: Array) -> Array: ...

    def gradient(
        self, structure: Structure, given: Parameters, following: Following | None
    ) -> Parameters:
        """Of the kernel. Its `extra` is for the unconstrained values that move with the mean."""


def from_scores(scores: Callable[[Array], Scores], given: Parameters) -> Parameters:
    """A single network's gradient, from the sums that its layout gives for some vectors."""
    # A row of ones gets the gradients of the node effects and the intercept from one product.
    vectors = jnp.concatenate([given.basis, jnp.ones_like(given.basis[:1])])
    pulled, by_covariate, by_free = scores(vectors)
    beta = jnp.concatenate([0.5 * pulled[-1].sum()[None], by_covariate])
    levels = by_node(None if given.effect is None else pulled[-1])
    return Parameters(beta, *latent_gradient(given, pulled[:-1]), levels, by_free)


def latent_gradient(given: Parameters, pulled: Array) -> tuple[Array, Array]:
    """In the basis and in the eigenvalues, from `Kind.pull` of the basis with the scores."""
    return given.eigenvalue[:, None] * pulled, 0.5 * (given.basis * pulled).sum(axis=1)


def in_precision(tree: Any, dtype: Any) -> Any:
    """Truth values and indices stay as they are."""
    return jax.tree.map(lambda x: x if x.dtype.kind in "bu" else x.astype(dtype), tree)
