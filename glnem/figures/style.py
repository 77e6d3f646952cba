"""One colour-blind-safe style, applied without touching matplotlib's global settings."""

import textwrap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from glnem.files import atomic
from glnem.posterior.fit import Fit, samples_of

PALETTE = sns.color_palette("colorblind")
DASHES = ("-", "--", "-.", ":")
GREY = "0.35"
FONT_SCALE: ContextVar[float] = ContextVar("font_scale", default=1.0)

Fits = Fit | Mapping[str, Fit]


@contextmanager
def style() -> Iterator[None]:
    """A context, and a decorator."""
    settings: Any = {
        **sns.axes_style("ticks"),
        **sns.plotting_context("paper", font_scale=1.05 * FONT_SCALE.get()),
        "axes.prop_cycle": matplotlib.rcsetup.cycler(color=PALETTE),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "font.sans-serif": ["DejaVu Sans"],
        "legend.frameon": False,
        "pdf.fonttype": 42,
        "text.usetex": False,
        "text.parse_math": True,
    }
    with matplotlib.rc_context(settings):
        yield


def plain(text: str, longest: int = 40) -> str:
    """A user's text, short enough for a label and safe from math mode."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout=ConstrainedLayoutEngine(wspace=0.05))


def footnoted(figure: Figure, fits: Fits, remark: str = "") -> Figure:
    """With a line at the bottom, if there is a remark or a fit is approximate."""
    is_approximate = any(samples_of(fit).is_approximate for fit in named(fits).values())
    if text := f"{remark} {'From a variational approximation.' * is_approximate}".strip():
        figure.supxlabel(text, x=0.99, ha="right", fontsize="small", color=GREY)
    return figure


def bands(figure: Figure, *heights: float) -> Any:
    """Subfigures from top to bottom."""
    return figure.subfigures(len(heights), 1, height_ratios=heights)


def grid(figure: Any, count: int, columns: int) -> list[Any]:
    columns = min(count, columns)
    axes = figure.subplots(-(-count // columns), columns, squeeze=False).ravel()
    for spare in axes[count:]:
        spare.remove()
    return list(axes[:count])


def colour(index: int | np.integer) -> Any:
    return PALETTE[index % len(PALETTE)]


def named(fits: Fits) -> Mapping[str, Fit]:
    return {samples_of(fits).settings.family: fits} if isinstance(fits, Fit) else fits


def chain_lengths(chains: Any, warmup: Any, draws: Any) -> str:
    return f"{chains} × {draws:,} draws after {warmup:,} warm-up"


def lengths_of(fit: Fit) -> str:
    settings = samples_of(fit).settings
    return chain_lengths(settings.chains, settings.warmup_iterations, settings.draws)


@style()
def footnote(figure: Figure, text: str) -> Figure:
    characters = int(figure.get_figwidth() * 15 / FONT_SCALE.get())
    figure.supxlabel(textwrap.fill(text, characters), fontsize="small", color=GREY)
    return figure


def message(text: str) -> Figure:
    figure = new_figure(6, 1)
    figure.text(0.5, 0.5, text, ha="center", va="center")
    return figure


def whole_number_ticks(axis: Any, values: np.ndarray) -> None:
    axis.set_ticks(values[:: 1 + len(values) // 13])


@style()
def save(figure: Figure, path: Path, dpi: int) -> None:
    # Without a date, the same figure is the same bytes.
    metadata = {"CreationDate": None} if path.suffix == ".pdf" else None
    with atomic(path) as partial:
        figure.savefig(partial, format=path.suffix[1:], dpi=dpi, metadata=metadata)
