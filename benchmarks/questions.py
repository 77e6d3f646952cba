"""New data, what-ifs and groups. Fits that exist are not repeated."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from measure_large import peak_gb
from panel_accuracy import tidy_table
from processes import DATA, OUT
from sklearn.metrics import adjusted_rand_score

import glnem
from glnem.model.families import family_named
from glnem.posterior.fit import samples_of
from glnem.report.tables import Table
from glnem.seeds import derive_seed
from glnem.settings import Settings
from glnem.study.data import public
from glnem.study.simulations.store import FitStore, Record

STORE = FitStore(OUT / "answer_fits", 2)
SHORT: dict[str, Any] = {"chains": 1, "warmup": 300, "draws": 600, "node_effects": True}
KINDS = "undirected", "directed", "bipartite"
NODES, NEW_NODES = 50, 6
PAIR = ["source", "target"]
CASES = {
    "Bernoulli": ("bernoulli", "bernoulli", 1, 20),
    "Poisson": ("poisson", "poisson", 1, 20),
    "Gaussian": ("gaussian", "gaussian", 1, 20),
    "Poisson panel, 4 times": ("poisson", "poisson", 4, 10),
    "Negative binomial, fitted as Poisson": ("negbinom", "poisson", 1, 10),
}
"""The true family, the fitted one, the times, and the replicates of each kind."""


class Simulated(NamedTuple):
    """The first `NEW_NODES` rows are left out of the fit."""

    table: pd.DataFrame
    """With the true `rest` of the predictor, and the sender's `age`."""
    nodes: pd.DataFrame
    kind: str
    family: str

    @classmethod
    def drawn(cls, kind: str, family: str, times: int, seed: int) -> "Simulated":
        rng, n = np.random.default_rng(seed), NODES + NEW_NODES
        rows, columns = np.indices((n, n)).reshape(2, -1)
        is_dyad = {"undirected": rows < columns, "directed": rows != columns}.get(kind, rows >= 0)
        rows, columns = rows[is_dyad], columns[is_dyad] + n * (kind == "bipartite")
        ends = rows, columns + n * (kind == "directed")
        place = rng.normal(size=(2 * n, 2))
        effect = rng.normal(0, 0.5, 2 * n)
        age = rng.normal(size=2 * n)
        strength = (0.8 if family == "bernoulli" else 0.35) * np.array([1, -1])
        rest = (place[ends[0]] * place[ends[1]]) @ strength + effect[ends[0]] + effect[ends[1]]
        rest += {"bernoulli": -1, "negbinom": 2}.get(family, 0.5) + 0.4 * (times > 1) * rng.normal(
            size=len(rows)
        )
        own = {"source": rows, "target": columns, "km": np.exp(rng.normal(size=len(rows)))}
        own |= {"age": age[rows] + age[columns] * (kind == "undirected")}
        table = pd.concat(
            [
                pd.DataFrame(own).assign(time=t, rest=rest + rng.normal(0, 0.2))
                for t in range(times)
            ],
            ignore_index=True,
        )
        table["treaty"] = 1.0 * (rng.random(len(table)) < 0.3)
        nodes = pd.DataFrame({"node": range(2 * n), "age": age, "club": np.arange(2 * n) % 3})
        found = cls(table, nodes[: n * (1 + (kind == "bipartite"))], kind, family)
        table["weight"] = family_named(family).draw(rng, found.eta(table), [0.5])
        return found

    @staticmethod
    def eta(table: pd.DataFrame) -> np.ndarray:
        terms = 0.5 * table["treaty"] - 0.4 * np.log(table["km"]) + 0.3 * table["age"]
        return (table["rest"] + terms).to_numpy()

    def mean(self, table: pd.DataFrame, **new: Any) -> np.ndarray:
        return family_named(self.family).link.mean(self.eta(table.assign(**new)))

    @property
    def is_new(self) -> pd.Series:
        return self.table[PAIR].min(axis=1) < NEW_NODES

    def network(self) -> glnem.Network:
        options: dict[str, Any] = {} if self.kind == "undirected" else {self.kind: True}
        options |= {"time": "time"} if self.table["time"].any() else {}
        formula = f"treaty + log(km) + {'sum' if self.kind == 'undirected' else 'sender'}(age)"
        table = self.table[~self.is_new].drop(columns="age")
        return glnem.read_network(table, nodes=self.nodes[NEW_NODES:], formula=formula, **options)

    def judged(self, fit: glnem.Fit) -> Record:
        seen, new = self.table[~self.is_new], self.table[self.is_new]
        treaty = self.mean(seen, treaty=0), self.mean(seen, treaty=1)
        older = f"{'one' if self.kind == 'undirected' else 'sender'}(age)"
        is_alike = ((seen["source"] - seen["target"]) % 3 == 0).to_numpy()
        is_first = (seen[PAIR] == seen[PAIR].iloc[0]).all(axis=1).to_numpy()
        asked = {"treaty": (0, 1)}
        found = {
            "treaty": (fit.contrast(asked), *treaty),
            "doubled distance": (
                fit.contrast({"km": "km * 2"}),
                self.mean(seen),
                self.mean(seen, km=2 * seen["km"]),
            ),
            "node attribute": (
                fit.contrast({older: "age + 1"}),
                self.mean(seen),
                self.mean(seen, age=seen["age"] + 1),
            ),
            "one group": (fit.contrast(asked, "same(club)")[1:], *(x[is_alike] for x in treaty)),
            "one pair": (fit.contrast(asked, dyads=seen[PAIR][:1]), *(x[is_first] for x in treaty)),
        }
        record = {}
        for name, (table, before, after) in found.items():
            row, ratio = table.iloc[0], after.mean() / before.mean()
            record[name] = float(row["lower"] <= (after - before).mean() <= row["upper"])
            if self.family != "gaussian":
                record[f"{name}, ratio"] = float(row["ratio_lower"] <= ratio <= row["ratio_upper"])
        table = fit.predict(data=new.drop(columns=["age", "rest"]), nodes=self.nodes)
        return record | {
            "new weights": _share_within(table, "weight_", new["weight"].to_numpy()),
            "new means": _share_within(table, "", self.mean(new)),
        }


