"""What commands print and write."""

import csv
import mmap
import sys
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Literal

from glnem.errors import InputError, printable
from glnem.files import MARK, atomic, prove_writable

FileKind = Literal["fit", "web page", "CSV table", "table of models", "figure"]
_HEAD_BYTES = 1 << 16


def show(text: object) -> None:
    print(printable(text))


def tell(text: object) -> None:
    print(printable(text), file=sys.stderr)


def check_output(
    out: Path | None, kind: FileKind, *inputs: Path | None, flag: str = "--out"
) -> None:
    """Fail before the work, not after it."""
    if out is None:
        return
    if out.exists() and any(path and path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"{flag} {out} is also an input. Choose another name.")
    if out.is_file() and out.stat().st_size and kind_of(out) != kind:
        raise InputError(
            f"{flag} {out} exists and is no {kind}, so it is not replaced. Choose another name, or "
            "delete that file."
        )
    prove_writable(out)


def kind_of(path: Path) -> FileKind | None:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        head = content[:_HEAD_BYTES]
        if head.startswith(b"\x89HDF"):
            return "fit" if content.find(b"glnem_format_version") >= 0 else None
        if head.startswith((b"\x89PNG", b"%PDF", b"<?xml")):
            return "figure" if content.find(b"Matplotlib") >= 0 else None
        if (mark := MARK.encode()) in head[: 2 * len(MARK)] or content[-len(MARK) - 1 : -1] == mark:
            return "table of models"
    if head.startswith(b"PK"):
        # Word puts the name of whoever edits it in the mark's place.
        with suppress(KeyError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            return "table of models" if mark in archive.read("docProps/core.xml") else None
    if head.lstrip().lower().startswith((b"<!doctype html", b"<html")):
        return "web page"
    widths = [*map(len, csv.reader(head.decode(errors="replace").splitlines()[:2]))]
    is_table = path.suffix.lower() == ".csv" or (len(widths) == 2 and widths[0] == widths[1] > 1)
    return "CSV table" if is_table and b"\0" not in head else None


def emit(parts: Iterable[str], out: Path | None) -> None:
    if out is None:
        sys.stdout.writelines(map(printable, parts))
        return
    with atomic(out) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
        stream.writelines(parts)
    tell(f"Wrote {out}")
