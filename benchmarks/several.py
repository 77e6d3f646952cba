"""Many small networks in one fit: recovery, real sets of networks, placebos, and villages.

The real ones need GLNEM_MANY, the folder of their tables, which docs/reference/data.md describes.
"""

import json
import time
import warnings
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from measure_large import peak_gb
from processes import OUT, ROOT, remembered
from set_aside import shared_path

import glnem
from glnem.report.tables import Table
from glnem.study.simulations.several import SLOPES, Design

SHORT: dict[str, Any] = {"chains": 1, "warmup": 200, "draws": 300, "position_draws": 200}
DESIGNS = [
    Design("bernoulli", 10, (25, 60)),
    Design("poisson", 30, (25, 30), directed=True, dimension=1),
    Design("gaussian", 100, (5, 15)),
]
REAL = {"classes": "same(sex)", "households": "weekday + log(size) + absdiff(age)"}
_REPLICATES, _PLACEBO_FITS, _EACH_SORT = 20, 20, 3


def _fit(network: glnem.Network, family: str, **settings: Any) -> glnem.Fit:
    warnings.simplefilter("ignore", glnem.GlnemWarning)
    return glnem.fit(network, family, **settings)


def _recovered(design: Design, seed: int) -> dict[str, Any]:
    summary = _fit(design.generate(seed), design.family, **SHORT).summary()
    table, truth = summary.coefficients.loc[[*SLOPES]], pd.Series(SLOPES)
    covers = truth.between(table["lower"], table["upper"]).to_dict()
    return {"right": summary.modal_dimension == design.dimension} | covers


def several_recovery(_: str) -> Table:
    records = []
    for design, seed in product(DESIGNS, range(_REPLICATES)):
        name = "{} {}, {} to {} nodes".format(design.networks, design.family, *design.sizes)
        run = partial(_recovered, design, seed)
        records.append({"design": name} | remembered(OUT / "several" / f"{name} {seed}", ROOT, run))
    display = (data := pd.DataFrame(records)).groupby("design").mean().reset_index()
    return Table("The true dimension, and the coverage of the 95% intervals.", data, display)


def _real(name: str, placebo: int | None = None) -> glnem.Network:
    """Perhaps with noise variables of the networks, of the nodes and of the pairs."""
    ties, nodes = (pd.read_csv(shared_path("MANY", f"{name}_{x}.csv")) for x in ("ties", "nodes"))
    terms, rng, codes = (
        [REAL[name]],
        np.random.default_rng(placebo),
        nodes["network"].factorize()[0],
    )
    for k in range(_EACH_SORT * (placebo is not None)):
        nodes[f"node{k}"], ties[f"pair{k}"] = (
            rng.normal(size=len(nodes)),
            rng.normal(size=len(ties)),
        )
        nodes[f"network{k}"] = rng.normal(size=codes.max() + 1)[codes]
        terms += [f"network{k}", f"{('sum', 'absdiff')[k % 2]}(node{k})", f"pair{k}"]
    options = {"within": "network", "directed": name == "classes", "formula": " + ".join(terms)}
    return glnem.read_network(ties, nodes=nodes, **options)


def _verdicts(name: str, seed: int) -> dict[str, Any]:
    table = _fit(_real(name, seed), "bernoulli", **SHORT).summary().coefficients
    is_clear = table["lower"] * table["upper"] > 0
    return {x: is_clear.filter(regex=rf"{x}\d").mean() for x in ("network", "node", "pair")}


def several_placebos(_: str) -> Table:
    data = pd.DataFrame(
        {"data": name}
        | remembered(OUT / "several" / f"{name} {seed}", ROOT, partial(_verdicts, name, seed))
        for name, seed in product(REAL, range(_PLACEBO_FITS))
    )
    display = data.groupby("data").mean().round(3).reset_index()
    return Table("How often a placebo's 95% interval excludes 0.", data, display)


def _timed(network: glnem.Network, **settings: Any) -> dict[str, Any]:
    began = time.process_time()
    fit = _fit(network, "bernoulli", **settings)
    iterations = fit.tree["sample_stats"]["iterations"].sum().item()
    return {
        "seconds": time.process_time() - began,
        "ms an iteration": 1e3 * json.loads(fit.tree.attrs["timings"])["sampling"] / iterations,
        "gradients": fit.tree["sample_stats"]["n_steps"].mean().item(),
        "dimension": fit.posterior["dimension"].mean().item(),
        "ending": fit.tree.attrs["ending"],
        "peak_gb": peak_gb(),
    }


def several_speed(_: str) -> Table:
    """The villages go last, since the peak of memory is the whole process's."""
    runs = {name: partial(lambda x: _timed(_real(x), cores=1), name) for name in REAL}
    for count, settings in ((8, {"dim": 2, **SHORT}), (75, {"dim": 2, **SHORT}), (75, {})):
        design, name = Design("bernoulli", count, (200, 200)), f"{count} villages"
        name += ", short" * bool(settings)
        runs[name] = partial(lambda x, y: _timed(x.generate(0), **y), design, settings)
    data = pd.DataFrame(
        {"data": name} | remembered(OUT / "several" / name, ROOT, run) for name, run in runs.items()
    )
    return Table("Default fits, and short ones of dimension 2.", data, data.round(2))
