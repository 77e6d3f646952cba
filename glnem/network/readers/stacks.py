"""Several networks as the slices of one: a list, a dictionary, an array, or the parts of a file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError
from glnem.network.readers.cells.sources import categories
from glnem.network.readers.cells.tables import Table
from glnem.network.readers.decisions import assumed
from glnem.network.readers.listing import KEYS, Listing
from glnem.network.readers.names import natural
from glnem.network.readers.slicing import by_node_and_slice
from glnem.network.times import Times
from glnem.settings import Reading


@dataclass
class Stack:
    labels: list[tuple[Any, ...]]
    """Of each part: its time, its layer, or both."""
    parts: list[Any]
    several: InputError | None = None
    """For the parts of a file, the error if they are no slices after all."""


def is_stack(data: Any) -> bool:
    """A list of lists of numbers is a matrix."""
    if isinstance(data, list | tuple):
        first = data[0] if data else 0
        is_row = isinstance(first, list | tuple | np.ndarray) and not _holds_matrices(first)
        return not (is_row or np.isscalar(first))
    return isinstance(data, Mapping | Stack) or (isinstance(data, np.ndarray) and data.ndim > 2)


def _holds_matrices(values: Any) -> bool:
    return len(values) > 0 and not (np.isscalar(values[0]) or values[0] is None)


def stack_of(data: Any, is_square: bool, labels: Sequence[Iterable[Any]] = ()) -> Stack:
    """`labels` are for its outer axes, which otherwise count from 1."""
    if isinstance(data, Stack):
        return data
    if isinstance(data, Mapping):
        if labels:
            raise InputError("A dictionary's keys are its labels. Give time= or layer= a name.")
        keys = [own if isinstance(own, tuple) else (own,) for own in data]
        found = Stack(keys, [*data.values()])
    else:
        given = [[*own] for own in labels]
        if isinstance(data, np.ndarray):
            data = _slices_first(data, is_square, tuple(map(len, given)))
        own = given[0] if given else range(1, len(data) + 1)
        if len(own) != len(data):
            raise InputError(
                f"There are {len(data)} networks and {len(own)} labels. Give one each."
            )
        found, labels = Stack([(label,) for label in own], [*data]), given[1:]
    if not found.parts:
        raise InputError("The stack holds no network. Give one for each time or layer.")
    if not all(map(is_stack, found.parts)):
        return found
    inner = [stack_of(part, is_square, labels) for part in found.parts]
    keys = [key + more for key, own in zip(found.labels, inner, strict=True) for more in own.labels]
    return Stack(keys, [part for own in inner for part in own.parts])


def _slices_first(array: np.ndarray, is_square: bool, counts: tuple[int, ...]) -> np.ndarray:
    """NumPy has the slices first, and R last."""
    shape = array.shape
    suits_first, suits_last = (
        outer[: len(counts)] == counts and (matrix[0] == matrix[1] or not is_square)
        for outer, matrix in ((shape[:-2], shape[-2:]), (shape[2:], shape[:2]))
    )
    if suits_last and not suits_first:
        return np.moveaxis(array, (0, 1), (-2, -1))
    if suits_last and suits_first and (is_square or array.ndim == 3):
        text = f"In the array of shape {shape}, the last two axes were read as the nodes."
        assumed("Layout", text, "To be sure, give a list of its matrices.")
    return array


def joined(stack: Stack, read: Callable[[Any], Listing], options: Reading) -> Listing:
    """The stack's labels supply the axes that its parts have no column for."""
    parts = []
    for label, part in zip(stack.labels, stack.parts, strict=True):
        try:
            parts.append(read(part))
        except InputError as error:
            error.args = (f"In the network {', '.join(map(str, label))}: {error}",)
            raise
        axes = [axis for axis in options.axes if axis not in parts[0].key_headers]
        if len(label) != len(axes) or parts[-1].key_headers.keys() != parts[0].key_headers.keys():
            raise stack.several or InputError(
                "Give time= or layer= for each level of the stack: one for a list, and both for a "
                "list of lists or for keys such as (2006, 'aid')."
            )
    first, keys = parts[0], _keys(stack, axes, parts[0].name)
    if (
        len(
            {
                (own.kind, own.by_position and (*map(len, own.sides),))
                for own in parts
                if _is_counted(own)
            }
        )
        > 1
        or len({own.kind for own in parts}) > 1
    ):
        raise InputError(
            f"The networks in {first.name if stack.several else 'the stack'} differ in their kind "
            "or size. Name their nodes, or give all the same nodes, with NaN for an absent one."
        )
    sides = [_union([own.sides[side] for own in parts]) for side in (0, 1)]
    ends = [
        np.concatenate(
            [pd.Index(nodes, object).get_indexer(own.sides[s])[own.pairs[s]] for own in parts]
        )
        for s, nodes in enumerate(sides)
    ]
    columns = [
        own.columns or Table(own.name, pd.DataFrame(index=range(len(own.first)))) for own in parts
    ]
    tables = [_attributes([own.attributes[side] for own in parts], keys) for side in (0, 1)]
    has_lines = all(own.lines is not None for own in parts)
    return replace(
        first,
        name=first.name if stack.several else "The stack",
        sides=(sides[0], sides[0] if first.kind.shares_nodes else sides[1]),
        first=ends[0],
        second=ends[1],
        weight=np.concatenate([own.weight for own in parts]),
        lines=np.concatenate([np.asarray(own.lines) for own in parts]) if has_lines else None,
        columns=_table(columns, keys),
        attributes=(tables[0], tables[0] if first.kind.shares_nodes else tables[1]),
        by_position=all(own.by_position and own.sides == first.sides for own in parts),
        is_matrix=all(own.is_matrix for own in parts),
        says_directed=any(own.says_directed for own in parts),
        lists_directions=any(own.lists_directions for own in parts),
        key_headers={axis: options.axes[axis] for axis in axes} | first.key_headers,
        members=_table([Table("", _members(own)) for own in parts], keys).frame,
        part_keys=keys,
    )


