# Inputs, settings and outputs of the paper's studies, from the configuration.

from functools import cache
from types import SimpleNamespace

from glnem.study.data.retrieval import can_retrieve

SEEDS = [f"seed{repeat + 1}" for repeat in range(APPLICATIONS.seeds)]
SPREAD = SIMULATIONS.criteria.spread if SIMULATIONS.criteria else "sd"
REPLICATES = f"{RESULTS}/simulations/replicates"
PROTEIN_SCORES = [f"{RESULTS}/applications/protein_cv/d{d}.csv" for d in paper.PROTEIN_DIMENSIONS]
PROTEIN_CV_FITS = paper.PROTEIN_FOLDS * APPLICATIONS.protein_splits + 1
APPLICATION_FIGURES = (3, 4, 5, 6, 7, 9)
FURTHER = {name: getattr(SIMULATIONS, name) for name in ("heavy_tails", "geometry", "cap")}


def batches(prefix, grid, stage="simulations"):
    return [
        f"{RESULTS}/{stage}/batches/{prefix}/{first}-{min(first + grid.batch - 1, grid.replicates)}.csv"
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
    if grid.by_replicate:
        return [f"{REPLICATES}/{number + 1}/scores.csv" for number in range(grid.replicates)]
    return [path for d, n in cells(grid) for path in batches(f"criteria/{d}-n{n}", grid)]


def zero_inflation_batches(wildcards):
    grid = SIMULATIONS.zero_inflation
    prefixes = expand("ssibp/zip-{f}-n{n}", f=["poisson", "negbinom"], n=sorted(set(grid.sizes)))
    return [path for prefix in prefixes for path in batches(prefix, grid)]


def strong_signal_batches(wildcards):
    grid = SIMULATIONS.zero_inflation
    prefixes = expand("ssibp/strongzip-negbinom-n{n}", n=sorted(set(grid.sizes)))
    return [path for prefix in prefixes for path in batches(prefix, grid)]


def inflated_model_batches(wildcards):
    grid = SIMULATIONS.zero_inflation
    return [path for n in sorted(set(grid.sizes)) for path in batches(f"ssibp/zip-zip-n{n}", grid)]


def batch_size(wildcards):
    return int(wildcards.last) - int(wildcards.first) + 1


def ssibp_settings(wildcards):
    is_inflated = DESIGNS[wildcards.design].zero_inflation
    grid = SIMULATIONS.zero_inflation if is_inflated else SIMULATIONS.recovery
    return CONFIG.settings(wildcards.family, grid.sampling, max_dim=SIMULATIONS.max_dim)


def ssibp_signal(wildcards):
    return SIMULATIONS.zero_inflation.signal if wildcards.design == "zip" else None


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
    settings, ladders = criteria_settings(wildcards), SIMULATIONS.criteria.ladders
    if ladders:
        settings = settings.model_copy(update=ladders.whole.model_dump(exclude={"most_draws"}))
    return Budget(int(wildcards.n), settings, fits)


def criteria_ladders(wildcards):
    ladders = SIMULATIONS.criteria.ladders
    return ladders and ladders.model_dump()


def as_batches(wildcards):
    """A replicate, as the wildcards of a batch for each of its cells."""
    own = {"first": wildcards.replicate, "last": wildcards.replicate}
    return [SimpleNamespace(design=d, family=d, n=n, **own) for d, n in cells(SIMULATIONS.criteria)]


def replicate_cells(wildcards):
    return [
        {"design": cell.design, "n": cell.n, "folds": criteria_folds(cell)}
        | {"ssibp": ssibp_settings(cell), "settings": criteria_settings(cell)}
        for cell in as_batches(wildcards)
    ]


def replicate_budget(wildcards):
    parts = ssibp_budget, criteria_budget
    return InTurn([budget(cell) for cell in as_batches(wildcards) for budget in parts])


def two_sided_batches(wildcards):
    grid = SIMULATIONS.two_sided
    prefixes = [
        f"{kind}/{design}-n{n}-d{dimension}"
        for kind in ("directed", "bipartite")
        for design, n in cells(grid)
        for dimension in sorted(set(grid.dimensions))
    ]
    return [path for prefix in prefixes for path in batches(prefix, grid)]


def two_sided_settings(wildcards):
    sampling = SIMULATIONS.two_sided.sampling
    return CONFIG.general_settings(wildcards.design, sampling, max_dim=SIMULATIONS.max_dim)


def two_sided_budget(wildcards):
    return Budget(int(wildcards.n), two_sided_settings(wildcards), batch_size(wildcards))


def placebo_batches(wildcards):
    grid = CONFIG.placebos
    return [
        path for name in dict.fromkeys(grid.networks) for path in batches(name, grid, "placebos")
    ]


def placebo_settings(wildcards):
    family = paper.PLACEBO_HOSTS[wildcards.network].family
    return CONFIG.general_settings(family, CONFIG.placebos.sampling, max_dim=DEFAULT_MAX_DIM)


def placebo_budget(wildcards):
    nodes = paper.PLACEBO_HOSTS[wildcards.network].nodes
    return Budget(nodes, placebo_settings(wildcards), 2 * batch_size(wildcards))


def dyadic_placebo_batches(wildcards):
    grid = CONFIG.dyadic_placebos
    hosts = dict.fromkeys(grid.networks)
    return [path for name in hosts for path in batches(name, grid, "dyadic_placebos")]


def host_network(wildcards):
    return f"{RESULTS}/applications/networks/{paper.DYADIC_HOSTS[wildcards.host].network}.nc"


def dyadic_placebo_settings(wildcards):
    host, sampling = paper.DYADIC_HOSTS[wildcards.host], CONFIG.dyadic_placebos.sampling
    more = {"ppml": host.ppml, "max_dim": paper.DYADIC_MAX_DIM}
    return CONFIG.general_settings(host.family, sampling, **more)


def dyadic_placebo_budget(wildcards):
    nodes = paper.DYADIC_HOSTS[wildcards.host].nodes
    # Two sides, 35 more terms and a high dimension make a fit dearer than its size suggests.
    return Budget(nodes, dyadic_placebo_settings(wildcards), 10 * batch_size(wildcards))


def further_batches(wildcards):
    grid = FURTHER[wildcards.study]
    prefixes = dict.fromkeys("{}/{}-{}-n{}".format(wildcards.study, *cell) for cell in grid.cells)
    return [path for prefix in prefixes for path in batches(prefix, grid)]


def further_settings(wildcards):
    cap = int(wildcards.variant) if wildcards.study == "cap" else SIMULATIONS.max_dim
    return CONFIG.settings(wildcards.family, FURTHER[wildcards.study].sampling, max_dim=cap)


def further_budget(wildcards):
    return Budget(int(wildcards.n), further_settings(wildcards), batch_size(wildcards))


def example_settings(wildcards):
    seed = derive_seed(CONFIG.seed, "example")
    more = {"max_dim": DEFAULT_MAX_DIM, "seed": seed}
    return CONFIG.settings("negbinom", CONFIG.example, **more)


def application_network(wildcards):
    return f"{RESULTS}/applications/networks/{paper.APPLICATIONS[wildcards.fit].network}.nc"


def application_settings(wildcards):
    """`variant` is seed1, seed2, ...; Algorithm 1 as `published` or with `swaps`; or the pair
    `plain` and `nodes`, without node effects and with them."""
    more = {
        "max_dim": paper.MAX_DIM,
        "seed": derive_seed(CONFIG.seed, wildcards.fit, wildcards.variant),
    }
    family, sampling = paper.APPLICATIONS[wildcards.fit].family, APPLICATIONS.sampling
    if wildcards.variant in ("plain", "nodes"):
        more |= {"node_effects": wildcards.variant == "nodes", "as_published": True}
        return CONFIG.general_settings(family, APPLICATIONS.node_effects, **more)
    if not wildcards.variant.startswith("seed"):
        sampling = APPLICATIONS.algorithm_1
        more |= {"sampler": "paper", "swap_slots": wildcards.variant == "swaps"}
    return CONFIG.settings(family, sampling, **more)


def application_budget(wildcards):
    return Budget(paper.APPLICATIONS[wildcards.fit].nodes, application_settings(wildcards))


def application_fits(fits, variants):
    return [
        f"{RESULTS}/applications/fits/{fit}.{variant}.nc" for fit in fits for variant in variants
    ]


def protein_settings(sampling):
    return CONFIG.settings("bernoulli", sampling, True, seed=derive_seed(CONFIG.seed, "protein"))


def protein_budget(sampling, fits=1):
    nodes = paper.APPLICATIONS["protein"].nodes
    return lambda wildcards: Budget(nodes, protein_settings(sampling), fits)


def diagnosed_fit(wildcards):
    if wildcards.name == "example":
        return f"{RESULTS}/example/les_miserables.nc"
    return application_fits([wildcards.name], ["seed1"])


def application_outputs():
    paths = [f"{RESULTS}/numbers/applications.csv", *table_paths("applications", "mixing")]
    paths += figure_paths(*(f"figure{number}" for number in APPLICATION_FIGURES))
    paths += figure_paths(*(f"diagnostics_{fit}" for fit in paper.APPLICATIONS))
    if APPLICATIONS.protein_splits > 1:
        paths += table_paths("protein_splits")
    if APPLICATIONS.algorithm_1:
        paths += table_paths("samplers") + figure_paths("dimension_by_sampler")
    if APPLICATIONS.node_effects:
        paths += table_paths("node_effects")
    return paths


@cache
def has_applications():
    """Asked only for the default target, since it may need the internet."""
    if APPLICATIONS.by_default != "if available":
        return APPLICATIONS.by_default
    sources = {x for fit in paper.APPLICATIONS.values() for x in SOURCES[fit.network]}
    lacking = [x for x in sources if not Path(RESULTS, "applications/raw", x.name).exists()]
    if not (is_available := can_retrieve(lacking, APPLICATIONS.url)):
        logger.warning(
            "The paper's applications are left out, since their data cannot be had. Go online, or "
            "put the files in a folder and name it in GLNEM_DATA. The target `applications` lists them."
        )
    return is_available


def study_outputs(wildcards=None):
    paths = application_outputs() if has_applications() else []
    if CONFIG.example:
        paths += table_paths("example") + figure_paths("diagnostics_example")
    if SIMULATIONS.recovery:
        paths += [f"{RESULTS}/numbers/recovery.csv"]
        paths += table_paths("table1", "coverage", "ssibp_selection", "methods")
        figures = {"figure1" if d in CANONICAL else "figure2" for d in SIMULATIONS.recovery.sizes}
        paths += figure_paths(*sorted(figures))
    if SIMULATIONS.zero_inflation:
        paths += [f"{RESULTS}/numbers/zero_inflation.csv"]
        paths += table_paths("table2", "table3", "inflated_model") + figure_paths("figure8")
        paths += table_paths("signals") * SIMULATIONS.zero_inflation.both_signals
    if SIMULATIONS.criteria or SIMULATIONS.zero_inflation:
        paths += table_paths("verdicts")
    if SIMULATIONS.two_sided:
        paths += table_paths("two_sided")
    if CONFIG.placebos.by_default:
        paths += table_paths("placebos")
    if CONFIG.dyadic_placebos.by_default:
        paths += table_paths("dyadic_placebos")
    paths += table_paths(*(name for name, grid in FURTHER.items() if grid))
    return paths
