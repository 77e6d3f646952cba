"""The node effects: a_i + b_j.

Each node has a normal effect at each of its ends. Their covariance has a row a side, and is
diagonal unless a node has two ends. The correlation is uniform.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from glnem.arrays import Array, namespace, take
from glnem.model.observed import Cells
from glnem.model.parameters import Parameters
from glnem.model.spread import SdPrior
from glnem.model.terms.base import THINNED, Ends, Variables
from glnem.network.index import Index
from glnem.network.kinds import Kind

if TYPE_CHECKING:
    from glnem.model.rows import Rows

CORRELATION = "node_correlation"


def at(index: Index, effect: np.ndarray) -> np.ndarray:
    first, second = index.ends
    return (effect.T[first] + effect.T[second]).T


def free_entries(kind: Kind) -> np.ndarray:
    """(side, side): 1 where the covariance need not be 0."""
    return np.ones((2, 2)) if kind.has_reverse else np.eye(len(kind.sides))


def scatter(kind: Kind, effects: Array) -> Array:
    """(side, side): sums of squares and products."""
    xp = namespace(effects)
    squares = xp.diag(xp.stack([side @ side for side in kind.split(effects)]))
    return squares + (free_entries(kind) - np.eye(len(squares))) * (
        effects @ kind.twin(effects) / 2
    )


class NodeEffects(NamedTuple):
    sd: SdPrior

    @staticmethod
    def at_rows(given: Parameters, rows: "Rows") -> Array:
        if given.slice_effect is None:
            return None if given.effect is None else at(rows.index, given.effect)
        first, second = (given.slice_effect.T[ends, rows.index.slice] for ends in rows.index.ends)
        return at(rows.index, given.effect) + (first + second).T

    @staticmethod
    def at_tile(rows: Parameters, columns: Parameters, cells: Cells | None) -> Array:
        if rows.effect is None:
            return None
        return rows.effect[:, None] + columns.effect[None, :]

    @staticmethod
    def at_stack(given: Parameters, ends: Ends, cells: Cells) -> Array:
        if given.effect is None:
            return None
        effect = given.effect[:, None]
        effect = effect if given.slice_effect is None else effect + given.slice_effect.T
        return take(effect, ends[0]) + take(effect, ends[1])

    def log_sd_density(self, variance: Array) -> Array:
        """Of the sds along the last axis, up to a constant."""
        return self.sd.log_density(variance).sum(axis=-1)

    @staticmethod
    def log_volume(kind: Kind, covariance: np.ndarray) -> np.ndarray:
        """The log determinant of the covariance of all the effects."""
        logs = np.log(np.diagonal(covariance, axis1=-2, axis2=-1))
        # With one side, or two that are independent, this correction is 0.
        dependence = np.linalg.slogdet(covariance)[1] - logs.sum(axis=-1)
        return logs @ kind.sizes + kind.sizes[0] * dependence

    def log_prior(self, kind: Kind, draws: Parameters) -> np.ndarray:
        """As a density of the effects, the sds and the correlation."""
        covariance, sides = draws.effect_covariance, kind.split(draws.effect.astype(float))
        precision = np.linalg.inv(covariance)
        squares = sum(
            precision[:, s, t] * (sides[s] * sides[t]).sum(axis=1)
            for s, t in np.argwhere(free_entries(kind))
        )
        of_sds = self.log_sd_density(np.diagonal(covariance, axis1=1, axis2=2))
        return of_sds - 0.5 * (squares + self.log_volume(kind, covariance))

    def scalars(self, kind: Kind, draws: Parameters) -> dict[str, np.ndarray]:
        covariance = draws.effect_covariance
        sd = np.sqrt(np.moveaxis(np.diagonal(covariance, axis1=-2, axis2=-1), -1, 0))
        names = kind.side_names("sd") + [CORRELATION] * kind.has_reverse
        return dict(zip(names, [*sd, covariance[..., -1, 0] / (sd[0] * sd[-1])], strict=False))

    def variables(self, kind: Kind, draws: Parameters) -> Variables:
        sides = zip(kind.side_names("effect"), kind.axes, kind.split(draws.effect), strict=True)
        return {name: ((*THINNED, axis), values) for name, axis, values in sides}

    def restored(self, kind: Kind, stored: Callable[[str], np.ndarray]) -> dict[str, Any]:
        sd = np.column_stack([*map(stored, kind.side_names("sd"))])
        correlation = stored(CORRELATION) if kind.has_reverse else 0 * sd[:, 0]
        return {
            "effect": kind.join([*map(stored, kind.side_names("effect"))]).astype(float),
            "effect_covariance": covariances(sd, correlation),
        }


def covariances(sd: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """(draw, side, side), from (draw, side) and (draw)."""
    identity = np.eye(sd.shape[1])
    return sd[:, :, None] * (identity + (1 - identity) * correlation[:, None, None]) * sd[:, None]
