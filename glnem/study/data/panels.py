"""Public networks over time and in layers. docs/reference/data.md gives their credits."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from glnem.design.reading import read_network
from glnem.network.network import Network
from glnem.study.data.public import r_object, r_objects

TRADE_TERMS = "log(dist) + cntg + lang + clny + rta"
STUDENT_TERMS = "same(male) + same(smoker) + same(program)"
_ABSENT = 10


def trade_table(folder: Path, largest: int | None = None, every: int = 1) -> pd.DataFrame:
    """Manufactures among 69 countries from 1986 to 2006, with each one's sales at home."""
    flows = r_object(folder / "agtpa_applications.rda").rename(columns=str)
    flows = flows[(flows["year"] - flows["year"].min()) % every == 0]
    abroad = flows[flows["exporter"] != flows["importer"]]
    kept = abroad.groupby("exporter")["trade"].sum().nlargest(largest or len(flows)).index
    flows = flows[flows["exporter"].isin(kept) & flows["importer"].isin(kept)]
    return flows.assign(log_trade=np.log1p(flows["trade"]))


def trade(table: pd.DataFrame, **options: Any) -> Network:
    table = table if options.get("self_loops") else table[table["exporter"] != table["importer"]]
    defaults: dict[str, Any] = {
        "weight": "trade",
        "formula": TRADE_TERMS,
        "time": "year",
        "directed": True,
    }
    return read_network(table, source="exporter", target="importer", **defaults | options)


def _table(values: Any) -> pd.DataFrame:
    return pd.DataFrame(values.values, columns=values["dim_1"].values)


def students(folder: Path, waves: int = 7, formula: str = STUDENT_TERMS) -> Network:
    """How close 32 students were, from -1 to 4."""
    data = r_object(folder / "dutchcollege.RData")
    stack = [*np.moveaxis(np.asarray(data["Y"]), 2, 0)[:waves]]
    return read_network(stack, nodes=_table(data["X"]), formula=formula, time="wave", directed=True)


def pupils(folder: Path) -> Network:
    """Friendships among 26 pupils in four waves. One leaves the class."""
    data = r_objects(folder / "knecht.rda")
    return read_network(
        [np.asarray(wave) for wave in data["friendship"].values()],
        nodes=data["demographics"].reset_index(drop=True),
        covariates={"primary": np.asarray(data["primary"])},
        formula="primary + same(sex)",
        missing=[_ABSENT],
        time="wave",
        directed=True,
    )


def coldwar(folder: Path) -> Network:
    """Cooperation less conflict among 66 countries, every five years from 1950 to 1985."""
    data = r_object(folder / "coldwar.RData")
    stack = {
        str(year): data["cc"].sel(dim_2=year).to_pandas() for year in data["cc"]["dim_2"].values
    }
    by_year = pd.DataFrame({name: data[name].to_series() for name in ("gdp", "polity")})
    return read_network(
        stack,
        nodes=by_year.rename_axis(["node", "year"]).reset_index(),
        covariates={"distance": data["distance"].to_pandas()},
        formula="log(distance) + sum(log(gdp)) + absdiff(polity)",
        time="year",
    )


def lawyers(folder: Path) -> Network:
    """Advice, friendship and cowork among 71 lawyers."""
    data = r_object(folder / "lazegalaw.RData")
    stack = {str(year): data["Y"].sel(dim_2=year).values for year in data["Y"]["dim_2"].values}
    formula = "same(office) + same(practice) + same(status) + absdiff(age)"
    return read_network(
        stack, nodes=_table(data["X"]), formula=formula, layer="relation", directed=True
    )
