"""The units in which the priors' scales are meant."""

from typing import NamedTuple

import numpy as np

from glnem.model.families import Family
from glnem.model.rows import Rows
from glnem.network.network import Network


class Units(NamedTuple):
    predictor: float
    standardise: np.ndarray
    """(term, term): maps the coefficients to those that the prior is on."""

    @classmethod
    def plain(cls, network: Network) -> "Units":
        return cls(1.0, np.eye(len(network.terms)))


def data_units(network: Network, family: Family) -> Units:
    """Slopes are for one sd of a covariate, and the intercept is the predictor at their means.

    Under the identity link the predictor has the weights' units. Their sd is then its unit, and
    their root mean square the intercept's.
    """
    if not network.n_observed:
        return Units.plain(network)
    rows, unit, level = Rows.of_observed(network), 1.0, 1.0
    if family.link.has_units:
        y = rows.y if rows.offset is None else rows.y - rows.offset
        unit, level = float(rows.index.sd(y)) or 1.0, float(np.sqrt(rows.index.mean(y**2))) or 1.0
    spread = rows.index.sd(rows.design)
    standardise = np.diag([0.0, *np.where(spread > 0, spread, 1.0) / unit])
    standardise[0] = np.append(1.0, rows.index.mean(rows.design)) / level
    return Units(unit, standardise)
