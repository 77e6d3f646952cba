"""A file from which a killed fit goes on: NumPy's arrays and JSON, with nothing pickled."""

import hashlib
import json
import time
import zipfile
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from glnem.errors import InputError, note
from glnem.files import atomic
from glnem.network.network import Network
from glnem.settings import Settings

SECONDS_BETWEEN = 30.0
_SHARE_OF_TIME = 0.03


@cache
def _code_digest() -> bytes:
    """Another version of the sampler would take the saved state for something else."""
    package = Path(__file__).parents[2]
    sources = sorted(
        path for layer in ("model", "inference") for path in (package / layer).rglob("*.py")
    )
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()


def identity(network: Network, settings: Settings) -> str:
    digest = hashlib.sha256(_code_digest() + settings.model_dump_json().encode())
    digest.update(repr((len(network.terms), network.offset_values is None)).encode())
    digest.update(repr(network.labels.slices).encode())
    arrays: dict[str, Any] = {}
    index = _encode([network.weight_values, *network.given_values], arrays)
    digest.update(json.dumps(index).encode())
    for array in arrays.values():
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


class Checkpoint:
    """`classes` are the named tuples and dataclasses that the content may hold."""

    def __init__(self, path: Path, identity: str, classes: Iterable[type]) -> None:
        self.path, self.identity = path, identity
        self._classes = {saved.__name__: saved for saved in classes}
        self._next = time.monotonic() + SECONDS_BETWEEN

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._next

    def save(self, content: Any) -> None:
        began, arrays = time.monotonic(), dict[str, Any]()
        index = json.dumps({"identity": self.identity, "content": _encode(content, arrays)})
        try:
            with atomic(self.path) as partial, partial.open("wb") as stream:
                np.savez(stream, glnem_checkpoint=np.frombuffer(index.encode(), np.uint8), **arrays)
        except OSError as error:
            note(f"Could not write the checkpoint {self.path}: {error.strerror}. Sampling goes on.")
        now = time.monotonic()
        self._next = now + max(
            SECONDS_BETWEEN, (now - began) / _SHARE_OF_TIME * bool(SECONDS_BETWEEN)
        )

    def load(self) -> Any:
        """None if there is nothing to go on from."""
        if not self.path.exists():
            return None
        try:
            with self.path.open("rb") as stream, np.lib.npyio.NpzFile(stream) as arrays:
                index = json.loads(arrays["glnem_checkpoint"].tobytes())
                if index["identity"] == self.identity:
                    content = self._decode(index["content"], arrays)
                    note(f"Going on from the checkpoint {self.path}.")
                    return content
        except (zipfile.BadZipFile, KeyError, ValueError, TypeError, EOFError):
            raise InputError(
                f"{self.path} is damaged, or is not a checkpoint. Move or delete it to start anew."
            ) from None
        note(f"{self.path} is of other data, other settings or another version. Starting anew.")
        return None

    def _decode(self, value: Any, arrays: Any) -> Any:
        match value:
            case ["array", name]:
                return arrays[name][()]
            case ["list", items]:
                return [self._decode(item, arrays) for item in items]
            case ["dict", items]:
                return dict(self._decode(item, arrays) for item in items)
            case ["tuple", items]:
                return tuple(self._decode(item, arrays) for item in items)
            case ["plain", plain]:
                return plain
        name, items = value
        return self._classes[name](*(self._decode(item, arrays) for item in items))


def _encode(value: Any, arrays: dict[str, Any]) -> list[Any]:
    if hasattr(value, "__array__"):
        arrays[name := f"a{len(arrays)}"] = np.asarray(value)
        return ["array", name]
    if is_dataclass(value):
        items = [getattr(value, field.name) for field in fields(value)]
    elif isinstance(value, list | tuple):
        items = list(value)
    elif isinstance(value, dict):
        items = list(value.items())
    else:
        return ["plain", value]
    return [type(value).__name__, [_encode(item, arrays) for item in items]]
