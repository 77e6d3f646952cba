"""The groups of dyads that `by` names."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.io.names import find
from glnem.network.index import Index
from glnem.network.labels import NETWORK
from glnem.posterior.samples import Samples

LATENT = "group"
"""As a node attribute: the groups of `Fit.groups`, unless the data have one of that name."""
_MOST_GROUPS = 10_000
_MOST_FRACTIONS = 30
_OF_NODES = re.compile(r"(sender|receiver|same)\(\s*`?(.*?)`?\s*\)")


def dyad_groups(
    samples: Samples, by: Sequence[str], index: Index
) -> tuple[pd.DataFrame, np.ndarray]:
    """The labels of each group, and each dyad's number among those."""
    columns: dict[str, pd.Series] = {}
    for name in map(str, by):
        columns |= _columns(samples, name, index)
    if not columns:
        return pd.DataFrame(index=range(1)), np.zeros(len(index), int)
    for name, column in columns.items():
        if (
            column.dtype == float
            and column.nunique() > _MOST_FRACTIONS
            and (column.dropna() % 1).any()
        ):
            raise InputError(
                f"{name!r} has {column.nunique():,} different values, so it makes no groups. "
                "Choose a category, or list the dyads of each range in turn, with --dyads (dyads=)."
            )
    table = pd.DataFrame(columns)
    group = table.groupby([*columns], dropna=False).ngroup().to_numpy()
    if group.max() >= _MOST_GROUPS:
        raise InputError(
            f"{quoted(by)} makes {group.max() + 1:,} groups, past the limit of {_MOST_GROUPS:,}. "
            "Choose coarser ones, or fewer dyads with --dyads (dyads=)."
        )
    keys = table.iloc[np.unique(group, return_index=True)[1]]
    return keys.apply(_plain), group


def _plain(values: pd.Series) -> pd.Series:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return pd.Series([*values], values.index)
    is_whole = values.dtype == float and values.notna().all() and not (values % 1).any()
    return values.astype(int) if is_whole else values


def _in_order(labels: Sequence[object], codes: np.ndarray) -> pd.Series:
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(labels)))


def _columns(samples: Samples, name: str, index: Index) -> dict[str, pd.Series]:
    network = samples.given_network
    labels, formula = network.labels, network.annotations.formula
    slices, dyadic = labels.slices, {} if formula is None else formula.columns
    time, layer = np.divmod(index.slice, slices.shape[1])
    by_side: dict[str, tuple[Sequence[object], np.ndarray]]
    by_side = {"source": (labels.rows, index.row), "target": (labels.columns, index.column)}
    by_side |= {"time": (slices.times.labels, time), "layer": (slices.layers, layer)}
    aliases = {axis: axis for axis in slices.axes}
    aliases |= {header: k for k, header in zip(("time", "layer"), slices.headers, strict=True)}
    aliases = {alias: axis for alias, axis in aliases.items() if slices.has(axis)}
    if networks := labels.networks:
        by_side[NETWORK] = networks.names, np.array(networks.numbers)[index.row]
        aliases |= dict.fromkeys([networks.header, NETWORK], NETWORK)
    if not samples.kind.symmetric:
        ends = zip(formula.ends if formula else (), ("source", "target"), strict=False)
        aliases |= dict(ends) | {"source": "source", "target": "target"}
    values = network.covariate_values | ({} if formula is None else formula.matrices)
    attributes = _attribute_names(samples)
    choices = [*dict.fromkeys([*aliases, *dyadic, *attributes, *values])]
    wrapped = _OF_NODES.fullmatch(name) if name not in choices else None
    is_possible = wrapped and (wrapped[1] == "same" or not samples.kind.symmetric)
    if wrapped and is_possible and (attribute := find(wrapped[2], attributes)):
        first, second = _at_ends(samples, attribute, index)
        same = (first == second).astype(float).where(first.notna() & second.notna())
        return {name: {"sender": first, "receiver": second, "same": same}[wrapped[1]]}
    found = find(name, choices)
    if found is None and name == "slice" and slices.axes:
        return {axis: _in_order(*by_side[axis]) for axis in slices.axes}
    if found is None:
        raise InputError(
            f"Cannot group the dyads by {name!r}. Choose among {quoted(choices, 30)}, or write "
            + "sender(), receiver() or " * (not samples.kind.symmetric)
            + "same() around a node attribute."
        )
    if found in dyadic:
        return {found: pd.Series(dyadic[found].decoded(dyadic[found].values.at(index.pairs)))}
    if found in aliases:
        return {aliases[found]: _in_order(*by_side[aliases[found]])}
    if found in attributes:
        return _of_both_ends(samples, found, index)
    return {found: pd.Series(values[found].at(index.pairs))}


def _of_both_ends(samples: Samples, name: str, index: Index) -> dict[str, pd.Series]:
    first, second = _at_ends(samples, name, index)
    if samples.kind.networks and first.equals(second):
        return {name: first}
    if not samples.kind.symmetric:
        sides = {f"sender({name})": first, f"receiver({name})": second}
        return {title: side for title, side in sides.items() if side.notna().any()}
    codes = pd.factorize(pd.concat([first, second]), sort=True)[0].reshape(2, -1)
    is_turned = codes[0] > codes[1]
    return {f"{name}_1": first.mask(is_turned, second), f"{name}_2": second.mask(is_turned, first)}


def _attribute_names(samples: Samples) -> list[str]:
    table, formula = samples.given_network.annotations[1:3]
    names = [*(formula.nodal if formula else ()), *map(str, () if table is None else table)]
    return [*dict.fromkeys([*names, LATENT])]


def _at_ends(samples: Samples, name: str, index: Index) -> tuple[pd.Series, pd.Series]:
    (table, formula), kind = samples.given_network.annotations[1:3], samples.kind

    def at(end: int) -> pd.Series:
        nodes = index.pairs[end]
        if formula and name in formula.nodal:
            if (attribute := formula.attributes[-end].get(name)) is None:
                return pd.Series(np.full(len(nodes), np.nan))
            values = (
                attribute.values[index.slice, nodes]
                if attribute.values.ndim > 1
                else attribute.values[nodes]
            )
            return pd.Series(attribute.decoded(values)).astype(
                float if attribute.levels is None else object
            )
        nodes = index.ends[end] % kind.n_nodes
        if table is not None and name in table:
            return table[name].iloc[nodes].reset_index(drop=True)
        return pd.Series(samples.groups().group[nodes])

    return at(0), at(1)
