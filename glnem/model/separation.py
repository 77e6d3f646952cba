"""Data whose likelihood rises without end as some parameter grows."""

import numpy as np

from glnem.errors import quoted
from glnem.model.families import Family
from glnem.model.rows import Rows
from glnem.network.network import Network

_TOLERANCE = 1e-7
_ROWS_A_ROUND = 500
_MOST_ROUNDS = 50
_MOST_DIRECTIONS = 20
_RARE = 0.1


def separation_warnings(network: Network, family: Family) -> list[str]:
    has_terms, is_panel = len(network.terms) > 1, network.kind.slices > 1
    if not network.n_observed or not (has_terms or is_panel):
        return []
    rows = Rows.of_observed(network)
    side = bound_of(rows, family)
    found = [_by_terms(network, rows, side) if has_terms and side.any() else ""]
    found += [_by_pairs(rows, side)] if is_panel and family.is_bounded else []
    return [*filter(None, found)]


def bound_of(rows: Rows, family: Family) -> np.ndarray:
    """-1 for a weight that is the lowest possible, 1 for the highest, and else 0."""
    y = rows.y
    if family.name == "ordinal":
        return 1 * (y == y.max()) - (y == y.min())
    # A sample of the zeros cannot show that there is none beyond some threshold.
    is_full = (y == rows.trials) & (family.is_bounded and rows.index.count is None)
    return 1 * is_full - ((y == 0) & family.has_zeros)


def _by_terms(network: Network, rows: Rows, side: np.ndarray) -> str:
    """Some combination of the terms is 0 at every other pair, and has the sign of these weights'
    bounds (Albert and Anderson 1984; Santos Silva and Tenreyro 2010)."""
    x = rows.design - np.median(rows.design, axis=1, keepdims=True)
    x = np.vstack([np.ones(len(rows)), x / np.maximum(x.std(axis=1, keepdims=True), 1e-300)])
    values, vectors = np.linalg.eigh(x[:, side == 0] @ x[:, side == 0].T)
    fixed = vectors[:, values > 1e-11 * max(values[-1], 1)].T
    margins = x[:, side != 0] * side[side != 0]
    is_separated = np.zeros(np.count_nonzero(side), bool)
    is_involved = np.zeros(len(x), bool)
    for _ in range(_MOST_DIRECTIONS * (len(fixed) < len(x))):
        if (direction := _direction(margins, ~is_separated, fixed)) is None:
            break
        direction /= np.abs(direction).max()
        is_separated |= direction @ margins > 100 * _TOLERANCE
        is_involved |= np.abs(direction) > 100 * _TOLERANCE
    if not is_involved[1:].any():
        return ""
    where = np.flatnonzero(side)[is_separated]
    first = network.labels.pair(*(nodes[where[0]] for nodes in rows.index.pairs))
    return (
        f"There is separation: {quoted(np.array(network.terms[1:])[is_involved[1:]], 12)} "
        f"predict(s) the weights of {rows.index.counted(np.ones(len(rows)))[where].sum():,.0f} "
        f"pair(s) exactly, first the {rows.y[where[0]]:g} of {first}. So the data put no bound on "
        "those coefficients, and their sizes come from the prior. Drop a term, join levels, or "
        "leave those pairs unobserved."
    )


def _direction(margins: np.ndarray, is_open: np.ndarray, fixed: np.ndarray) -> np.ndarray | None:
    """The one with the smallest slopes that gives no row a negative margin, and the open rows a
    positive one. The linear programme takes in only the rows that it has broken."""
    from scipy.optimize import linprog

    def parts(values: np.ndarray) -> np.ndarray:
        return np.hstack([values, -values])

    size, taken = len(margins), np.zeros(0, int)
    cost, total = np.tile(np.arange(size) > 0, 2), margins @ is_open / max(is_open.sum(), 1)
    for _ in range(_MOST_ROUNDS):
        equal, signs = parts(np.vstack([total, fixed])), -parts(margins[:, taken].T)
        found = linprog(cost, signs, np.zeros(len(taken)), equal, np.arange(len(equal)) == 0)
        if not found.success:
            return None
        direction = found.x[:size] - found.x[size:]
        margin = direction @ margins / np.abs(direction).max()
        if not len(broken := np.flatnonzero(margin < -_TOLERANCE)):
            return direction if (margin[is_open] > 100 * _TOLERANCE).any() else None
        worst = broken[np.argsort(margin[broken])]
        taken = np.append(taken, worst[:: 1 + len(worst) // _ROWS_A_ROUND])
    return None


def _by_pairs(rows: Rows, side: np.ndarray) -> str:
    """A pair that always has the same extreme weight drives what lasts about it without end."""
    seen, total = np.bincount(rows.index.dyad), np.bincount(rows.index.dyad, side)
    tied, changing = ((seen > 1) & flags for flags in (total > -seen, np.abs(total) < seen))
    if changing.sum() >= _RARE * tied.sum():
        return ""
    return (
        f"The ties hardly change: of {tied.sum():,} pairs that ever have one, {changing.sum():,} "
        "differ between slices. So the slices say little more than one would, and the sizes of the "
        "effects come partly from the priors. Fit one slice, or take slices further apart."
    )
