"""One process at a time: run.py [PART ...], by default all that need nothing further.

Run nothing else meanwhile. The tables go to results/benchmark/.
"""

import sys
import tempfile
from typing import Any

import numpy as np
import pandas as pd
from accuracy import agreement, coverage
from cases import CASES
from communities import communities, fungi
from dispersions import nodes_alike, noisy_nodes, trade
from gpu import gpu
from large import exact, gradients, reading, variational
from latency import commands, latency
from lengths import lengths
from panel_accuracy import forecasts, gravity, panel_recovery
from panel_speed import panel_defaults, panel_growth
from processes import DATA, OUT, SEEDS, geometric_mean, measure
from questions import contrast_speed, margins, new_nodes, planted_groups, real_groups, what_ifs
from ridge_moves import ridge_moves
from set_aside import set_aside
from several import several_placebos, several_recovery, several_speed
from starts import starts
from suite import defaults, directed

from glnem.errors import InputError
from glnem.report.tables import Table
from glnem.study.data.retrieval import AUTHORS_REPOSITORY, FILES, retrieve

ON_REQUEST = (
    "set_aside",
    "communities",
    "fungi",
    "gpu",
    "trade",
    "several_placebos",
    "several_speed",
)
LENGTHS = {"warmup": 750, "draws": 1500, "chains": 1}
# NumPyro users may run in either precision, so the baseline gets whichever did better on the
# first seed.
VARIANTS = {
    "default": {"sampler": "collapsed", "single": False},
    "paper, double": {"sampler": "paper", "single": False},
    "paper, single": {"sampler": "paper", "single": True},
}


def samplers(cache: str) -> Table:
    def run(case: str, variant: str, seed: int) -> dict[str, Any]:
        settings = LENGTHS | VARIANTS[variant] | {"seed": seed}
        result = measure("efficiency", cache, True, case=case, folder=str(DATA), **settings)
        return {"case": case, "variant": variant, "seed": seed} | result

    records = []
    for case in CASES:
        first, *others = (run(case, variant, SEEDS[0]) for variant in VARIANTS)
        winner = max(others, key=lambda record: record["bulk"])
        records += [first, winner]
        records += [
            run(case, v, seed) for seed in SEEDS[1:] for v in ("default", winner["variant"])
        ]
    runs = pd.DataFrame(records)
    rows = []
    for case, own in runs.groupby("case", sort=False):
        means = own.drop(columns=["case", "seed"]).groupby("variant").agg(geometric_mean)
        (best,) = means.index.drop("default")
        ours, theirs = means.loc["default"], means.loc[best]
        rows.append(
            {
                "Case": case,
                "Bulk ESS/s": f"{ours['bulk']:,.0f} / {theirs['bulk']:,.1f}",
                "Ratio": ours["bulk"] / theirs["bulk"],
                "Tail ESS/s": f"{ours['tail']:,.0f} / {theirs['tail']:,.1f}",
                "Dimension ESS/s": f"{ours['dimension']:,.1f} / {theirs['dimension']:,.1f}",
                "Gradients a draw": f"{ours['steps']:.0f} / {theirs['steps']:.0f}",
                "Process, s": f"{ours['process']:.0f} / {theirs['process']:.0f}",
                "Baseline's precision": best.split()[-1],
            }
        )
    display = pd.DataFrame(rows)
    ratio = geometric_mean(display["Ratio"])
    caption = f"Default sampler / Algorithm 1. Geometric mean ratio: {ratio:.1f}."
    return Table(caption, runs, display.round({"Ratio": 1}))


def scaling(cache: str) -> Table:
    draws = {100: 3000, 300: 1000, 1000: 200, 3000: 50}
    data = pd.DataFrame(
        {"n": n} | measure("scaling", cache, n=n, warmup=200 if n < 3000 else 100, draws=count)
        for n, count in draws.items()
    )
    display = pd.DataFrame(
        {
            "n": data["n"].astype(str),
            "ms an iteration": (1e3 * data["iteration"]).round(2),
            "ns an iteration, over n²": (1e9 * data["iteration"] / data["n"] ** 2).round(1),
            "Gradients an iteration": data["steps"].round(1),
            "Share at the floor": (data["floor"] / data["iteration"]).map("{:.0%}".format),
            "Peak memory, GB": data["peak_gb"].round(2),
        }
    )
    slope = np.polyfit(np.log(data["n"]), np.log(data["iteration"]), 1)[0]
    return Table(f"Time an iteration grows as n to the power {slope:.2f}.", data, display)


def main() -> None:
    small = samplers, set_aside, directed, defaults, scaling, latency, commands, ridge_moves
    large = gradients, exact, reading, variational, coverage, agreement
    panels = panel_defaults, panel_growth, panel_recovery, gravity, forecasts
    answers = what_ifs, new_nodes, planted_groups, real_groups, margins, contrast_speed
    several = several_recovery, several_placebos, several_speed
    every = (
        *small,
        *large,
        *panels,
        *answers,
        *several,
        lengths,
        starts,
        communities,
        fungi,
        gpu,
        noisy_nodes,
        nodes_alike,
        trade,
    )
    parts = {part.__name__: part for part in every}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"Unknown part {sorted(unknown)}. Choose from {list(parts)}.")
    try:
        for name, source in FILES.items():
            if not (DATA / name).exists():
                retrieve(source, AUTHORS_REPOSITORY, DATA / name)
    except InputError as error:
        sys.exit(f"Error: {error}")
    with tempfile.TemporaryDirectory() as cache:
        for name in sys.argv[1:] or [name for name in parts if name not in ON_REQUEST]:
            try:
                table = parts[name](cache)
            except InputError as error:
                sys.exit(f"Error: {error}")
            table.write([OUT / f"{name}.csv", OUT / f"{name}.md"])
            print(table.markdown(), flush=True)


if __name__ == "__main__":
    main()
