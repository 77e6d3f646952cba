"""The level that each dyad has in the group of a group-level term."""

from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from glnem.design.bars import Bar, Factor
from glnem.design.evaluation import in_order
from glnem.design.node_terms import END_FUNCTIONS
from glnem.design.variables import Variables
from glnem.errors import InputError
from glnem.io.listing import KEYS
from glnem.io.names import find, key
from glnem.network.groups import Codes, Group
from glnem.network.values import AtEnd, Listed

MOST_TERMS = 20
MOST_VALUES = 250_000
"""Levels times terms."""


class _Levels(NamedTuple):
    names: list[str]
    codes: list[Codes]


def variable_of(factor: Factor, variables: Variables) -> str | None:
    """None for a word that stands for the nodes, the pairs or the slices."""
    name = None if _axis(factor, variables) else variables.resolve(factor.name)
    if name is None and not (_axis(factor, variables) or _role(factor, variables)):
        if key(factor.name) in KEYS:
            raise InputError(f"The formula groups by {factor}. Give --{key(factor.name)} too.")
        raise variables.unknown(factor.name)
    if factor.function and name not in variables.nodal:
        raise InputError(f"{factor.function}() takes a node attribute. Write | {factor.name}.")
    return name


def _axis(factor: Factor, variables: Variables) -> str | None:
    slices = variables.slices
    each = zip(KEYS, slices.headers, strict=True)
    return next((x for x, header in each if slices.has(x) and find(factor.name, {x, header})), None)


def _role(factor: Factor, variables: Variables) -> str | None:
    roles = {role: role for role in ("source", "target", "node", "pair")}
    roles |= {"sender": "source", "receiver": "target", "row": "source", "column": "target"}
    for names in (variables.merger.listing.ends or (), variables.side_names):
        roles |= zip(names, ("source", "target"), strict=False)
    return roles.get(find(factor.name, roles) or "")


def group_of(bar: Bar, terms: tuple[str, ...], variables: Variables, weights: Listed) -> Group:
    parts = [_levels(factor, variables, weights) for factor in bar.factors]
    names, codes = reduce(lambda a, b: _crossed(a, b, variables), parts)
    first, *others = bar.factors
    is_of_pairs = (
        not (others or variable_of(first, variables)) and _role(first, variables) == "pair"
    )
    name = ":".join(map(str, bar.factors))
    return Group(name, tuple(names), tuple(codes), terms, bar.is_correlated, is_of_pairs)


def check_groups(groups: tuple[Group, ...]) -> None:
    for number, group in enumerate(groups):
        if len(group.levels) < 2:
            raise InputError(f"The group {group.name} has under two levels. Drop its term.")
        if len(group.terms) > MOST_TERMS:
            raise InputError(
                f"{len(group.terms):,} terms vary by {group.name}, past the limit of {MOST_TERMS}. "
                "Drop some, or join levels of their categories."
            )
        _check_size(group.name, len(group.levels) * len(group.terms))
        earlier = (
            x.terms for x in groups[:number] if x.levels == group.levels and x.name == group.name
        )
        if twice := [term for terms in earlier for term in terms if term in group.terms]:
            raise InputError(
                f"{twice[0]} varies by {group.name} in two terms. Keep it in one. A term without "
                f"the intercept is written as (0 + x | {group.name})."
            )


def _check_size(name: str, values: int) -> None:
    if values > MOST_VALUES:
        raise InputError(
            f"The terms by {name} have {values:,} values or more, past the limit of "
            f"{MOST_VALUES:,}. Group by something coarser."
        )


def _levels(factor: Factor, variables: Variables, weights: Listed) -> _Levels:
    kind, name = weights.kind, variable_of(factor, variables)
    if name is None and (axis := _axis(factor, variables)):
        codes, names = pd.factorize(variables.slices.frame()[axis])
        return _Levels(
            [*map(str, names)], [Listed(kind, None, 1.0 * codes.repeat(kind.dyads_a_slice))]
        )
    if name is None:
        return _of_role(factor, variables)
    if name not in variables.nodal:
        places = variables.domain([name])
        labels, (values,) = _coded([variables.by_dyad(name, places, weights)])
        return _Levels(labels, [Listed(kind, places, values)])
    if factor.function and kind.symmetric:
        raise InputError(f"An undirected tie has no {factor.function}. Write | {factor.name}.")
    ends = [end for end in (0, 1) if variables.has_attribute(name, end)]
    ends = [END_FUNCTIONS[factor.function]] if factor.function else ends
    ends = [0] if variables.is_of_networks(name) else ends
    labels, sides = _coded([variables.by_node(name, end, weights) for end in ends])
    shape = (kind.slices,) * (kind.slices > 1) + (-1,)
    return _Levels(labels, [AtEnd(e, x.reshape(shape)) for e, x in zip(ends, sides, strict=True)])


def _of_role(factor: Factor, variables: Variables) -> _Levels:
    labels, role = variables.merger.labels, _role(factor, variables)
    kind = labels.kind
    if role == "pair":
        # New nodes may add to those of a fit, so only what is far too large is refused here.
        _check_size("pair", kind.dyads_a_slice // 10)
        places, codes = np.unique(kind.first_of_pair(np.arange(kind.n_dyads)), return_inverse=True)
        each = zip(*kind.snapshot.pairs(places), strict=True)
        return _Levels([labels.pair(*pair) for pair in each], [Listed(kind, None, 1.0 * codes)])
    if kind.symmetric if role != "node" else not kind.shares_nodes:
        mend = "| node" if kind.symmetric else "| source for the rows, or | target for the columns"
        raise InputError(f"This {kind.name} network cannot be grouped by {factor}. Write {mend}.")
    ends = {"source": [0], "target": [1]}.get(role or "", [0, 1])
    names = (labels.rows, labels.columns)[ends[0]]
    codes = np.tile(np.arange(float(len(names))), (kind.slices,) * (kind.slices > 1) + (1,))
    return _Levels([*names], [AtEnd(end, codes) for end in ends])


def _coded(parts: list[pd.Series]) -> tuple[list[str], list[np.ndarray]]:
    """The values that occur in any of them, as text, and each one's numbers among those."""

    def text(value: object) -> str:
        return f"{value:.15g}" if isinstance(value, float) else str(value)

    each = [in_order(part.astype("category").cat.remove_unused_categories()).cat for part in parts]
    names = [*dict.fromkeys(text(value) for part in each for value in part.categories)]
    known = pd.Index(names, object)
    numbers = (np.append(known.get_indexer([*map(text, x.categories)]), np.nan) for x in each)
    return names, [found[part.codes] for found, part in zip(numbers, each, strict=True)]


def _crossed(first: _Levels, second: _Levels, variables: Variables) -> _Levels:
    kind, count, codes = variables.merger.kind, len(second.names), list[Codes]()
    for k in range(max(len(first.codes), len(second.codes))):
        a, b = first.codes[-k], second.codes[-k]
        if isinstance(a, AtEnd) and isinstance(b, AtEnd) and a.end == b.end:
            codes.append(AtEnd(a.end, a.values * count + b.values))
        else:
            pairs = kind.pairs(places := variables.domain([]))
            codes.append(Listed(kind, places, a.at(pairs) * count + b.at(pairs)))
    labels, numbers = _coded([pd.Series(x.values.ravel()) for x in codes])
    both = (divmod(int(label), count) for label in labels)
    each = zip(codes, numbers, strict=True)
    return _Levels(
        [f"{first.names[i]}:{second.names[j]}" for i, j in both],
        [replace(old, values=new.reshape(old.values.shape)) for old, new in each],
    )
