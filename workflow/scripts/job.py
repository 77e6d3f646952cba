"""What every script shares: its log, and plain messages for errors that the user can mend."""

import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from typing import Any, TypeAlias

from glnem.errors import InputError

Job: TypeAlias = Any
"""Snakemake's object with the rule's input, output, params, wildcards and threads."""


def run(main: Callable[[Job], None], script_globals: dict[str, Any]) -> None:
    job = script_globals["snakemake"]
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    with open(job.log[0], "w", encoding="utf-8", buffering=1) as log:
        try:
            with redirect_stdout(log), redirect_stderr(log):
                main(job)
        except InputError as error:
            print(f"Error: {error}", file=log)
            sys.exit(f"Error: {error}")
        except Exception:
            traceback.print_exc(file=log)
            raise
