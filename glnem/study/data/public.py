"""Public networks of all three kinds, beyond the paper's. docs/reference/data.md credits them."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.io import loadmat
from scipy.sparse.csgraph import connected_components

from glnem.design.reading import read_network
from glnem.network.network import Network

TRADE_FORMULA = (
    "sender(log(pop)) + sender(log(gdp)) + sender(polity) + receiver(log(pop)) "
    "+ receiver(log(gdp)) + receiver(polity) + conflicts + distance + {igos} + polity_int"
)
GRAVITY_FORMULA = "log(distw) + log(gdp_o) + log(gdp_d) + rta + contig + comlang_off + comcur"


def r_object(path: Path) -> Any:
    (content,) = r_objects(path).values()
    return content


def r_objects(path: Path) -> dict[str, Any]:
    """Those of an RData file. The format is parsed, and nothing in it is run."""
    import rdata

    with warnings.catch_warnings():
        # These files predate R's marks of encoding, and hold ASCII only.
        warnings.filterwarnings("ignore", "Unknown encoding")
        # A tibble is read as the data frame that it is.
        warnings.filterwarnings("ignore", "Missing constructor for R class")
        return rdata.read_rda(path)


def ir90s(folder: Path, largest: int | None = None) -> Network:
    """log(1 + exports) among 130 countries, or among those with the `largest` GDPs."""
    data = r_object(folder / "IR90s.RData")
    countries = data["nodevars"].to_pandas()
    if largest:
        countries = countries.nlargest(largest, "gdp").sort_index()
    layers = {
        str(name): data["dyadvars"]
        .sel(dim_2=name)
        .to_pandas()
        .loc[countries.index, countries.index]
        for name in data["dyadvars"]["dim_2"].values
    }
    # Some pairs of smaller countries share no organisation.
    formula = TRADE_FORMULA.format(igos="log(shared_igos)" if largest else "log1p(shared_igos)")
    exports = np.log1p(layers.pop("exports").fillna(0))
    return read_network(exports, nodes=countries, covariates=layers, formula=formula, directed=True)


def ir90s_summed(folder: Path) -> Network:
    """The same countries' trade in both directions."""
    data = r_object(folder / "IR90s.RData")
    exports, distance = (data["dyadvars"].sel(dim_2=k).to_pandas() for k in ("exports", "distance"))
    return read_network(
        exports + exports.T,
        nodes=data["nodevars"].to_pandas(),
        covariates={"distance": distance},
        formula="log1p(distance) + sum(log(gdp))",
    )


def coldwar(folder: Path, year: int = 1985) -> Network:
    """Cooperation less conflict among 66 countries."""
    data = r_object(folder / "coldwar.RData")
    relations = data["cc"].sel(dim_2=str(year)).to_pandas()
    return Network(relations, covariates={"distance": np.asarray(data["distance"])})


def asoiaf(folder: Path) -> Network:
    """How often 187 characters of a novel are named near each other."""
    return read_network(folder / "asoiaf-book1-edges.csv", formula="1", absent="zero")


def lazega(folder: Path, relation: str) -> Network:
    """Advice or friendship (directed), or cowork, among the 71 lawyers of one firm."""
    data, directed = r_object(folder / "lazegalaw.RData"), relation != "cowork"
    seniority = "sender(seniority) + receiver(seniority)" if directed else "sum(seniority)"
    return read_network(
        np.nan_to_num(data["Y"].sel(dim_2=relation).values),
        nodes=pd.DataFrame(data["X"].values, columns=data["X"]["dim_1"].values),
        formula=f"same(office) + same(practice) + same(female) + {seniority}",
        directed=directed,
    )


def sheep(folder: Path) -> Network:
    """How often each of 28 bighorn ewes dominated another."""
    data = r_object(folder / "sheep.RData")
    return read_network(
        np.asarray(data["dom"]),
        nodes=pd.DataFrame({"age": data["age"]}),
        formula="sender(age) + receiver(age)",
        directed=True,
    )


def gravity(folder: Path) -> Network:
    """Flows of trade among 166 countries, with their zeros."""
    return read_network(
        r_object(folder / "gravity_zeros.rdata"),
        source="iso_o",
        target="iso_d",
        weight="flow",
        absent="missing",
        formula=GRAVITY_FORMULA,
        directed=True,
    )


def gravity_summed(folder: Path) -> Network:
    """The same, with the two directions added up where both are known."""
    flows = gravity(folder)
    distance, origin = (flows.covariates[name] for name in ("log(distw)", "log(gdp_o)"))
    covariates = {"log(distw)": (distance + distance.T) / 2, "sum(log(gdp))": origin + origin.T}
    return Network(flows.weights + flows.weights.T, nodes=flows.nodes, covariates=covariates)


def ir90s_layer(folder: Path, layer: str, largest: int, unit: float = 1.0) -> Network:
    """Whole numbers of exports or conflicts, among the largest exporters."""
    data = r_object(folder / "IR90s.RData")
    layers = {k: data["dyadvars"].sel(dim_2=k).to_pandas() for k in ("exports", layer, "distance")}
    kept = layers["exports"].sum(axis=1).nlargest(largest).sort_index().index
    return read_network(
        (layers[layer].loc[kept, kept].fillna(0) / unit).round(),
        nodes=data["nodevars"].to_pandas().loc[kept],
        covariates={"distance": layers["distance"].loc[kept, kept]},
        formula="log1p(distance) + sender(log(gdp)) + receiver(log(gdp))",
        directed=True,
    )


def world_trade(folder: Path, year: int) -> Network:
    """Of manufactures among 69 countries."""
    flows = r_object(folder / "agtpa_applications.rda")
    return read_network(
        flows.query(f"year == {year} & exporter != importer"),
        source="exporter",
        target="importer",
        weight="trade",
        formula="log(dist) + cntg + lang + clny + rta",
        directed=True,
    )


def students(folder: Path, wave: int) -> Network:
    """How close 32 students were, in six levels."""
    data = r_object(folder / "dutchcollege.RData")
    return read_network(
        np.nan_to_num(data["Y"][:, :, wave - 1] + 1),
        nodes=pd.DataFrame(data["X"].values, columns=data["X"]["dim_1"].values),
        formula="same(male) + same(smoker) + same(program)",
        directed=True,
    )


def pollination(folder: Path) -> Network:
    """Visits of 61 pollinators to 17 plants."""
    return read_network(folder / "M_PL_006.csv", bipartite=True)


def facebook(folder: Path) -> Network:
    """Friendships among the 4,039 members of ten users' circles."""
    return Network(loadmat(folder / "facebook.mat")["net"])


def astroph(folder: Path) -> Network:
    """Co-authorship among astrophysicists on arXiv: the largest component, of 17,903."""
    ties = sparse.csr_array(loadmat(folder / "arxiv.mat")["net"])
    component = connected_components(ties)[1]
    keep = np.flatnonzero(component == np.bincount(component).argmax())
    return Network(ties[keep][:, keep], nodes=keep)
