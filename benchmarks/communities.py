"""Species at sites, beside Hmsc and glmmTMB: hidden cells, hidden sites, and the slopes' mixing.

It needs GLNEM_COMMUNITIES, as `set_aside` does, and an `Rscript` that has Hmsc, glmmTMB and
jsonlite. conda-forge has all three.
"""

import json
import tempfile
import time
import warnings
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure_large import peak_gb
from processes import OUT, ROOT, remembered, timed
from set_aside import shared_path

import glnem
from glnem.inference.mixing import bulk_ess, rhat
from glnem.report.tables import Table

FAMILIES = {"eucalypts": "bernoulli", "ants": "negbinom", "spider": "negbinom"}
TOOLS = "Hmsc", "glmmTMB", "glnem, 2 components", "glnem"
_SHARE_HIDDEN = 0.25
_SUREST = 1e-4


def cells_of(name: str, hidden: str) -> pd.DataFrame:
    """With up to seven of the sites' variables, standardised. `hidden` is `cells` or `sites`."""
    y, sites = (pd.read_csv(shared_path("COMMUNITIES", f"{name}_{x}.csv")) for x in ("y", "sites"))
    x = sites.set_index("site").select_dtypes("number").iloc[:, :7]
    x = ((x - x.mean()) / x.std()).set_axis([f"x{k + 1}" for k in range(x.shape[1])], axis=1)
    cells = y.melt("site", var_name="species", value_name="y").join(x, "site")
    if name == "eucalypts":
        marks = pd.read_csv(shared_path("COMMUNITIES", "eucalypts_hidden.csv"), index_col=[0, 1])
        return cells.join((marks[hidden] > 0).rename("hidden"), ["site", "species"])
    units = pd.factorize(cells["site"])[0] if hidden == "sites" else np.arange(len(cells))
    ranks = np.random.default_rng(0).permutation(units.max() + 1)
    return cells.assign(hidden=ranks[units] < _SHARE_HIDDEN * len(ranks))


def _by_r(tool: str, family: str, cells: pd.DataFrame) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        table, out = Path(folder, "cells.csv"), Path(folder, "out.json")
        cells.replace({"hidden": {True: "TRUE", False: "FALSE"}}).to_csv(table, index=False)
        script = Path(__file__).with_suffix(".R")
        timed(["Rscript", *map(str, (script, tool, family, table, out))], folder)
        return json.loads(out.read_text())


def _by_glnem(dim: int | None, family: str, cells: pd.DataFrame) -> dict[str, Any]:
    warnings.simplefilter("ignore", glnem.GlnemWarning)
    sites = cells.drop_duplicates("site").filter(regex="^(site|x.)$")
    network = glnem.read_network(
        cells.loc[~cells["hidden"], ["site", "species", "y"]],
        source="site",
        target="species",
        weight="y",
        bipartite=True,
        absent="missing",
        nodes=sites[sites["site"].isin(cells["site"][~cells["hidden"]])],
        formula=f"({' + '.join(f'sender({x})' for x in sites.columns[1:])} | species)",
    )
    began, link = time.process_time(), "probit" if family == "bernoulli" else None
    fit = glnem.fit(network, family, link=link, dim=dim, cores=1, position_draws=10**6)
    seconds, draws = time.process_time() - began, fit.posterior
    slopes = draws["group0_effect"].values[:, :, 1:] + draws["beta"].values[:, :, 1:, None]
    slopes = np.moveaxis(slopes.reshape(*slopes.shape[:2], -1), 2, 0)
    asked = cells.loc[cells["hidden"], ["site", "species"]].itertuples(index=False)
    return {
        "chance": fit.predict([*asked], nodes=sites)["tie_probability"].tolist(),
        "seconds": seconds,
        "ess": min(map(bulk_ess, slopes)),
        "rhat": max(map(rhat, slopes)),
        "dimension": float(draws["dimension"].mean()),
    }


def result(name: str, hidden: str, tool: str) -> dict[str, Any]:
    cells, record = cells_of(name, hidden), OUT / "communities" / f"{name} {hidden} {tool}"
    if tool in TOOLS[:2]:
        return remembered(record, OUT, partial(_by_r, tool, FAMILIES[name], cells))
    dim = None if tool == "glnem" else 2
    return remembered(record, ROOT, partial(_by_glnem, dim, FAMILIES[name], cells))


def communities(_: str) -> Table:
    records = []
    for name, hidden in product(FAMILIES, ("cells", "sites")):
        is_there, first = cells_of(name, hidden).query("hidden")["y"].to_numpy() > 0, None
        for tool in TOOLS:
            chance = np.clip(
                (found := result(name, hidden, tool)).pop("chance"), _SUREST, 1 - _SUREST
            )
            loss = -np.log(np.where(is_there, chance, 1 - chance))
            first = loss if first is None else first
            scores = {"log loss": loss.mean(), "se": (loss - first).std() / len(loss) ** 0.5}
            records.append({"community": name, "hidden": hidden, "tool": tool} | scores | found)
    data = pd.DataFrame(records).eval("rate = ess / seconds")
    caption = "Log loss of presence, and the se of its difference from Hmsc's. Rate: ESS a second."
    return Table(caption, data, data.round(3))


def fungi_network() -> glnem.Network:
    y, sites = (shared_path("COMMUNITIES", f"fungi_{x}.csv") for x in ("y", "sites"))
    slopes = " + ".join(f"sender(scale(`{x}`))" for x in pd.read_csv(sites).select_dtypes("number"))
    return glnem.read_network(y, bipartite=True, nodes=sites, formula=f"({slopes} || target)")


def _fungi() -> dict[str, Any]:
    warnings.simplefilter("ignore", glnem.GlnemWarning)
    network = fungi_network()
    began, checkpoint = time.process_time(), OUT / "communities" / "fungi.checkpoint"
    fit = glnem.fit(network, "bernoulli", progress=True, checkpoint=checkpoint)
    checkpoint.unlink(missing_ok=True)
    found = {name: fit.tree.attrs[name] for name in ("ending", "standing", "timings", "notes")}
    found |= {"dimension": fit.posterior["dimension"].mean().item(), "peak_gb": peak_gb()}
    return found | {"seconds": time.process_time() - began}


def fungi(_: str) -> Table:
    data = pd.DataFrame([remembered(OUT / "communities" / "fungi", ROOT, _fungi)])
    return Table("The default fit of 215 fungi on 1,666 logs, with slopes by species.", data, data)
