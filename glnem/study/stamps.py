"""Files whose names say what a result is made from, so that no date has to."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from glnem.errors import InputError
from glnem.files import write_text

_LARGE_BYTES = 50_000_000


def stamp(stem: Path, recipe: str, is_writer: bool) -> str:
    """The path of this recipe's stamp, which is made the newest of the stem's stamps.

    A result is then older than its stamp, or has never had it as an input, unless it was made
    from this very recipe.
    """
    path = stem.with_name(f"{stem.name}.{hashlib.sha256(recipe.encode()).hexdigest()[:16]}")
    if is_writer:
        others = [other for other in stem.parent.glob(f"{stem.name}.*") if other != path]
        newest = max((other.stat().st_mtime_ns for other in others), default=0)
        if not path.exists() or path.stat().st_mtime_ns <= newest:
            write_text(path, recipe)
    return str(path)


def digests(paths: Iterable[str], folder: Path | None = None) -> dict[str, str]:
    """By path. Those of large files are remembered in `folder`."""
    return {path: _digest(path, folder) for path in paths}


def require_unchanged(expected: Mapping[str, str]) -> None:
    """After reading, since the result would otherwise pass for that of the earlier content."""
    for path, digest in expected.items():
        if _hashed(path) != digest:
            raise InputError(f"{path} has changed since this run began. Run again.")


def _hashed(path: str) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@cache
def _digest(path: str, folder: Path | None) -> str:
    status = os.stat(path)
    if folder is None or status.st_size < _LARGE_BYTES:
        return _hashed(path)
    # No copy can set the time at which a file last changed, as it can set its date.
    state = [status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns]
    memo = folder / hashlib.sha256(os.fsencode(os.path.abspath(path))).hexdigest()[:16]
    with suppress(OSError, ValueError):
        known, digest = json.loads(memo.read_text())
        if known == state:
            return digest
    write_text(memo, json.dumps([state, digest := _hashed(path)]))
    return digest
