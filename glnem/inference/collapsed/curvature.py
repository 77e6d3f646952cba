"""The Fisher information at the states of warm-up, and the masses that it gives."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from glnem.inference.collapsed.mass import ANCHOR_SD, KNOTS, anchor_coordinate
from glnem.inference.collapsed.state import State
from glnem.inference.information.effects import EffectInformation
from glnem.inference.information.linear import (
    EffectTuning,
    imitation_by_effects,
    inverse_root,
    linear_information,
    with_effects,
)
from glnem.model.by_node import ByNode
from glnem.model.families import Family
from glnem.model.model import Model
from glnem.model.rows import Rows


class Curvature(NamedTuple):
    """The Fisher information at one state."""

    linear: np.ndarray
    """(linear, linear)"""
    node_mean: np.ndarray
    """(end): the mean information of its dyads."""
    eigenvalue: np.ndarray
    """(component)"""
    by_node: np.ndarray
    """(component, end)"""
    by_eigenvalue: np.ndarray
    """(component)"""
    effects: EffectTuning | None
    effect_covariance: np.ndarray | None
    panel: Any = None
    """A `PanelCurvature`."""


def measure_curvature(family: Family, rows: Rows, state: State) -> Curvature:
    kind, k, given = rows.index.kind, int(state.dimension), state.given(family)
    information = rows.information(family, rows.predictor(given), given.extra)
    linear, matrix = (
        linear_information(rows, information),
        rows.index.matrix(information.own, summed=True),
    )
    squares = state.basis[:k] ** 2
    by_node, effects = kind.pull(squares, matrix), None
    if state.effect is not None:
        effects = imitation_by_effects(
            rows, information, linear, EffectInformation.of(rows, information, matrix)
        )
    return Curvature(
        linear,
        kind.pull(kind.by_end(1 / np.array(kind.sizes)), matrix),
        state.eigenvalue[:k],
        by_node,
        0.5 * (by_node * squares).sum(axis=1),
        effects,
        None if effects is None else state.effect_covariance,
    )


class Masses(NamedTuple):
    threshold: float
    """About the smallest eigenvalue that the data can detect."""
    birth_sd: float
    linear_scale: np.ndarray
    anchor_unit: float
    anchor_spacing: float
    node_information: np.ndarray
    eigenvalue_information: np.ndarray
    effects: EffectTuning | None
    profile_information: np.ndarray | None


def fit_masses(
    curvatures: Sequence[Curvature], model: Model, coefficient_precision: np.ndarray
) -> Masses:
    kind, eigenvalue_variance = model.kind, model.latent.variance
    node_mean = np.mean([c.node_mean for c in curvatures], axis=0)
    threshold = np.sqrt(kind.size / (np.median(node_mean) + 1 / eigenvalue_variance))
    unit = 3 * threshold
    seen = anchor_coordinate(np.concatenate([c.eigenvalue for c in curvatures]), unit)
    spacing = max(np.abs(seen).max(initial=0.0), 1.0) / KNOTS[-1]
    knots, seen = kind.signed(KNOTS), kind.signed(seen)
    distance = (knots[:, None] * spacing - seen) / max(spacing, ANCHOR_SD)
    closeness = np.exp(-0.5 * distance**2)
    # Where no component has been seen, assume an evenly spread one.
    fallback, even = 0.05, node_mean.mean() / kind.cells_a_dyad
    total = closeness.sum(axis=1) + fallback
    by_node = closeness @ np.concatenate([c.by_node for c in curvatures]) + fallback * node_mean
    by_eigenvalue = closeness @ np.concatenate([c.by_eigenvalue for c in curvatures])
    by_eigenvalue += fallback * even
    by_profile = None
    if model.is_panel:
        by_profile = closeness @ np.concatenate([c.panel.by_profile for c in curvatures])
        by_profile += fallback * np.mean([c.panel.even_profile for c in curvatures], axis=0)
    linear_scale, effects = _linear_masses(curvatures, model, coefficient_precision)
    return Masses(
        threshold=threshold,
        birth_sd=(even + 1 / eigenvalue_variance) ** -0.5,
        linear_scale=linear_scale,
        anchor_unit=unit,
        anchor_spacing=spacing,
        node_information=by_node / total[:, None],
        eigenvalue_information=by_eigenvalue / total + 1 / eigenvalue_variance,
        effects=effects,
        profile_information=None if by_profile is None else by_profile / total[:, None],
    )


def _linear_masses(
    curvatures: Sequence[Curvature], model: Model, coefficient_precision: np.ndarray
) -> tuple[np.ndarray, EffectTuning | None]:
    linear = np.mean([c.linear for c in curvatures], axis=0)
    prior = np.pad(coefficient_precision, (0, len(linear) - len(coefficient_precision)))
    if not model.node_effects:
        return inverse_root(linear + prior), None
    information, imitation, remainder = (
        np.mean(field, axis=0) for field in zip(*(c.effects or () for c in curvatures), strict=True)
    )
    effects = EffectTuning(ByNode(*information), imitation, remainder + prior)
    covariance = np.mean(np.array([c.effect_covariance for c in curvatures]), axis=0)
    typical = ByNode.repeating(model.kind, np.linalg.inv(covariance))
    scale = inverse_root(with_effects(model.kind, effects, typical)[0])
    whitened = scale.T @ effects.remainder @ scale + 1e-6 * np.eye(len(scale))
    return scale, EffectTuning(effects.information, scale.T @ imitation, whitened)
