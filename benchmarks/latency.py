"""What a user waits for a small network: from the command to its file, on all cores."""

import os
import sys
import tempfile
from pathlib import Path

import pandas as pd
from networks import SUITE
from processes import DATA, timed

from glnem.report.tables import Table, write_csv

SMALL = "european_trade", "pupils", "sheep", "women", "students", "karate", "tree"


def _waited(cache: str, *arguments: str | Path) -> float:
    command = [sys.executable, "-m", "glnem", *map(str, arguments)]
    return timed(command, cache, one_core=False)[1]["process"]


def _fitted(name: str, cache: str) -> tuple[int, float]:
    """The nodes, and the seconds. The fit goes into the cache's folder."""
    network, ties = SUITE[name].read(DATA), Path(cache, "ties.csv")
    pairs, kind = network.observed_dyads, network.kind
    covariates = {f"x{k}": x[pairs] for k, x in enumerate(network.covariates.values())}
    table = network.labels.frame(pairs).assign(weight=network.weights[pairs], **covariates)
    write_csv(table, ties)
    flags = ["--family", SUITE[name].family, "--absent", "missing", "--quiet"]
    flags += [f"--{kind.name}"] * (not kind.symmetric)
    return network.n_nodes, _waited(cache, "fit", ties, "--out", Path(cache, "fit.nc"), *flags)


def latency(_: str) -> Table:
    rows = []
    for name in SMALL:
        with tempfile.TemporaryDirectory() as cache:
            (nodes, cold), (_nodes, warm) = (_fitted(name, cache) for _ in range(2))
        rows.append({"Network": name, "Nodes": nodes, "Cold cache, s": cold, "Warm cache, s": warm})
    data = pd.DataFrame(rows)
    return Table(
        f"glnem fit with default settings, on {os.cpu_count()} cores.", data, data.round(1)
    )


def commands(_: str) -> Table:
    with tempfile.TemporaryDirectory() as cache:
        _fitted("karate", cache)
        fit, table, page = (Path(cache, name) for name in ("fit.nc", "out.csv", "out.html"))
        arguments: dict[str, list[str | Path]] = {
            "summary": [],
            "predict": ["--out", table],
            "contrast": ["x0=0,1"],
            "groups": [],
            "report": ["--out", page],
        }
        seconds = {name: _waited(cache, name, fit, *given) for name, given in arguments.items()}
    data = pd.DataFrame([seconds])
    return Table(
        "Seconds for each command, on a default fit of the karate club.", data, data.round(1)
    )
