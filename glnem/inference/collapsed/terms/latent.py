"""The latent term in a trajectory: its unconstrained rows, its eigenvalues, and their masses.

Components swap places, so a component's mass is looked up by the size of its eigenvalue, in a
table that warm-up fills from the components it has seen. A mass may not depend on what it moves, so
the size is that of an *anchor*: a noisy copy of the eigenvalue, which then tethers it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, take, tree_map
from glnem.inference.collapsed.frames import orthonormal
from glnem.inference.collapsed.noise import Noise
from glnem.inference.collapsed.small_algebra import combined, descending
from glnem.inference.collapsed.state import State
from glnem.inference.collapsed.target import Target
from glnem.inference.collapsed.umbrella import Umbrella
from glnem.model.linearised import Linearised
from glnem.model.model import Model
from glnem.model.parameters import BY_COMPONENT, Parameters
from glnem.network.kinds import Kind

ANCHOR_SD = 0.2
_KNOTS = np.arange(-20.0, 21.0)


class Information(NamedTuple):
    """About some components, which are the first axis."""

    by_position: Array
    """(…, end), for an eigenvalue of 1."""
    by_eigenvalue: Array
    by_profile: Array
    """(…, slice), if the eigenvalues vary."""


class LatentCurvature(NamedTuple):
    eigenvalue: np.ndarray
    seen: Information
    """About the components that have those eigenvalues."""
    even: Information
    """About one that is evenly spread, at each state."""

    @classmethod
    def at(cls, at: Linearised) -> "LatentCurvature":
        kind, given, deviations = at.model.kind, at.given, at.model.deviations
        typical, by_profile, even_profile = at.lasting.diagonal, None, None
        if deviations is not None and given.profile is not None:
            normal = np.random.default_rng(0).standard_normal((kind.slices, 8))
            newborns = given.with_weight(deviations.drawn_weights(given, normal))
            typical, by_profile = at.along(newborns.profile).mean(axis=0), at.by_profile
            even_profile = at.weights.sum(axis=1)[None] / np.prod(kind.shape)
        by_end = at.by_end(typical / kind.sizes[-1], typical / kind.sizes[0])[None]
        even = Information(by_end, by_end.mean(axis=1) / kind.cells_a_dyad, even_profile)
        return cls(
            given.eigenvalue, Information(at.by_position, at.by_eigenvalue, by_profile), even
        )

    @classmethod
    def joined(cls, parts: Sequence["LatentCurvature"]) -> "LatentCurvature":
        return tree_map(lambda *arrays: np.concatenate(arrays), *parts)


class LatentTuning(NamedTuple):
    threshold: Array
    """About the smallest eigenvalue that the data can detect."""
    spacing: Array
    table: Information
    """For an anchor at each knot."""
    birth_sd: Array

    @classmethod
    def of(cls, model: Model, curvature: LatentCurvature) -> "LatentTuning":
        kind, precision = model.kind, 1 / model.latent.variance
        even = tree_map(lambda x: x.mean(axis=0), curvature.even)
        threshold = np.sqrt(kind.size / (np.median(even.by_position) + precision))
        seen = kind.signed(np.arcsinh(curvature.eigenvalue / (3 * threshold)))
        spacing = np.abs(seen).max(initial=1.0) / _KNOTS[-1]
        distance = (kind.signed(_KNOTS)[:, None] * spacing - seen) / max(spacing, ANCHOR_SD)
        # Where no component has been seen, assume an evenly spread one.
        weights = np.column_stack([np.exp(-0.5 * distance**2), np.full(len(_KNOTS), 0.05)])
        weights /= weights.sum(axis=1, keepdims=True)
        table = tree_map(lambda x, y: weights @ np.concatenate([x, [y]]), curvature.seen, even)
        table = table._replace(by_eigenvalue=table.by_eigenvalue + precision)
        return cls(threshold, spacing, table, (even.by_eigenvalue + precision) ** -0.5)

    def _coordinate(self, eigenvalue: Array) -> Array:
        """That of the anchors: linear for weak components, and logarithmic for strong ones."""
        return jnp.arcsinh(eigenvalue / (3 * self.threshold))

    def _looked_up(self, table: Array, anchor: Array) -> Array:
        place = jnp.clip(anchor / self.spacing, _KNOTS[0], _KNOTS[-1])
        below = jnp.minimum(jnp.floor(place), _KNOTS[-2])
        lower, upper = (take(table, (below - _KNOTS[0]).astype(int) + k) for k in (0, 1))
        return lower + (place - below)[:, None] * (upper - lower)

    def _moments(self, anchor: Array) -> tuple[Array, Array]:
        """An eigenvalue's variance given its anchor, and its mean square."""
        variance = (ANCHOR_SD * 3 * self.threshold * jnp.cosh(anchor)) ** 2
        return variance, variance + (3 * self.threshold * jnp.sinh(anchor)) ** 2

    def profile_information(self, anchor: Array) -> Array:
        return self._moments(anchor)[1][:, None] * self._looked_up(self.table.by_profile, anchor)

    def anchored(self, noise: Noise, given: Parameters) -> tuple[Parameters, Array]:
        """Strong components go first: in a QR, a light early row would drag heavy later ones."""
        anchor = self._coordinate(given.eigenvalue) + ANCHOR_SD * noise.normal(
            len(given.eigenvalue)
        )
        order = descending(jnp.where(given.included, jnp.abs(anchor), -1.0))
        given = given.changed(BY_COMPONENT, lambda values: take(values, order))
        return given, take(anchor, order)

    def chart(
        self,
        target: Target,
        umbrella: Umbrella,
        noise: Noise,
        given: Parameters,
        anchor: Array,
        pace: Array,
    ) -> Any:
        """`placed(state, dtype, rows, eigenvalues)`, as in a `Chart`.

        The rows are drawn given the basis, from Bartlett's decomposition.
        """
        kind, included, width = target.model.kind, given.included, len(anchor)
        sides = [
            combined(noise.bartlett(np.maximum(n - kind.n_networks - np.arange(width), 1)), basis)
            + _means(kind, n, noise.normal(width, kind.n_networks))
            for n, basis in zip(kind.sizes, kind.split(given.basis), strict=True)
        ]
        start, (variance, square) = kind.join(sides) * included[:, None], self._moments(anchor)
        by_position = square[:, None] * self._looked_up(self.table.by_position, anchor)
        of_rows = included[:, None] / jnp.sqrt(
            1 + by_position / kind.by_end(np.array(kind.sizes))[None]
        )
        by_eigenvalue = self._looked_up(self.table.by_eigenvalue[:, None], anchor)[:, 0]
        of_values = pace * included / jnp.sqrt(by_eigenvalue + 1 / variance)

        def placed(state: State, dtype: Any, rows: Array, values: Array) -> tuple[State, Array]:
            raw, eigenvalue = start + of_rows * rows, given.eigenvalue + of_values * values
            basis = orthonormal(kind, raw.astype(dtype), included.sum())
            state = state.changed(basis=basis, eigenvalue=eigenvalue)
            tether = (self._coordinate(eigenvalue) - anchor) / ANCHOR_SD
            found = log_latent_prior(target.model, umbrella, state.parameters)
            return state, found - 0.5 * ((included * tether**2).sum() + (raw**2).sum())

        return placed


def _means(kind: Kind, n: int, normal: Array) -> Array:
    """What the centring takes off the rows of a side of n ends."""
    if kind.networks is None:
        return normal / n**0.5
    return take(normal * kind.networks.sizes[None] ** -0.5, np.s_[:, kind.networks.of_node])


def log_latent_prior(model: Model, umbrella: Umbrella, given: Parameters) -> Array:
    """Of the eigenvalues at their dimension, under the umbrella."""
    slab = model.latent.log_slab(given.eigenvalue, given.eigenvalue_scale)
    return (given.included * slab).sum() + umbrella.potential(given.eigenvalue, given.included)
