"""Atomic output: a reader sees the old file or the whole new one."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from glnem.errors import InputError

PathLike = str | os.PathLike[str]
MARK = "Made by glnem table."
"""By this a command knows a table that it may replace, from the user's own text."""


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def check_writable(path: PathLike) -> Path:
    """Create the folder of `path`, so that a bad path fails before any long work."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot create the folder {path.parent}: {error.strerror}. Choose another path."
        ) from None
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"The folder {path.parent} is read-only. Choose another path.")
    return path


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` if the block succeeds."""
    path = check_writable(path)
    partial = path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:12]}.part")
    try:
        yield partial
        with partial.open("r+b") as stream:
            os.fsync(stream.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def prove_writable(path: PathLike) -> Path:
    """By writing a file beside it, since permissions do not tell of quotas or of odd mounts."""
    path = check_writable(path)
    probe = path.with_name(f".{uuid.uuid4().hex[:12]}.part")
    try:
        write_text(probe, "\n" * 4096)
        probe.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None
    return path


def checkpoint_for(out: PathLike) -> Path:
    """Where a fit that is bound for `out` keeps its state."""
    out = Path(out)
    return out.with_name(f".{out.name[:200]}.checkpoint")


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def files_in(folder: PathLike) -> list[Path]:
    """Without the hidden ones, and those by which an open spreadsheet is locked."""
    paths = sorted(Path(folder).iterdir())
    return [path for path in paths if path.is_file() and not path.name.startswith((".", "~$"))]
