"""The intercept, the covariates and the offset."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from glnem.arrays import Array, inverse_root
from glnem.model.parameters import Parameters
from glnem.model.terms.base import SAMPLE, Block, Covariates, Stored, Variables
from glnem.network.kinds import Kind

if TYPE_CHECKING:
    from glnem.model.linearised import Linearised


def value(beta: Array, at: Covariates) -> Array:
    if isinstance(at.design, np.ndarray) and at.design.ndim == 2 and isinstance(beta, np.ndarray):
        total = beta[..., :1] + (at.design.T @ beta[..., 1:].T).T
    else:
        # Unrolled, so that XLA fuses it with the family's formula into one pass.
        total = sum((beta[k] * x for k, x in enumerate(at.design, 1) if x is not None), beta[0])
    return total if at.offset is None else total + at.offset


class Regression(NamedTuple):
    root: Array
    """(term, term): this times β is standard normal."""

    def of_design(self, to_beta: np.ndarray) -> "Regression":
        """The same prior, for the coefficients of a standardised design."""
        return Regression(self.root @ to_beta)

    @property
    def precision(self) -> Array:
        return self.root.T @ self.root

    def log_density(self, beta: Array) -> Array:
        # A sum of products, which XLA fuses with its neighbours.
        return -0.5 * ((self.root * beta[..., None, :]).sum(axis=-1) ** 2).sum(axis=-1)

    def block(self, at: "Linearised") -> Block:
        design, terms = at.rows.design, slice(len(self.root))
        root = inverse_root(at.linear_precision[terms, terms])
        return Block(
            at.given.beta,
            lambda x: at.by_slice(x[0] + x[1:] @ design),
            lambda x: np.append(x.sum(), design @ x.ravel()),
            self.precision.__matmul__,
            (root @ root.T).__matmul__,
            lambda given, x: given._replace(beta=x),
        )

    def log_prior(self, kind: Kind, draws: Parameters) -> np.ndarray:
        return self.log_density(draws.beta)

    def scalars(self, kind: Kind, draws: Parameters) -> dict[str, np.ndarray]:
        return {}

    def variables(self, kind: Kind, draws: Parameters) -> Variables:
        return {"beta": ((*SAMPLE, "term"), draws.beta)}

    def restored(self, kind: Kind, stored: Stored, draws: Parameters) -> Parameters:
        return draws._replace(beta=stored("beta"))
