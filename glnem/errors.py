"""The error and the warning that are addressed to users."""

from collections.abc import Iterable


class InputError(ValueError):
    """Something the user can mend. The message names the cause and the mend."""


class GlnemWarning(UserWarning):
    """A result exists, but there is a stated reason to doubt it."""


def listing(names: Iterable[object], most: int = 6) -> str:
    """Quote the first few names for a message."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest
