"""The report of one fit."""

import io
import warnings

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from glnem import figures
from glnem.figures.style import style
from glnem.model.links import Link
from glnem.posterior.fit import Fit, samples_of
from glnem.posterior.network_groups import most_dyads_in_full
from glnem.posterior.summary import formatted
from glnem.report.pages import data_url, render
from glnem.report.tables import Table

_STATISTICS = {
    "waic": "WAIC (smaller is better)",
    "deviance_explained": "Share of deviance explained",
    "zero_auc": "AUC for telling ties from zeros",
    "nonzero_r2": "R² of the non-zero weights",
}
_EXTREMES = 5
_HEADERS = {"lower": "2.5%", "upper": "97.5%", "mcse": "MC error", "ess": "ESS", "rhat": "R-hat"}


def explain_effect(link: Link, estimate: pd.Series) -> str:
    values = estimate[["mean", "lower", "upper"]].to_numpy(float)

    def with_interval(numbers: np.ndarray) -> str:
        # Enough digits to tell a factor such as 1.00002 from 1.
        digits = int(np.clip(2 - np.log10(np.ptp(numbers) / np.abs(numbers).max()), 3, 12))
        return "{:.{d}g} (95% interval {:.{d}g} to {:.{d}g})".format(*numbers, d=digits)

    factors = np.exp(np.clip(values, -700, 700))
    with np.errstate(all="ignore"):
        texts = [with_interval(x) if np.ptp(x) else f"{x[0]:.3g}" for x in (values, factors)]
    doubt = " The interval includes no effect." if values[1] < 0 < values[2] else ""
    return f"One unit more {link.effect.format(value=texts[0], factor=texts[1])}.{doubt}"


@style()
def _image(figure: Figure) -> str:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=130)
    return data_url(stream.getvalue())


def _html(caption: str, frame: pd.DataFrame) -> str:
    return Table(caption, frame, formatted(frame).rename(columns=_HEADERS).reset_index()).html()


def _extreme_nodes(fit: Fit) -> list[str]:
    kind, table, parts = fit.network.kind, fit.node_effects(), []
    for side, role, names in zip(kind.sides, kind.roles, fit.network.labels.sides, strict=True):
        own = table.iloc[side].set_axis(pd.Index(names, name=role))
        ranked = own.sort_values("mean", ascending=False)
        caption = f"The {role} effects."
        if len(ranked) > 2 * _EXTREMES:
            ranked = pd.concat([ranked.head(_EXTREMES), ranked.tail(_EXTREMES)])
            caption = f"The {_EXTREMES} highest and the {_EXTREMES} lowest {role} effects."
        parts.append(_html(caption, ranked))
    return parts


def _replicates(fit: Fit) -> int:
    return 200 if fit.network.kind.n_dyads <= 1_000_000 else 40


def fit_page(fit: Fit, title: str) -> str:
    samples, summary = samples_of(fit), fit.summary()
    observed = fit.network.n_observed > 0
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        images = {
            "coefficients": _image(figures.coefficients(fit)),
            "map": _image(figures.latent_map(fit)) if observed else None,
            "diagnostics": _image(figures.diagnostics(fit)),
            "checks": _image(figures.predictive_checks(fit, count=_replicates(fit)))
            if observed
            else None,
        }
    statistics = fit.statistics() if observed else {}
    parameters = pd.concat([summary.coefficients, summary.nuisance]).rename_axis("parameter")
    dimension = summary.dimension
    return render(
        "fit.html",
        title=title,
        summary=summary,
        link=samples.settings.link,
        effects={
            term: explain_effect(samples.family.link, estimate)
            for term, estimate in summary.coefficients.iloc[1:].iterrows()
        },
        kind=samples.kind,
        node_effects=_extreme_nodes(fit) if samples.model.node_effects else [],
        is_sampled=samples.kind.n_dyads > most_dyads_in_full(samples.settings),
        mode=samples.modal_dimension,
        mode_probability=samples.dimension_probabilities.max(),
        selects=samples.model.selects_dimension,
        images=images,
        parameters=_html("Posterior estimates.", parameters),
        dimension=_html("Posterior of the dimension.", dimension[dimension["probability"] > 0]),
        components=_html(f"{summary.components_title}.", summary.common_components),
        statistics={
            label: statistics[name]
            for name, label in _STATISTICS.items()
            if np.isfinite(statistics.get(name, np.nan))
        },
    )
