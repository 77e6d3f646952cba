"""The node effects: a_i + b_j.

Each node has a normal effect at each of its ends. Their covariance has a row a side, and is
diagonal unless a node has two ends. The correlation is uniform.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from glnem.arrays import Array, namespace
from glnem.model.by_node import ByNode
from glnem.model.parameters import NODES, Parameters
from glnem.model.spread import SdPrior
from glnem.model.terms.base import THINNED, Block, Stored, Variables
from glnem.network.kinds import Kind

if TYPE_CHECKING:
    from glnem.model.linearised import Linearised

NAME = "node"
"""Of its spread, which is the covariance (side, side)."""
CORRELATION = "node_correlation"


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

    @property
    def name(self) -> str:
        return NAME

    def rescaled(self, spread: np.ndarray, unit: float) -> np.ndarray:
        return spread * unit**2

    def at_zero(self, kind: Kind, given: Parameters, sd: float) -> Parameters:
        given = given.with_levels({NODES: np.zeros(kind.n_ends)})
        return given.with_spread(NAME, sd**2 * np.eye(len(kind.sides)))

    def blocks(self, at: "Linearised") -> list[Block]:
        kind = at.model.kind
        prior = ByNode.repeating(kind, np.linalg.inv(at.given.spreads[NAME]))
        block = Block(
            at.given.effect,
            at.at_dyads,
            lambda x: at.by_end(x.sum(axis=0)),
            lambda x: prior.times(kind, x),
            (1 / (at.by_end(at.lasting.diagonal) + prior.diagonal)).__mul__,
            lambda given, x: given.with_levels({NODES: x}),
        )
        return [block]

    def jittered(self, at: "Linearised", given: Parameters, rng: np.random.Generator) -> Parameters:
        variance = self.blocks(at)[0].rough(np.ones(count := len(given.effect)))
        return given.with_levels({NODES: given.effect + variance**0.5 * rng.standard_normal(count)})

    def with_fitted_spread(self, kind: Kind, given: Parameters) -> Parameters:
        variances = [np.mean(side**2) for side in kind.split(given.effect)]
        return given.with_spread(NAME, np.diag(variances))

    def log_sd_density(self, variance: Array) -> Array:
        """Of the sds along the last axis, up to a constant."""
        return self.sd.log_density(variance).sum(axis=-1)

    @staticmethod
    def log_volume(kind: Kind, covariance: np.ndarray) -> np.ndarray:
        """The log determinant of the covariance of all the effects."""
        logs = (xp := namespace(covariance)).log(xp.diagonal(covariance, axis1=-2, axis2=-1))
        # With one side, or two that are independent, this correction is 0.
        dependence = xp.linalg.slogdet(covariance)[1] - logs.sum(axis=-1)
        return logs @ np.array(kind.sizes) + kind.sizes[0] * dependence

    def log_prior(self, kind: Kind, draws: Parameters) -> np.ndarray:
        """As a density of the effects, the sds and the correlation."""
        covariance, sides = draws.spreads[NAME], kind.split(draws.effect.astype(float))
        precision = np.linalg.inv(covariance)
        squares = sum(
            precision[:, s, t] * (sides[s] * sides[t]).sum(axis=1)
            for s, t in np.argwhere(free_entries(kind))
        )
        of_sds = self.log_sd_density(np.diagonal(covariance, axis1=1, axis2=2))
        return of_sds - 0.5 * (squares + self.log_volume(kind, covariance))

    def scalars(self, kind: Kind, draws: Parameters) -> dict[str, np.ndarray]:
        covariance = draws.spreads[NAME]
        sd = np.sqrt(np.moveaxis(np.diagonal(covariance, axis1=-2, axis2=-1), -1, 0))
        names = kind.side_names("sd") + [CORRELATION] * kind.has_reverse
        return dict(zip(names, [*sd, covariance[..., -1, 0] / (sd[0] * sd[-1])], strict=False))

    def variables(self, kind: Kind, draws: Parameters) -> Variables:
        sides = zip(kind.side_names("effect"), kind.axes, kind.split(draws.effect), strict=True)
        return {name: ((*THINNED, axis), values) for name, axis, values in sides}

    def restored(self, kind: Kind, stored: Stored, draws: Parameters) -> Parameters:
        sd = np.column_stack([*map(stored, kind.side_names("sd"))])
        correlation = stored(CORRELATION) if kind.has_reverse else 0 * sd[:, 0]
        effect = kind.join([*map(stored, kind.side_names("effect"))]).astype(float)
        return draws.with_levels({NODES: effect}).with_spread(NAME, covariances(sd, correlation))


def covariances(sd: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """(draw, side, side), from (draw, side) and (draw)."""
    identity = np.eye(sd.shape[1])
    return sd[:, :, None] * (identity + (1 - identity) * correlation[:, None, None]) * sd[:, None]
