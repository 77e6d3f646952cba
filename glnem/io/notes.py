"""What the readers found out. `glnem inspect` lists it all, and a fit keeps the notes."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from glnem.errors import note


class Finding(NamedTuple):
    subject: str
    text: str
    is_note: bool


_RECORD: ContextVar[tuple[list[Finding], bool] | None] = ContextVar("record", default=None)


def found_out(subject: str, text: str, is_note: bool = False) -> None:
    findings, is_aloud = _RECORD.get() or ([], True)
    if (finding := Finding(subject, text, is_note)) not in findings:
        findings.append(finding)
        if is_aloud and is_note:
            note(text)


def noted(subject: str, text: str) -> None:
    """For what the user should hear of without asking."""
    found_out(subject, text, is_note=True)


@contextmanager
def recording(is_aloud: bool = True) -> Iterator[list[Finding]]:
    """Collects this thread's findings."""
    findings: list[Finding] = []
    token = _RECORD.set((findings, is_aloud))
    try:
        yield findings
    finally:
        _RECORD.reset(token)
