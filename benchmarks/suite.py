"""Real networks: against the first release, directed, and with default settings."""

import io
import json
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cases import SUITE
from processes import DATA, SEEDS, geometric_mean, timed

from glnem.report.tables import Table
from glnem.study.data.datasets import DATASETS

RELEASE = "ad66f33"
ROOT = Path(__file__).resolve().parent.parent
EXPLICIT = {"warmup": 500, "draws": 1000, "chains": 2, "max_dim": 8}


def _fit(name: str, cache: str, code: Path, one_core: bool, **settings: Any) -> dict[str, Any]:
    network, path = DATASETS[name](DATA), DATA / f"{name}.npz"
    kind = [network.kind.name] * (not network.kind.symmetric)
    np.savez(path, weights=network.weights, covariates=[*network.covariates.values()], kind=kind)
    script = ROOT / "benchmarks" / "public_fit.py"
    command = [sys.executable, str(script), str(path), json.dumps(settings)]
    output, times = timed(command, cache, one_core, PYTHONPATH=str(code))
    found = {"network": name, "seed": settings["seed"]} | json.loads(output) | times
    print(code.name, json.dumps(found), flush=True)
    return found


def released(cache: str) -> Table:
    names, records = [name for name in SUITE if DATASETS[name](DATA).kind.symmetric], []
    archive = subprocess.run(["git", "archive", RELEASE, "glnem"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"Error: this needs a git clone that has the commit {RELEASE}.")
    with (
        tempfile.TemporaryDirectory() as old,
        tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar,
    ):
        tar.extractall(old, filter="data")
        for name in names:
            for seed in SEEDS:
                for version, code in (("now", ROOT), ("then", Path(old))):
                    found = _fit(name, cache, code, True, family=SUITE[name], seed=seed, **EXPLICIT)
                    records.append(
                        found | {"version": version, "rate": found["ess"] / found["cpu"]}
                    )
    runs = pd.DataFrame(records)
    groups = runs.groupby(["version", "network"], sort=False)
    rate, cpu, rhat = groups["rate"].agg(geometric_mean), groups["cpu"].mean(), groups["rhat"].max()

    def both(values: pd.Series, pattern: str) -> pd.Series:
        return values["now"].map(pattern.format) + " / " + values["then"].map(pattern.format)

    ratio = rate["now"] / rate["then"]
    columns = {"ESS/s": both(rate, "{:,.1f}"), "Ratio": ratio.round(1)}
    columns |= {"CPU s": both(cpu, "{:.1f}"), "Largest R-hat of β": both(rhat, "{:.2f}")}
    caption = f"This version / {RELEASE}. Geometric mean ratio: {geometric_mean(ratio):.1f}."
    return Table(caption, runs, pd.DataFrame(columns).rename_axis("Network").reset_index())


def directed(cache: str) -> Table:
    settings = {"family": "gaussian", "dim": 2, "warmup": 1000, "draws": 2000}
    runs = pd.DataFrame(_fit("ir90s", cache, ROOT, True, seed=seed, **settings) for seed in SEEDS)
    display = pd.DataFrame(
        {
            "Seed": runs["seed"].astype(str),
            "Smallest bulk ESS of β": runs["beta_ess"].map("{:,.0f}".format),
            "CPU s": runs["cpu"].round(1),
            "Bulk ESS/s": runs["beta_ess"] / runs["cpu"],
            "Tail ESS/s": runs["tail_ess"] / runs["cpu"],
            "Bulk ESS/s with compilation": runs["beta_ess"] / (runs["cpu"] + runs["compile"]),
        }
    )
    return Table("Trade of 130 countries: directed, Gaussian, dimension 2.", runs, display.round(1))


def defaults(cache: str) -> Table:
    records, rows = list[dict[str, Any]](), []
    for name, family in SUITE.items():
        fits = [_fit(name, cache, ROOT, False, family=family, seed=seed) for seed in SEEDS]
        own, records = pd.DataFrame(fits), records + fits
        gap = np.ptp([*own["means"]], axis=0) / np.mean([*own["sds"]], axis=0)
        columns = {
            "Ending": own["ending"],
            "Dimension (cap)": own["dimension"].astype(str) + " (" + own["cap"].astype(str) + ")",
            "R-hat of β": own["rhat"].map("{:.3f}".format),
            "Seconds": own["process"].map("{:.0f}".format),
        }
        cells = {title: " / ".join(values) for title, values in columns.items()}
        rows.append({"Network": f"{name}, {family}"} | cells | {"Gap, sd": f"{gap.max():.2f}"})
    caption = "Default settings; seed 1 / seed 2. The gap is the largest between the seeds' means."
    return Table(caption, pd.DataFrame(records), pd.DataFrame(rows))
