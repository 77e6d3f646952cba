"""The report of one fit."""

import io
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from glnem import figures
from glnem.design.stored import Vouched
from glnem.figures.checks import drawn_checks
from glnem.figures.curves import expected_weights
from glnem.figures.forest import forest, ranked_nodes
from glnem.figures.latent import overview_map
from glnem.figures.networks import checks_by_network, network_maps
from glnem.figures.slices import checks_by_slice, parameters_by_slice
from glnem.figures.style import named, style
from glnem.inference.running.cost import available_cores
from glnem.posterior.checks.convergence import rough_dimension
from glnem.posterior.checks.predictive import Statistics, predictive_statistics
from glnem.posterior.checks.verdicts import verdicts
from glnem.posterior.fit import Fit, samples_of
from glnem.posterior.summaries.community import MOST_ORDINATED, side_named
from glnem.posterior.summaries.effects import readable_effects
from glnem.posterior.summaries.node_map import NodeMap, node_map
from glnem.posterior.summaries.own_units import OwnUnits, own_units
from glnem.posterior.summaries.summary import formatted
from glnem.report import wording
from glnem.report.explanations import with_entry
from glnem.report.explorer import explorer_data, scripts
from glnem.report.pages import data_url, render
from glnem.report.tables import Table

_STATISTICS = {
    "waic": "WAIC (smaller is better)",
    "deviance_explained": "Share of deviance explained",
    "zero_auc": "AUC for telling ties from zeros",
    "nonzero_r2": "R² of the non-zero weights",
}
_DPI = 150
_EXTREMES = 5
_HEADERS = {"lower": "2.5%", "upper": "97.5%", "mcse": "MC error", "ess": "ESS", "rhat": "R-hat"}
_HEADERS["posterior_sd"] = "posterior sd"


@style()
def _image(figure: Figure) -> str:
    # Left to `savefig`, the layout would cost a second drawing.
    stream, engine = io.BytesIO(), figure.get_layout_engine()
    if engine is not None:
        figure.set_dpi(_DPI)
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(stream, format="png", dpi=_DPI)
    return data_url(stream.getvalue())


def _html(caption: str, frame: pd.DataFrame) -> str:
    return Table(
        caption, frame, formatted(frame).rename(columns=_HEADERS).reset_index(allow_duplicates=True)
    ).html()


def _extreme_nodes(fit: Fit, table: pd.DataFrame, quantity: str) -> list[str]:
    """Of a table by end."""
    network, parts = fit.network, []
    each = zip(network.kind.sides, network.roles, network.labels.sides, strict=True)
    for side, role, names in each:
        of_side = table.iloc[side].set_axis(pd.Index(names, name=role))
        ranked, caption = of_side.sort_values("mean", ascending=False), f"The {role} {quantity}."
        if len(ranked) > 2 * _EXTREMES:
            ranked = pd.concat([ranked.head(_EXTREMES), ranked.tail(_EXTREMES)])
            caption = f"The {_EXTREMES} highest and the {_EXTREMES} lowest {role} {quantity}."
        parts.append(_html(caption, ranked))
    return parts


def _community(fit: Fit) -> dict[str, Any] | None:
    """The images of a bipartite network, and the name of the side that they are about."""
    samples = samples_of(fit)
    if not (fit.network.bipartite and fit.network.n_observed):
        return None
    has_axes = samples.kind.n_dyads <= MOST_ORDINATED and (
        samples.modal_dimension or samples.model.groups
    )
    return {
        "role": fit.network.roles[side := side_named(samples, None)],
        "other": fit.network.roles[1 - side],
        "shares": _image(figures.variance_shares(fit)),
        "associations": samples.modal_dimension and _image(figures.associations(fit)),
        "ordination": has_axes and _image(figures.ordination(fit)),
    }


def _replicates(fit: Fit) -> int:
    kind = fit.network.kind
    return 200 // min(kind.slices, 2) if kind.n_dyads <= 1_000_000 else 40


