"""The Fisher information about the linear parameters, and how node effects trade off with them.

The linear parameters are the coefficients, and any nuisance parameter that moves with the mean.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from glnem.arrays import Array
from glnem.inference.dyads import Dyads
from glnem.inference.effect_information import EffectInformation
from glnem.model.node_effects import ByNode
from glnem.model.observed import Information
from glnem.network.kinds import Kind


class EffectTuning(NamedTuple):
    """The Fisher information that involves the node effects."""

    information: ByNode
    imitation: Array
    """(linear, end): the effects that best imitate a unit of each linear parameter."""
    remainder: Array
    """(linear, linear): the precision that is left after that imitation, with the prior's."""


def through_pairs(dyads: Dyads, information: Information, change: np.ndarray) -> np.ndarray:
    """How far each dyad's score falls when the predictors rise by `change`."""
    fall = information.own * change
    return (
        fall if information.reverse is None else fall + information.reverse * dyads.reversed(change)
    )


def with_predictors(dyads: Dyads, information: Information) -> Iterator[np.ndarray]:
    """For each linear parameter, the information between it and each dyad's predictor."""
    for covariate in (np.ones(len(information.own)), *dyads.design):
        yield through_pairs(dyads, information, covariate)
    yield from () if information.with_free is None else information.with_free


def linear_information(dyads: Dyads, information: Information) -> np.ndarray:
    rows = [[x.sum(), *dyads.design @ x] for x in with_predictors(dyads, information)]
    terms, linear = len(dyads.to_beta), np.empty((len(rows), len(rows)))
    linear[:, :terms] = rows
    if len(rows) > terms:
        linear[:terms, terms:], linear[terms:, terms:] = linear[terms:, :terms].T, information.free
    return linear


def imitation_by_effects(
    dyads: Dyads, information: Information, linear: np.ndarray, matrix: Array
) -> EffectTuning:
    """`matrix` holds `information.own`, to be summed. The remainder lacks the prior's part."""
    kind = dyads.kind
    reverse = None if information.reverse is None else dyads.matrix(information.reverse)
    effects = EffectInformation(kind, matrix, reverse)
    with_ends = np.array(
        [kind.sum_by_end(dyads.pairs, x) for x in with_predictors(dyads, information)]
    )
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
        tuning.remainder + prior.times(kind, compensation) @ tuning.imitation.T,
        scale,
        compensation,
    )


def inverse_root(precision: np.ndarray) -> np.ndarray:
    """S with S Sᵀ = precision⁻¹, even when the diagonal spans many orders of magnitude."""
    scale = np.abs(np.diag(precision)) ** -0.5
    values, vectors = np.linalg.eigh(precision * np.outer(scale, scale))
    return scale[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 1e-14))
