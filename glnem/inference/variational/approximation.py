"""The approximation, and what its prior is at the moment.

Each end has a normal vector: k coordinates z, and last its node effect if the model has those.
The latent term is Σ s_h z_ih z_jh. The z are centred, and have unit second moments after
`components.standardised`, so that they are √n times the model's U.
"""

from dataclasses import dataclass

import jax
import numpy as np

from glnem.arrays import Array, is_numpy, namespace
from glnem.inference.information.end_vectors import EndPrior, features_of
from glnem.model.model import Model
from glnem.model.parameters import Parameters, by_node
from glnem.model.terms.ssibp import SLAB_SHAPE


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Approximation:
    mean: np.ndarray
    """(end, coordinate)"""
    information: np.ndarray
    """(end, entry): the lower triangle of the likelihood's part of each end's precision."""
    reverse_information: np.ndarray
    """(end): that between a node's two effects."""
    strength: np.ndarray
    """(component): s."""
    moments: np.ndarray
    """(side, component, component): the mean of z zᵀ."""
    effect_covariance: np.ndarray | None
    """(side, side)"""
    coefficient: np.ndarray
    """(term), of the standardised design."""
    unconstrained: np.ndarray
    """(nuisance parameter), unconstrained."""

    @property
    def dimension(self) -> int:
        return len(self.strength)

    @property
    def has_effects(self) -> bool:
        return self.effect_covariance is not None

    def split(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Of (end, coordinate): the (component, end) basis, and the effects."""
        return vectors[:, : self.dimension].T, vectors[:, -1] if self.has_effects else None

    def given(self, vectors: np.ndarray) -> Parameters:
        """At these vectors and in their precision, with z for the basis."""
        (basis, effect), dtype = self.split(vectors), vectors.dtype
        # Rows of the predictor look up all of an end's coordinates at once.
        basis = np.ascontiguousarray(basis.T).T if is_numpy(basis) else basis
        return Parameters(
            self.coefficient.astype(dtype), basis, self.strength.astype(dtype), by_node(effect)
        )

    def with_nuisance(self, model: Model, vectors: np.ndarray) -> Parameters:
        return self.given(vectors)._replace(auxiliary=model.family.constrain(self.unconstrained))

    def features(self, vectors: np.ndarray) -> np.ndarray:
        return features_of(vectors, self.strength, np.float32)

    def eigenvalue(self, model: Model) -> np.ndarray:
        spread = (xp := namespace(self.moments)).diagonal(self.moments, axis1=1, axis2=2)
        return model.kind.size * self.strength * xp.sqrt(spread[0] * spread[-1])

    def slab_scale(self, model: Model) -> Array:
        """If it is learnt, the inverse of its inverse's mean."""
        if not model.latent.learns_scale:
            return model.latent.scale
        total = model.latent.scale + abs(self.eigenvalue(model)).sum()
        return total / (SLAB_SHAPE + self.dimension)

    def prior(self, model: Model) -> EndPrior:
        """The scale of z is free, so its prior follows its own moments. What the slab takes from
        an eigenvalue, it takes by narrowing that prior."""
        size = abs(self.eigenvalue(model)) / self.slab_scale(model)
        shrinkage = size if model.latent.is_laplace else size**2
        shrinkage = (
            shrinkage + model.latent.damping * self.eigenvalue(model) ** 2
        ) * model.kind.cells_a_dyad
        xp = namespace(self.moments)
        narrowing = xp.sqrt(1 + shrinkage / np.array(model.kind.sizes)[:, None])
        of_z = narrowing[:, :, None] * xp.linalg.inv(self.moments) * narrowing[:, None]
        return EndPrior.of(model.kind, of_z, self.effect_covariance)
