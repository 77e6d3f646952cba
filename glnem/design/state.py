"""What a formula takes from the data, as plain JSON under the names that the user wrote."""

from typing import Any

import numpy as np

State = dict[str, Any]


def plain(value: Any) -> Any:
    match value:
        case dict():
            return {str(key): plain(item) for key, item in value.items()}
        case list() | tuple():
            return [*map(plain, value)]
        case np.ndarray():
            return {"array": value.tolist()}
        case np.generic():
            return plain(value.item())
    return value if isinstance(value, str | int | float | None) else str(value)


def revived(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if [*value] == ["array"]:
        return np.array(value["array"])
    return {int(key) if key.isdigit() else key: revived(item) for key, item in value.items()}
