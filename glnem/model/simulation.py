"""Weights drawn given their predictors."""

from operator import itemgetter

import numpy as np
from threadpoolctl import threadpool_limits

from glnem.arrays import Array
from glnem.model import terms
from glnem.model.families import Family
from glnem.model.matrix import Matrix
from glnem.model.observed import Observed
from glnem.model.parameters import Parameters
from glnem.model.rows import Rows, of_rows
from glnem.model.terms import dispersions
from glnem.network.kinds import Kind, Pairs
from glnem.network.network import Network
from glnem.network.values import Listed

_BLOCK = (128, 512)


def draw_weights(family: Family, rows: Rows, given: Parameters, rng: np.random.Generator) -> Listed:
    """For `rows` in the order of their places. All other dyads are unobserved."""
    index, (eta, reverse, auxiliary) = rows.index, rows.predictors(given)
    y = family.draw(
        rng, family.marginal(rows.seen, eta, reverse, auxiliary), auxiliary, rows.trials
    )
    if reverse is not None and rows.reverse is not None:
        # One direction of each pair is drawn again, given the other.
        second = np.flatnonzero(rows.reverse < np.arange(len(rows)))
        after = family.given_reverse(
            eta[second], reverse[second], y[rows.reverse[second]], of_rows(auxiliary, second)
        )
        y[second] = family.draw(rng, *after)
    return Listed(index.kind, index.places, y)


# For products this small, BLAS threads only wait for each other.
@threadpool_limits.wrap(limits=1)
def draw_in_blocks(
    network: Network, family: Family, given: Parameters, rng: np.random.Generator
) -> Listed:
    """For every dyad, with memory only for those that get a tie or lack a covariate."""
    kind, places, weights = network.kind, [], []
    is_halved = kind.symmetric or family.is_reciprocal
    for top in range(0, kind.shape[0], _BLOCK[0]):
        rows = np.arange(top, min(top + _BLOCK[0], kind.shape[0]))[:, None]
        for left in range(top * is_halved, kind.shape[1], _BLOCK[1]):
            columns = np.arange(left, min(left + _BLOCK[1], kind.shape[1]))[None, :]
            for is_reverse, y in enumerate(
                _draw_block(network, family, given, (rows, columns), rng)
            ):
                i, j = np.nonzero(y != 0)
                first, second = rows[i, 0], columns[0, j]
                is_drawn = kind.is_dyad(first, second) & (
                    (first + is_reverse <= second) | (not is_halved)
                )
                places.append(
                    kind.place(*(first[is_drawn], second[is_drawn])[:: -1 if is_reverse else 1])
                )
                weights.append(y[i[is_drawn], j[is_drawn]])
    order = np.argsort(np.concatenate(places))
    return Listed(kind, np.concatenate(places)[order], np.concatenate(weights)[order], 0.0)


def _draw_block(
    network: Network, family: Family, given: Parameters, pairs: Pairs, rng: np.random.Generator
) -> list[np.ndarray]:
    """The weights, and those of the reverse dyads if the likelihood links the two."""
    eta, reverse, trials = _predictor(network, given, pairs), None, np.ones(1)
    if network.trial_values is not None:
        trials = network.trial_values.at(pairs)
    is_known = np.isfinite(eta + trials)
    seen = Observed(None, None, is_loop=pairs[0] == pairs[1] if network.self_loops else None)
    if family.is_reciprocal:
        reverse = _predictor(network, given, (pairs[1].T, pairs[0].T)).T
        has_reverse = np.isfinite(reverse)
        eta, reverse = np.where(is_known, eta, reverse), np.where(has_reverse, reverse, eta)
        reverse = np.nan_to_num(reverse)
    if not is_known.all():
        eta, trials = np.nan_to_num(eta), np.nan_to_num(trials)
    auxiliary = _auxiliary(network.kind, family, given, pairs)
    y = family.draw(rng, family.marginal(seen, eta, reverse, auxiliary), auxiliary, trials)
    drawn = [np.where(is_known, y, np.nan)]
    if reverse is not None:
        auxiliary = _auxiliary(network.kind, family, given, pairs[::-1])
        back = family.draw(rng, *family.given_reverse(reverse, eta, y, auxiliary))
        drawn.append(np.where(has_reverse, back, np.nan))
    return drawn


def _auxiliary(kind: Kind, family: Family, given: Parameters, pairs: Pairs) -> Array:
    first, second = kind.ends_of(pairs)
    return dispersions.auxiliary(
        kind,
        given,
        family.is_reciprocal,
        lambda by_end, level: level * by_end[first] * by_end[second],
    )


def _predictor(network: Network, given: Parameters, pairs: Pairs) -> np.ndarray:
    (first, second), offset = network.kind.ends_of(pairs), network.offset_values
    design = (values.at(pairs) for values in network.covariate_values.values())
    offsets = None if offset is None else offset.at(pairs)
    codes = [group.at(pairs) for group in network.groups]
    groups = [[itemgetter(membership) for membership in group] for group in codes]
    eta = terms.predictor(given, Matrix(first[:, 0], second[0], [*design], offsets, groups))
    return np.where((np.concatenate(codes) < 0).any(axis=0), np.nan, eta) if codes else eta
