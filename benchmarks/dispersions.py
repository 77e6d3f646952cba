"""Node dispersions: where nodes differ, where they are alike, and in trade."""

import json
import sys
import tempfile
import time
import warnings
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from hidden_fit import TRADE
from processes import OUT, ROOT, SEEDS, baseline, remembered, timed

import glnem
from glnem.model.families import family_named
from glnem.model.terms.stiefel import centred_qr
from glnem.report.tables import Table
from glnem.study.simulations.designs import TRUE_DIMENSION
from glnem.study.simulations.experiments import Replicate

NUISANCE = {"gaussian": (1.0,), "negbinom": (0.5,), "tweedie": (1.5, 1.6)}
_NOISY, _NODES, _SD = 20, 69, 0.9
"""The replicates, the nodes, and the sd of their log dispersions."""
_ALIKE = {"gaussian": (100, 200), "negbinom": (100, 200), "tweedie": (50, 100)}
_ALIKE_REPLICATES = 3


def _noisy(family: str, replicate: int) -> glnem.Network:
    """Of dimension 2, with node effects and a covariate. Every other one is directed."""
    rng, sides, n = np.random.default_rng(replicate), 1 + replicate % 2, _NODES
    bases = [centred_qr(rng.normal(size=(2, n))) for _ in range(sides)]
    effects, noise = rng.normal(0, 0.5, (sides, n)), rng.normal(0, _SD, (sides, n))
    x, latent = rng.normal(size=(n, n)), bases[0].T * [0.8 * n, -0.6 * n] @ bases[-1]
    eta = 1 + 0.5 * x + effects[0, :, None] + effects[-1] + latent
    common, *others = NUISANCE[family]
    auxiliary = [common * np.exp(noise[0, :, None] + noise[-1]), *others]
    y = family_named(family).draw(rng, eta, auxiliary)
    y, x = (z if sides == 2 else np.triu(z, 1) + np.triu(z, 1).T for z in (y, x))
    return glnem.Network(y, covariates={"x": x}, directed=sides == 2)


def _fitted(network: glnem.Network, family: str, **settings: Any) -> dict[str, Any]:
    warnings.simplefilter("ignore", glnem.GlnemWarning)
    began, fit = time.process_time(), glnem.fit(network, family, cores=1, **settings)
    return {
        "seconds": time.process_time() - began,
        "compiling": json.loads(fit.tree.attrs["timings"])["compile"],
        "dimension": int(np.bincount(fit.posterior["dimension"].values.ravel()).argmax()),
        "converged": fit.tree.attrs["ending"] == "converged",
    }


def noisy_nodes(_: str) -> Table:
    records = []
    for family, k in product(NUISANCE, range(_NOISY)):
        run = partial(_fitted, _noisy(family, k), family)
        records.append({"family": family} | remembered(OUT / "noisy" / f"{family} {k}", ROOT, run))
    data = pd.DataFrame(records).eval("right = dimension == 2")
    display = data.groupby("family").agg(
        {"right": "mean", "converged": "mean", "seconds": "median"}
    )
    return Table("Default fits of networks with noisy nodes.", data, display.round(2).reset_index())


def nodes_alike(_: str) -> Table:
    records = []
    cells = [(design, n) for design, sizes in _ALIKE.items() for n in sizes]
    for (design, n), k, varies in product(cells, range(_ALIKE_REPLICATES), (False, True)):
        network = Replicate(design, n, k + 1).generate(1)[0]
        run = partial(_fitted, network, design, node_dispersion=varies)
        found = remembered(OUT / "alike" / f"{design} {n} {k} {varies}", ROOT, run)
        records.append({"design": design, "n": n, "varies": varies} | found)
    data = pd.DataFrame(records).eval(f"right = dimension == {TRUE_DIMENSION}")
    display = data.groupby(["design", "n", "varies"])[["right", "converged", "seconds"]].mean()
    caption = "Default fits of the paper's designs, without node dispersions and with them."
    return Table(caption, data, display.round(2).reset_index())


def hidden_trade(name: str, seed: int, code: Path) -> dict[str, Any]:
    def run() -> dict[str, Any]:
        command = [sys.executable, str(ROOT / "benchmarks" / "hidden_fit.py"), name, str(seed)]
        with tempfile.TemporaryDirectory() as cache:
            return json.loads(timed(command, cache, PYTHONPATH=str(code))[0])

    return remembered(OUT / "trade" / f"{name} {seed}", code, run)


def trade(_: str) -> Table:
    with baseline() as (commit, old):
        arms = [(commit, SEEDS[0], old), *(("now", seed, ROOT) for seed in SEEDS)]
        data = pd.DataFrame(
            {"network": name, "version": version, "seed": seed} | hidden_trade(name, seed, code)
            for name, (version, seed, code) in product(TRADE, arms)
        )
    caption = "Default fits with a tenth of the pairs hidden, and their 90% predictive intervals."
    return Table(caption, data, data.drop(columns="standing").round(3))
