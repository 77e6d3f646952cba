"""Tables of the simulation studies, from one record a fit. No fit is ever left out."""

from typing import Any

import pandas as pd

from glnem.figures.style import chain_lengths
from glnem.inference.diagnostics import LOOSE
from glnem.report.tables import Table
from glnem.selection import compare
from glnem.settings import Spread
from glnem.study.simulations.designs import DESIGNS, SLOPES, TRUE_DIMENSION
from glnem.study.simulations.store import LENGTHS

METRICS = {
    "trace_correlation": "Correlation of positions",
    "eigenvalue_error": "Error of eigenvalues",
    "latent_error": "Error of latent term",
    "beta_error": "Error of coefficients",
}
COEFFICIENTS = {j + 1: f"Slope {j}" if j else "Intercept" for j in range(len(SLOPES) + 1)}
ABSOLUTE_ERRORS = {f"absolute_error_{j}": name for j, name in COEFFICIENTS.items()}
METHODS = {
    "ssibp": "SS-IBP",
    "cv": "K-fold CV",
    "cv_1se": "K-fold CV 1SE",
    "aic": "AIC",
    "bic": "BIC",
    "dic": "DIC",
    "waic": "WAIC",
}
# The other methods use the same fits as these.
_SETS_OF_FITS = {"ssibp": "SS-IBP", "aic": "Each fixed dimension", "cv": "Each of its folds"}
CELL = ["design", "n"]
_UNCONVERGED = (
    f"Unconverged fits (R-hat of a coefficient above {LOOSE.rhat}, chains at different "
    "dimensions, or at their limit) are counted, and kept in every figure."
)


def lengths(records: pd.DataFrame) -> str:
    sampler, chains, warmup, draws = records[list(LENGTHS)].iloc[0]
    if records["draws"].nunique() == 1:
        return f"{sampler} sampler, {chain_lengths(chains, warmup, draws)}"
    warmup, draws = (round(records[name].mean()) for name in ("warmup", "draws"))
    return f"{sampler} sampler until converged, on average {chain_lengths(chains, warmup, draws)}"


def _mean_lengths(records: pd.DataFrame) -> dict[str, Any]:
    means = {name: round(records[name].mean()) for name in ("warmup", "draws")}
    return records[list(LENGTHS)].iloc[0].to_dict() | means


def _by_cell(records: pd.DataFrame, **columns: tuple[str, str]) -> pd.DataFrame:
    records = records.assign(unconverged=~records["converged"])
    counts = {"replicates": ("replicate", "nunique"), "unconverged": ("unconverged", "sum")}
    settings = {name: (name, "first" if name in LENGTHS[:2] else "mean") for name in LENGTHS}
    return records.groupby(CELL, sort=False).agg(**columns, **counts, **settings).reset_index()


def _displayed(data: pd.DataFrame, columns: dict[str, pd.Series]) -> pd.DataFrame:
    cell = {"Network": data["design"].map(lambda name: DESIGNS[name].label), "Nodes": data["n"]}
    counts = {"Replicates": data["replicates"], "Unconverged": data["unconverged"]}
    return pd.DataFrame(cell | columns | counts)


def medians(records: pd.DataFrame, metrics: dict[str, str], subject: str) -> Table:
    summaries = {
        f"{m}_{s}": (m, f) for m in metrics for s, f in (("median", "median"), ("sd", "std"))
    }
    data = _by_cell(records, **summaries)
    columns = {
        label: data[f"{m}_median"].map("{:#.3g}".format) + data[f"{m}_sd"].map(" ({:#.2g})".format)
        for m, label in metrics.items()
    }
    caption = f"{subject}: median (sd) over replicates; {lengths(records)}. {_UNCONVERGED}"
    return Table(caption, data, _displayed(data, columns))


def with_interval_means(records: pd.DataFrame) -> pd.DataFrame:
    """Over the coefficients."""
    names = "covered", "robust_covered", "widening"
    return records.assign(**{n: records.filter(regex=rf"^{n}_\d").mean(axis=1) for n in names})


