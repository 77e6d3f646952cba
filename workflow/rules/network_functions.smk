# Inputs, settings and outputs of users' own networks, from the configuration.

from math import ceil

from glnem.settings import RESULTS_VERSION, Reading
from glnem.study.data.cepii import BACI_URL, GRAVITY_URL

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
    network = CONFIG.networks[wildcards.network]
    return {
        "data": str(network.file),
        "nodes": [str(network.nodes)] if network.nodes else [],
        "column_nodes": [str(network.column_nodes)] if network.column_nodes else [],
        "covariates": [str(path) for path in network.covariates.values()],
    }


def reading_options(wildcards):
    network = CONFIG.networks[wildcards.network]
    options = network.model_dump(include=set(Reading.model_fields), exclude_defaults=True)
    formula = own_model(wildcards).formula or network.formula
    return options | {"formula": formula, "covariates": list(network.covariates)}


def trade_options(wildcards):
    return CONFIG.trade[wildcards.network].model_dump(exclude={"models"})


def selection_options(wildcards):
    return own_model(wildcards).model_dump(include={"min_dim", "folds"})


def own_settings(wildcards, selecting=False):
    model = own_model(wildcards)
    seed = derive_seed(CONFIG.seed, wildcards.network, wildcards.model)
    more = model.model_dump(include={"link", "max_dim", "node_effects", "reciprocity"})
    more |= {"seed": seed, "sampler": model.sampler or CONFIG.sampler}
    if more["sampler"] != "paper":
        more["swap_slots"] = False
    if selecting:
        return CONFIG.settings(model.family, model.selection, True, model.prior, **more)
    return CONFIG.settings(
        model.family, model, model.dim is not None, model.prior, dim=model.dim, **more
    )


def own_nodes(wildcards):
    if not Path(own_network(wildcards)).exists():
        return GUESSED_NODES
    from glnem.posterior.netcdf import dataset

    with dataset(own_network(wildcards)) as stored:
        sizes = stored["observed_data"].dimensions
        return ceil((sizes["node"].size * sizes.get("column_node", sizes["node"]).size) ** 0.5)


def own_recipe(wildcards):
    """All that a published file depends on. The rules before it forget theirs when they fail."""
    is_selection = wildcards.file == "selection.csv"
    recipe = {"settings": own_settings(wildcards, is_selection), "results": RESULTS_VERSION}
    if is_selection:
        recipe |= selection_options(wildcards)
    if wildcards.network in CONFIG.trade:
        return as_json(recipe | trade_options(wildcards) | CONFIG.cepii.model_dump())
    return as_json(recipe | reading_options(wildcards) | {"files": network_files(wildcards)})


def own_budget(wildcards):
    return Budget(own_nodes(wildcards), own_settings(wildcards))


def selection_budget(wildcards):
    model = own_model(wildcards)
    fits = ((model.max_dim or DEFAULT_MAX_DIM) + 1) * (model.folds + 1)
    return Budget(own_nodes(wildcards), own_settings(wildcards, selecting=True), fits)


def own_outputs():
    return [
        f"{RESULTS}/networks/{network}/{name}/{file}"
        for network, entry in OWN.items()
        for name, model in entry.models.items()
        for file in ["report.html"] + ["selection.csv"] * model.select
    ]
