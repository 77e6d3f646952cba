"""The cross-validation curve."""

from matplotlib.figure import Figure

from glnem.errors import InputError
from glnem.figures.style import GREY, colour, new_figure, style
from glnem.selection import Selection


@style()
def cross_validation(selection: Selection) -> Figure:
    """Held-out log-likelihood by dimension, with one standard error over the folds."""
    table = selection.table
    if "cv" not in table:
        raise InputError("This selection has no cross-validation. Run it with 2 or more folds.")
    figure = new_figure(6, 3.8)
    axes = figure.subplots()
    axes.errorbar(table.index, table["cv"], table["cv_se"], marker="o", capsize=3, color=colour(0))
    best, chosen = selection.chosen["cv"], selection.chosen["cv_1se"]
    margin = table["cv"][best] - table[f"cv_{selection.spread}"][best]
    axes.axhline(margin, color=GREY, ls=":", label=f"Best less one {selection.spread}")
    ring = {"ms": 13, "mfc": "none", "mew": 1.5, "color": colour(3)}
    axes.plot(chosen, table["cv"][chosen], "o", label=f"1SE rule: {chosen}", **ring)
    axes.set(xlabel="Dimension", ylabel="Mean held-out log-likelihood", xticks=table.index)
    figure.legend(loc="outside upper center", ncols=2)
    return figure
