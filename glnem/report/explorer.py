"""The map that a reader can explore: an empty Bokeh plot, its data, and the scripts."""

import json
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from glnem.posterior.fit import Fit, has_groups, samples_of
from glnem.posterior.samples import Samples
from glnem.posterior.summaries.by_slice import mean_eigenvalues
from glnem.posterior.summaries.node_map import NodeMap
from glnem.report.node_details import attributes_by_slice, strongest_ties

_FEW_CODES = 8
_MOST_CATEGORIES = 30


def scripts() -> list[str]:
    library = files("bokeh") / "server" / "static" / "js" / "bokeh.min.js"
    script = files("glnem.report") / "templates" / "explorer.js"
    return [source.read_text(encoding="utf-8") for source in (library, script)]


def explorer_data(fit: Fit, found: NodeMap) -> dict[str, Any]:
    kind, has_effects = fit.network.kind, samples_of(fit).model.node_effects
    effects = fit.node_effects() if has_effects else None
    axes = *found.components, *found.measures
    return {
        "plot": _empty_plot(has_effects, len(kind.sides) > 1),
        "names": [*fit.network.labels.index().get_level_values("node")],
        "networks": fit.network.networks,
        "network": kind.networks and np.tile(kind.networks.of_node, len(kind.sides)).tolist(),
        "roles": list(fit.network.roles),
        "sizes": list(kind.sizes),
        "axes": [{"title": title, "values": _numbers(values)} for title, values in axes],
        "projection": [_numbers(axis.values) for axis in found.projection],
        "uncertainty": _numbers(found.uncertainty),
        "prominence": _numbers(found.prominence),
        "effects": None
        if effects is None
        else [_numbers(effects[name]) for name in ("mean", "lower", "upper")],
        "colours": _colourings(fit, found),
        "ties": strongest_ties(fit.network),
        "directed": fit.network.directed,
        "spreading": len(found.components) + has_effects,
        "slices": _slices(samples_of(fit), len(found.components)) if kind.slices > 1 else None,
    }


def _slices(samples: Samples, k: int) -> dict[str, Any]:
    """The slider runs over the times, or over the layers if there are no times."""
    slices = samples.network.labels.slices
    eigenvalue, has_times = mean_eigenvalues(samples, k), slices.shape[0] > 1
    steps = slices.times.labels if has_times else slices.layers
    return {
        "steps": [f"{slices.headers[not has_times]}: {step}" for step in steps],
        "layers": [*slices.layers] * has_times,
        "titles": [
            [f"Component {h} ({samples.kind.describe(x)})" for h, x in enumerate(value, 1)]
            for value in eigenvalue
        ],
        "signs": np.sign(eigenvalue).tolist(),
        "stretches": [*map(_numbers, np.sqrt(np.abs(eigenvalue / samples.point_estimate(k)[1])))],
    }


def _numbers(values: Any) -> list[float | None]:
    return [float(f"{x:.5g}") if np.isfinite(x) else None for x in np.asarray(values, float)]


def _colourings(fit: Fit, found: NodeMap) -> list[dict[str, Any]]:
    """The first is shown first. An attribute that changes has its values slice after slice."""
    kind, table = fit.network.kind, fit.network.annotations.node_table
    by_end = np.arange(kind.n_ends) % kind.n_nodes
    columns = [] if table is None else [(str(name), x.iloc[by_end]) for name, x in table.items()]
    columns = [(name, x) for name, x in columns if _is_colourable(x[: kind.n_nodes])]
    changing = {
        k: pd.Series(x[:, by_end].ravel()) for k, x in attributes_by_slice(fit.network).items()
    }
    changing = {k: x if x.dtype == float else x.astype(object) for k, x in changing.items()}
    columns = [*(dict(columns) | {k: x for k, x in changing.items() if _is_colourable(x)}).items()]
    attributes = [_colouring(title, values) | {"isFact": True} for title, values in columns]
    if len(kind.sides) > 1:
        sides = pd.Series(np.repeat(fit.network.roles, kind.sizes), dtype=object)
        attributes.insert(0, _colouring("Side", sides))
    numeric = [*found.measures, ("Uncertainty of the position", found.uncertainty)]
    first = []
    if has_groups(fit):
        groups = fit.groups().iloc[by_end]
        names = [f"Group {k + 1}" for k in range(groups["group"].max())]
        values = (groups["group"] - 1).tolist()
        first = [{"title": "Group", "levels": names, "values": values, "isFact": True}]
        numeric.append(("Probability of the group", groups["probability"].to_numpy()))
    return (
        first
        + attributes
        + [{"title": title, "values": _numbers(values)} for title, values in numeric]
    )


def _is_colourable(values: pd.Series) -> bool:
    most = min(_MOST_CATEGORIES, values.count() - 1) if values.dtype == object else len(values)
    return 1 < values.nunique() <= most


def _colouring(title: str, values: pd.Series) -> dict[str, Any]:
    if values.dtype != object and (values.nunique() > _FEW_CODES or (values.dropna() % 1).any()):
        return {"title": title, "values": _numbers(values)}
    mixed = values.map(type).nunique() > 1 and values.dtype == object
    codes, levels = pd.factorize(
        values.map(str, na_action="ignore") if mixed else values, sort=True
    )
    names = [f"{level:g}" if isinstance(level, float) else str(level) for level in levels]
    return {"title": title, "levels": names, "values": codes.tolist()}


def _empty_plot(has_effects: bool, has_sides: bool) -> str:
    from bokeh.embed import json_item
    from bokeh.models import ColumnDataSource, HoverTool, Range1d, WheelZoomTool
    from bokeh.plotting import figure

    def source(name: str, *columns: str) -> Any:
        return ColumnDataSource({column: [] for column in ("x", "y", *columns)}, name=name)

    # The wheel alone must scroll the page.
    wheel = WheelZoomTool(zoom_on_axis=False, modifiers="ctrl")
    plot: Any = figure(
        name="plot",
        sizing_mode="stretch_both",
        x_range=Range1d(start=0, end=1),
        y_range=Range1d(start=0, end=1),
        tools=["pan", "box_zoom", wheel, "zoom_in", "zoom_out", "reset"],
        active_scroll=wheel,
        toolbar_location="above",
    )
    plot.toolbar.logo, plot.grid.grid_line_color = None, "#eee"
    plot.axis.axis_label_text_font_style = "normal"
    ties = source("ties", "x1", "y1")
    plot.segment("x", "y", "x1", "y1", source=ties, line_color="#555", line_alpha=0.5)
    facts = ["name", *["side"] * has_sides, *["effect"] * has_effects, "position", "shown"]
    nodes = source("nodes", "colour", "marker", "size", *facts)
    points = plot.scatter(
        "x",
        "y",
        source=nodes,
        color="colour",
        marker="marker",
        size="size",
        alpha=0.8,
        line_width=0,
    )
    plot.scatter(
        "x", "y", source=source("found"), size=20, fill_color=None, line_color="black", line_width=2
    )
    look = {"text_font_size": "11px", "text_color": "#222", "text_baseline": "middle"}
    plot.text("x", "y", text="name", source=source("labels", "name"), x_offset=7, **look)
    titles = {"name": "node", "shown": "colour"}
    # Bokeh puts a field into a tooltip as text, and never as HTML.
    tooltips = [(titles.get(name, name), f"@{name}") for name in facts]
    plot.add_tools(HoverTool(renderers=[points], tooltips=tooltips, limit=2, visible=False))
    # As text, because the template would sort its keys, and their order matters.
    return json.dumps(json_item(plot))
