"""Measurements in processes of their own, one at a time."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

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


def geometric_mean(values: Any) -> float:
    return float(np.exp(np.mean(np.log(values))))