def _share_within(table: pd.DataFrame, prefix: str, truth: np.ndarray) -> float:
    return float(((table[f"{prefix}lower"] <= truth) & (truth <= table[f"{prefix}upper"])).mean())


def _in_percent(table: pd.DataFrame) -> pd.DataFrame:
    return table.map(lambda x: "" if np.isnan(x) else f"{x:.1%}").reset_index()


def what_ifs(_: str) -> Table:
    warnings.simplefilter("ignore", glnem.GlnemWarning)
    records = []
    for (case, (truth, family, times, count)), kind in product(CASES.items(), KINDS):
        for replicate in range(count):
            own = Simulated.drawn(kind, truth, times, seed := derive_seed(0, case, kind, replicate))
            settings = Settings(family=family, seed=seed, max_dim=8, **SHORT)
            name = f"what_ifs/{truth}-{times}-{kind}-{replicate}"
            records.append({"case": case} | STORE.record(name, own.network(), settings, own.judged))
    data = pd.DataFrame(records).drop(columns=["sampler", "chains", "warmup", "draws"])
    ratios = data.filter(like="ratio")
    shown = data.drop(columns=ratios.columns).assign(ratios=ratios.mean(axis=1))
    right = shown[~shown["case"].str.contains("fitted as")].assign(case="All with the right family")
    table = pd.concat([shown, right]).groupby("case", sort=False).mean()
    return Table("How often the 95% interval holds the truth.", data, _in_percent(table))


def _as_table(network: glnem.Network) -> pd.DataFrame:
    pairs = network.observed_dyads
    terms = {f"x{k}": own[pairs] for k, own in enumerate(network.covariates.values())}
    return network.labels.frame(pairs).assign(weight=network.weights[pairs], **terms)


def new_nodes(_: str) -> Table:
    """A fifth of the rows is left out of each of five fits."""
    warnings.simplefilter("ignore", glnem.GlnemWarning)
    hosts = {
        "Exports of 30 countries, log(1 + y)": (public.ir90s(DATA, 30), "gaussian"),
        "Sheep": (public.sheep(DATA), "negbinom"),
        "Trade of 69 countries in 2006": (public.world_trade(DATA, 2006), "tweedie"),
        "Pollinators": (public.pollination(DATA), "negbinom"),
        "Students, wave 5": (public.students(DATA, 5), "ordinal"),
    }
    records = []
    for (number, (host, (network, family))), fold in product(enumerate(hosts.items()), range(5)):
        table, order = _as_table(network), np.random.default_rng(0).permutation(network.nodes)
        is_new = table[PAIR[: 2 - network.bipartite]].isin(order[fold::5].tolist()).any(axis=1)
        options: dict[str, Any] = {
            "directed": network.directed,
            "bipartite": network.bipartite,
            "absent": "missing",
        }
        seen, new = glnem.read_network(table[~is_new], **options), table[is_new]

        def judged(fit: glnem.Fit, new: pd.DataFrame = new) -> Record:
            found, y = fit.predict(data=new), new["weight"].to_numpy()
            return {
                "held": _share_within(found, "weight_", y),
                "predicted": found["mean"].sum(),
                "observed": y.sum(),
            }

        settings = Settings(family=family, max_dim=8, **SHORT)
        records.append(
            {"host": host} | STORE.record(f"new_nodes/{number}-{fold}", seen, settings, judged)
        )
    data = pd.DataFrame(records)
    means = data.groupby("host", sort=False)[["held", "predicted", "observed"]].mean()
    display = _in_percent(means[["held"]]).assign(
        ratio=(means["predicted"] / means["observed"]).round(2).to_numpy()
    )
    return Table("The 95% predictive intervals for nodes that were left out.", data, display)


