"""A gravity-model network from trade flows and CEPII's covariates."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from glnem.errors import InputError, note
from glnem.network.network import Network
from glnem.study.data import cepii


def _left_out(countries: Iterable[object], reason: str) -> None:
    if names := sorted(map(str, countries)):
        note(f"Left out, {reason}: {', '.join(names)}.")


def exports(flows: pd.Series, codes: Mapping[int, str]) -> pd.DataFrame:
    """From row to column, by ISO3."""
    table = flows.rename("v").reset_index()
    _left_out({*table["i"], *table["j"]} - set(codes), "as BACI codes of no country")
    table = table.assign(i=table["i"].map(codes), j=table["j"].map(codes)).dropna()
    table = table[table["i"] != table["j"]]
    countries = sorted({*table["i"], *table["j"]})
    directed = table.pivot_table("v", "i", "j", "sum").reindex(index=countries, columns=countries)
    return directed.fillna(0)


def trade_network(
    flows: pd.DataFrame, gravity: pd.DataFrame, countries: int, directed: bool
) -> Network:
    """The largest traders that have every covariate. Those passed over are named in notes."""
    trade, gdp = flows + flows.T, gravity.groupby("iso3_o")["gdp_o"].first()
    ranked = trade.sum(axis=1).sort_values(ascending=False, kind="stable").index
    _left_out(ranked.difference(gdp.index), "as defunct or absent from Gravity")
    _left_out(ranked.intersection(gdp.index[~(gdp > 0)]), "for lack of GDP")
    ranked = ranked[ranked.isin(gdp.index[gdp > 0])]
    layers = {}
    for column in cepii.PAIR_COLUMNS:
        layer = gravity.pivot(index="iso3_o", columns="iso3_d", values=column)
        values = layer.reindex(index=ranked, columns=ranked).to_numpy(float)
        # The two directions should agree; where one is empty, the other serves.
        layers[column] = (np.fmin(values, values.T) + np.fmax(values, values.T)) / 2
    lacking = np.isnan(list(layers.values())).any(axis=0) | ~(layers["distw_harmonic"] > 0)
    np.fill_diagonal(lacking, False)
    usable = list(range(len(ranked)))
    while (gaps := lacking[np.ix_(usable[:countries], usable[:countries])].sum(axis=1)).any():
        # Of the countries with the most gaps, the smallest trader goes.
        del usable[np.flatnonzero(gaps == gaps.max())[-1]]
    _left_out(ranked.delete(usable), "for lack of distance, language, border or agreement")
    if len(usable) < countries:
        raise InputError(
            f"Only {len(usable)} countries trade these products and have every covariate, not "
            f"{countries}. Lower `countries`."
        )
    keep, names = np.ix_(usable[:countries], usable[:countries]), ranked[usable[:countries]]
    log_gdp = np.log(gdp[names].to_numpy(float))
    sizes = {"GDP": log_gdp[:, None] + log_gdp}
    if directed:
        exporter = np.tile(log_gdp[:, None], countries)
        sizes = {"Exporter GDP": exporter, "Importer GDP": exporter.T}
    with np.errstate(divide="ignore"):
        covariates = {
            "Distance": np.log(layers["distw_harmonic"][keep]),
            **sizes,
            "Language": layers["comlang_off"][keep],
            "Border": layers["contig"][keep],
            "Agreement": layers["fta_wto"][keep],
        }
    weights = (flows if directed else trade).loc[names, names]
    return Network(weights, covariates=covariates, directed=directed)


def build_network(
    baci: Path,
    gravity: Path,
    nomenclature: str,
    release: str,
    products: Collection[str],
    year: int,
    countries: int,
    directed: bool = False,
) -> Network:
    """`baci` and `gravity` are zips or folders."""
    with cepii.open_member(baci, rf"country_codes_V{release}\.csv") as stream:
        codes = cepii.country_codes(stream)
    with cepii.open_member(baci, rf"BACI_{nomenclature}_Y{year}_V{release}\.csv") as stream:
        flows = cepii.trade_flows(stream, products, year)
    with cepii.open_member(gravity, r"Gravity_V\w+\.csv") as stream:
        covariates = cepii.gravity_rows(stream, year)
    return trade_network(exports(flows, codes), covariates, countries, directed)
