"""What ships with the package: the Snakemake workflow, and the tutorials' files."""

import json
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

from typer import Context

from glnem.cli.console import tell
from glnem.errors import InputError
from glnem.files import atomic

_TARGETS = "If it is a target, name it first, or put -- before it."


def workflow_root() -> Path:
    package = Path(__file__).resolve().parent.parent
    packaged = package / "_workflow"
    return packaged if packaged.is_dir() else package.parent


def examples() -> None:
    """Copy the tutorials' files into ./examples. A file that is there already stays as it is."""
    for shipped in sorted((workflow_root() / "examples").glob("*.*")):
        copy = Path("examples", shipped.name)
        if os.path.lexists(copy):
            tell(f"Kept {copy}, which exists.")
            continue
        with atomic(copy) as partial:
            partial.write_bytes(shipped.read_bytes())
        tell(f"Wrote {copy}")


def snakemake_arguments(arguments: list[str]) -> list[str]:
    """Add the Snakefile and all cores, and find packaged presets and profiles by their paths."""
    root = workflow_root()

    def located(argument: str) -> str:
        flag, equals, path = argument.rpartition("=")
        shipped = path.startswith(("config/", "workflow/profiles/")) and (root / path).exists()
        return f"{flag}{equals}{root / path}" if shipped and not Path(path).exists() else argument

    sized = ("-c", "--cores", "-j", "--jobs", "--profile")
    cores = [] if any(argument.startswith(sized) for argument in arguments) else ["--cores", "all"]
    return [
        *cores,
        "--snakefile",
        str(root / "Snakefile"),
        "--rerun-incomplete",
        *_checked([*map(located, arguments)]),
    ]


def _checked(arguments: list[str]) -> Iterator[str]:
    """Snakemake answers a fault in these with a traceback."""
    option = ""
    for argument in arguments:
        is_value = option == "--" or not argument.startswith("-")
        if not is_value:
            option, equals, value = argument.partition("=")
            yield f"{option}={_value(option, value)}" if equals else argument
            option = "" if equals else option
        else:
            yield _value(option, argument)


def _value(option: str, text: str) -> str:
    if option in ("--configfile", "--configfiles") and not Path(text).is_file():
        raise InputError(f"There is no configuration file {text}. Check its name. {_TARGETS}")
    if option not in ("--config", "-C"):
        return text
    key, equals, value = text.partition("=")
    if not equals or not re.fullmatch(r"[A-Za-z_]\w+(\.\w+)*", key):
        raise InputError(
            f"--config takes the likes of seed=1 and example.draws=50, not {text!r}. {_TARGETS}"
        )
    top, *inner = key.split(".")
    if inner and not value.startswith(("[", "{")):
        value = json.dumps(value or "null", ensure_ascii=False)
    for name in reversed(inner):
        value = f"{{{name}: {value}}}"
    return f"{top}={value}"


def run(context: Context) -> None:
    """Run the workflow in the current folder. Further arguments go to Snakemake.

    The presets are at hand as in a checkout: --configfile config/workstation.yaml.
    """
    start(context.args)


def start(arguments: list[str]) -> NoReturn:
    command = [sys.executable, "-m", "snakemake", *snakemake_arguments(arguments)]
    # Or a file in the user's folder could stand in for a library, here and in a cluster's jobs.
    os.execve(sys.executable, command, os.environ | {"PYTHONSAFEPATH": "1"})
