"""Tables of the three studies from the authors' scripts."""

import pandas as pd

from glnem.report.tables import Table
from glnem.study.exhibits.simulation_tables import METRICS, lengths, with_interval_means
from glnem.study.simulations.designs import DESIGNS, TRUE_DIMENSION
from glnem.study.simulations.further import ERRORS, GEOMETRIES

_FAMILIES = {name: design.label for name, design in DESIGNS.items()} | {"student": "Student"}
_IN_THE_PLANE = {
    "beta_error": "Error of slopes",
    "predictor_error": "Error of predictor",
    "held_out": "Held-out fit",
    "held_out_by_truth": "Held-out fit of the truth",
}


def _table(records: pd.DataFrame, keys: dict[str, str], metrics: dict[str, str], of: str) -> Table:
    records = with_interval_means(records).assign(
        family=records["family"].map(_FAMILIES), unconverged=~records["converged"]
    )
    groups = records.groupby(list(keys), sort=False)
    shares = [
        name for name in ("correct", "warned", "covered", "robust_covered") if name in records
    ]
    data = pd.concat(
        [
            groups["selected"].agg(["mean", "min", "max"]).add_suffix("_dimension"),
            groups[[*shares, "widening"]].mean(),
            groups[list(metrics)].median(),
            groups["unconverged"].sum(),
        ],
        axis=1,
    ).reset_index()
    percent = data[shares].map("{:.0%}".format)
    columns = {label: data[name] for name, label in keys.items()} | {
        "Dimension": [
            f"{row.mean_dimension:.1f} ({row.min_dimension} to {row.max_dimension})"
            for row in data.itertuples()
        ],
        **{name.capitalize(): percent[name] for name in shares[:-2]},
        **{label: data[name].map("{:#.3g}".format) for name, label in metrics.items()},
        "Coverage, posterior / robust": percent["covered"] + " / " + percent["robust_covered"],
        "Robust is wider by": (data["widening"] - 1).map("{:.0%}".format),
        "Unconverged": data["unconverged"],
    }
    caption = (
        f"{of} The dimension is the mean and the range over the replicates "
        f"({groups.size().max()}), and the errors are medians; {lengths(records)}. "
        "The robust intervals are "
        f"{records['widening'].mean() - 1:.1%} wider on average. No published numbers are known."
    )
    return Table(caption, data, pd.DataFrame(columns))


def _with_correct(records: pd.DataFrame) -> pd.DataFrame:
    return records.assign(correct=records["selected"] == TRUE_DIMENSION)


def heavy_tails(records: pd.DataFrame) -> Table:
    records = _with_correct(records).assign(variant=records["variant"].map(ERRORS))
    subject = (
        f"Networks of dimension {TRUE_DIMENSION} with other errors. A fit is warned if it advises "
        "the student family."
    )
    return _table(records, {"variant": "Errors", "family": "Fit", "n": "Nodes"}, METRICS, subject)


def geometry(records: pd.DataFrame) -> Table:
    records = records.assign(variant=records["variant"].map(GEOMETRIES))
    subject = (
        "Nodes in a plane, with a fifth of the dyads held out. Their fit is the AUC for Bernoulli "
        "ties and R² for Gaussian ones. Coverage is that of the slopes."
    )
    keys = {"variant": "Latent term", "family": "Network", "n": "Nodes"}
    return _table(records, keys, _IN_THE_PLANE, subject)


def cap(records: pd.DataFrame) -> Table:
    subject = "The networks of Table 1, each fitted with several caps on the dimension."
    keys = {"family": "Network", "n": "Nodes", "variant": "Cap"}
    return _table(_with_correct(records), keys, METRICS, subject)


TABLES = {"heavy_tails": heavy_tails, "geometry": geometry, "cap": cap}
