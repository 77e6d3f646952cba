"""A gravity-model network from trade flows and CEPII's covariates."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from glnem.design.reading import read_network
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


def _by_pair(gravity: pd.DataFrame, names: pd.Index) -> dict[str, np.ndarray]:
    found = {}
    for column in cepii.PAIR_COLUMNS:
        layer = gravity.pivot(index="iso3_o", columns="iso3_d", values=column)
        values = layer.reindex(index=names, columns=names).to_numpy(float)
        # The two directions should agree; where one is empty, the other serves.
        found[column] = (np.fmin(values, values.T) + np.fmax(values, values.T)) / 2
    return found


def _gdp(gravity: pd.DataFrame) -> pd.Series:
    return gravity.groupby("iso3_o")["gdp_o"].first()


def _largest(
    flows: Iterable[pd.DataFrame], gravity: Collection[pd.DataFrame], countries: int
) -> pd.Index:
    """The largest traders that have every covariate in every year. Notes name those passed over."""
    totals = pd.concat((flow + flow.T).sum(axis=1) for flow in flows).groupby(level=0).sum()
    ranked = totals.sort_values(ascending=False, kind="stable").index
    gdp = pd.concat(map(_gdp, gravity), axis=1, join="inner").min(axis=1, skipna=False)
    _left_out(ranked.difference(gdp.index), "as defunct or absent from Gravity")
    _left_out(ranked.intersection(gdp.index[~(gdp > 0)]), "for lack of GDP")
    ranked = ranked[ranked.isin(gdp.index[gdp > 0])]
    lacking = np.zeros((len(ranked),) * 2, bool)
    for table in (_by_pair(rows, ranked) for rows in gravity):
        lacking |= np.isnan([*table.values()]).any(axis=0) | ~(table["distw_harmonic"] > 0)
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
    return ranked[usable[:countries]]


def _terms(gravity: pd.DataFrame, names: pd.Index, directed: bool) -> dict[str, pd.DataFrame]:
    log_gdp, by_pair = np.log(_gdp(gravity)[names].to_numpy(float)), _by_pair(gravity, names)
    sizes = {"GDP": log_gdp[:, None] + log_gdp}
    if directed:
        exporter = np.tile(log_gdp[:, None], len(names))
        sizes = {"Exporter GDP": exporter, "Importer GDP": exporter.T}
    with np.errstate(divide="ignore"):
        terms = {
            "Distance": np.log(by_pair["distw_harmonic"]),
            **sizes,
            "Language": by_pair["comlang_off"],
            "Border": by_pair["contig"],
            "Agreement": by_pair["fta_wto"],
        }
    return {name: pd.DataFrame(term, names, names) for name, term in terms.items()}


def build_network(
    baci: Path,
    gravity: Path,
    nomenclature: str,
    release: str,
    products: Collection[str],
    year: int | Collection[int],
    countries: int,
    directed: bool = False,
    by_product: bool = False,
) -> Network:
    """`baci` and `gravity` are zips or folders. Several years, or products apart, make a panel."""
    with cepii.open_member(baci, rf"country_codes_V{release}\.csv") as stream:
        codes = cepii.country_codes(stream)
    flows, years = {}, cepii.as_years(year)
    for one_year in years:
        with cepii.open_member(baci, rf"BACI_{nomenclature}_Y{one_year}_V{release}\.csv") as stream:
            for product, values in cepii.trade_flows(
                stream, products, one_year, by_product
            ).items():
                flows[(one_year, product)[: 1 + by_product]] = exports(values, codes)
    with cepii.open_member(gravity, r"Gravity_V\w+\.csv") as stream:
        rows = cepii.gravity_rows(stream, years)
    names = _largest(flows.values(), rows.values(), countries)
    flows = {
        key: flow.reindex(index=names, columns=names, fill_value=0) for key, flow in flows.items()
    }
    flows = {key: flow if directed else flow + flow.T for key, flow in flows.items()}
    terms = {year: _terms(rows[year], names, directed) for year in years}
    if len(flows) == 1:
        return Network(*flows.values(), covariates=terms[years[0]], directed=directed)
    covariates = {name: {year: terms[year][name] for year in years} for name in terms[years[0]]}
    axes = {"time": "year", "layer": "product" if by_product else None}
    return read_network(flows, covariates=covariates, directed=directed, **axes)
