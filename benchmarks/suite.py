"""Real networks: default fits, and a directed fit."""

import json
import sys
import tempfile
from typing import Any

import numpy as np
import pandas as pd
from networks import SUITE
from processes import DATA, OUT, ROOT, SEEDS, remembered, timed

from glnem.report.tables import Table


def _fit(name: str, cache: str, **settings: Any) -> dict[str, Any]:
    """On one core."""
    (family, read), path = SUITE[name], DATA / f"{name}.npz"

    def run() -> dict[str, Any]:
        network, given = read(DATA), json.dumps(settings | {"family": family})
        covariates, kind = [*network.covariates.values()], [network.kind.name]
        kind *= not network.kind.symmetric
        np.savez(path, weights=network.weights, covariates=covariates, kind=kind)
        command = [sys.executable, str(ROOT / "benchmarks" / "public_fit.py"), str(path), given]
        output, times = timed(command, cache, True, PYTHONPATH=str(ROOT))
        found = {"network": name, "nodes": network.n_nodes, "seed": settings["seed"]}
        return found | json.loads(output) | times

    return remembered(OUT / "fits" / "_".join(map(str, [name, *settings.values()])), ROOT, run)


def _default_fits() -> pd.DataFrame:
    """The first seed finds the compilation cache empty, and the second finds it filled."""
    records = []
    for name in SUITE:
        with tempfile.TemporaryDirectory() as cache:
            records += [_fit(name, cache, seed=seed, node_effects=True) for seed in SEEDS]
    return pd.DataFrame(records)


def defaults_table(runs: pd.DataFrame) -> Table:
    rows = []
    for name, own in runs.groupby("network", sort=False):
        gap = np.ptp([*own["means"]], axis=0) / np.mean([*own["sds"]], axis=0)
        rows.append(
            {
                "Network": name,
                "Nodes": str(own["nodes"].iloc[0]),
                "Family": SUITE[str(name)].family,
                "Dimension": " / ".join(own["dimension"].astype(str)),
                "Converged": " / ".join(np.where(own["ending"] == "converged", "yes", "no")),
                "CPU seconds": " / ".join(own["cpu"].map("{:.0f}".format)),
                "Gap, sd": f"{gap.max():.2f}",
            }
        )
    return Table("Seed 1 with a cold cache / seed 2 with a warm one.", runs, pd.DataFrame(rows))


def defaults(_: str) -> Table:
    return defaults_table(_default_fits())


def directed(cache: str) -> Table:
    settings = {"dim": 2, "warmup": 1000, "draws": 2000}
    runs = pd.DataFrame(_fit("ir90s", cache, seed=seed, **settings) for seed in SEEDS)
    running = runs["setup"] + runs["warmup"] + runs["sampling"]
    display = pd.DataFrame(
        {
            "Seed": runs["seed"].astype(str),
            "Smallest bulk ESS of β": runs["beta_ess"].map("{:,.0f}".format),
            "CPU s": running,
            "Bulk ESS/s": runs["beta_ess"] / running,
            "Tail ESS/s": runs["tail_ess"] / running,
            "Bulk ESS/s with compilation": runs["beta_ess"] / (running + runs["compile"]),
        }
    )
    return Table("Trade of 130 countries: directed, Gaussian, dimension 2.", runs, display.round(1))
