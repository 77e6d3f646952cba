"""Large networks: the variational fit's targets, tiles, and reading."""

from typing import Any

import numpy as np
import pandas as pd
from processes import DATA, measure

from glnem.posterior.storage.files import write_network
from glnem.report.tables import Table
from glnem.study.simulations.large import SparseDesign

SPLIT = 1
"""The fit's constants were chosen on the splits from 100 up."""


def _simulated(n: int, is_normal: bool = False) -> tuple[str, list[float]]:
    """Made once, outside the process that is measured."""
    path = DATA / f"{'normal' if is_normal else 'sparse'}_{n}.nc"
    truth_path = path.with_suffix(".txt")
    if not truth_path.exists():
        network, truth = SparseDesign("bernoulli", n, dimension=4, is_normal=is_normal).generate(
            SPLIT
        )
        write_network(network, path)
        np.savetxt(truth_path, truth.beta)
    return str(path), np.loadtxt(truth_path).tolist()


def variational(cache: str) -> Table:
    def run(kind: str, **arguments: Any) -> dict[str, Any]:
        return measure(kind, cache, one_core=False, **arguments)

    records = {
        "Facebook": run("hidden_ties", name="facebook", folder=str(DATA), seed=SPLIT),
        "AstroPh": run("hidden_ties", name="astroph", folder=str(DATA), seed=SPLIT),
    }
    for n, shape in ((10_000, "cube"), (100_000, "cube"), (100_000, "normal")):
        path, beta = _simulated(n, shape == "normal")
        records[f"simulated, {n:,} nodes, {shape}"] = run("recovery", path=path, beta=beta)
    data = pd.DataFrame(records.values(), list(records)).rename_axis("Network").reset_index()
    results = [
        f"AUC {own['auc']:.3f}"
        if "auc" in own
        else f"effects within {own['slopes']:.1f} sd, intercept {own['intercept']:.1f} sd"
        for own in records.values()
    ]
    display = pd.DataFrame(
        {
            "Network": data["Network"],
            "Ties": data["ties"].map("{:,}".format),
            "Result": results,
            "Dimension": data["dimension"],
            "Steps": data["steps"],
            "Seconds": data["seconds"].round().astype(int),
            "Added by robust intervals": data["robust_share"].map("{:.0%}".format),
            "Peak memory, GB": data["peak_gb"].round(2),
            "Its estimate": data["estimate_gb"].round(2),
        }
    )
    growth = data["seconds"].iloc[-2] / data["seconds"].iloc[-3]
    return Table(f"From 10,000 to 100,000 nodes the time grows {growth:.1f}-fold.", data, display)


def gradients(cache: str) -> Table:
    cases = [(n, 0) for n in (300, 600, 1000, 3000, 10_000)] + [(n, 5) for n in (300, 1000, 3000)]
    data = pd.DataFrame(
        {"n": n, "stored": k} | measure("gradient", cache, n=n, stored=k) for n, k in cases
    )
    display = pd.DataFrame(
        {
            "Nodes": data["n"].map("{:,}".format),
            "Stored covariates": data["stored"],
            "Tiles": data["tiles"].round(2),
            "Whole matrices": data["whole"].map("{:.2f}".format).replace("nan", ""),
        }
    )
    return Table(
        "Nanoseconds a dyad for one gradient: Bernoulli, 8 components, one core.", data, display
    )


def exact(cache: str) -> Table:
    path, beta = _simulated(3000)
    data = pd.DataFrame(
        [measure("recovery", cache, False, path=path, beta=beta, sampler="collapsed")]
    )
    names = {
        "dimension": "Dimension",
        "first_draws": "Chains at it after warm-up",
        "slopes": "Largest error of an effect, sd",
        "ending": "Ending",
        "cpu_seconds": "CPU seconds",
        "peak_gb": "Peak memory, GB",
        "estimate_gb": "Its estimate",
    }
    caption = "The default sampler with default settings, on 3,000 nodes of dimension 4."
    return Table(caption, data, data[list(names)].rename(columns=names).round(2))


def reading(cache: str) -> Table:
    rng, rows, records = np.random.default_rng(0), 5_000_000, []
    first, second = np.divmod(rng.choice(100_000**2, rows, replace=False), 100_000)
    numbered = pd.DataFrame({"source": first, "target": second, "weight": rng.poisson(2, rows) + 1})
    named = ("user " + numbered[["source", "target"]].astype(str)).assign(
        weight=rng.gamma(2, size=rows)
    )
    files: dict[str, tuple[pd.DataFrame, dict[str, Any]]] = {
        "numbered nodes and counts, with commas": (numbered, {}),
        "two columns with spaces and no header": (
            numbered.iloc[:, :2],
            {"sep": " ", "header": False},
        ),
        "names, and weights that all differ": (named, {}),
        "quoted names and counts": (named.assign(weight=numbered["weight"]), {"quoting": 2}),
    }
    for title, (frame, options) in files.items():
        frame.to_csv(path := DATA / "edges.txt", index=False, **options)
        records.append({"File": title} | measure("reading", cache, False, path=str(path)))
    path.unlink()
    data = pd.DataFrame(records)
    names = {"File": "File", "seconds": "Seconds", "peak_gb": "Peak memory, GB"}
    caption = "read_network on 5 million directed ties among 100,000 nodes."
    return Table(caption, data, data[list(names)].rename(columns=names).round(1))
