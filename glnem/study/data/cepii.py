"""Stream CEPII's BACI and Gravity files, from a zip or a folder."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

import pandas as pd

from glnem.errors import InputError, quoted

BACI_URL = "https://www.cepii.fr/DATA_DOWNLOAD/baci/data/"
GRAVITY_URL = "https://www.cepii.fr/DATA_DOWNLOAD/gravity/data/"
PAIR_COLUMNS = ["distw_harmonic", "comlang_off", "contig", "fta_wto"]
_GRAVITY_COLUMNS = [
    "year",
    "iso3_o",
    "iso3_d",
    "country_exists_o",
    "country_exists_d",
    "gdp_o",
    *PAIR_COLUMNS,
]
_BYTES_A_CHUNK = 30_000_000
# BACI files Taiwan under "Other Asia, not elsewhere specified", without an ISO code.
_TAIWAN = 490


def as_years(year: int | Collection[int]) -> list[int]:
    return [year] if isinstance(year, int) else sorted({*year})


def files_for(archive: str, year: int | Collection[int]) -> list[str]:
    """Those that could be read for these years: a zip, or the tables in a folder."""
    if not Path(archive).is_dir():
        return [archive] * Path(archive).exists()
    other_year = re.compile(rf"_Y(?!{'|'.join(map(str, as_years(year)))})\d{{4}}_")
    return sorted(
        str(path) for path in Path(archive).rglob("*.csv") if not other_year.search(path.name)
    )


@contextmanager
def open_member(archive: Path, pattern: str) -> Iterator[IO[bytes]]:
    """The one file of a zip or folder whose name matches."""

    def choose(names: list[str]) -> str:
        found = [name for name in names if re.fullmatch(pattern, PurePosixPath(name).name)]
        if len(found) != 1:
            raise InputError(
                f"{archive} must hold one file like {pattern}, and has {len(found)} among "
                f"{quoted(names) or 'no files'}. Check the release, the nomenclature and the year."
            )
        return found[0]

    stream: IO[bytes]
    if archive.is_dir():
        with open(choose([path.as_posix() for path in archive.rglob("*.csv")]), "rb") as stream:
            yield stream
        return
    try:
        with zipfile.ZipFile(archive) as zipped, zipped.open(choose(zipped.namelist())) as stream:
            yield stream
    except (zipfile.BadZipFile, FileNotFoundError) as error:
        raise InputError(f"Cannot read the zip {archive} ({error}). Download it again.") from None


def chunks(stream: IO[bytes], columns: list[str], subject: str) -> Iterator[pd.DataFrame]:
    """Only `columns`, a bounded number of rows at a time. They are ASCII in every encoding."""
    header = stream.readline().decode("utf-8-sig", "replace")
    separator, decimal = (";", ",") if ";" in header else (",", ".")
    names = [name.strip().strip('"') for name in header.split(separator)]
    if lacking := [column for column in columns if column not in names]:
        raise InputError(
            f"{subject} lacks the column(s) {quoted(lacking, 20)}. Use CEPII's full file."
        )
    try:
        yield from pd.read_csv(
            stream,
            sep=separator,
            decimal=decimal,
            names=names,
            usecols=columns,
            encoding="latin-1",
            chunksize=_BYTES_A_CHUNK // (10 * len(names)),
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        raise InputError(f"{subject} is damaged ({error}). Download it again.") from None


def _numbers(chunk: pd.DataFrame, columns: list[str], subject: str) -> pd.DataFrame:
    values = chunk[columns].apply(pd.to_numeric, errors="coerce")
    if values.isna().any(axis=None):
        line = values.isna().any(axis=1).idxmax() + 2
        raise InputError(f"{subject}, line {line}: not a whole row of numbers. Download it again.")
    return values


def country_codes(stream: IO[bytes]) -> dict[int, str]:
    """BACI's numbers are not always ISO's, and some countries have two, so join on ISO3."""
    table = pd.read_csv(stream, encoding="latin-1", dtype=str, keep_default_na=False)
    column = next((c for c in ("country_iso3", "iso_3digit_alpha") if c in table), None)
    if column is None:
        raise InputError("The country file has no ISO3 column. Use the one that came with BACI.")
    codes = dict(zip(table.iloc[:, 0].astype(int), table[column].str.strip(), strict=True))
    return {k: v for k, v in codes.items() if re.fullmatch("[A-Z]{3}", v)} | {_TAIWAN: "TWN"}


def trade_flows(
    stream: IO[bytes], products: Collection[str], year: int, by_product: bool
) -> dict[str, pd.Series]:
    """Thousands of dollars by (exporter, importer) code: for each product, or for their sum under
    the empty name. Products are matched by prefix."""
    parts, seen, columns = defaultdict[str, list[pd.Series]](list), set(), ["t", "i", "j", "k", "v"]
    for chunk in chunks(stream, columns, "The BACI file"):
        # As numbers, product codes match with or without their leading zero.
        chunk = (chunk := _numbers(chunk, columns, "The BACI file"))[chunk["t"] == year]
        matches = pd.DataFrame(
            {
                product: chunk["k"] // 10 ** (6 - len(product)) == int(product)
                for product in products
            }
        )
        seen |= {*matches.columns[matches.any()]}
        for name, wanted in matches.items() if by_product else [("", matches.any(axis=1))]:
            parts[str(name)].append(chunk[wanted].groupby(["i", "j"])["v"].sum())
    if lacking := sorted(set(products) - seen):
        raise InputError(
            f"BACI has no trade in {quoted(lacking)} for {year}. Codes depend on the "
            "nomenclature: bananas are 080390 in HS17 and 080300 in HS92."
        )
    return {name: pd.concat(part).groupby(level=["i", "j"]).sum() for name, part in parts.items()}


def gravity_rows(stream: IO[bytes], years: Collection[int]) -> dict[int, pd.DataFrame]:
    """The pairs of existing countries: a defunct territory shares its successor's ISO3."""
    rows = pd.concat(
        chunk[
            chunk["year"].isin(years)
            & (chunk["country_exists_o"] == 1)
            & (chunk["country_exists_d"] == 1)
        ]
        for chunk in chunks(stream, _GRAVITY_COLUMNS, "The Gravity file")
    )
    if lacking := sorted({*years} - {*rows["year"]}):
        raise InputError(
            f"The Gravity file has no rows for {lacking[0]}. Choose a year that it covers."
        )
    if (twice := rows.duplicated(["year", "iso3_o", "iso3_d"])).any():
        year, *pair = rows.loc[twice, ["year", "iso3_o", "iso3_d"]].iloc[0]
        raise InputError(
            f"The Gravity file lists {quoted(pair)} twice for {year}. Use CEPII's own file."
        )
    return {year: rows[rows["year"] == year] for year in years}
