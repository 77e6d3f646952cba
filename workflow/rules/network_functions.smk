# Inputs, settings and outputs of users' own networks, from the configuration.

from glnem.files import files_in
from glnem.samplers import SAMPLERS
from glnem.settings import RESULTS_VERSION, Reading
from glnem.study import stamps
from glnem.study.data.cepii import BACI_URL, GRAVITY_URL, files_for

OWN = CONFIG.networks | CONFIG.trade
BACI = f"BACI_{CONFIG.cepii.nomenclature}_V{CONFIG.cepii.baci.release}"
GRAVITY = f"Gravity_csv_V{CONFIG.cepii.gravity.release}"
ARCHIVES = {BACI: CONFIG.cepii.baci, GRAVITY: CONFIG.cepii.gravity}
# Until a network has been read, its size is a guess. Resources are computed again at submission.
GUESSED_NODES = 300


def archive_path(name):
    return ARCHIVES[name].path or f"{RESULTS}/cepii/{name}.zip"


def archive_url(name):
    return ARCHIVES[name].url or (BACI_URL if name == BACI else GRAVITY_URL)


def own_model(wildcards):
    return OWN[wildcards.network].models[wildcards.model]


def own_network(wildcards):
    name = "trade" if wildcards.network in CONFIG.trade else f"network.{wildcards.model}"
    return f"{RESULTS}/networks/{wildcards.network}/{name}.nc"


def network_files(wildcards):
    """As `read_network` and `build_network` take them."""
    if wildcards.network in CONFIG.trade:
        return {"baci": archive_path(BACI), "gravity": archive_path(GRAVITY)}
    network = CONFIG.networks[wildcards.network]
    return {"data": str(network.file)} | network.model_dump(
        mode="json", include={"nodes", "column_nodes", "covariates"}
    )


def own_files(wildcards):
    """The digests of those that are the user's, and not downloads."""
    if wildcards.network in CONFIG.trade:
        year, given = OWN[wildcards.network].year, [own.path for own in ARCHIVES.values()]
        paths = [path for archive in filter(None, given) for path in files_for(archive, year)]
    else:
        files = network_files(wildcards)
        paths = filter(None, [*files.pop("covariates").values(), *files.values()])
        paths = [
            str(x) for path in paths for x in (files_in(path) if Path(path).is_dir() else [path])
        ]
    return stamps.digests(paths, Path(RESULTS, "networks", ".digests"))


def network_recipe(wildcards):
    if wildcards.network in CONFIG.trade:
        options = trade_options(wildcards) | CONFIG.cepii.model_dump()
    else:
        options = reading_options(wildcards) | network_files(wildcards)
    return options | {"digests": own_files(wildcards), "results": RESULTS_VERSION}


def made_from(wildcards, name, recipe):
    stem = Path(RESULTS, "networks", wildcards.network, ".made_from", name)
    return stamps.stamp(stem, as_json(recipe), workflow.is_main_process)


def network_inputs(wildcards):
    """The stamp alone decides what is due. Snakemake would take braces for wildcards."""
    if wildcards.network in CONFIG.trade:
        name, paths = "trade", [own.path or archive_path(n) for n, own in ARCHIVES.items()]
    else:
        name, paths = f"network-{wildcards.model}", own_files(wildcards)
    listed = [ancient(path) for path in paths if not {"{", "}"} & {*path}]
    return [made_from(wildcards, name, network_recipe(wildcards)), *listed]


def result_inputs(wildcards, file):
    """The published file has the stamp too, since a rule that fails forgets what it had."""
    is_selection = file == "selection.csv"
    recipe = network_recipe(wildcards) | {"settings": own_settings(wildcards, is_selection)}
    recipe |= selection_options(wildcards) if is_selection else {}
    name = f"{Path(file).stem}-{wildcards.model}"
    return {"network": own_network(wildcards), "stamp": made_from(wildcards, name, recipe)}


def reading_options(wildcards):
    network = CONFIG.networks[wildcards.network]
    options = network.model_dump(include=set(Reading.model_fields), exclude_defaults=True)
    return options | {"formula": own_model(wildcards).formula or network.formula}


def trade_options(wildcards):
    return CONFIG.trade[wildcards.network].model_dump(exclude={"models", "tables"})


def selection_options(wildcards):
    options = (model := own_model(wildcards)).model_dump(include={"min_dim", "folds"})
    return options | {"holdout": model.folding.holdout, "formula": own_formulas(wildcards)}


def evaluation_options(wildcards):
    return own_model(wildcards).folding.model_dump() | {"formula": own_formulas(wildcards)}


