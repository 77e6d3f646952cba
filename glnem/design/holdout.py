"""Folds for cross-validation, and the network that each one's fit may see."""

from typing import Any, NamedTuple

import numpy as np

from glnem.design.design import Design
from glnem.design.stored import Stored, Vouched
from glnem.errors import InputError
from glnem.network.formula import Variable
from glnem.network.kinds import Pairs
from glnem.network.network import Network
from glnem.samplers import MAX_NODES
from glnem.settings import Holdout

_FOLDS, _LAST_TIMES = 5, 3
_NONE = np.zeros(0, int)


class Fold(NamedTuple):
    scored: Pairs
    hidden: Pairs
    """Those, and any later ones."""
    nodes: tuple[np.ndarray, np.ndarray] = (_NONE, _NONE)
    """The rows and the columns that are held out whole."""
    first_slice: int | None = None
    """From which on all are held out."""


def usual_holdout(network: Network) -> Holdout:
    return "times" if len(network.times) > 2 else "pairs"


def folds_of(network: Network, holdout: Holdout, count: int | None, seed: int) -> list[Fold]:
    """A pair's two directions always share a fold, or the one would give the other away."""
    if network.n_observed > (network.max_nodes or MAX_NODES["paper"]) ** 2:
        raise InputError(
            f"Cross-validation would list all {network.n_observed:,} dyads. Give --max-nodes if "
            "you have 100 bytes of memory for each. `select` can skip it, with --folds 0."
        )
    kind, index, rng = network.kind, network.observations, np.random.default_rng(seed)
    if holdout == "times":
        return _last_times(network, count)

    def parts(units: np.ndarray) -> list[np.ndarray]:
        wanted = min(_FOLDS, max(len(units), 2)) if count is None else count
        if not 2 <= wanted <= len(units):
            raise InputError(
                f"There are {len(units):,} observed {holdout} to hold out, so give 2 to that many "
                f"--folds, and not {wanted}."
            )
        return np.array_split(units[rng.permutation(len(units))], wanted)

    if holdout == "pairs":
        each = (index[np.isin(index.pair, x)].pairs for x in parts(np.unique(index.pair)))
        return [Fold(pairs, pairs) for pairs in each]
    ends, folds = (index.row, index.column), []
    if holdout == "networks":
        if kind.networks is None:
            raise InputError("Only several networks can be held out. Give --within, or drop that.")
        of_node = kind.networks.of_node
        sets = [np.flatnonzero(np.isin(of_node, x)) for x in parts(np.unique(of_node[index.row]))]
    elif holdout == "columns" and kind.shares_nodes:
        raise InputError("Only a bipartite network has columns of their own. Hold out nodes.")
    else:
        sets = parts(np.unique(ends if kind.shares_nodes else ends[holdout == "columns"]))
    for chosen in map(np.sort, sets):
        rows = _NONE if holdout == "columns" else chosen
        columns = chosen if kind.shares_nodes or holdout == "columns" else _NONE
        pairs = index[np.isin(index.row, rows) | np.isin(index.column, columns)].pairs
        if len(pairs[0]) == len(index):
            raise InputError(f"A fold of these {holdout} leaves nothing to fit. Give more --folds.")
        folds.append(Fold(pairs, pairs, (rows, columns)))
    return folds


def _last_times(network: Network, count: int | None) -> list[Fold]:
    """Each is predicted from the times before it."""
    index, layers = network.observations, network.labels.slices.shape[1]
    times = np.unique(time := index.slice // layers)
    if len(times) < 2:
        raise InputError("Holding out times needs two or more. Give --time, or hold out pairs.")
    count = min(_LAST_TIMES, len(times) // 2) if count is None else count
    if not 1 <= count < len(times):
        raise InputError(
            f"Give 1 to {len(times) - 1} --folds, since each is one of the last times."
        )
    return [
        Fold(index[time == t].pairs, index[time >= t].pairs, first_slice=int(t) * layers)
        for t in times[-count:]
    ]


def seen_by(fold: Fold, network: Network, vouched: Vouched) -> Network:
    """Without the fold's weights, and with terms that owe nothing to the fold: lags are made from
    the other weights, and means and knots from the other dyads."""
    seen, formula = network.hide(*fold.hidden), network.annotations.formula
    if formula is None:
        return seen
    state, places = _only_categories(formula.state), network.kind.place(*fold.hidden)
    has_means = any("pair_mean(" in text for text in formula.text.values())
    if not (formula.weight_names or has_means or state != formula.state):
        return seen
    stored = Stored.of(network, vouched or [*formula.text.values()] * network.annotations.is_own)
    matrices = stored.formula.matrices
    stored = stored.changed(
        matrices=matrices | {k: matrices[k].without(places) for k in formula.weight_names},
        memory={k: x for k, x in formula.memory.items() if not k.startswith("pair_mean(")},
        state=state,
    )

    def by_node(_: str, attribute: Variable, side: int) -> Variable:
        values = attribute.values.copy()
        values[..., fold.nodes[side]] = np.nan
        if values.ndim > 1 and fold.first_slice is not None:
            values[fold.first_slice :] = np.nan
        return attribute._replace(values=values)

    def by_dyad(_: str, variable: Variable) -> Variable:
        return variable._replace(values=variable.values.without(places))

    def design_of(stored: Stored) -> Design:
        (design := stored.design()).variables.weights = seen.weight_values
        return design

    if state != formula.state:
        masked = stored.mapped(stored.labels, by_dyad, by_node, dict(stored.formula.memory))
        (fitted := design_of(masked)).wherever_known()
        stored = stored.changed(state=fitted.state)
    given = stored.given(design_of(stored))
    if network.labels.slices.axes:
        given = given.of_slices(network.kind, network.kind, 0)
    others = network.max_nodes, network.annotations._replace(formula=stored.formula), given.groups
    return Network.from_values(network.labels, seen.weight_values, *given[:3], *others)


def _only_categories(state: dict[str, Any]) -> dict[str, Any]:
    """The levels stay, so that every fold has the same terms."""
    return {
        role: {
            name: {call: kept for call, kept in scope.items() if "categories" in kept}
            for name, scope in scopes.items()
        }
        for role, scopes in state.items()
    }
