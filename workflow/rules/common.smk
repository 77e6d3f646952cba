# The validated configuration, and the functions that the rules share.

import sys
from pathlib import Path

sys.path.insert(0, str(Path(workflow.basedir, "workflow")))

from budget import Budget
from schema import Config

from glnem.errors import InputError
from glnem.seeds import derive_seed
from glnem.settings import DEFAULT_MAX_DIM, validated
from glnem.study.data import applications as paper
from glnem.study.simulations.designs import CANONICAL
from glnem.study.data.retrieval import FILES, SOURCES

try:
    CONFIG = validated(Config, config, "configuration")
except InputError as error:
    sys.exit(f"Error: {error}")

RESULTS = CONFIG.results
ENVIRONMENT = str(Path(workflow.basedir, "environment.yml"))
SIMULATIONS = CONFIG.simulations
APPLICATIONS = CONFIG.applications
STYLE = CONFIG.figures.model_dump()


wildcard_constraints:
    design=r"[a-z]+",
    family=r"[a-z]+",
    n=r"\d+",
    first=r"\d+",
    last=r"\d+",
    dimension=r"\d+",
    network=r"\w+",
    model=r"\w+",
    fit="|".join(paper.APPLICATIONS),


def dumped(settings):
    return settings.model_dump(exclude_defaults=True)


def scaled(base):
    """A resource that doubles on each retry."""
    return lambda wildcards, attempt: base * 2 ** (attempt - 1)


def memory(budget):
    return lambda wildcards, attempt: budget(wildcards).memory_mb(attempt)


def minutes(budget):
    return lambda wildcards, attempt: budget(wildcards).minutes(attempt)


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
