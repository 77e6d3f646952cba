"""The standard units in which a model is fitted, and in which its default priors are meant.

Samplers see only those. So they do the same for weights in grams and in tonnes.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from glnem.model.families import Family
from glnem.model.rows import Rows
from glnem.network.network import Network
from glnem.network.values import Constant, Derived, Listed
from glnem.settings import Prior


class Units(NamedTuple):
    shift: float = 0.0
    size: float = 1.0
    """A standard weight is (weight - shift) / size."""
    predictor: float = 1.0
    """The linear predictor's unit: the size under the identity link, and else 1."""
    offset_shift: float = 0.0
    origin: float = 0.0
    """The intercept where the standard one is 0."""

    @classmethod
    def of(cls, rows: Rows, family: Family, prior: Prior) -> "Units":
        """The shifts are medians, so that a sparse network stays sparse. Nothing is changed that
        would take its meaning from a scale that the `prior` states."""
        index, y, is_centred = rows.index, rows.y, prior.coefficient_sd is None

        def median(values: np.ndarray | None) -> float:
            if values is None or not is_centred:
                return 0.0
            return float(np.quantile(values, 0.5, weights=index.count, method="inverted_cdf"))

        offset_shift = median(rows.offset)
        if family.link.has_units:
            size = float(index.sd(y if rows.offset is None else y - rows.offset)) or 1.0
            shift = 0.0 if family.has_zeros else median(y)
            return cls(shift, size, size, offset_shift, shift - offset_shift)
        is_free = family.takes_amounts and is_centred and prior.dispersion_scale is None
        size = float(index.mean(np.abs(y)) if is_free else 1.0) or 1.0
        return cls(0.0, size, 1.0, offset_shift, float(np.log(size)) - offset_shift)

    def standardised(self, network: Network) -> Network:
        if self == Units():
            return network
        weights = _moved(network.weight_values, self.shift, self.size)
        offset = _moved(network.offset_values, self.offset_shift, self.predictor)
        others = network.trial_values, network.max_nodes, network.annotations, network.groups
        return Network.from_values(
            network.labels, weights, network.covariate_values, offset, *others
        )

    def log_jacobian(self, family: Family, network: Network) -> float:
        """What the log-likelihood of the user's weights has beyond that of the standard ones."""
        densities = network.weight_values.count(
            lambda y: ~(np.isnan(y) | family.is_atom(np.asarray(y)))
        )
        return -densities * float(np.log(self.size))


def _moved(values: Any, shift: float, size: float) -> Any:
    if values is None or (shift, size) == (0, 1):
        return values
    if isinstance(values, Listed):
        fill = (values.fill - shift) / size
        return replace(values, values=(values.values - shift) / size, fill=fill)
    return Derived("divide", (Derived("subtract", (values, Constant(shift))), Constant(size)))