def _images(
    fit: Fit, effects: pd.DataFrame, units: OwnUnits | None, found: NodeMap | None, simulated: Any
) -> dict[str, Any]:
    sides = range(len(fit.network.kind.sides) * samples_of(fit).model.node_effects)
    varying, groups = fit.summary().by_slice, dict.fromkeys(x.name for x in fit.network.groups)
    has_levels = groups or fit.network.bipartite
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        return {
            "forest": None if effects.empty else _image(forest(fit, effects)),
            "curves": units
            and units.curves
            and _image(expected_weights(fit, units.curves, wording.quantity(fit))),
            "nodes": [_image(ranked_nodes(fit, side)) for side in sides],
            "map": found
            and _image((network_maps if fit.network.networks else overview_map)(fit, found)),
            "groups": {name: _image(figures.random_effects(fit, name)) for name in groups},
            "community": _community(fit),
            "residuals": simulated and has_levels and _image(figures.residuals(fit)),
            "diagnostics": _image(figures.diagnostics(fit)),
            "checks": simulated and _image(drawn_checks(named(fit), [simulated])),
            "network_checks": simulated
            and fit.network.networks
            and _image(checks_by_network(fit, simulated)),
            "slices": None if varying.empty else _image(parameters_by_slice(fit, varying)),
            "slice_checks": simulated
            and simulated.by_slice
            and _image(checks_by_slice(fit, simulated)),
        }


@threadpool_limits.wrap(limits=1)
def _slow_parts(fit: Fit) -> tuple[NodeMap | None, Statistics | None, dict[str, float]]:
    samples = samples_of(fit)
    if not fit.network.n_observed:
        return None, None, {}
    with ThreadPoolExecutor(available_cores()) as pool:
        simulated = None
        if samples.family.is_distribution:
            simulated = pool.submit(predictive_statistics, samples, _replicates(fit))
        found = pool.submit(lambda: node_map(samples) if samples.modal_dimension else None)
        statistics = pool.submit(fit.statistics)
    return found.result(), simulated.result() if simulated else None, statistics.result()


def fit_page(fit: Fit, title: str, formula: Vouched = None) -> str:
    samples, summary = samples_of(fit), fit.summary()
    effects = readable_effects(samples, summary)
    units = (
        own_units(samples, summary, formula) if len(effects) and fit.network.n_observed else None
    )
    found, simulated, statistics = _slow_parts(fit)
    checks = verdicts(samples, simulated) if simulated else []
    parameters = pd.concat([summary.shown_coefficients, summary.nuisance]).rename_axis("parameter")
    dimension = summary.dimension
    return render(
        "fit.html",
        title=title,
        summary=summary,
        warnings=[*map(with_entry, summary.warnings)],
        reading_notes=fit.network.annotations.notes,
        link=samples.settings.link,
        findings=wording.findings(fit, effects),
        trust=wording.trust(fit, checks),
        effects=[
            (term, row["change"], wording.effect_text(samples.family.effect, row))
            for term, row in effects.iterrows()
        ],
        units=units,
        quantity=wording.quantity(fit),
        in_own_units=units and wording.in_own_units(fit, units.effects),
        groups=found and wording.of_groups(fit),
        checks=checks,
        explorer=found and explorer_data(fit, found),
        scripts=scripts() if found else [],
        kind=samples.kind,
        roles=fit.network.roles,
        node_effects=samples.model.effects
        and _extreme_nodes(fit, fit.node_effects(lasting=True), "effects"),
        dispersions=samples.model.dispersions and _extreme_nodes(fit, fit.dispersions(), "factors"),
        slices=samples.network.labels.slices,
        is_sampled=samples.kind.n_dyads > samples.settings.method.most_dyads_in_full,
        mode=samples.modal_dimension,
        mode_probability=samples.dimension_probabilities.max(),
        rough_dimension=rough_dimension(samples),
        selects=samples.model.selects_dimension,
        images=_images(fit, effects, units, found, simulated),
        parameters=_html("Posterior estimates.", parameters),
        dimension=_html("Posterior of the dimension.", dimension[dimension["probability"] > 0]),
        components=_html(f"{summary.components_title}.", summary.common_components),
        statistics={
            label: statistics[name]
            for name, label in _STATISTICS.items()
            if np.isfinite(statistics.get(name, np.nan))
        },
    )
