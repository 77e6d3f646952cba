"""What formulaic takes from the data, as plain JSON under the names that the user wrote."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np
from formulaic import ModelSpec
from formulaic.parser.types import Factor

State = dict[str, Any]


def restore(spec: ModelSpec, state: State, names: Mapping[str, str]) -> None:
    """`names` has the user's spelling of each factor and of each call in one."""
    for code, name in names.items():
        if "categories" in state.get(name, ()):
            spec.encoder_state[code] = Factor.Kind.CATEGORICAL, dict(state[name])
        elif name in state:
            spec.transform_state[code] = _revived(state[name])


def taken(spec: ModelSpec, names: Mapping[str, str]) -> State:
    found = {code: own for code, own in spec.transform_state.items() if own}
    for code, (_, own) in spec.encoder_state.items():
        found |= {code: {"categories": own["categories"]}} if "categories" in own else {}
    return {names.get(code, code): _plain(own) for code, own in found.items()}


def calls(code: str, hidden: str) -> list[str]:
    """From left to right, without those of the `hidden` function."""
    found = (
        node
        for node in ast.walk(ast.parse(code))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") != hidden
    )
    return [*map(ast.unparse, sorted(found, key=lambda node: node.col_offset))]


def _plain(value: Any) -> Any:
    match value:
        case dict():
            return {str(key): _plain(own) for key, own in value.items()}
        case list() | tuple():
            return [*map(_plain, value)]
        case np.ndarray():
            return {"array": value.tolist()}
        case np.generic():
            return _plain(value.item())
    return value if isinstance(value, str | int | float | None) else str(value)


def _revived(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if [*value] == ["array"]:
        return np.array(value["array"])
    return {int(key) if key.isdigit() else key: _revived(own) for key, own in value.items()}
