# The validated configuration, and the functions that the rules share.

import sys
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path

from glnem.errors import InputError
from glnem.seeds import derive_seed
from glnem.settings import DEFAULT_MAX_DIM
from glnem.study.data import applications as paper
from glnem.study.simulations.designs import CANONICAL, DESIGNS
from glnem.study.data.retrieval import FILES, SOURCES


def beside_the_snakefile(name):
    """A Python module, also when the workflow is itself a module from another folder or host."""
    loader = SourceFileLoader(f"glnem_workflow_{name}", str(workflow.source_path(f"../{name}.py")))
    spec = spec_from_loader(loader.name, loader)
    sys.modules[spec.name] = module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


BUDGETS = beside_the_snakefile("budget")
Budget, InTurn = BUDGETS.Budget, BUDGETS.InTurn

try:
    CONFIG = beside_the_snakefile("schema").configuration(config)
except InputError as error:
    sys.exit(f"Error: {error}")

RESULTS = CONFIG.results
ENVIRONMENT = "../../environment.yml"
SIMULATIONS = CONFIG.simulations
APPLICATIONS = CONFIG.applications
GPUS = int(CONFIG.device == "gpu")
"""For the rules that fit. A job uses a GPU if it has that resource, which a profile can set too."""
STYLE = CONFIG.figures.model_dump()


wildcard_constraints:
    design=r"[a-z]+",
    family=r"[a-z]+",
    n=r"\d+",
    first=r"\d+",
    last=r"\d+",
    replicate=r"[1-9]\d*",
    dimension=r"\d+",
    network=r"\w+",
    model=r"\w+",
    question=r"\w+",
    fit="|".join(paper.APPLICATIONS),


def doubled(amount, attempt, ceiling):
    """A resource doubles on each retry, up to its ceiling."""
    return min(amount * 2 ** (attempt - 1), ceiling or float("inf"))


def memory(need):
    """From megabytes, or from a function that gives a job's budget.

    It doubles only twice. A long fit may be retried many times for lack of time alone.
    """
    return lambda wildcards, attempt: doubled(
        need(wildcards).memory_mb() if callable(need) else need,
        min(attempt, 3),
        CONFIG.cluster.max_memory_mb,
    )


def minutes(need):
    return lambda wildcards, attempt, threads: doubled(
        need(wildcards).minutes(threads) if callable(need) else need,
        attempt,
        CONFIG.cluster.max_minutes,
    )


def table_paths(*stems):
    return [
        f"{RESULTS}/tables/{stem}.{kind}" for stem in stems for kind in ("csv", "md", "tex", "html")
    ]


def figure_paths(*stems):
    return [f"{RESULTS}/figures/{stem}.{kind}" for stem in stems for kind in ("png", "pdf")]


def table(stem, category):
    first, *others = table_paths(stem)
    return [report(first, category=category), *others]


def figure(stem, category):
    first, *others = figure_paths(stem)
    return [report(first, category=category), *others]


def everything(wildcards):
    paths = [f"{RESULTS}/report.html"] * bool(study_outputs()) + own_outputs()
    if not paths:
        raise SystemExit(
            "Error: The configuration asks for nothing. Add `networks`, `trade`, `example` or a "
            "study under `simulations`, or name a target such as `applications`."
        )
    return paths
