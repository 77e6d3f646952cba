"""The mass of a trajectory, from what warm-up has measured and what the trajectory leaves fixed.

Components swap places, so a component's mass is looked up by the size of its eigenvalue, in a
table that warm-up fills from the components it has seen.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, namespace, take
from glnem.inference.collapsed.small_algebra import whitened
from glnem.inference.collapsed.state import Position, Tuning
from glnem.inference.information.linear import with_effects
from glnem.model.by_node import ByNode
from glnem.network.kinds import Kind

ANCHOR_SD = 0.15
KNOTS = np.arange(-20.0, 21.0)
_EASY_STEP = 0.55
_FASTEST = 3.0


def pace(log_step: Array) -> Array:
    """How much faster the coefficients and the eigenvalues may move than their mass says.

    They are few, and part of the slowest motions. Where hubs force a small step on everything,
    they can take the step that they would have alone.
    """
    xp = namespace(log_step)
    return xp.clip(_EASY_STEP * xp.exp(-log_step), 1.0, _FASTEST)


def anchor_coordinate(eigenvalue: Array, unit: Array) -> Array:
    """Linear for weak components and logarithmic for strong ones."""
    return namespace(eigenvalue).arcsinh(eigenvalue / unit)


class Scales(NamedTuple):
    """A square root S of the inverse mass. Zeros freeze the inactive components."""

    raw: Array
    """(width, end)"""
    eigenvalue: Array
    """(width)"""
    linear: Array
    """(linear, linear)"""
    effect: ByNode | None = None
    compensation: Array = None
    """(linear, end): how the effects give way to each momentum of the linear parameters."""
    profile_information: Array = None
    """(width, slice), in a panel."""

    def hastened(self, factor: Array) -> "Scales":
        return self._replace(
            eigenvalue=factor * self.eigenvalue,
            linear=factor * self.linear,
            compensation=None if self.effect is None else factor * self.compensation,
        )

    # Sums of products, and not matrix products, so that XLA fuses them with their neighbours.

    def velocity(self, kind: Kind, momentum: Position) -> Position:
        effect = None
        if self.effect is not None:
            effect = self.effect.times(kind, momentum.effect)
            effect -= (momentum.linear[:, None] * self.compensation).sum(axis=0)
        linear = (self.linear * momentum.linear[None, :]).sum(axis=1)
        return Position(
            self.raw * momentum.raw, self.eigenvalue * momentum.eigenvalue, linear, effect
        )

    def kick(self, kind: Kind, force: Position) -> Position:
        """The transpose of `velocity`."""
        linear, effect = (force.linear[:, None] * self.linear).sum(axis=0), None
        if self.effect is not None:
            effect = self.effect.times(kind, force.effect)
            linear -= (self.compensation * jnp.expand_dims(force.effect, 0)).sum(axis=1)
        latent = self.raw * force.raw, self.eigenvalue * force.eigenvalue
        return Position(*latent, linear, effect, force.panel)


def scales_for(
    kind: Kind, tuning: Tuning, anchor: Array, active: Array, prior: ByNode | None
) -> Scales:
    """`prior` is the precision of the node effects."""
    place = jnp.clip(anchor / tuning.anchor_spacing, KNOTS[0], KNOTS[-1])
    below = jnp.minimum(jnp.floor(place), KNOTS[-2])

    def looked_up(table: Array) -> Array:
        lower, upper = (take(table, (below - KNOTS[0]).astype(int) + k) for k in (0, 1))
        return lower + (place - below)[:, None] * (upper - lower)

    slope = tuning.anchor_unit * jnp.cosh(anchor)
    squared = (tuning.anchor_unit * jnp.sinh(anchor)) ** 2 + (ANCHOR_SD * slope) ** 2
    sizes = kind.by_end(np.array(kind.sizes))[None, :]
    raw = 1 + squared[:, None] * looked_up(tuning.node_information) / sizes
    eigenvalue = looked_up(tuning.eigenvalue_information[:, None])[:, 0] + (ANCHOR_SD * slope) ** -2
    latent = active[:, None] / jnp.sqrt(raw), active / jnp.sqrt(eigenvalue)
    profile = tuning.panel and squared[:, None] * looked_up(tuning.panel.profile_information)
    if prior is None or tuning.effects is None:
        return Scales(*latent, tuning.linear_scale, profile_information=profile)
    precision, effect, compensation = with_effects(kind, tuning.effects, prior)
    given = jnp.hstack([tuning.linear_scale.T, compensation])
    linear, compensation = jnp.split(whitened(precision, given), [len(precision)], axis=1)
    return Scales(*latent, linear.T, effect, compensation, profile)
