"""Weights drawn given their predictors."""

import numpy as np

from glnem.arrays import Array
from glnem.model.dyad_table import DyadTable
from glnem.model.families import Family
from glnem.network.kinds import Kind
from glnem.network.values import Listed


def draw_weights(
    family: Family,
    kind: Kind,
    rng: np.random.Generator,
    table: DyadTable,
    eta: np.ndarray,
    reverse: np.ndarray | None,
    extra: Array,
) -> Listed:
    """For the dyads of `table`, in the order of their places. All others are unobserved."""
    (rows, columns), places = table.pairs, kind.place(*table.pairs)
    alone = family.marginal(table.observed(), eta, reverse, extra)
    weights = Listed(kind, places, family.draw(rng, alone, extra, table.trials))
    if reverse is not None:
        # One direction of each pair is drawn again, given the other.
        other = weights.at((columns, rows))
        second = (rows > columns) & ~np.isnan(other)
        given = family.given_reverse(eta[second], reverse[second], other[second], extra)
        weights.values[second] = family.draw(rng, *given)
    return weights
