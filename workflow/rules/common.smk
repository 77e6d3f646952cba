"""The validated configuration, and the functions that the rules share."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(workflow.basedir, "workflow")))

from budget import Budget
from schema import Config

from glnem.errors import InputError
from glnem.seeds import derive_seed
from glnem.settings import validated
from glnem.study import applications as paper
from glnem.study.retrieval import FILES, SOURCES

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
    repeat=r"\d+",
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


def batches(prefix, grid):
    return [
        f"{RESULTS}/simulations/batches/{prefix}/{first}-{min(first + grid.batch - 1, grid.replicates)}.csv"
        for first in range(1, grid.replicates + 1, grid.batch)
    ]


def cells(grid):
    return [(design, n) for design, sizes in grid.sizes.items() for n in sorted(set(sizes))]


def recovery_batches(wildcards):
    grid = SIMULATIONS.recovery
    return [path for d, n in cells(grid) for path in batches(f"ssibp/{d}-{d}-n{n}", grid)]


def criteria_batches(wildcards):
    grid = SIMULATIONS.criteria
    if grid is None:
        return []
    return [path for d, n in cells(grid) for path in batches(f"criteria/{d}-n{n}", grid)]


def zero_inflation_batches(wildcards):
    grid = SIMULATIONS.zero_inflation
    prefixes = expand("ssibp/zip-{f}-n{n}", f=["poisson", "negbinom"], n=sorted(set(grid.sizes)))
    return [path for prefix in prefixes for path in batches(prefix, grid)]


def batch_size(wildcards):
    return int(wildcards.last) - int(wildcards.first) + 1


def ssibp_settings(wildcards):
    grid = SIMULATIONS.zero_inflation if wildcards.design == "zip" else SIMULATIONS.recovery
    return CONFIG.settings(wildcards.family, grid.sampling, max_dim=SIMULATIONS.max_dim)


def ssibp_budget(wildcards):
    return Budget(int(wildcards.n), ssibp_settings(wildcards), batch_size(wildcards))


def criteria_settings(wildcards):
    sampling = SIMULATIONS.criteria.sampling
    return CONFIG.settings(wildcards.design, sampling, fixed=True, max_dim=SIMULATIONS.max_dim)


def criteria_folds(wildcards):
    grid = SIMULATIONS.criteria
    return 0 if int(wildcards.n) in grid.without_cv.get(wildcards.design, []) else grid.folds


def criteria_budget(wildcards):
    fits = batch_size(wildcards) * SIMULATIONS.max_dim * (criteria_folds(wildcards) + 1)
    return Budget(int(wildcards.n), criteria_settings(wildcards), fits)


def example_settings(wildcards):
    return CONFIG.settings("negbinom", CONFIG.example, seed=derive_seed(CONFIG.seed, "example"))


def application_network(wildcards):
    return f"{RESULTS}/applications/networks/{paper.APPLICATIONS[wildcards.fit].network}.nc"


def application_settings(wildcards):
    """`variant` is seed1, seed2, ..., or Algorithm 1 as `published` or with `swaps`."""
    more = {"max_dim": paper.MAX_DIM, "seed": derive_seed(CONFIG.seed, wildcards.fit, wildcards.variant)}
    sampling = APPLICATIONS.sampling
    if not wildcards.variant.startswith("seed"):
        sampling = APPLICATIONS.algorithm_1
        more |= {"sampler": "paper", "swap_slots": wildcards.variant == "swaps"}
    return CONFIG.settings(paper.APPLICATIONS[wildcards.fit].family, sampling, **more)


def application_budget(wildcards):
    return Budget(paper.APPLICATIONS[wildcards.fit].nodes, application_settings(wildcards))


def application_fits():
    seeds = [f"seed{repeat + 1}" for repeat in range(APPLICATIONS.seeds)]
    pattern = f"{RESULTS}/applications/fits/{{fit}}.{{variant}}.nc"
    paths = expand(pattern, fit=paper.APPLICATIONS, variant=seeds)
    if APPLICATIONS.algorithm_1:
        paths += expand(pattern, fit=paper.TREE_FITS, variant=["published", "swaps"])
    return paths


def protein_settings(sampling):
    return CONFIG.settings("bernoulli", sampling, True, seed=derive_seed(CONFIG.seed, "protein"))


def protein_budget(sampling, fits=1):
    nodes = paper.APPLICATIONS["protein"].nodes
    return lambda wildcards: Budget(nodes, protein_settings(sampling), fits)


def default_outputs():
    return application_fits() + recovery_batches(0) + criteria_batches(0) + zero_inflation_batches(0) + [f"{RESULTS}/applications/fits/protein.fixed.nc"]
