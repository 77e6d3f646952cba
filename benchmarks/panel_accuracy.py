"""Panels: recovery, the gravity model and forecasts. Fits that exist are not repeated."""

import os
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from processes import DATA, OUT

import glnem
from glnem.posterior.checks.convergence import convergence
from glnem.posterior.fit import samples_of
from glnem.posterior.predictions.criteria import area_under_curve
from glnem.posterior.summaries.estimates import coefficient_table
from glnem.report.tables import Table
from glnem.seeds import derive_seed
from glnem.settings import Settings
from glnem.study.data import panels
from glnem.study.simulations.panels import SLOPES, Design
from glnem.study.simulations.store import FitStore, Record

STORE = FitStore(OUT / "panel_fits", 2)
SHORT: dict[str, Any] = {"chains": 1, "warmup": 300, "draws": 600, "position_draws": 200}
SHAPES = (1, 3), (8, 1), (10, 2)
"""Times and layers."""
RECOVERIES = 6
FADING = "lag(weight) + lag(weight, fade=0.7) + lag(weight, fade=0.95)"
RETURNED = f"{FADING} + lag(reverse(weight))"
RARE = f"{FADING} + log(lag(weight, fade=0.9) + 0.01) + log(lag(weight, fade=0.98) + 0.002)"
MODELLED_TIMES = 30
"""These two were chosen on the time before the last."""


def tidy_table(name: str) -> Path | None:
    """The event data have no pinned source, and are skipped unless GLNEM_PANELS holds them."""
    path = Path(os.environ.get("GLNEM_PANELS", DATA), f"{name}.csv.gz")
    return path if path.exists() else None


def _estimates(fit: glnem.Fit) -> Record:
    table = coefficient_table(samples := samples_of(fit))
    return convergence(samples_of(fit)) | {
        "selected": samples.modal_dimension,
        "terms": table.to_dict("index"),
    }


def _by_term(record: Record, truths: dict[str, float]) -> Iterator[Record]:
    others = {name: value for name, value in record.items() if name != "terms"}
    for term, truth in truths.items():
        own = record["terms"][term]
        yield others | {
            "term": term,
            "posterior": own["posterior_lower"] <= truth <= own["posterior_upper"],
            "robust": own["lower"] <= truth <= own["upper"],
            "widening": own["sd"] / own["posterior_sd"],
        }


def _percent(values: Any) -> str:
    return f"{np.mean(values):.1%}"


def panel_recovery(_: str) -> Table:
    records: list[Record] = []
    cells = product(
        SHAPES, ("undirected", "directed", "bipartite"), ("bernoulli", "poisson", "gaussian")
    )
    for (shape, kind, family), replicate in product(cells, range(RECOVERIES)):
        design, dimension = Design(kind, family, *shape), 1 + replicate % 3
        network = design.generate(dimension, seed := derive_seed(0, *design, replicate))
        name = "{}-{}-{}x{}/".format(*design) + str(replicate)
        found = STORE.record(name, network, Settings(family=family, seed=seed, **SHORT), _estimates)
        found |= {"kind": kind, "family": family, "slices": "{} × {}".format(*shape)}
        records += _by_term(found | {"is_right": found["selected"] == dimension}, SLOPES)
    data = pd.DataFrame(records)
    groups = [("all", data)]
    groups += [
        own
        for column in ("kind", "family", "slices", "term")
        for own in data.groupby(column, sort=False)
    ]
    columns = {
        "True dimension": "is_right",
        "Posterior covers": "posterior",
        "Robust covers": "robust",
    }
    rows = [
        {"Part": name} | {title: _percent(own[k]) for title, k in columns.items()}
        for name, own in groups
    ]
    return Table(f"{len(data) // len(SLOPES)} simulated panels.", data, pd.DataFrame(rows))