def _is_counted(part: Listing) -> bool:
    """Whether its nodes have only the numbers of their rows."""
    start = int(part.sides[0][:1] == ["1"])
    return part.by_position and part.sides[0] == [str(i + start) for i in range(len(part.sides[0]))]


def _keys(stack: Stack, axes: list[str], name: str) -> pd.DataFrame:
    """A row a part."""
    keys = {}
    for axis, labels in zip(axes, zip(*stack.labels, strict=True), strict=True):
        texts = categories([*labels]).astype(object)
        if pd.isna(texts).any():
            raise InputError(f"A network of the stack has an empty {axis}. Give it a label.")
        if axis == "time" and stack.several and not Times.are_readable(texts):
            text = f"The networks of {name} are not called by times, so they count as 1, 2, 3, …."
            assumed("Slices", text, "If they have no order, give --layer in place of --time.")
            texts = (pd.factorize(texts)[0] + 1).astype(str).astype(object)
        keys[KEYS[axis]] = pd.Categorical(texts, pd.unique(texts))
    if (frame := pd.DataFrame(keys)).duplicated().any():
        again = ", ".join(frame[frame.duplicated()].iloc[0])
        raise InputError(f"Two networks have the label {again!r}. Give each one of its own.")
    return frame


def _union(sides: list[list[str]]) -> list[str]:
    names = {name for own in sides for name in own}
    return [*sides[0]] if len(names) == len(sides[0]) else sorted(names, key=natural)


def _members(part: Listing) -> pd.DataFrame:
    if part.is_open and part.members is not None and part.key_headers:
        return part.members
    sides = (
        pd.DataFrame({"side": side}, pd.Index(own, object)) for side, own in enumerate(part.sides)
    )
    return pd.concat(sides)


def _table(tables: list[Table], keys: pd.DataFrame) -> Table:
    """One below the other, with the keys of their parts."""
    frame = pd.concat([own.frame for own in tables if len(own.frame)] or [tables[0].frame])
    for name in frame.select_dtypes(exclude=["number", "category"]):
        frame[name] = categories(frame[name])
    of_rows = keys.iloc[np.arange(len(tables)).repeat([len(own.frame) for own in tables])]
    on_use: dict[str, Any] = {}
    for name, remarks in (item for own in tables for item in own.on_use.items()):
        on_use[name] = on_use.get(name, []) + remarks
    headers = [*dict.fromkeys(header for own in tables for header in own.headers)]
    frame = frame.assign(**{key: own.array for key, own in of_rows.items()})
    return Table(tables[0].name, frame, on_use, headers)


def _attributes(tables: list[Table | None], keys: pd.DataFrame) -> Table | None:
    if not (given := [own for own in tables if own is not None]):
        return None
    return by_node_and_slice(_table(given, keys[[own is not None for own in tables]]))
