"""Whether held-out predictions mean what they say."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from glnem.evaluation import Evaluation
from glnem.figures.style import DASHES, GREY, colour, grid, new_figure, plain, style
from glnem.posterior.summaries.own_units import is_spread_out

_BINS = 10


@style()
def calibration(evaluation: Evaluation) -> Figure:
    """Held-out weights against their predictions, in ten groups. Unless the weights are binary, a
    second panel shows where each weight fell in its predictive distribution."""
    rows = evaluation.predictions
    models = {name: rows[rows["model"] == name] for name in evaluation.models}
    is_binary = rows["observed"].isin([0, 1]).all()
    has_quantiles = not is_binary and rows["quantile"].notna().any()
    figure = new_figure(4.4 + 3.8 * has_quantiles, 3.7 + 0.25 * ((len(models) + 1) // 2))
    panels, means = grid(figure, 1 + has_quantiles, 2), []
    for k, (name, table) in enumerate(models.items()):
        look: dict[str, Any] = {"color": colour(k), "ls": DASHES[k % len(DASHES)]}
        group = (table["mean"].rank(method="first") - 1) * _BINS // len(table)
        means.append(binned := table.groupby(group)[["mean", "observed"]].mean())
        panels[0].plot(binned["mean"], binned["observed"], marker="o", label=plain(name), **look)
        if has_quantiles and table["quantile"].notna().any():
            shares, edges = np.histogram(table["quantile"], _BINS, (0, 1))
            panels[1].stairs(shares / len(table), edges, baseline=None, lw=1.5, **look)
    both = pd.concat(means)
    panels[0].plot(*[[both.min(axis=None), both.max(axis=None)]] * 2, color=GREY, lw=0.8, zorder=0)
    if is_spread_out(lowest := both["mean"].min(), both["mean"].max()) and not is_binary:
        for set_scale in (panels[0].set_xscale, panels[0].set_yscale):
            set_scale("symlog", linthresh=10 ** np.ceil(np.log10(lowest)), linscale=0.3)
    what = ("probability of a tie", "share of ties") if is_binary else ("weight", "mean weight")
    panels[0].set(xlabel=f"Predicted {what[0]}", ylabel=f"Held-out {what[1]}")
    if has_quantiles:
        panels[1].axhline(1 / _BINS, color=GREY, lw=0.8, zorder=0)
        panels[1].set(
            xlabel="Predictive quantile of the held-out weight", ylabel="Share of weights"
        )
        panels[1].set_ylim(0, 1.15 * panels[1].get_ylim()[1])
    figure.legend(loc="outside upper center", ncols=2)
    figure.supxlabel("A calibrated model follows the grey line.", fontsize="small", color=GREY)
    return figure
