"""The encoding of a text file."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from glnem.errors import InputError
from glnem.network.readers.decisions import assumed
from glnem.network.readers.files import File
from glnem.network.readers.limits import MOST_CHARACTERS_A_LINE, past_line_limit

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def is_marked(file: File) -> bool:
    return any(file.head.startswith(mark) for mark, _ in _MARKS)


def first_text(file: File) -> str:
    """Enough to recognise a format by, whose own words are ASCII in any code page."""
    text = file.head.decode(_evident_encoding(file.head) or "latin-1", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip()


@contextmanager
def as_text(file: File, asked: str | None) -> Iterator[TextIO]:
    encoding = (not is_marked(file) and asked) or _evident_encoding(file.head) or _guessed(file)
    try:
        codecs.lookup(encoding)
        with file.path.open(encoding=encoding, newline=None) as stream:
            yield stream
    except (UnicodeError, LookupError) as error:
        if isinstance(error, KeyError | IndexError):
            raise
        raise InputError(
            f"{file.name} cannot be read as {encoding} text. Name its encoding with --encoding, "
            "or save it as UTF-8."
        ) from None


def whole_text(file: File, asked: str | None) -> str:
    with as_text(file, asked) as stream:
        return stream.read()


def lines_of(stream: TextIO, name: str) -> Iterator[str]:
    while line := stream.readline(MOST_CHARACTERS_A_LINE + 1):
        check_line(len(line), name)
        yield line


def check_line(characters: int, name: str) -> None:
    if characters > MOST_CHARACTERS_A_LINE:
        raise past_line_limit(name, MOST_CHARACTERS_A_LINE, "characters")


def text_lines(file: File, asked: str | None) -> list[str]:
    """For a format that has an entry a line."""
    with as_text(file, asked) as stream:
        return list(lines_of(stream, file.name))


def _evident_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) / 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _guessed(file: File) -> str:
    try:
        with file.path.open(encoding="utf-8") as stream:
            while stream.read(1 << 24):
                pass
    except UnicodeDecodeError as error:
        near = error.object[max(error.start - 12, 0) : error.end + 12].decode("cp1252", "replace")
        assumed(
            "Encoding",
            f"{file.name} is not UTF-8, so it was read as Western European (cp1252): {near!r}.",
            "If that looks wrong, name the code page with --encoding.",
        )
        return "cp1252"
    return "utf-8"
