"""Fits on a GPU, each beside one core of the same machine. The fungi need GLNEM_COMMUNITIES.

gpu.py CASE DEVICE prints one line of JSON. Results are kept, so that a stopped run goes on.
"""

import json
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from communities import fungi_network
from hidden_fit import TRADE
from lengths import FOLDS, MASTER_SEED, PRESET, overnight_ladders
from networks import SUITE
from processes import DATA, OUT, ROOT, remembered, timed

import glnem
from glnem.inference.backend import gpu_for
from glnem.report.tables import Table
from glnem.samplers import Device
from glnem.settings import Settings
from glnem.study.simulations.experiments import criteria_records, replicates
from glnem.study.simulations.large import SparseDesign
from glnem.study.simulations.store import FitStore

_CRITERIA = yaml.safe_load(PRESET.read_text())["simulations"]["criteria"]
_TOO_SLOW_FOR_A_CORE = "exact, 20,000 nodes"


def _simulated(n: int) -> glnem.Network:
    return SparseDesign("bernoulli", n, dimension=4).generate(1)[0]


def _fit(read: Callable[[], glnem.Network], family: str, device: Device, **settings: Any) -> Any:
    network, began = read(), time.perf_counter()
    fit = glnem.fit(network, family, device=device, **settings)
    seconds, beta = time.perf_counter() - began, fit.posterior["beta"].values
    dimension = fit.posterior["dimension"].values.ravel()
    return {
        "seconds": seconds,
        "ending": fit.tree.attrs["ending"],
        "mean": beta.mean(axis=(0, 1)).tolist(),
        "sd": beta.std(axis=(0, 1)).tolist(),
        "probabilities": (np.bincount(dimension, minlength=33) / len(dimension)).tolist(),
    }


def _criteria(design: str, n: int, device: Device) -> dict[str, Any]:
    """One whole batch of the overnight preset."""
    settings = Settings(family=design, as_published=True, max_dim=8, seed=MASTER_SEED)
    batch, began = replicates(design, n, 1, _CRITERIA["batch"]), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        store = FitStore(Path(folder), 1, device=device)
        records = criteria_records(store, batch, settings, FOLDS, overnight_ladders())
    share = np.mean([record["converged"] for record in records])
    return {"seconds": time.perf_counter() - began, "ending": f"{share:.0%} converged"}


CASES: dict[str, Callable[[Device], dict[str, Any]]] = {
    "students": partial(_fit, partial(SUITE["students"].read, DATA), "ordinal"),
    "exact, 3,000 nodes": partial(_fit, partial(_simulated, 3000), "bernoulli"),
    _TOO_SLOW_FOR_A_CORE: partial(_fit, partial(_simulated, 20_000), "bernoulli"),
    "trade panel": partial(_fit, partial(TRADE["trade_panel"].read, DATA), "gaussian"),
    "fungi": partial(_fit, fungi_network, "bernoulli"),
    "variational, 100,000 nodes": partial(
        _fit, partial(_simulated, 100_000), "bernoulli", sampler="variational"
    ),
    **{
        f"criteria, {design}, {n} nodes": partial(_criteria, design, n)
        for design, sizes in _CRITERIA["sizes"].items()
        for n in sizes
    },
}


def _measured(name: str, device: Device) -> dict[str, Any]:
    def run() -> dict[str, Any]:
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, __file__, name, device]
            return json.loads(timed(command, cache, one_core=device == "cpu")[0])

    return remembered(OUT / "gpu" / f"{name} {device}", ROOT, run)


def compared(card: dict[str, Any], core: dict[str, Any]) -> dict[str, Any]:
    found = {"GPU, s": card["seconds"], "Ending": card["ending"]}
    if core:
        found |= {"One core, s": core["seconds"], "Ratio": core["seconds"] / card["seconds"]}
    if "mean" in core:
        gaps = {x: np.abs(np.subtract(card[x], core[x])) for x in ("mean", "probabilities")}
        found["Gap of a coefficient, sd"] = (gaps["mean"] / core["sd"]).max()
        found["Gap of a dimension's probability"] = gaps["probabilities"].max()
    return found


def gpu(_: str) -> Table:
    rows, card = [], gpu_for("gpu")
    assert card is not None
    for name in CASES:
        on_card = _measured(name, "gpu")
        on_core = {} if name == _TOO_SLOW_FOR_A_CORE else _measured(name, "cpu")
        rows.append({"Case": name} | compared(on_card, on_core))
    data = pd.DataFrame(rows)
    return Table(f"On one {card.name}, from an empty compilation cache.", data, data.round(2))


if __name__ == "__main__":
    warnings.simplefilter("ignore", glnem.GlnemWarning)
    arguments: list[Any] = sys.argv[1:]
    print(json.dumps(CASES[arguments[0]](arguments[1])))