def evaluation_settings(wildcards):
    settings, lengths = own_settings(wildcards), own_model(wildcards).selection
    return settings.model_copy(update=lengths.model_dump() | {"ess": None, "max_iterations": None})


def evaluation_inputs(wildcards):
    recipe = network_recipe(wildcards) | evaluation_options(wildcards)
    recipe["settings"] = evaluation_settings(wildcards)
    stamp = made_from(wildcards, f"evaluation-{wildcards.model}", recipe)
    return {"network": own_network(wildcards), "stamp": stamp}


def evaluation_budget(wildcards):
    fits = 2 * (own_model(wildcards).folding.folds or 5)
    return Budget(own_size(wildcards), evaluation_settings(wildcards), fits)


def table_options(wildcards):
    network = OWN[wildcards.network]
    options = network.tables[wildcards.question].model_dump(exclude={"models"})
    return {"headings": [*network.headings(wildcards.question).values()], "options": options}


def table_inputs(wildcards):
    models = OWN[wildcards.network].headings(wildcards.question)
    return [f"{RESULTS}/networks/{wildcards.network}/{name}/fit.nc" for name in models]


def own_settings(wildcards, selecting=False):
    model = own_model(wildcards)
    seed = derive_seed(CONFIG.seed, wildcards.network, wildcards.model)
    parts = {"node_effects", "node_dispersion", "reciprocity", "pair_effects", "varying"}
    more = model.model_dump(include={"link", "ppml", "as_published", "max_dim", *parts})
    more["has_slices"] = OWN[wildcards.network].has_slices
    more |= {"seed": seed, "sampler": model.sampler or CONFIG.sampler}
    if not SAMPLERS[more["sampler"]].has("slot swaps"):
        more["swap_slots"] = False
    if selecting:
        return CONFIG.settings(model.family, model.selection, True, model.prior, **more)
    return CONFIG.settings(
        model.family, model, model.dim is not None, model.prior, dim=model.dim, **more
    )


def own_size(wildcards):
    from glnem.posterior.storage.files import prepared_size

    return prepared_size(own_network(wildcards)) or GUESSED_NODES


def own_budget(wildcards):
    return Budget(own_size(wildcards), own_settings(wildcards))


def selection_budget(wildcards):
    model = own_model(wildcards)
    fits = ((model.max_dim or DEFAULT_MAX_DIM) + 1) * (
        6 if model.folds is None else model.folds + 1
    )
    return Budget(own_size(wildcards), own_settings(wildcards, selecting=True), fits)


def own_formulas(wildcards):
    """The configuration is the user's own, so its formulas may run again."""
    if wildcards.network in CONFIG.trade:
        return []
    options = reading_options(wildcards)
    return [options[role] for role in ("formula", "offset", "trials") if options.get(role)]


def question(sort):
    """The params of one of a model's `predictions` or `contrasts`."""

    def entry(wildcards):
        return getattr(own_model(wildcards), sort)[wildcards.question]

    def digests(wildcards):
        paths = [own for own in vars(entry(wildcards)).values() if isinstance(own, Path)]
        return stamps.digests(map(str, paths), Path(RESULTS, "networks", ".digests"))

    def asked(wildcards):
        return entry(wildcards).model_dump(mode="json")

    return {"asked": asked, "digests": digests, "formula": own_formulas}


def group_count(wildcards):
    count = own_model(wildcards).groups
    return None if isinstance(count, bool) else count


def answer_inputs(sort, **params):
    """The fit, and a stamp of all else that an answer is made from."""

    def inputs(wildcards):
        recipe = {key: own(wildcards) for key, own in params.items()} | {"code": CODE}
        name = "-".join([sort, wildcards.model, wildcards.get("question", "")])
        fit = f"{RESULTS}/networks/{wildcards.network}/{wildcards.model}/fit.nc"
        return [fit, made_from(wildcards, name, recipe)]

    return inputs


def optional_files(model):
    sorts = "predictions", "contrasts"
    answers = [f"{sort}/{name}.csv" for sort in sorts for name in getattr(model, sort)]
    answers += ["evaluation.csv"] * (model.evaluate is not False)
    return ["selection.csv"] * model.select + ["groups.csv"] * bool(model.groups) + answers


def own_outputs():
    tables = [
        f"{RESULTS}/networks/{network}/tables/{name}.tex"
        for network, entry in OWN.items()
        for name in entry.tables
    ]
    return tables + [
        f"{RESULTS}/networks/{network}/{name}/{file}"
        for network, entry in OWN.items()
        for name, model in entry.models.items()
        for file in ["report.html", *optional_files(model)]
    ]
