"""What every term of the predictor provides."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from glnem.arrays import Array
from glnem.model.observed import Cells
from glnem.model.parameters import Parameters
from glnem.network.kinds import Kind

if TYPE_CHECKING:
    from glnem.model.rows import Rows

SAMPLE = ("chain", "draw")
THINNED = ("chain", "position_draw")
"""What has a value for each node is kept only for some draws."""

Ends = tuple[Array, Array]
"""Of each dyad of a slice."""
Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]
"""By their names in the fit file: the dimensions and the values."""


class Term(Protocol):
    """A term is a named tuple of its prior's numbers, so compiled code takes it as an argument.

    Its value needs no prior. It is None where the parameters lack the term.
    """

    @staticmethod
    def at_rows(given: Parameters, rows: "Rows") -> Array: ...

    @staticmethod
    def at_tile(rows: Parameters, columns: Parameters, cells: Cells | None) -> Array:
        """With NumPy or JAX. It may need broadcasting."""

    @staticmethod
    def at_stack(given: Parameters, ends: Ends, cells: Cells) -> Array:
        """Likewise, as (dyad, slice) of a panel."""

    def log_prior(self, kind: Kind, draws: Parameters) -> np.ndarray:
        """Of each draw, up to a constant."""

    def scalars(self, kind: Kind, draws: Parameters) -> dict[str, np.ndarray]:
        """The parameters of its prior, which a fit diagnoses and lists."""

    def variables(self, kind: Kind, draws: Parameters) -> Variables:
        """Its part of the fit file besides the scalars, from draws by chain."""

    def restored(self, kind: Kind, stored: Callable[[str], np.ndarray]) -> dict[str, Any]:
        """Its fields of `Parameters`, from the file's draws by name."""
