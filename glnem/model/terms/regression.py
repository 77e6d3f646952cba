"""The intercept, the covariates and the offset."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from glnem.arrays import Array
from glnem.model.observed import Cells
from glnem.model.parameters import Parameters
from glnem.model.terms.base import SAMPLE, Ends, Variables
from glnem.network.kinds import Kind

if TYPE_CHECKING:
    from glnem.model.rows import Rows


def _at_cells(beta: Array, cells: Cells) -> Array:
    # Unrolled, so that XLA fuses it with the family's formula into one pass.
    value = sum((beta[k] * x for k, x in enumerate(cells.design, 1)), beta[0])
    return value if cells.offset is None else value + cells.offset


class Regression(NamedTuple):
    root: Array
    """(term, term): this times β is standard normal."""

    @staticmethod
    def at_rows(given: Parameters, rows: "Rows") -> Array:
        value = given.beta[..., :1] + (rows.design.T @ given.beta[..., 1:].T).T
        if given.slice_beta is not None:
            for x, by_slice in zip((1.0, *rows.design), given.slice_beta.T, strict=True):
                value = value + x * by_slice[rows.index.slice].T if by_slice.any() else value
        return value if rows.offset is None else value + rows.offset

    @staticmethod
    def at_tile(rows: Parameters, columns: Parameters, cells: Cells | None) -> Array:
        return None if cells is None else _at_cells(rows.beta, cells)

    @staticmethod
    def at_stack(given: Parameters, ends: Ends, cells: Cells) -> Array:
        beta = given.beta if given.slice_beta is None else (given.beta + given.slice_beta).T
        return _at_cells(beta, cells)

    def of_design(self, to_beta: np.ndarray) -> "Regression":
        """The same prior, for the coefficients of a standardised design."""
        return Regression(self.root @ to_beta)

    @property
    def precision(self) -> Array:
        return self.root.T @ self.root

    def log_density(self, beta: Array) -> Array:
        # A sum of products, which XLA fuses with its neighbours.
        return -0.5 * ((self.root * beta[..., None, :]).sum(axis=-1) ** 2).sum(axis=-1)

    def log_prior(self, kind: Kind, draws: Parameters) -> np.ndarray:
        return self.log_density(draws.beta)

    def scalars(self, kind: Kind, draws: Parameters) -> dict[str, np.ndarray]:
        return {}

    def variables(self, kind: Kind, draws: Parameters) -> Variables:
        return {"beta": ((*SAMPLE, "term"), draws.beta)}

    def restored(self, kind: Kind, stored: Callable[[str], np.ndarray]) -> dict[str, Any]:
        return {"beta": stored("beta")}
