"""Do the overnight preset's short chains choose as the paper's long ones do? Nothing is timed here,
and finished fits are kept."""

from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from processes import OUT

from glnem.inference.running.cost import available_cores
from glnem.report.tables import Table
from glnem.selection import compare
from glnem.settings import Ladders, Settings
from glnem.study.exhibits.simulation_tables import METHODS
from glnem.study.simulations.designs import TRUE_DIMENSION
from glnem.study.simulations.experiments import Replicate, criteria_records
from glnem.study.simulations.store import FitStore

PRESET = Path(__file__).resolve().parent.parent / "config" / "overnight.yaml"
SMALLEST = {"bernoulli": 100, "gaussian": 100, "poisson": 100, "negbinom": 100, "tweedie": 50}
NETWORKS = [Replicate(design, n, r) for r in range(1, 5) for design, n in SMALLEST.items()]
PAPER: dict[str, Any] = {"warmup": 5000, "draws": 5000, "chains": 1, "position_draws": 5000}
MASTER_SEED, FOLDS = 2309, 5


def overnight_ladders() -> Ladders:
    return Ladders(**yaml.safe_load(PRESET.read_text())["simulations"]["criteria"]["ladders"])


def chosen(network: Replicate, chains: str, repeat: int) -> list[dict[str, Any]]:
    ladders = overnight_ladders() if chains == "overnight" else None
    settings = Settings(
        family=network.design, as_published=True, max_dim=8, seed=MASTER_SEED, **PAPER
    )
    store = FitStore(OUT / "fits" / f"{chains}{repeat}", keep_positions=1)
    scores = pd.DataFrame(criteria_records(store, [network], settings, FOLDS, ladders, repeat))
    own = network.key | {"chains": chains, "repeat": repeat}
    return [own | {"method": m, "selected": k} for m, k in compare(scores, "sd").chosen.items()]


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for method, own in runs.groupby("method", sort=False):
        wide = own.pivot(index=["design", "n", "replicate"], columns=["chains", "repeat"])[
            "selected"
        ]
        short, long = wide["overnight"].to_numpy(), wide["paper"].to_numpy()
        across = (short[:, :, None] != long[:, None, :]).mean(axis=(1, 2))
        within = long[:, 0] != long[:, 1]
        error = np.std(across - within, ddof=1) / np.sqrt(len(wide))
        rows.append(
            {
                "Criterion": METHODS[method],
                "Overnight against paper": f"{across.mean():.0%}",
                "Two paper seeds": f"{within.mean():.0%}",
                "Excess (se), points": f"{100 * (across - within).mean():.0f} ({100 * error:.0f})",
                "Right": " / ".join(f"{(x == TRUE_DIMENSION).mean():.0%}" for x in (short, long)),
                "Mean dimension": f"{short.mean():.1f} / {long.mean():.1f}",
            }
        )
    return pd.DataFrame(rows)


def lengths(_: str) -> Table:
    jobs = product(NETWORKS, ("overnight", "paper"), (0, 1))
    with ProcessPoolExecutor(available_cores(), get_context("spawn")) as pool:
        runs = pd.DataFrame(
            row for rows in pool.map(chosen, *zip(*jobs, strict=True)) for row in rows
        )
    caption = (
        f"How often two runs choose different dimensions, on {len(NETWORKS)} networks with the "
        "same folds and two seeds of each length. The last two columns are overnight / paper."
    )
    return Table(caption, runs, summary(runs))
