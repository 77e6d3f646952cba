"""The Fisher information about the linear parameters, and how node effects trade off with them.

The linear parameters are the coefficients, and any nuisance parameter that moves with the mean.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from glnem.arrays import Array, inner
from glnem.inference.information.effects import EffectInformation
from glnem.model.by_node import ByNode
from glnem.model.observed import Information
from glnem.model.rows import Rows
from glnem.network.kinds import Kind


class EffectTuning(NamedTuple):
    """The Fisher information that involves the node effects."""

    information: ByNode
    imitation: Array
    """(linear, end): the effects that best imitate a unit of each linear parameter."""
    remainder: Array
    """(linear, linear): the precision that is left after that imitation, with the prior's."""


def through_pairs(rows: Rows, information: Information, change: np.ndarray) -> np.ndarray:
    """How far each dyad's score falls when the predictors rise by `change`."""
    fall = information.own * change
    if information.reverse is not None:
        fall = fall + information.reverse * rows.reversed(change)
    return fall if information.pairs is None else information.pairs.left(fall)


def with_predictors(rows: Rows, information: Information) -> Iterator[np.ndarray]:
    """For each linear parameter, the information between it and each dyad's predictor."""
    for covariate in (np.ones(len(information.own)), *rows.design):
        yield through_pairs(rows, information, covariate)
    yield from () if information.with_free is None else information.with_free


def linear_information(rows: Rows, information: Information) -> np.ndarray:
    sums = [[x.sum(), *rows.design @ x] for x in with_predictors(rows, information)]
    terms, linear = len(rows.to_beta), np.empty((len(sums), len(sums)))
    linear[:, :terms] = sums
    if len(sums) > terms:
        linear[:terms, terms:], linear[terms:, terms:] = linear[terms:, :terms].T, information.free
    return linear


def imitation_by_effects(
    rows: Rows, information: Information, linear: np.ndarray, effects: EffectInformation
) -> EffectTuning:
    """The remainder lacks the prior's part."""
    with_ends = np.array([rows.index.sum_by_end(x) for x in with_predictors(rows, information)])
    imitation = effects.solve(with_ends, 1e-6 * effects.by_node.own)
    # Written out as a quadratic form, it stays positive however rough the solution is.
    shared = imitation @ with_ends.T
    remainder = linear - shared - shared.T + imitation @ effects.times(imitation).T
    return EffectTuning(effects.by_node, imitation, remainder)


def with_effects(kind: Kind, tuning: EffectTuning, prior: ByNode) -> tuple[Array, ByNode, Array]:
    """The linear parameters' precision with the effects integrated out, the effects' scale given
    them, and how far the effects' conditional means fall as each parameter rises.

    A node gives way fully if its data outweigh the prior, and not at all in the opposite case.
    """
    scale = tuning.information.plus(prior).inverse_root(kind)
    pulled = tuning.information.times(kind, tuning.imitation)
    compensation = scale.times(kind, scale.times(kind, pulled))
    return (
        tuning.remainder + inner(prior.times(kind, compensation), tuning.imitation),
        scale,
        compensation,
    )


def whitening(precision: np.ndarray) -> np.ndarray:
    """Lower triangular T with T × precision × Tᵀ = I. Rough solutions for nearly collinear terms
    would have errors larger than their difference, so each is solved for less those before it."""
    scale = np.diag(precision) ** -0.5
    correlation = precision * np.outer(scale, scale) + 1e-13 * np.eye(len(scale))
    return np.linalg.inv(np.linalg.cholesky(correlation)) * scale


def inverse_root(precision: np.ndarray) -> np.ndarray:
    """S with S Sᵀ = precision⁻¹, even when the diagonal spans many orders of magnitude."""
    scale = np.abs(np.diag(precision)) ** -0.5
    values, vectors = np.linalg.eigh(precision * np.outer(scale, scale))
    return scale[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 1e-14))
