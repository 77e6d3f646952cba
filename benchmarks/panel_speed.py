"""Panels: default fits from a cold cache, and the growth with the number of slices."""

import json
import tempfile
import time
import warnings
from typing import Any

import pandas as pd
from measure_large import peak_gb
from panel_accuracy import tidy_table
from processes import DATA, measure

import glnem
from glnem.inference.running.cost import Size, memory_bytes
from glnem.report.tables import Table
from glnem.settings import Settings
from glnem.study.data import panels
from glnem.study.simulations.panels import Design

CASES = {
    "pupils": ("bernoulli", lambda: panels.pupils(DATA)),
    "students": ("ordinal", lambda: panels.students(DATA)),
    "coldwar": ("ordinal", lambda: panels.coldwar(DATA)),
    "lawyers": ("bernoulli", lambda: panels.lawyers(DATA)),
    "trade": ("gaussian", lambda: panels.trade(panels.trade_table(DATA), weight="log_trade")),
    "icews65": (
        "bernoulli",
        lambda: glnem.read_network(
            tidy_table("icews65"), time="month", layer="layer", presence="always"
        ),
    ),
}


def panel_fit(case: str) -> dict[str, Any]:
    warnings.simplefilter("ignore", glnem.GlnemWarning)
    network, family = CASES[case][1](), CASES[case][0]
    began = time.perf_counter()
    summary = (fit := glnem.fit(network, family)).summary()
    return {
        "seconds": time.perf_counter() - began,
        "compile": json.loads(fit.tree.attrs["timings"])["compile"],
        "dimension": summary.modal_dimension,
        "ending": fit.tree.attrs["ending"],
        "standing": fit.tree.attrs["standing"],
        "peak_gb": peak_gb(),
        "estimate_gb": memory_bytes(Size.of(network), Settings(family=family)) / 1e9,
    }


def panel_iteration(times: int) -> dict[str, Any]:
    warnings.simplefilter("ignore", glnem.GlnemWarning)
    network = Design("undirected", "bernoulli", times, n=65).generate(3, 0)
    fit = glnem.fit(network, "bernoulli", dim=3, chains=1, warmup=150, draws=(draws := 200))
    return {
        "milliseconds": 1e3 * json.loads(fit.tree.attrs["timings"])["sampling"] / draws,
        "gradients": fit.tree["sample_stats"]["n_steps"].mean().item(),
        "peak_gb": peak_gb(),
    }


def panel_defaults(_: str) -> Table:
    rows = []
    for case in CASES if tidy_table("icews65") else [*CASES][:-1]:
        with tempfile.TemporaryDirectory() as empty:
            rows.append({"panel": case} | measure("panel_fit", empty, False, case=case))
    data = pd.DataFrame(rows)
    return Table("Default fits with their summaries, from a cold cache.", data, data.round(2))


def panel_growth(cache: str) -> Table:
    data = pd.DataFrame(
        {"times": n} | measure("panel_iteration", cache, times=n) for n in (4, 40, 400)
    )
    return Table("An iteration on 65 nodes: Bernoulli, dimension 3, one core.", data, data.round(2))
