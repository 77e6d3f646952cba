"""Run the Snakemake workflow that ships with the package."""

import os
import sys
from pathlib import Path

from typer import Context


def workflow_root() -> Path:
    package = Path(__file__).resolve().parent.parent
    packaged = package / "_workflow"
    return packaged if packaged.is_dir() else package.parent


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
        *map(located, arguments),
    ]


def run(context: Context) -> None:
    """Run the workflow in the current folder. Further arguments go to Snakemake.

    The presets are at hand as in a checkout: --configfile config/workstation.yaml.
    """
    command = [sys.executable, "-m", "snakemake", *snakemake_arguments(context.args)]
    # Or a file in the user's folder could stand in for a library, here and in a cluster's jobs.
    os.execve(sys.executable, command, os.environ | {"PYTHONSAFEPATH": "1"})