def coverage(records: pd.DataFrame) -> Table:
    names = {f"covered_{j}": name for j, name in COEFFICIENTS.items()}
    names |= {"covered": "All", "robust_covered": "All, robust", "wider": "Robust is wider by"}
    records = with_interval_means(records).assign(wider=lambda table: table["widening"] - 1)
    data = _by_cell(records, **{name: (name, "mean") for name in names})
    columns = {label: data[name].map("{:.0%}".format) for name, label in names.items()}
    caption = (
        f"Coverage of the central 95% intervals; {lengths(records)}. "
        f"Over all cells it is {records['covered'].mean():.1%}. The robust intervals cover "
        f"{records['robust_covered'].mean():.1%}, and are {records['wider'].mean():.1%} wider."
    )
    return Table(caption, data, _displayed(data, columns))


def ssibp_selection(records: pd.DataFrame) -> Table:
    selected = records["selected"]
    shares = {
        "fewer": selected < TRUE_DIMENSION,
        "correct": selected == TRUE_DIMENSION,
        "more": selected > TRUE_DIMENSION,
    }
    means = {name: (name, "mean") for name in (*shares, "true_dimension_probability")}
    data = _by_cell(records.assign(**shares), **means)
    columns = {name.capitalize(): data[name].map("{:.0%}".format) for name in shares}
    columns[f"Mean P(dimension = {TRUE_DIMENSION})"] = data["true_dimension_probability"].map(
        "{:.3f}".format
    )
    caption = f"How often the SS-IBP selects the true dimension; {lengths(records)}. {_UNCONVERGED}"
    return Table(caption, data, _displayed(data, columns))


def choices(ssibp: pd.DataFrame, fixed: pd.DataFrame | None, spread: Spread) -> pd.DataFrame:
    """A row a replicate and method. Where the criteria ran, the SS-IBP has just their networks."""
    keys, rows = [*CELL, "replicate"], []

    def add(identity: tuple, method: str, selected: int, fits: pd.DataFrame) -> None:
        row = dict(zip(keys, identity, strict=True)) | {"method": method, "selected": selected}
        seconds, converged = round(fits["cpu_seconds"].sum(), 2), fits["converged"]
        counts = {"fits": len(fits), "unconverged_fits": int((~converged).sum())}
        totals = {"cpu_seconds": seconds, "converged": converged.all()}
        rows.append(row | totals | _mean_lengths(fits) | counts)

    compared = {} if fixed is None else dict(list(fixed.groupby(keys)))
    cells = {identity[:2] for identity in compared}
    for identity, fit in ssibp.groupby(keys, sort=False):
        if identity in compared or identity[:2] not in cells:
            add(identity, "ssibp", fit["selected"].iloc[0], fit)
        if identity in compared:
            fits = compared[identity]
            for method, selected in compare(fits, spread).chosen.items():
                add(identity, method, selected, fits[(fits["fold"] > 0) == method.startswith("cv")])
    return pd.DataFrame(rows)


def methods(chosen: pd.DataFrame) -> Table:
    chosen = chosen.assign(correct=chosen["selected"] == TRUE_DIMENSION)
    parts = [
        _by_cell(part, correct=("correct", "mean"), cpu_seconds=("cpu_seconds", "mean")).assign(
            method=method
        )
        for _, cell in chosen.groupby(CELL, sort=False)
        for method, part in cell.groupby("method", sort=False)
    ]
    data = pd.concat(parts, ignore_index=True)
    columns = {
        "Method": data["method"].map(METHODS),
        "Correct": data["correct"].map("{:.0%}".format),
        "CPU seconds": data["cpu_seconds"].map("{:.1f}".format),
    }
    caption = (
        "Each method's share of correct dimensions, and the CPU time of all its fits to one "
        f"network, without compilation. {method_lengths(chosen)} A replicate is unconverged if "
        "any of the method's fits is."
    )
    return Table(caption, data, _displayed(data, columns))


def method_lengths(chosen: pd.DataFrame) -> str:
    parts = {label: chosen[chosen["method"] == method] for method, label in _SETS_OF_FITS.items()}
    return " ".join(f"{label}: {lengths(part)}." for label, part in parts.items() if len(part))


def unconverged_fits(chosen: pd.DataFrame) -> str:
    totals = chosen[chosen["method"].isin(_SETS_OF_FITS)][["unconverged_fits", "fits"]].sum()
    return "{:,} of {:,} fits are unconverged, and included.".format(*totals)
