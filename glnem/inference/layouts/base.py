"""What a sampler asks of the data, whichever way they are laid out."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp

from glnem.arrays import Array
from glnem.model.families import Family
from glnem.model.matrix import Matrix
from glnem.model.parameters import Grouping, Parameters
from glnem.model.terms import grouped
from glnem.model.terms.group_level import Form
from glnem.network.kinds import Kind

jax.tree_util.register_static(Grouping)
jax.tree_util.register_static(Form)

_MOST_UNROLLED = 12


class Structure(NamedTuple):
    """What compiled code depends on, besides the shapes."""

    family: Family
    kind: Kind


class Scores(NamedTuple):
    """Sums of the score. The arrays of a single network may lack the axis of the slices."""

    products: Array
    """(vector, slice, end): as `Kind.product`."""
    by_covariate: Array
    """A sequence of (slice), one a term."""
    by_unconstrained: Array
    by_level: dict[Grouping, Array]
    """Of the groups."""


class Following(Protocol):
    """Pair effects that follow the other terms."""

    def followed(self, eta: Array) -> tuple[Array, Callable[[Array], tuple[Array, Parameters]]]:
        """Those terms' predictors, which are (slice, cell), with the effects added. And a function
        from the scores there to the gradients in `eta` and in the effects' parameters."""


class Layout(Protocol):
    """A pytree. Each sum is over all dyads, and in the precision of the parameters."""

    @property
    def gradient_dtype(self) -> Any: ...

    @property
    def compiler_options(self) -> dict[str, Any]: ...

    def held(self, kind: Kind, given: Parameters) -> Array:
        """What is worth keeping while only the nuisance parameters change. It may be None."""

    def kernel(self, structure: Structure, given: Parameters, held: Array) -> Array: ...

    def normalizer(self, structure: Structure, given: Parameters) -> Array:
        """If the dispersion varies. JAX can differentiate it, and the kernel, in the dispersions
        and the other nuisance parameters."""

    def gradient(
        self, structure: Structure, given: Parameters, following: Following | None
    ) -> Parameters:
        """Of the kernel. Its `auxiliary` is for unconstrained values that move with the mean."""


def from_scores(scores: Callable[[Array], Scores], given: Parameters) -> Parameters:
    """The gradient, from the sums that a layout gives for some vectors."""
    # A row of ones gets the gradients of the node effects and the intercept from one product.
    vectors = jnp.concatenate([given.basis, jnp.ones_like(given.basis[:1])])
    products, by_covariate, by_unconstrained, by_level = scores(vectors)
    products = products.reshape(len(vectors), -1, vectors.shape[1])
    along, by_end, by_profile = products[:-1], products[-1], None
    by_term = jnp.stack([0.5 * by_end.sum(axis=1), *map(jnp.atleast_1d, by_covariate)], axis=1)
    if given.profile is None:
        along = along.sum(axis=1)
    else:
        by_profile = 0.5 * given.eigenvalue[:, None] * (along * given.basis[:, None]).sum(axis=2)
        along = (given.profile[:, None] @ along)[:, 0]

    def of_levels(grouping: Grouping) -> Array:
        if grouping in by_level:
            return by_level[grouping]
        by_slice = by_end if grouping.by else by_term[:, grouping.terms]
        return by_slice if grouping.by_slice else over_slices(by_slice)

    latent = given.eigenvalue[:, None] * along, 0.5 * (given.basis * along).sum(axis=1)
    levels = {grouping: of_levels(grouping) for grouping in given.levels}
    return Parameters(by_term.sum(axis=0), *latent, levels, by_unconstrained, by_profile)


def sums_by_level(given: Parameters, at: Matrix, score: Array) -> dict[Grouping, Array]:
    def total(levels: dict[Grouping, Array]) -> Array:
        return sum((score * grouped.slopes(key, x, at)).sum() for key, x in levels.items())

    levels = {key: values for key, values in given.levels.items() if key.by == "group"}
    return levels and jax.grad(total)(levels)


def over_slices(values: Array) -> Array:
    """XLA vectorises a few additions or a product with ones, and not a sum along the first axis."""
    if len(values) <= _MOST_UNROLLED:
        return sum(values[1:], values[0])
    return jnp.ones(len(values), values.dtype) @ values


def in_precision(tree: Any, dtype: Any) -> Any:
    """Truth values and indices stay as they are."""
    return jax.tree.map(lambda x: x if x.dtype.kind in "bu" else x.astype(dtype), tree)
