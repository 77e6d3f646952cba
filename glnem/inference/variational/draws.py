"""Independent draws from a finished approximation."""

import numpy as np

from glnem.inference.draws import ChainDraws
from glnem.inference.information.system import Response
from glnem.inference.variational.approximation import Approximation
from glnem.inference.variational.components import explained
from glnem.inference.variational.normals import Normals, entry_of
from glnem.model.model import Model
from glnem.model.parameters import Parameters, by_node
from glnem.model.terms import node_effects
from glnem.model.terms.ssibp import SLAB_SHAPE
from glnem.network.kinds import Kind

_LEAST_SHARE = 0.2


def draw(
    model: Model,
    state: Approximation,
    normals: Normals,
    response: Response,
    nuisance_covariance: np.ndarray,
    to_beta: np.ndarray,
    count: int,
    kept: np.ndarray,
    rng: np.random.Generator,
) -> ChainDraws:
    """The positions and the effects are drawn only for the draws that are `kept`."""
    kind, family, k, terms = model.kind, model.family, state.dimension, len(to_beta)
    shift = rng.standard_normal((count, len(response.root))) @ response.root.T
    unconstrained = shift[:, terms:]
    if len(state.unconstrained) and not family.moves_with_mean:
        unconstrained = rng.multivariate_normal(0 * state.unconstrained, nuisance_covariance, count)
    eigenvalue = np.zeros((count, model.components))
    spread = _eigenvalue_sd(kind, state) * rng.standard_normal((count, k))
    eigenvalue[:, :k] = np.sign(state.strength) * np.abs(state.eigenvalue(model) + spread)
    basis = np.zeros((len(kept), model.components, kind.n_ends), np.float32)
    effect = np.zeros((len(kept), kind.n_ends), np.float32)
    # A fixed sign, so that runs with different seeds draw the same map.
    sign = np.where((state.mean[:, :k] ** 3).sum(axis=0) < 0, -1, 1)[:, None]
    for s, change in enumerate(shift[kept]):
        noise = rng.standard_normal(state.mean.shape, np.float32)
        fall = (change @ response.following).reshape(state.mean.shape)
        z, a = state.split(state.mean - fall + normals.deviations(noise))
        basis[s, :k] = sign * kind.join([*map(_nearest_orthonormal, kind.split(z))])
        effect[s] = 0 if a is None else a
    total = model.latent.scale + np.abs(eigenvalue).sum(axis=1)
    parameters = Parameters(
        (state.coefficient + shift[:, :terms]) @ to_beta.T,
        basis,
        eigenvalue,
        by_node(effect if state.has_effects else None),
        family.constrain((state.unconstrained + unconstrained).T),
        included=np.tile(np.arange(model.components) < k, (count, 1)),
        slab_scale=total / rng.gamma(SLAB_SHAPE + k, size=count),
        spreads=_spreads(kind, state, normals, count, rng),
    )
    return ChainDraws(parameters, np.zeros(0), {})


def _nearest_orthonormal(rows: np.ndarray) -> np.ndarray:
    centred = rows - rows.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(centred @ centred.T)
    return (vectors / np.sqrt(values)) @ vectors.T @ centred


def _eigenvalue_sd(kind: Kind, state: Approximation) -> np.ndarray:
    """From the information given the positions, less the share that is lost with them: for a
    spike in noise, with a share r of its variance explained, 1/r - 1."""
    k, share = state.dimension, explained(kind, state).mean(axis=0)
    diagonal = state.information[:, np.diag(entry_of(state.mean.shape[1]))[:k]]
    information = 0.5 * (diagonal * (state.mean[:, :k] ** 2 + 1 - share)).sum(axis=0)
    left = np.maximum(2 - 1 / np.maximum(share, _LEAST_SHARE), _LEAST_SHARE)
    return kind.size * np.abs(state.strength) / np.sqrt(np.maximum(information * left, 1.0))


def _spreads(
    kind: Kind, state: Approximation, normals: Normals, count: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Of the effects. A node counts by the square of the share of its variance that is known."""
    if state.effect_covariance is None:
        return {}
    variance = np.diag(state.effect_covariance)
    known = np.maximum(1 - normals.effect_variance / kind.by_end(variance), 0)
    nodes = np.array([side @ side for side in kind.split(known)]) + 1
    sd = np.sqrt(variance) * np.exp(rng.standard_normal((count, len(nodes))) / np.sqrt(2 * nodes))
    between = (state.effect_covariance - np.diag(variance))[0, -1] / np.sqrt(variance.prod())
    correlation = np.tanh(rng.normal(np.arctanh(between), nodes.prod() ** -0.25, count))
    covariance = node_effects.covariances(sd, correlation) * node_effects.free_entries(kind)
    return {node_effects.NAME: covariance}