def _planted(kind: str, case: str, seed: int) -> tuple[glnem.Network, np.ndarray]:
    """90 nodes a side, with node effects. With the rows' true groups."""
    rng, n, blocks = np.random.default_rng(seed), 90, int(case[0]) if case[0].isdigit() else 1
    sides = np.arange(2) * (kind != "undirected")
    block = rng.integers(blocks, size=(2, n))[np.arange(2) * (kind == "bipartite")]
    effect = rng.normal(0, 0.4, (2, n))[sides]
    eta = -2 + effect[0][:, None] + effect[1] + 2.5 * (blocks > 1) * (block[0][:, None] == block[1])
    if "cloud" in case:
        place = getattr(rng, case.split()[0].lower())(size=(2, n, 2))[sides]
        place = (place - place.mean()) / place.std()
        eta += 1 + place[0] @ place[1].T
    y = family_named("bernoulli").draw(rng, eta, ())
    options: dict[str, Any] = {} if kind == "undirected" else {kind: True}
    return glnem.Network(y if options else np.triu(y, 1) + np.triu(y, 1).T, **options), block[0]


def _compared(fit: glnem.Fit, truth: np.ndarray, count: int | None = None) -> Record:
    """Of the rows. A `truth` of None is unknown."""
    table = fit.groups(count)[: len(truth)][pd.notna(truth)]
    known, group = truth[pd.notna(truth)].astype(str), table["group"].to_numpy()
    commonest = pd.Series(known).groupby(group).transform(lambda own: own.mode()[0])
    return {
        "dimension": samples_of(fit).modal_dimension,
        "true groups": len({*known}),
        "groups": len({*group}),
        "rand": adjusted_rand_score(known, group),
        "probability": table["probability"].mean(),
        "agree": float((commonest == known).mean()),
    }


def planted_groups(_: str) -> Table:
    clouds = (f"{name} cloud" for name in ("Normal", "Uniform", "Exponential"))
    cases, records = ["No latent term", *clouds, "2 blocks", "3 blocks", "5 blocks"], []
    for (number, case), kind, replicate in product(enumerate(cases), KINDS, range(6)):
        network, truth = _planted(kind, case, seed := derive_seed(0, case, kind, replicate))
        settings = Settings(family="bernoulli", seed=seed, max_dim=8, **SHORT)
        name = f"planted/{number}-{kind}-{replicate}"
        found = STORE.record(name, network, settings, partial(_compared, truth=truth))
        records.append({"case": case, "kind": kind} | found)
    data = pd.DataFrame(records).assign(right=lambda own: own["groups"] == own["true groups"])
    means = data.groupby("case", sort=False)[["right", "rand", "probability", "agree"]].mean()
    return Table("Groups of 90 nodes, in 18 networks each.", data, means.round(3).reset_index())


def _karate(weight: str | None) -> tuple[glnem.Network, Any]:
    graph = nx.karate_club_graph()
    network = glnem.Network(nx.to_numpy_array(graph, weight=weight))
    return network, [club for _, club in graph.nodes(data="club")]


def _aucs() -> tuple[glnem.Network, Any]:
    network = glnem.read_network(tidy_table("aucs"), layer="layer", presence="always")
    group = pd.read_csv(str(tidy_table("aucs_nodes")), index_col=0)["group"]
    return network, group.where(group.str.fullmatch(r"G\d", na=False)).reindex(network.nodes)


def _lawyers(relation: str) -> tuple[glnem.Network, Any]:
    network = public.lazega(DATA, relation)
    table = network.annotations.node_table
    assert table is not None
    plain = glnem.Network(network.weights, directed=network.directed)
    return plain, 10 * table["office"] + table["practice"]


def _women() -> tuple[glnem.Network, Any]:
    """They are usually parted into the first nine and the others."""
    graph = nx.davis_southern_women_graph()
    weights = nx.bipartite.biadjacency_matrix(graph, graph.graph["top"], graph.graph["bottom"])
    return glnem.Network(weights, bipartite=True), np.arange(18) // 9


