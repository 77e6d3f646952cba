# How a rule calls a function of `scripts/`, and what makes it run again.

import hashlib
import json
import sys
from pathlib import Path

from snakemake.settings.types import DeploymentMethod

import glnem
from glnem.settings import RESULTS_VERSION, Settings

LIBRARY = Path(glnem.__file__).parent
STAGES = "data", "fits", "batches", "simulations", "applications", "general", "reports"
STAGES += ("answers",)
SCRIPTS = {n: Path(workflow.source_path(f"../scripts/{n}.py")) for n in ("job", "outputs", *STAGES)}
USES_CONDA = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
JOB = "printf '%s\\n' {params.given:q} {params.placed:q} | {params.program:q} {log:q}"


def digest(parts):
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


SOURCES_OF_CODE = sorted(
    path
    for path in LIBRARY.rglob("*.*")
    if path.is_file() and not {"__pycache__", "_workflow"} & {*path.relative_to(LIBRARY).parts}
)
CODE = digest(path.read_bytes() for path in (*SOURCES_OF_CODE, *SCRIPTS.values()))
STUDY = CONFIG.model_dump_json(
    exclude={"results", "figures", "cluster", "device", "networks", "trade", "cepii"}
)


def as_json(values):
    def plain(value):
        if isinstance(value, Settings):
            return {"given": value.given, "identity": value.identity}
        return str(value)

    return json.dumps(values, default=plain)


def step(name, **params):
    """The params of `JOB`. Snakemake runs a rule again if `given` changes; it ignores the other
    two, as it does any function of the input."""

    def given(wildcards):
        values = {key: own(wildcards) if callable(own) else own for key, own in params.items()}
        return as_json({"step": name} | values)

    def placed(wildcards, input, output, threads, resources):
        return as_json(
            {
                "input": [list(input), dict(input.items())],
                "output": [list(output), dict(output.items())],
                "wildcards": dict(wildcards.items()),
                "threads": threads,
                "device": "gpu" if resources.get("gpu") else "cpu",
                "library": LIBRARY.parent,
                "scripts": SCRIPTS,
            }
        )

    def program(wildcards, input):
        return ["python" if USES_CONDA else sys.executable, "-P", str(SCRIPTS["job"])]

    return {"given": given, "placed": placed, "program": program}


def fitting(name, **params):
    """A step that is costly, or that a costly one follows."""
    return step(name, results=RESULTS_VERSION, **params)


def exhibit(name, **params):
    """A cheap step. It follows any change of the code or of the study, and so asks again for a fit
    that has failed since, which Snakemake would not miss."""
    return step(name, code=CODE, study=digest([STUDY.encode(), b"%d" % RESULTS_VERSION]), **params)
