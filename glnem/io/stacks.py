"""Several networks as one: a list, a dictionary, an array, a folder, or the parts of a file."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError
from glnem.files import files_in, is_path
from glnem.io.listing import ALL_KEYS, Listing
from glnem.io.names import natural, tidy
from glnem.io.tables import Table
from glnem.network.network import FEWEST_NODES
from glnem.settings import Reading


@dataclass
class Stack:
    labels: list[tuple[Any, ...]]
    """Of each part: its network, its time and its layer, as far as it has those."""
    parts: list[Any]
    name: str = "The stack"
    several: InputError | None = None
    """For the parts of a file, the error if they are no slices after all."""


def is_stack(data: Any) -> bool:
    """A list of lists of numbers is a matrix."""
    if isinstance(data, list | tuple) and data:
        first = data[0]
        is_list = isinstance(first, list | tuple | np.ndarray) and len(first) > 0
        return is_path(first) or not (np.isscalar(x := first[0] if is_list else first) or x is None)
    return isinstance(data, Mapping | Stack) or (isinstance(data, np.ndarray) and data.ndim > 2)


def stack_of(data: Any, is_square: bool, labels: Sequence[Iterable[Any]] = ()) -> Stack:
    """`labels` are for its outer axes, which otherwise count from 1."""
    if isinstance(data, Stack):
        return data
    given = [[*axis] for axis in labels]
    if isinstance(data, np.ndarray):
        data = _slices_first(data, is_square, tuple(map(len, given)))
    names = data if isinstance(data, Mapping) else given[0] if given else range(1, len(data) + 1)
    parts = [*data.values()] if isinstance(data, Mapping) else [*data]
    if given and isinstance(data, Mapping):
        raise InputError(
            "A dictionary's keys are its labels. Give within=, time= or layer= a name."
        )
    if len(names) != len(parts) or not parts:
        raise InputError(f"There are {len(parts)} networks and {len(names)} labels. Give one each.")
    keys = [name if isinstance(name, tuple) else (name,) for name in names]
    if not all(map(is_stack, parts)):
        return Stack(keys, parts)
    inner = [stack_of(part, is_square, given[1:]) for part in parts]
    keys = [key + more for key, stack in zip(keys, inner, strict=True) for more in stack.labels]
    return Stack(keys, [part for stack in inner for part in stack.parts])


def stack_in(folder: Path) -> Stack:
    """Its files, labelled by their names."""
    if not (paths := files_in(folder)):
        raise InputError(f"The folder {folder} has no file. Give it one for each network.")
    paths.sort(key=lambda path: natural(path.name))
    labels = [(Path(re.sub(r"(?i)\.(gz|bz2|xz|zip)$", "", path.name)).stem,) for path in paths]
    return Stack([*labels], paths, f"The folder {folder.resolve().name}")


def _slices_first(array: np.ndarray, is_square: bool, counts: tuple[int, ...]) -> np.ndarray:
    """NumPy has the slices first, and R last."""
    shape = array.shape
    suits_first, suits_last = (
        outer[: len(counts)] == counts
        and (matrix[0] == matrix[1] or not is_square)
        and min(matrix) >= FEWEST_NODES
        for outer, matrix in ((shape[:-2], shape[-2:]), (shape[2:], shape[:2]))
    )
    if suits_last and suits_first and (is_square or array.ndim == 3):
        raise InputError(
            f"In an array of shape {shape}, the nodes could be the first two axes or the last two. "
            "Give a list of its matrices."
        )
    return np.moveaxis(array, (0, 1), (-2, -1)) if suits_last and not suits_first else array


def joined(stack: Stack, read: Callable[[Any], Listing], options: Reading) -> Listing:
    """The stack's labels supply the axes that its parts have no column for."""
    parts = []
    for label, part in zip(stack.labels, stack.parts, strict=True):
        try:
            parts.append(read(part))
        except InputError as error:
            raise InputError(f"In the network {', '.join(map(str, label))}: {error}") from None
        axes = [axis for axis in options.key_headers if axis not in parts[0].key_headers]
        if len(label) != len(axes) or parts[-1].key_headers.keys() != parts[0].key_headers.keys():
            raise stack.several or InputError(
                "Give within=, time= or layer= for each level of the stack: one for a list, and "
                "two for a list of lists or for keys such as (2006, 'aid')."
            )
    first, keys = parts[0], _keys(stack, axes)
    sizes = {(*map(len, part.sides),) for part in parts if part.positions and part.is_unnamed(0)}
    if (len(sizes) > 1 and not options.within) or len({part.kind for part in parts}) > 1:
        raise InputError(
            f"{stack.name} has networks that differ in their kind or size. Name their nodes, or "
            "give all the same nodes, with NaN for an absent one."
        )
    rows, columns = (_union([part.sides[side] for part in parts]) for side in (0, 1))
    sides = rows, rows if first.kind.shares_nodes else columns
    ends = np.hstack([part.ends_among(sides) for part in parts])
    blank = [Table(x.name, pd.DataFrame(index=range(len(x.first))), options) for x in parts]
    attributes = list[Table](), list[Table]()
    for side in (side for side in (0, 1) if all(part.attributes[side] for part in parts)):
        attributes[side].append(_table([part.attributes[side][0] for part in parts], keys))
    has_lines = all(part.lines is not None for part in parts)
    return replace(
        first,
        name=stack.name,
        sides=sides,
        first=ends[0],
        second=ends[1],
        weight=np.concatenate([part.weight for part in parts]),
        lines=np.concatenate([np.asarray(part.lines) for part in parts]) if has_lines else None,
        columns=_table([x.columns or y for x, y in zip(parts, blank, strict=True)], keys),
        attributes=attributes,
        positions=sides if all(part.positions == sides for part in parts) else None,
        is_matrix=all(part.is_matrix for part in parts),
        is_directed=any(part.is_directed for part in parts) or first.is_directed,
        lists_directions=any(part.lists_directions for part in parts),
        key_headers={axis: options.key_headers[axis] for axis in axes} | first.key_headers,
        members=_table([blank[0].of(_members(part)) for part in parts], keys).frame,
        part_keys=keys,
    )


def _keys(stack: Stack, axes: list[str]) -> pd.DataFrame:
    """A row a part."""
    frame = pd.DataFrame(
        [[*map(tidy, label)] for label in stack.labels], columns=map(ALL_KEYS.get, axes)
    )
    if (is_faulty := frame.duplicated() | (frame == "").any(axis=1)).any():
        label = ", ".join(frame[is_faulty].iloc[0])
        raise InputError(
            f"The label {label!r} is empty, or stands twice. Give each network its own."
        )
    return frame.apply(lambda labels: labels.astype(pd.CategoricalDtype(labels.unique(), True)))


def _union(sides: list[list[str]]) -> list[str]:
    names = {name for side in sides for name in side}
    return [*sides[0]] if len(names) == len(sides[0]) else sorted(names, key=natural)


def _members(part: Listing) -> pd.DataFrame:
    if part.is_open and part.members is not None and part.key_headers:
        return part.members
    return pd.concat(pd.DataFrame({"side": s}, pd.Index(part.sides[s], object)) for s in (0, 1))


def _table(tables: list[Table], keys: pd.DataFrame) -> Table:
    """One below the other, with the keys of their parts."""
    frame = pd.concat([table.frame for table in tables if len(table.frame)] or [tables[0].frame])
    of_rows = keys.iloc[np.arange(len(tables)).repeat([len(table.frame) for table in tables])]
    return tables[0].of(frame.assign(**{key: labels.array for key, labels in of_rows.items()}))