def _pupils() -> tuple[glnem.Network, Any]:
    data = public.r_objects(DATA / "knecht.rda")
    waves = [np.asarray(own) for own in data["friendship"].values()]
    network = glnem.read_network(waves, missing=[10], time="wave", directed=True)
    return network, data["demographics"]["sex"]


def real_groups(_: str) -> Table:
    hosts: dict[str, tuple[Callable[[], tuple[glnem.Network, Any]], str]] = {
        "Karate club, counts": (partial(_karate, "weight"), "poisson"),
        "Karate club, ties": (partial(_karate, None), "bernoulli"),
        "Lawyers' cowork": (partial(_lawyers, "cowork"), "bernoulli"),
        "Lawyers' advice": (partial(_lawyers, "advice"), "bernoulli"),
        "Lawyers' friendship (set aside)": (partial(_lawyers, "friendship"), "bernoulli"),
        "Southern women (set aside)": (_women, "bernoulli"),
        "Pupils, 4 waves (set aside)": (_pupils, "bernoulli"),
    }
    if tidy_table("aucs"):
        hosts["AUCS, 5 layers"] = (_aucs, "bernoulli")
    records = []
    for number, (host, (read, family)) in enumerate(hosts.items()):
        (network, known), settings = read(), Settings(family=family, node_effects=True)
        truth = np.array(known, object)

        def judged(fit: glnem.Fit, truth: np.ndarray = truth) -> Record:
            found = _compared(fit, truth)
            count = found["true groups"] if found["dimension"] else 1
            return found | {"rand, number given": _compared(fit, truth, count)["rand"]}

        found = STORE.record(f"groups/{number}", network, settings, judged)
        records.append({"network": host} | found)
    data = pd.DataFrame(records).drop(columns=["sampler", "chains", "warmup", "draws"])
    return Table("Default fits with node effects, against known groups.", data, data.round(2))


def margins(_: str) -> Table:
    """Without node effects or a latent term, a fit is a GLM."""
    warnings.simplefilter("ignore", glnem.GlnemWarning)
    cowork, rows = _as_table(public.lazega(DATA, "cowork")), []
    sheep = _as_table(public.sheep(DATA))
    for host, table, family in (
        ("Lawyers' cowork", cowork, "bernoulli"),
        ("Sheep", sheep, "poisson"),
    ):
        terms = [name for name in table if name[0] == "x"]
        network = glnem.read_network(table, directed=table is sheep)
        fit = glnem.fit(network, family, dim=0, node_effects=False)
        model = (smf.poisson if family == "poisson" else smf.logit)(
            f"weight ~ {'+'.join(terms)}", table
        )
        theirs = model.fit(disp=0).get_margeff(dummy=True)
        is_dummy = (table[terms].nunique() == 2).to_numpy()
        asked = {
            x: (0, 1) if own else (f"{x} - 0.01", f"{x} + 0.01")
            for x, own in zip(terms, is_dummy, strict=True)
        }
        ours = fit.contrast(asked)["mean"] / np.where(is_dummy, 1, 0.02)
        rows.append(
            {
                "network": host,
                "largest gap, sd": np.abs((ours - theirs.margeff) / theirs.margeff_se).max(),
            }
        )
    data = pd.DataFrame(rows)
    return Table("Contrasts at dimension 0 against statsmodels' margins.", data, data.round(3))


def contrast_speed(_: str) -> Table:
    """The fits are short, and have the default number of draws with positions."""
    warnings.simplefilter("ignore", glnem.GlnemWarning)
    rng, n, rows = np.random.default_rng(0), 1001, []
    place, treaty = rng.normal(size=(2, n, 3)), 1.0 * (rng.random((n, n)) < 0.2)
    covariates = {"treaty": treaty, "km": np.exp(rng.normal(size=(n, n)))}
    eta = -1 + 0.5 * treaty - 0.3 * np.log(covariates["km"]) + 0.4 * place[0] @ place[1].T
    for family in ("poisson", "bernoulli"):
        weights, path = family_named(family).draw(rng, eta, ()), OUT / f"million_{family}.nc"
        if not path.exists():
            options: dict[str, Any] = {
                "covariates": covariates,
                "formula": "treaty * log(km)",
                "directed": True,
            }
            network = glnem.read_network(weights, **options)
            glnem.fit(network, family, dim=3, warmup=50, draws=500, chains=2).save(path)
        began = time.perf_counter()
        glnem.load(path).contrast({"treaty": (0, 1)})
        rows.append(
            {"family": family, "seconds": time.perf_counter() - began, "peak_gb": peak_gb()}
        )
    data = pd.DataFrame(rows)
    return Table(
        "A contrast over 1,001,000 directed dyads, from the fit file.", data, data.round(1)
    )
