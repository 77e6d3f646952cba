"""What to do about each warning. The text is the manual's own page, which ships in the package."""

import re
from functools import cache
from pathlib import Path

from glnem.errors import EXPLAIN, InputError, quoted

_PACKAGE = Path(__file__).resolve().parent.parent
_PLACES = _PACKAGE / "_docs" / "warnings.md", _PACKAGE.parent / "docs" / "how-to" / "warnings.md"


@cache
def entries() -> dict[str, list[str]]:
    """The paragraphs of each, without Markdown's links."""
    page = next(path for path in _PLACES if path.exists()).read_text(encoding="utf-8")
    sections = re.split(r"^## (.*)$", re.sub(r"\[(.*?)\]\(.*?\)", r"\1", page), flags=re.MULTILINE)
    return {
        name: [" ".join(paragraph.split()) for paragraph in text.strip().split("\n\n")]
        for name, text in zip(sections[1::2], sections[2::2], strict=True)
    }


def entry(name: str) -> list[str]:
    if name not in entries():
        raise InputError(f"There is no entry {name!r}. Choose among {quoted(entries(), 30)}.")
    return entries()[name]


def with_entry(warning: str) -> tuple[str, list[str]]:
    """The warning without its pointer, and the entry that it points to."""
    text, _, name = warning.rpartition(EXPLAIN)
    return text, entry(name.rstrip("]"))
