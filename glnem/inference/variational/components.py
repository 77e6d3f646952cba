"""The dimension: components are born from the residuals, and die when their means collapse."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from glnem.inference.information.spectrum import leading_residuals
from glnem.inference.variational.approximation import Approximation
from glnem.inference.variational.normals import entry_of
from glnem.model.rows import Rows
from glnem.network.kinds import Kind

_ALIVE = 0.2
"""The least share of a component's variance that the means must hold."""
_STANDS_OUT = 1.04
_NEWBORN_SHARE = 0.5
_NEWBORN_SIGNAL = 1.5
"""The precision that the data give a newborn's coordinate, over the prior's."""


def explained(kind: Kind, state: Approximation) -> np.ndarray:
    """(side, component), for a standardised state: the share of the variance in the means."""
    return np.array([(side**2).mean(axis=1) for side in kind.split(state.split(state.mean)[0])])


def standardised(kind: Kind, state: Approximation) -> Approximation:
    """The same approximation, with unit moments and the strongest component first."""
    roots = np.linalg.cholesky(state.moments)
    inner = roots[0].T * state.strength @ roots[-1]
    axes, strength = kind.decomposed(inner)
    order = np.argsort(-np.abs(strength))
    maps = [axis[:, order].T @ np.linalg.inv(root) for axis, root in zip(axes, roots, strict=True)]
    return _mapped(kind, state, maps, strength[order])


def without_collapsed(kind: Kind, state: Approximation) -> Approximation:
    alive = explained(kind, state).max(axis=0) > _ALIVE
    maps = [np.eye(state.dimension)[alive]] * len(kind.sides)
    return state if alive.all() else _mapped(kind, state, maps, state.strength[alive])


def _mapped(
    kind: Kind, state: Approximation, maps: list[np.ndarray], strength: np.ndarray
) -> Approximation:
    """z becomes `map @ z`, which must have unit moments."""
    means, informations = [], []
    for side, mapping in zip(kind.sides, maps, strict=True):
        whole = block_diag(mapping, np.eye(int(state.has_effects)))
        dual, (larger, smaller) = np.linalg.pinv(whole).T, np.tril_indices(len(whole))
        by_entry = np.zeros((state.information.shape[1], len(larger)), np.float32)
        np.add.at(by_entry, entry_of(whole.shape[1]), dual[larger].T[:, None] * dual[smaller].T)
        means.append(state.mean[side] @ whole.T)
        informations.append(state.information[side] @ by_entry)
    return replace(
        state,
        mean=np.concatenate(means),
        information=np.concatenate(informations),
        strength=strength,
        moments=np.array([np.eye(len(strength))] * len(maps)),
    )


def with_newborns(
    rows: Rows,
    state: Approximation,
    score: np.ndarray,
    weight: np.ndarray,
    most: int,
    forced: bool,
    rng: np.random.Generator,
) -> Approximation:
    """With up to `most` leading directions of the scores: all if `forced`, and else those that
    are stronger than any that the same scores give with random signs."""
    kind, (basis, _) = rows.index.kind, state.split(state.mean)
    information = rows.index.sum_by_end(weight)
    squares = rows.index.sum_by_end(score**2)
    # Without the added mean, a few nodes that know only each other would lead.
    scale = (
        squares + kind.by_end(np.array([s.mean() for s in kind.split(squares)])) + 1e-30
    ) ** -0.5
    avoided = np.vstack([np.ones(kind.n_ends), basis])

    def leading(values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        matrix = rows.index.matrix(values, np.float32)
        return leading_residuals(
            kind, lambda x: kind.product(x.astype(np.float32), matrix), scale, count, rng, avoided
        )

    directions, values = leading(score, most)
    if not forced:
        edge = np.abs(leading(score * rng.choice([-1, 1], len(score)), 1)[1][0])
        directions, values = (x[np.abs(values) > _STANDS_OUT * edge] for x in (directions, values))
    return (
        _extended(kind, state, directions, np.sign(values), information) if len(values) else state
    )


def _extended(
    kind: Kind, state: Approximation, directions: np.ndarray, sign: np.ndarray, weight: np.ndarray
) -> Approximation:
    """`weight` is the information of each end's dyads."""
    k, more, size = state.dimension, len(sign), state.mean.shape[1]
    z = kind.join([x / x.std(axis=1, keepdims=True) for x in kind.split(directions)])
    typical = np.exp(np.mean([np.log(side.mean()) for side in kind.split(weight)]))
    strength = sign * np.sqrt(_NEWBORN_SIGNAL / typical)
    old, new = np.delete(np.arange(size + more), np.arange(k, k + more)), np.arange(k, k + more)
    entries = entry_of(size + more)
    information = np.zeros((kind.n_ends, entries.max() + 1), np.float32)
    information[:, entries[np.ix_(old, old)][np.tril_indices(size)]] = state.information
    information[:, entries[new, new]] = weight[:, None] * strength**2
    return replace(
        state,
        mean=np.insert(state.mean, [k] * more, np.sqrt(_NEWBORN_SHARE) * z.T.clip(-4, 4), axis=1),
        information=information,
        strength=np.append(state.strength, strength),
        moments=np.array([block_diag(moment, np.eye(more)) for moment in state.moments]),
    )
