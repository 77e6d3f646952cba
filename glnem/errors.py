"""The error and the warning that are addressed to users."""

import re
import warnings
from collections.abc import Iterable
from typing import Any

EXPLAIN = " [More: glnem explain "
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    """Names from a file must not carry control codes to a terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text))


class InputError(ValueError):
    """Something the user can mend. The message names the cause and the mend."""

    def __str__(self) -> str:
        return printable(super().__str__())


class GlnemWarning(UserWarning):
    """A result exists, but there is a stated reason to doubt it."""

    def __str__(self) -> str:
        return printable(super().__str__())


class FitWarning(GlnemWarning):
    """One of the warnings that a fit's summary lists."""


class Note(GlnemWarning):
    """Something certain about the input that the user should know of."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during sampling. `fit` holds the draws so far."""

    def __init__(self, fit: Any) -> None:
        super().__init__("Sampling was interrupted. This exception's `fit` has the draws so far.")
        self.fit = fit


def note(message: str) -> None:
    warnings.warn(message, Note, stacklevel=2)


def explained(entry: str, *texts: str) -> list[str]:
    """These warnings, each with a pointer to its entry in docs/how-to/warnings.md."""
    return [f"{text}{EXPLAIN}{entry}]" for text in texts]


def topic_of(warning: str) -> str:
    return warning.rpartition(EXPLAIN)[2].rstrip("]")


def quoted(names: Iterable[object], most: int = 6) -> str:
    """Quote the first few names for a message."""
    texts = [repr(str(name)) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
