"""The linear predictor is a sum of terms. This is the only place that adds them up."""

from collections.abc import Iterable
from functools import reduce
from operator import add
from typing import TYPE_CHECKING

import numpy as np

from glnem.arrays import Array
from glnem.model.observed import Cells
from glnem.model.parameters import Parameters
from glnem.model.terms.base import Ends, Term
from glnem.model.terms.deviations import Deviations
from glnem.model.terms.latent import Latent
from glnem.model.terms.node_effects import NodeEffects
from glnem.model.terms.pair_effects import PairEffects
from glnem.model.terms.regression import Regression
from glnem.network.kinds import Kind

if TYPE_CHECKING:
    from glnem.model.rows import Rows

__all__ = ["Deviations", "Latent", "NodeEffects", "PairEffects", "Regression", "Term"]

TERMS: tuple[type[Term], ...] = Latent, NodeEffects, Regression, PairEffects


def at_rows(given: Parameters, rows: "Rows") -> np.ndarray:
    """(…, row), with the leading axes of the parameters."""
    return _total(term.at_rows(given, rows) for term in TERMS)


def of_nodes(given: Parameters, rows: "Rows") -> np.ndarray:
    """The same without the regression, for callers that try several designs."""
    return _total(term.at_rows(given, rows) for term in TERMS if term is not Regression)


def at_tile(rows: Parameters, columns: Parameters, cells: Cells | None) -> Array:
    """(row, column), from the parameters at the tile's rows and at its columns.

    Without `cells`, it is the part that the nodes alone give.
    """
    return _total(term.at_tile(rows, columns, cells) for term in TERMS)


def at_stack(given: Parameters, ends: Ends, cells: Cells, latent: Array) -> Array:
    """(dyad, slice), of a panel. The `latent` term is a matrix product, which compiled code needs
    to have made beforehand."""
    others = (term.at_stack(given, ends, cells) for term in TERMS if term is not Latent)
    return _total([latent, *others])


def at_matrix(kind: Kind, given: Parameters, cells: Cells | None) -> Array:
    """The whole network as one tile."""
    return at_tile(given.at_ends(kind.sides[0]), given.at_ends(kind.sides[-1]), cells)


def _total(parts: Iterable[Array]) -> Array:
    return reduce(add, (part for part in parts if part is not None))
