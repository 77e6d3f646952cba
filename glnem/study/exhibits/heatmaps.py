"""How often each method selects each dimension."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from glnem.figures.style import footnote, new_figure, style
from glnem.study.exhibits.simulation_tables import (
    METHODS,
    lengths,
    method_lengths,
    unconverged_fits,
)
from glnem.study.simulations.designs import DESIGNS, TRUE_DIMENSION


def _heatmap(axes: Any, cell: pd.DataFrame, by: str, rows: dict[str, str], max_dim: int) -> None:
    shares = 100 * pd.crosstab(cell[by], cell["selected"], normalize="index")
    shares = shares.reindex(columns=range(1, max_dim + 1), fill_value=0).reindex(list(rows))
    text = shares.map(lambda share: f"{share:.0f}" if share > 0 else "")
    sns.heatmap(
        shares,
        ax=axes,
        annot=text,
        fmt="",
        annot_kws={"fontsize": "small"},
        cmap="Blues",
        vmin=0,
        vmax=100,
        cbar=False,
        linewidths=0.5,
        xticklabels=True,
        yticklabels=list(rows.values()),
    )
    for row in np.flatnonzero(shares.isna().all(axis=1)):
        axes.text(
            max_dim - 0.2,
            row + 0.5,
            "not run",
            ha="right",
            va="center",
            color="0.55",
            fontsize="small",
        )
    outline: dict[str, Any] = {"fill": False, "edgecolor": "0.4", "lw": 2, "clip_on": False}
    axes.add_patch(Rectangle((TRUE_DIMENSION - 1, 0), 1, len(rows), **outline))
    axes.tick_params(length=0, labelrotation=0)
    axes.set(xlabel="Selected dimension", ylabel="")


@style()
def selection_heatmaps(chosen: pd.DataFrame, max_dim: int) -> Figure:
    designs = chosen.groupby("design", sort=False)
    columns = designs["n"].nunique().max()
    rows = {method: label for method, label in METHODS.items() if method in set(chosen["method"])}
    figure = new_figure(max(1.2 + 2.9 * columns, 5), 0.7 + (0.9 + 0.24 * len(rows)) * len(designs))
    panels = figure.subplots(len(designs), columns, squeeze=False, gridspec_kw={"hspace": 0.1})
    for line, (design, cells) in zip(panels, designs, strict=True):
        for axes, (n, cell) in zip(line, cells.groupby("n"), strict=False):
            _heatmap(axes, cell, "method", rows, max_dim)
            axes.tick_params(labelleft=axes is line[0])
            axes.set_title(f"{DESIGNS[design].label}, n = {n} (R = {cell['replicate'].nunique()})")
        for spare in line[cells["n"].nunique() :]:
            spare.remove()
    return footnote(
        figure,
        f"Percent of R replicates; the true dimension is outlined. {method_lengths(chosen)} "
        + unconverged_fits(chosen),
    )


@style()
def zero_inflation_heatmaps(records: pd.DataFrame, max_dim: int) -> Figure:
    sizes = records.groupby("n")
    figure = new_figure(max(1.5 + 3.2 * len(sizes), 5.5), 2.3)
    rows = {family: DESIGNS[family].label for family in ("poisson", "negbinom")}
    panels = figure.subplots(1, len(sizes), squeeze=False)[0]
    for axes, (n, cell) in zip(panels, sizes, strict=True):
        _heatmap(axes, cell, "family", rows, max_dim)
        axes.tick_params(labelleft=axes is panels[0])
        axes.set_title(f"n = {n} (R = {cell['replicate'].nunique()})")
    failed = (~records["converged"]).groupby(records["family"]).sum()
    return footnote(
        figure,
        f"Percent of R zero-inflated Poisson networks; {lengths(records)}. Unconverged fits are "
        f"included: {failed['poisson']} Poisson, {failed['negbinom']} negative binomial.",
    )
