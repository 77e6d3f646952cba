"""Measurements in processes of their own, one at a time."""

import hashlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
OUT = Path("results/benchmark")
DATA = OUT / "data"
SEEDS = (1, 2)


def timed(
    command: list[str], cache: str, one_core: bool = True, **variables: str
) -> tuple[str, dict[str, float]]:
    def pin() -> None:
        if one_core and hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

    began = time.perf_counter()
    environment = os.environ | {"GLNEM_CACHE": cache} | variables
    done = subprocess.run(
        command, env=environment, preexec_fn=pin, stdout=subprocess.PIPE, check=True
    )
    return done.stdout.decode(), {"process": time.perf_counter() - began}


def measure(kind: str, cache: str, one_core: bool = True, **arguments: Any) -> dict[str, Any]:
    script = str(Path(__file__).with_name("measure.py"))
    output, times = timed([sys.executable, script, kind, json.dumps(arguments)], cache, one_core)
    print(kind, arguments, output.strip(), flush=True)
    return json.loads(output) | times


def remembered(name: Path, code: Path, run: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """The result is kept for this version of the code, so that a stopped run goes on."""
    sources = (file.read_bytes() for file in sorted((code / "glnem").rglob("*.py")))
    record = Path(f"{name}.{hashlib.sha256(b''.join(sources)).hexdigest()[:16]}.json")
    if not record.exists():
        record.parent.mkdir(parents=True, exist_ok=True)
        record.write_text(json.dumps(run()))
    print(name.name, record.read_text()[-200:], flush=True)
    return json.loads(record.read_text())


@contextmanager
def baseline() -> Iterator[tuple[str, Path]]:
    """The commit that the variable GLNEM_BASELINE names, and a folder with its code."""
    commit = os.environ.get("GLNEM_BASELINE", "HEAD")
    archive = subprocess.run(["git", "archive", commit, "glnem"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"Error: this needs a git clone that has the commit {commit}.")
    with (
        tempfile.TemporaryDirectory() as old,
        tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar,
    ):
        tar.extractall(old, filter="data")
        yield commit, Path(old)


def geometric_mean(values: Any) -> float:
    return float(np.exp(np.mean(np.log(values))))
