"""Every guess about a file ends in one of three ways.

The data or an option settle it (`proved`), it is taken with a note (`assumed`), or it is refused
with the flag that settles it (`NeedsOption`). `glnem inspect` lists the first two.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple

from glnem.errors import InputError, note

Subject = Literal[
    "Format",
    "Encoding",
    "Separator",
    "Header",
    "Skipped rows",
    "Layout",
    "Node names",
    "Nodes",
    "Weights",
    "Decimal mark",
    "Missing values",
    "Totals",
    "Direction",
    "Repeats",
    "Slices",
    "Self-loops",
    "Variables",
]


class Decision(NamedTuple):
    subject: Subject
    text: str
    mend: str | None = None
    """What to do if it is wrong. None if it is proved."""

    def take(self) -> None:
        taken, is_aloud = _RECORD.get() or ([], True)
        if self not in taken:
            taken.append(self)
            if is_aloud and self.mend is not None:
                note(f"{self.text} {self.mend}".strip())


_RECORD: ContextVar[tuple[list[Decision], bool] | None] = ContextVar("record", default=None)


def take_all(remarks: Iterable[Decision | InputError]) -> None:
    for remark in remarks:
        if isinstance(remark, InputError):
            raise remark
        remark.take()


def proved(subject: Subject, text: str) -> None:
    Decision(subject, text).take()


def assumed(subject: Subject, text: str, mend: str = "") -> None:
    Decision(subject, text, mend).take()


@contextmanager
def recording(is_aloud: bool = True) -> Iterator[list[Decision]]:
    """Collects this thread's decisions. A trial reading is not aloud, and so gives no notes."""
    taken: list[Decision] = []
    token = _RECORD.set((taken, is_aloud))
    try:
        yield taken
    finally:
        _RECORD.reset(token)
