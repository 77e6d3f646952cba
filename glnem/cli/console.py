"""What commands print and write."""

import sys
from collections.abc import Iterable
from pathlib import Path

from glnem.errors import InputError
from glnem.files import atomic, prove_writable


def printable(text: object) -> str:
    """Names from a file must not carry control codes to the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))


def show(text: object) -> None:
    print(printable(text))


def tell(text: object) -> None:
    print(printable(text), file=sys.stderr)


def check_output(out: Path | None, *inputs: Path | None) -> None:
    """Fail before the work, not after it."""
    if out is None:
        return
    if out.exists() and any(path and path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"--out {out} is also an input. Choose another name.")
    prove_writable(out)


def emit(parts: Iterable[str], out: Path | None) -> None:
    if out is None:
        sys.stdout.writelines(parts)
        return
    with atomic(out) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
        stream.writelines(parts)
    tell(f"Wrote {out}")
