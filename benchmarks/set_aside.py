"""Default fits of ten networks that no constant of the sampler was chosen on. Keep it so.

The variables GLNEM_PANELS and GLNEM_COMMUNITIES name the folders of their tables, which
docs/reference/data.md describes.
"""

import os
import resource
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from processes import OUT, ROOT, baseline, geometric_mean, remembered, timed

import glnem
from glnem.report.tables import Table


class Member(NamedTuple):
    table: Callable[[], pd.DataFrame]
    """With a row for every dyad, and a column for every covariate."""
    flags: str


def shared_path(kind: str, name: str) -> Path:
    if not (folder := os.environ.get(f"GLNEM_{kind}")):
        sys.exit(f"Error: set GLNEM_{kind} to the folder that has {name}.")
    return Path(folder, name)


def community(name: str, variables: list[str], sites: str = "site == site") -> Any:
    """With the 60 commonest species at most, and the sites' variables standardised."""
    counts, known = (
        pd.read_csv(shared_path("COMMUNITIES", f"{name}_{x}.csv")) for x in ("y", "sites")
    )
    known = known.query(sites).set_index("site")[variables]
    counts = counts.set_index("site").loc[known.index]
    counts = counts[(counts > 0).sum().nlargest(60).index]
    known = ((known - known.mean()) / known.std()).set_axis(range(len(variables)), axis=1)
    long = counts.melt(var_name="target", value_name="weight", ignore_index=False)
    return long.join(known.add_prefix("x")).reset_index(names="source")


def panel(name: str, rows: str = "source == source", unused: Any = ()) -> Any:
    return (
        pd.read_csv(shared_path("PANELS", f"{name}.csv.gz")).query(rows).drop(columns=list(unused))
    )


def conflicts() -> pd.DataFrame:
    events = panel("icews_counts", "year == 2010")
    return events[["i", "j", "matlConf"]].set_axis(["source", "target", "weight"], axis=1)


def emails() -> pd.DataFrame:
    sent = panel("enron_daily", "layer == 'to' and source != target")
    sent = sent[sent["day"].str.startswith("2000")]
    return sent[["source", "target"]].drop_duplicates().assign(weight=1)


_GOODS: dict[str, Any] = {"name": "comtrade", "rows": "layer == 'Chemicals'", "unused": ["layer"]}
_YEAR: dict[str, Any] = {
    "rows": "layer.str.startswith('Manufact') and year == 2003",
    "unused": ["layer", "year"],
}
MEMBERS = {
    "spider": Member(
        partial(community, name="spider", variables=["soil.dry", "moss"]), "negbinom --bipartite"
    ),
    "ants": Member(
        partial(community, name="ants", variables=["Bare.ground", "Canopy.cover"]),
        "negbinom --bipartite",
    ),
    "microbes": Member(
        partial(community, name="microbial", variables=["pH", "SOM"]), "negbinom --bipartite"
    ),
    "fungi": Member(
        partial(community, name="fungi", variables=["DBH.CM", "AVERDP"], sites="REGION == 'R1'"),
        "bernoulli --bipartite",
    ),
    "managers": Member(partial(panel, name="krackhardt"), "bernoulli --directed --layer layer"),
    "department": Member(
        partial(panel, name="aucs"), "bernoulli --layer layer --presence always --absent zero"
    ),
    "manufactures": Member(partial(panel, name="comtrade", **_YEAR), "student --directed"),
    "chemicals": Member(partial(panel, **_GOODS), "student --directed --time year"),
    "conflicts": Member(conflicts, "negbinom --directed"),
    "emails": Member(emails, "bernoulli --directed"),
}


def _fit(name: str, cache: str, code: Path) -> dict[str, Any]:
    """From the command to the file, on one core and with an empty compilation cache."""
    table, out = Path(cache, "ties.csv"), Path(cache, "fit.nc")
    MEMBERS[name].table().to_csv(table, index=False)
    command = [sys.executable, "-P", "-m", "glnem", "fit", str(table), "--out", str(out), "--quiet"]
    command += ["--node-effects", "--family", *MEMBERS[name].flags.split()]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    timed(command, cache, PYTHONPATH=str(code))
    seconds, fit = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, glnem.load(out)
    dimension = float(fit.posterior["dimension"].mean())
    return {"cpu": seconds, "dimension": dimension, "ending": fit.tree.attrs["ending"]}


def set_aside(_: str) -> Table:
    records = []
    with baseline() as (commit, old):
        for name in MEMBERS:
            for version, code in (("then", old), ("now", ROOT)):
                with tempfile.TemporaryDirectory() as cache:
                    found = remembered(
                        OUT / "set_aside" / name, code, partial(_fit, name, cache, code)
                    )
                records.append({"network": name, "version": version} | found)
    runs = pd.DataFrame(records)
    then, now = (runs[runs["version"] == x].set_index("network") for x in ("then", "now"))
    ratio = then["cpu"] / now["cpu"]
    display = pd.DataFrame(
        {
            "CPU seconds": then["cpu"].map("{:.0f} / ".format) + now["cpu"].map("{:.0f}".format),
            "Ratio": ratio.round(2),
            "Mean dimension": then["dimension"].map("{:.1f} / ".format)
            + now["dimension"].map("{:.1f}".format),
            "Ending": then["ending"] + " / " + now["ending"],
        }
    )
    caption = f"{commit} / now. Geometric mean of the ratios: {geometric_mean(ratio):.2f}."
    return Table(caption, runs, display.reset_index(names="Network"))
