"""Predictions for new values of the variables, and for new nodes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from glnem.arrays import distinct
from glnem.design.new_data import NewData
from glnem.design.panel_terms import LOOKING_BACK
from glnem.design.stored import Stored, Vouched
from glnem.errors import InputError, note, quoted
from glnem.model.rows import Rows
from glnem.network.formula import Formula
from glnem.network.index import Index
from glnem.network.kinds import Pairs
from glnem.network.matrices import differ
from glnem.network.network import Network
from glnem.network.values import Listed
from glnem.posterior.predictions.prediction import (
    check_dyad_count,
    interval_tails,
    predicted,
    prediction_columns,
)
from glnem.posterior.predictions.stand_ins import StandIns, are_new
from glnem.posterior.samples import Samples


def predict_anew(
    samples: Samples,
    dyads: Iterable[tuple[Any, ...]] | None,
    data: Any,
    nodes: tuple[Any, Any],
    vouched: Vouched,
    level: float,
    seed: int,
) -> pd.DataFrame:
    """For the `dyads`, or else the rows of a table of pairs, or else every dyad."""
    fitted, tails = samples.given_network, interval_tails(level)
    new = NewData.read(Stored.of(fitted, vouched), data, nodes)
    labels, kind, draws = new.labels, new.labels.kind, samples.side_by_side()
    parts: Iterable[tuple[np.ndarray, Stored]]
    if dyads is None and new.pairs is not None:
        pairs, parts = new.pairs, new.by_row()
    else:
        check_dyad_count(kind.n_dyads * (dyads is None), fitted)
        pairs = kind.pairs() if dyads is None else labels.pairs_named(dyads)
        parts = [(np.arange(len(pairs[0])), new.stored())]
    is_new, columns = are_new(fitted.kind, pairs), prediction_columns(samples)
    stand_ins, rng = None, np.random.default_rng(seed)
    values, causes = np.full((len(is_new), len(columns)), np.nan), dict[str, None]()
    for rows, stored in parts:
        if kind != fitted.kind and stand_ins is None:
            added = kind.for_axes(lambda axis: np.arange(fitted.kind.shape[axis], kind.shape[axis]))
            stand_ins = StandIns.drawn(fitted.kind, added, stored.formula.attributes, draws, rng)
        network = stored.network()
        causes |= dict.fromkeys(_unknown(stored.formula, network, _some(pairs, rows)))
        if samples.family.is_reciprocal:
            network = _with_lasting_weights(network, fitted, _some(pairs, rows[~is_new[rows]]))
        # Apart, since those of new nodes take far longer.
        for part in filter(len, (rows[~is_new[rows]], rows[is_new[rows]])):
            asked = _some(pairs, part), tails, seed, stand_ins
            values[part] = predicted(samples, network, draws, *asked)
    observed = np.full(len(is_new), np.nan)
    observed[~is_new] = fitted.weight_values.at(_some(pairs, ~is_new))
    table = (
        labels.frame(pairs).assign(observed=observed).join(pd.DataFrame(values, columns=columns))
    )
    _report_gaps(table["mean"].isna().to_numpy(), is_new, [*causes])
    return table.assign(new_node=is_new) if kind != fitted.kind else table


def _some(pairs: Pairs, which: np.ndarray) -> Pairs:
    return tuple(nodes[which] for nodes in pairs)


def _with_lasting_weights(network: Network, fitted: Network, pairs: Pairs) -> Network:
    """An observed weight says something about its reverse only while the pair's terms stay."""
    kind = network.kind
    places = distinct(kind.place(*pairs), kind.place(*kind.reverse(pairs)))
    pairs, is_changed = kind.pairs(places), np.zeros(len(places), bool)
    for new, old in zip(network.given_values, fitted.given_values, strict=True):
        is_changed |= differ(new.at(pairs), old.at(pairs))
    is_changed |= is_changed[np.searchsorted(places, kind.reverse_places(places))]
    weights = np.where(is_changed, np.nan, fitted.weight_values.at(pairs))
    return network.with_weights(Listed(kind, places, weights))


def _unknown(formula: Formula, network: Network, pairs: Pairs) -> list[str]:
    """What the dyads without a prediction lack: variables, or else terms."""
    rows = Rows.of(network, Index.of(network.kind, pairs))
    index = (rows := rows[~rows.is_predictable]).index
    dyadic = {name: column.values for name, column in formula.columns.items()} | formula.matrices
    variables = [(name, dyadic[name].at(index.pairs)) for name in formula.dyadic]
    for end in (0, 1) * bool(formula.attributes):
        for name, attribute in formula.attributes[-end].items():
            values = np.broadcast_to(
                attribute.values, (network.kind.slices, network.kind.shape[end])
            )
            variables.append((name, values[index.slice, index.pairs[end]]))
    terms = [*zip(network.terms[1:], rows.design, strict=True)]
    # One term that is unknown makes all those that are stored with it unknown.
    recalled = [term for term in terms if any(f"{call}(" in term[0] for call in LOOKING_BACK)]
    for named in (variables, recalled, [*terms, ("offset", rows.offset), ("trials", rows.trials)]):
        if found := [k for k, x in named if x is not None and not np.isfinite(x).all()]:
            return found
    return []


def _report_gaps(is_empty: np.ndarray, is_new: np.ndarray, causes: list[str]) -> None:
    cause = f"{quoted(causes)} is unknown, or no finite number"
    mend = "Give a node's attributes with --nodes (nodes=), and a pair's with --data (data=)."
    if is_new.any() and is_empty[is_new].all():
        raise InputError(f"No dyad of a new node can be predicted, since {cause}. {mend}")
    if is_empty.any():
        note(f"{is_empty.sum():,} dyad(s) have no prediction, since {cause}. {mend}")
