"""What to do about each warning. The text is the manual's own page, which ships in the package."""

import re
from functools import cache
from pathlib import Path

from glnem.errors import EXPLAIN, InputError, quoted, topic_of

_PACKAGE = Path(__file__).resolve().parent.parent
_PLACES = _PACKAGE / "_docs" / "warnings.md", _PACKAGE.parent / "docs" / "how-to" / "warnings.md"


@cache
def entries() -> dict[str, list[str]]:
    """The paragraphs of each, without Markdown's links and the quoted words of the warning."""
    page = next(path for path in _PLACES if path.exists()).read_text(encoding="utf-8")
    sections = re.split(r"^## (.*)$", re.sub(r"\[(.*?)\]\(.*?\)", r"\1", page), flags=re.MULTILINE)
    return {
        name: [" ".join(paragraph.split()) for paragraph in text.strip().split("\n\n")[1:]]
        for name, text in zip(sections[1::2], sections[2::2], strict=True)
    }


def entry(name: str) -> list[str]:
    if name not in entries():
        raise InputError(f"There is no entry {name!r}. Choose among {quoted(entries(), 30)}.")
    return entries()[name]


def with_entry(warning: str) -> tuple[str, str, list[str]]:
    """The warning's name, its text without the pointer, and the entry that it points to."""
    return topic_of(warning), warning.rpartition(EXPLAIN)[0], entry(topic_of(warning))
