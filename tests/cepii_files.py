"""Small files in CEPII's layouts. Trade from country i to j is 10 i + j, so totals are known."""

import itertools
import zipfile

import pandas as pd

# Germany has two codes, 490 is Taiwan, 697 is no country, and Venezuela has no GDP.
CODES = {842: "USA", 251: "FRA", 276: "DEU", 280: "DEU", 516: "NAM", 218: "ECU", 490: "N/A"}
CODES |= {862: "VEN", 697: "N/A", 891: "SCG", 520: "NRU"}
GDP = {
    "USA": 2e10,
    "FRA": 3e9,
    "DEU": 4e9,
    "NAM": 1e7,
    "ECU": 1e8,
    "TWN": 6e8,
    "VEN": None,
    "NRU": 1e5,
}


def distance(a, b):
    return None if "NRU" in (a, b) else 100.0 * (ord(a[0]) + ord(b[0]))


def write_archives(folder, old_layout=False):
    rows = []
    for i, j in itertools.permutations(CODES, 2):
        if {i, j} != {516, 218}:
            rows += [(2018, i, j, "080390", 10 * i + j, ""), (2018, i, j, "080310", 0.5, "   NA")]
        rows.append((2018, i, j, "803900", 7, "1"))
    flows = pd.DataFrame(rows, columns=list("tijkvq"))
    countries = pd.DataFrame({"country_code": list(CODES), "name": "Côte, d'Ivoire"})
    if old_layout:
        flows["k"] = flows["k"].astype(int)
    countries["iso_3digit_alpha" if old_layout else "country_iso3"] = list(CODES.values())
    pairs = [
        {"year": year, "iso3_o": a, "iso3_d": b, "country_exists_o": 1, "country_exists_d": 1}
        | {"gdp_o": GDP[a], "gdp_d": GDP[b], "distw_harmonic": distance(a, b), "other": "x"}
        | {"comlang_off": int(a[-1] == b[-1]), "contig": int({a, b} == {"FRA", "DEU"})}
        | {"fta_wto": int(year == 2018 and "ECU" in (a, b))}
        for year in (2017, 2018)
        for a, b in itertools.product(GDP, repeat=2)
    ]
    defunct = [
        {"year": 2018, "iso3_o": a, "iso3_d": b, "country_exists_o": 0, "country_exists_d": 1}
        for a, b in itertools.product(("DEU", "SCG"), GDP)
    ]
    with zipfile.ZipFile(folder / "baci.zip", "w") as baci:
        baci.writestr(
            "BACI_HS17_Y2018_V202601.csv", flows.to_csv(index=False, quoting=2 * old_layout)
        )
        earlier = flows.assign(t=2017, v=2 * flows["v"])
        baci.writestr("BACI_HS17_Y2017_V202601.csv", earlier.to_csv(index=False))
        encoding = "latin-1" if old_layout else "utf-8"
        baci.writestr("country_codes_V202601.csv", countries.to_csv(index=False).encode(encoding))
    (folder / "gravity").mkdir()
    pd.DataFrame(defunct + pairs).to_csv(folder / "gravity" / "Gravity_V202211.csv", index=False)
    return folder / "baci.zip", folder / "gravity"