def gravity(_: str) -> Table:
    network = panels.trade(panels.trade_table(DATA, every=4), formula="rta", self_loops=True)
    rows = []
    for dim, limit in {0: None, 2: None, 8: 1000}.items():
        settings = Settings(family="poisson", ppml=True, dim=dim, max_iterations=limit)
        own = STORE.record(f"gravity/{dim}", network, settings, _estimates)
        estimate = {name: own["terms"]["rta"][name] for name in ("mean", "posterior_sd", "sd")}
        rows.append({"dimension": dim} | estimate | {"converged": own["converged"]})
    data = pd.DataFrame(rows)
    return Table("The coefficient of rta, by PPML with domestic flows.", data, data.round(4))


def _of_ties(probability: pd.Series, is_tie: np.ndarray) -> Record:
    loss = -np.log(np.where(is_tie, probability, 1 - probability)).mean()
    return {"auc": area_under_curve(probability.to_numpy(), is_tie), "log_loss": loss}


def _events(name: str, time: str, layer: str | None) -> tuple[glnem.Network, Callable[..., Record]]:
    table = pd.read_csv(str(tidy_table(name)))
    times, keys = sorted(table[time].unique()), ["source", "target", *filter(None, [layer])]
    past, last = table[table[time] < times[-1]], table[table[time] == times[-1]]
    nodes = pd.DataFrame({"node": sorted({*table["source"], *table["target"]})})
    options = {"time": time, "layer": layer, "since": times[-1 - MODELLED_TIMES], "formula": RARE}
    ties = {*last[keys].itertuples(index=False, name=None)}
    ties |= {(second, first, *others) for first, second, *others in ties}

    def judged(found: pd.DataFrame) -> Record:
        found = found[found["layer"] == "material_conflict"] if layer else found
        is_tie = [own in ties for own in found[keys].itertuples(index=False, name=None)]
        return _of_ties(found["tie_probability"], np.array(is_tie))

    return glnem.read_network(past, nodes=nodes, presence="always", **options), judged


def _students() -> tuple[glnem.Network, Callable[..., Record]]:
    whole = panels.students(DATA)
    is_close = whole.weights[-1][whole.kind.snapshot.pairs()] >= 2
    return panels.students(DATA, 6, RETURNED), lambda found: _of_ties(
        found[[f"probability_{level}" for level in (2, 3, 4)]].sum(axis=1), is_close
    )


def _trade() -> tuple[glnem.Network, Callable[..., Record]]:
    table = panels.trade_table(DATA)
    last = table[table["year"] == 2006].set_index(["exporter", "importer"])["log_trade"]

    def judged(found: pd.DataFrame) -> Record:
        y = last[pd.MultiIndex.from_frame(found[["source", "target"]])].to_numpy()
        holds = (found["weight_lower"] <= y) & (y <= found["weight_upper"])
        return {"rmse": np.mean((found["mean"] - y) ** 2) ** 0.5, "held": holds.mean()}

    options = {"weight": "log_trade", "formula": RETURNED, "since": 1994}
    return panels.trade(table[table["year"] < 2006], **options), judged


def forecasts(_: str) -> Table:
    warnings.simplefilter("ignore", glnem.GlnemWarning)
    cases: dict[str, tuple[str, Callable[[], Any]]] = {
        "students": ("ordinal", _students),
        "trade": ("gaussian", _trade),
    }
    for name, *axes in (("icews65", "month", "layer"), ("polecat", "week", None)):
        cases |= {name: ("bernoulli", partial(_events, name, *axes))} if tidy_table(name) else {}
    rows = []
    for name, (family, make) in cases.items():
        network, judged = make()

        def measure(fit: glnem.Fit, judged: Callable[..., Record] = judged) -> Record:
            return judged(fit.forecast(level=0.9)) | {"dimension": samples_of(fit).modal_dimension}

        settings = Settings(family=family, max_dim=8, **SHORT)
        rows.append({"panel": name} | STORE.record(f"forecasts/{name}", network, settings, measure))
    data = pd.DataFrame(rows).drop(columns=["sampler", "chains", "warmup", "draws"])
    return Table("Forecasts of the last time.", data, data.round(3).fillna(""))
