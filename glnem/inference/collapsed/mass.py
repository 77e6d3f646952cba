"""Mass matrices from the Fisher information.

Components swap places, so a component's mass is looked up by the size of its eigenvalue, in a
table that warm-up fills from the components it has seen.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, namespace
from glnem.inference.collapsed.state import State, Tuning
from glnem.inference.dyads import Dyads
from glnem.model.families import Family

ANCHOR_SD = 0.15
_KNOTS = np.arange(-20.0, 21.0)


def anchor_coordinate(eigenvalue: Array, unit: Array) -> Array:
    """Linear for weak components and logarithmic for strong ones."""
    return namespace(eigenvalue).arcsinh(eigenvalue / unit)


def inverse_root_masses(tuning: Tuning, anchor: Array, active: Array) -> tuple[Array, Array]:
    """For the raw rows and for the eigenvalues. Zero freezes the inactive ones."""
    place = jnp.clip(anchor / tuning.anchor_spacing, _KNOTS[0], _KNOTS[-1])
    blend = jnp.maximum(1 - jnp.abs(place[:, None] - _KNOTS[None, :]), 0.0)
    n = tuning.node_information.shape[1]
    slope = tuning.anchor_unit * jnp.cosh(anchor)
    squared = (tuning.anchor_unit * jnp.sinh(anchor)) ** 2 + (ANCHOR_SD * slope) ** 2
    raw = 1 + squared[:, None] * (blend @ tuning.node_information) / n
    eigenvalue = blend @ tuning.eigenvalue_information + (ANCHOR_SD * slope) ** -2
    return active[:, None] / jnp.sqrt(raw), active / jnp.sqrt(eigenvalue)


class Curvature(NamedTuple):
    """The Fisher information at one state."""

    coefficient: np.ndarray
    node_mean: np.ndarray
    eigenvalue: np.ndarray
    by_node: np.ndarray
    by_eigenvalue: np.ndarray


def measure_curvature(family: Family, dyads: Dyads, state: State) -> Curvature:
    k = int(state.dimension)
    with np.errstate(all="ignore"):
        information = family.information(
            np.asarray(state.eta), family.constrain(np.asarray(state.free))
        )
        weight = np.where(dyads.weight > 0, dyads.weight * information, 0.0)
    coefficient = np.empty((len(dyads.design) + 1,) * 2)
    for row, covariate in zip(coefficient, (1.0, *dyads.design), strict=True):
        weighted = weight * covariate
        row[0], row[1:] = weighted.sum(), dyads.design @ weighted
    matrix = dyads.square(weight, loops=2)
    squares = np.asarray(state.basis)[:k] ** 2
    by_node = squares @ matrix
    return Curvature(
        coefficient,
        matrix.mean(axis=1),
        np.asarray(state.eigenvalue)[:k],
        by_node,
        0.5 * (by_node * squares).sum(axis=1),
    )


class Masses(NamedTuple):
    threshold: float
    """About the smallest eigenvalue that the data can detect."""
    birth_sd: float
    coefficient_scale: np.ndarray
    anchor_unit: float
    anchor_spacing: float
    node_information: np.ndarray
    eigenvalue_information: np.ndarray


def fit_masses(
    curvatures: Sequence[Curvature], coefficient_precision: np.ndarray, eigenvalue_variance: float
) -> Masses:
    node_mean = np.mean([c.node_mean for c in curvatures], axis=0)
    threshold = np.sqrt(len(node_mean) / (np.median(node_mean) + 1 / eigenvalue_variance))
    unit = 3 * threshold
    seen = anchor_coordinate(np.concatenate([c.eigenvalue for c in curvatures]), unit)
    spacing = max(np.abs(seen).max(initial=0.0), 1.0) / _KNOTS[-1]
    distance = (_KNOTS[:, None] * spacing - seen) / max(spacing, ANCHOR_SD)
    closeness = np.exp(-0.5 * distance**2)
    # Where no component has been seen, assume an evenly spread one.
    fallback = 0.05
    total = closeness.sum(axis=1) + fallback
    by_node = closeness @ np.concatenate([c.by_node for c in curvatures]) + fallback * node_mean
    by_eigenvalue = closeness @ np.concatenate([c.by_eigenvalue for c in curvatures])
    by_eigenvalue += fallback * node_mean.mean() / 2
    precision = np.mean([c.coefficient for c in curvatures], axis=0) + coefficient_precision
    return Masses(
        threshold=threshold,
        birth_sd=(node_mean.mean() / 2 + 1 / eigenvalue_variance) ** -0.5,
        coefficient_scale=inverse_root(precision),
        anchor_unit=unit,
        anchor_spacing=spacing,
        node_information=by_node / total[:, None],
        eigenvalue_information=by_eigenvalue / total + 1 / eigenvalue_variance,
    )


def inverse_root(precision: np.ndarray) -> np.ndarray:
    """S with S Sᵀ = precision⁻¹, even when the diagonal spans many orders of magnitude."""
    scale = np.abs(np.diag(precision)) ** -0.5
    values, vectors = np.linalg.eigh(precision * np.outer(scale, scale))
    return scale[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 1e-14))
