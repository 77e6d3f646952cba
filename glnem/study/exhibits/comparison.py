"""Ours beside the published. This is the only module that reads the published values."""

from collections.abc import Sequence
from importlib.resources import files

import numpy as np
import pandas as pd

from glnem.report.tables import Table
from glnem.study.exhibits.numbers import metric_numbers
from glnem.study.exhibits.simulation_tables import METRICS

PUBLISHED_REPLICATES = 50
FEWEST_REPLICATES = 10
STANDARD_ERRORS = 3
UNLIKE = ["better", "worse", "differs"]
_MOST_NAMED = 8

_RULE = (
    "Ours agrees when it lies within the allowance of the published value. The allowance is the "
    f"stated tolerance plus {STANDARD_ERRORS} Monte Carlo errors. For the simulations the "
    "tolerance is the published rounding, and the error counts the paper's own "
    f"{PUBLISHED_REPLICATES} replicates too. Under {FEWEST_REPLICATES} replicates there is no "
    "verdict."
)


def published() -> pd.DataFrame:
    with files("glnem.study.exhibits").joinpath("published.csv").open(encoding="utf-8") as stream:
        return pd.read_csv(stream, dtype={"published": str})


def judge(stated: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    rows = stated.merge(ours, on="id", how="left")
    both_studies = np.sqrt(1 + rows["replicates"].fillna(0) / PUBLISHED_REPLICATES)
    rows["allowance"] = rows["tolerance"] + STANDARD_ERRORS * rows["mcse"].fillna(0) * both_studies
    gap = rows["ours"] - rows["published"].astype(float)
    merit = gap * rows["better"].map({"higher": 1.0, "lower": -1.0})
    verdicts = {
        "not run": rows["ours"].isna(),
        "too few replicates": rows["replicates"] < FEWEST_REPLICATES,
        "agrees": gap.abs() <= rows["allowance"],
        "better": merit > 0,
        "worse": merit < 0,
    }
    rows["verdict"] = np.select(list(verdicts.values()), list(verdicts), "differs")
    unlike = rows["verdict"].isin(UNLIKE)
    rows["cause"] = rows["cause"].fillna("Not established.").where(unlike, "")
    return rows.drop(columns="better")


def comparison_table(rows: pd.DataFrame) -> Table:
    ran = rows[rows["verdict"] != "not run"]
    error = ran["mcse"].map(lambda value: f" ({value:.2g})" if value > 0 else "")
    display = pd.DataFrame(
        {
            "Where": ran["where"],
            "Quantity": ran["quantity"],
            "Published": ran["published"],
            "Ours (Monte Carlo error)": [
                f"{v:.4g}{e}" for v, e in zip(ran["ours"], error, strict=True)
            ],
            "Allowance": ran["allowance"].map("{:.2g}".format),
            "Verdict": ran["verdict"],
            "Cause": ran["cause"],
        }
    )
    counts = ", ".join(
        f"{verdict} {count}" for verdict, count in rows["verdict"].value_counts().items()
    )
    return Table(f"Verdicts on {len(rows)} numbers: {counts}. {_RULE}", rows, display)


def differences(rows: pd.DataFrame) -> Table:
    """Only the numbers that do not agree, with each cause once."""
    unlike, cells = rows[rows["cause"] != ""], []
    for cause, of_cause in unlike.groupby("cause", sort=False):
        places = ", ".join(dict.fromkeys(of_cause["where"]))
        named = of_cause.head(_MOST_NAMED if len(of_cause) <= _MOST_NAMED else 2)
        texts = [f"{row.quantity} {row.published} → {row.ours:.3g}" for row in named.itertuples()]
        more = [f"and {len(of_cause) - len(named)} more"] * (len(of_cause) > len(named))
        cells.append((places, "; ".join(texts + more), cause))
    judged = (rows["verdict"] == "agrees").sum() + len(unlike)
    caption = f"The {len(unlike)} of {judged} compared numbers that differ: published → ours."
    return Table(caption, unlike, pd.DataFrame(cells, columns=["Where", "Numbers", "Cause"]))


def both_signals(readings: Sequence[tuple[float, pd.DataFrame]]) -> Table:
    """Table 2 as published, and from the records of each signal."""
    stated, parts = published(), []
    for signal, records in readings:
        ours = pd.DataFrame(metric_numbers("table2", records.assign(design="zip"), METRICS))
        rows = judge(stated, ours).dropna(subset="ours").drop(columns="cause")
        named = rows["id"].str.extract(r"(?P<n>\d+)\.(?P<metric>\w+)\.(?P<summary>\w+)$")
        parts.append(named.assign(signal=signal).join(rows))
    data, lines = pd.concat(parts, ignore_index=True), []
    for n, cell in data[data["summary"] == "median"].groupby("n"):
        printed = dict(zip(cell["metric"].map(METRICS), cell["published"], strict=True))
        lines.append({"Nodes": n, "Eigenvalues near": "as published"} | printed)
        for signal, of_signal in cell.groupby("signal"):
            texts = of_signal["ours"].map("{:.3g}".format) + np.where(
                of_signal["verdict"] == "agrees", " (agrees)", ""
            )
            values = dict(zip(of_signal["metric"].map(METRICS), texts, strict=True))
            lines.append({"Nodes": n, "Eigenvalues near": f"±{signal:g} n"} | values)
    caption = (
        "Medians of the negative binomial model on zero-inflated networks. "
        "The paper's text gives ±0.5 n."
    )
    return Table(caption, data, pd.DataFrame(lines))
