"""One file a format. Each gives a `Sheet`, a `Table` or a `Listing`, or `Parts` of those."""

from collections.abc import Callable
from typing import Any

from glnem.errors import InputError

Parts = dict[str, Callable[[], Any]]
"""By name, what reads each of the networks or tables in a file."""


def invalid(name: str, form: str, cause: str) -> InputError:
    return InputError(f"{name} is not valid {form} ({cause}). Correct it, or export it again.")
