"""Run one step, as the rules do: job.py LOG, with the job as JSON on standard input.

A rule's `script:` would tie its outputs to the script's date, which every installation renews.
"""

import json
import sys
import time
import traceback
import warnings
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_loader
from types import SimpleNamespace
from typing import Any, NamedTuple


class Paths(list[str]):
    """A rule's input or output, by position and by name."""

    def __init__(self, paths: list[str], named: dict[str, Any]) -> None:
        super().__init__(paths)
        self.named = named

    def __getattr__(self, name: str) -> Any:
        return self.named[name]


class Job(NamedTuple):
    input: Paths
    output: Paths
    params: Any
    wildcards: Any
    threads: int
    device: Any


class Scripts(NamedTuple):
    """Finds the other scripts, whose files Snakemake renames if it fetched them from a host."""

    paths: dict[str, str]

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        if name not in self.paths:
            return None
        return spec_from_loader(name, SourceFileLoader(name, self.paths[name]))


def main() -> None:
    given, placed = map(json.loads, sys.stdin)
    # As a last resort, for an environment that has the dependencies alone.
    sys.path.append(placed["library"])
    from glnem.errors import InputError

    paths = Paths(*placed["input"]), Paths(*placed["output"])
    wildcards = SimpleNamespace(**placed["wildcards"])
    job = Job(*paths, SimpleNamespace(**given), wildcards, placed["threads"], placed["device"])
    sys.meta_path.insert(0, Scripts(placed["scripts"]))
    module, function = given["step"].split(".")
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    with open(sys.argv[1], "w", encoding="utf-8", buffering=1) as log:
        try:
            with redirect_stdout(log), redirect_stderr(log):
                getattr(import_module(module), function)(job)
                print(f"This job took {time.process_time():.1f} CPU seconds.")
        except InputError as error:
            print(f"Error: {error}", file=log)
            sys.exit(f"Error: {error}")
        except Exception:
            traceback.print_exc(file=log)
            raise


if __name__ == "__main__":
    main()
