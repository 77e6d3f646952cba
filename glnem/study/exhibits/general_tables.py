"""Tables of the studies of node effects, and of directed and bipartite networks."""

from collections.abc import Mapping

import pandas as pd

from glnem.figures.style import lengths_of
from glnem.posterior.fit import Fit, samples_of
from glnem.posterior.summaries.estimates import by_posterior
from glnem.report.tables import Table
from glnem.study.data.applications import DYADIC_HOSTS, PLACEBO_HOSTS, TUNING_HOSTS
from glnem.study.exhibits.simulation_tables import lengths
from glnem.study.simulations.designs import DESIGNS, TRUE_DIMENSION
from glnem.study.simulations.placebos import TERMS
from glnem.study.simulations.two_sided import SLOPES


def _percent(data: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    return data.assign(**{name: data[name].map("{:.0%}".format) for name in columns})


def placebos(records: pd.DataFrame) -> Table:
    rows = []
    for (name, kind), fits in records.groupby(["network", "kind"], sort=False):
        host = PLACEBO_HOSTS[str(name)]
        without, with_effects = (fits[fits["node_effects"] == on] for on in (False, True))
        for term in (term for term in TERMS if term in fits and fits[term].notna().any()):
            robust, posterior = (without[c].astype(bool) for c in (term, f"{term}_posterior"))
            rows.append(
                {
                    "Network": f"{host.label} ({kind}, {host.family})",
                    "Term": term,
                    "Without node effects": robust.mean(),
                    "The same by the posterior": posterior.mean(),
                    "With node effects": with_effects[term].astype(bool).mean(),
                }
            )
    data = pd.DataFrame(rows)
    caption = (
        f"How often the 95% interval of a noise attribute excludes 0, over "
        f"{records['attribute'].nunique()} attributes a network. A fit has the network's own terms "
        f"and all the terms of one attribute; {lengths(records)}. {(~records['converged']).sum()} "
        f"of {len(records):,} fits are unconverged, and included."
    )
    return Table(caption, data, _percent(data, list(data)[2:]))


def dyadic_placebos(records: pd.DataFrame) -> Table:
    rows = []
    for name, of_host in records.groupby("host", sort=False):
        host = DYADIC_HOSTS[str(name)]
        rows.append(
            {
                "Network": host.label + " (set aside)" * (name not in TUNING_HOSTS),
                "Family": host.family + " (PPML)" * host.ppml,
                "Dimension": round(of_host["dimension"].median()),
                "Ratio of widths": of_host["widening"].mean(),
                "Posterior": of_host["posterior"].mean(),
                "Robust": of_host["robust"].mean(),
            }
            | of_host.groupby("sort", sort=False)["robust"].mean().rename(str.capitalize).to_dict()
        )
    data, fits = pd.DataFrame(rows), records.drop_duplicates(["host", "replicate"])
    shown = {name: data[name].map("{:.1%}".format, "ignore").fillna("") for name in [*data][4:]}
    shown["Ratio of widths"] = data["Ratio of widths"].map("{:.2f}".format)
    fewest = records.groupby(["host", "sort"]).size().min()
    caption = (
        "How often the 95% interval of a placebo excludes 0: the posterior's and the robust one "
        f"over all sorts, and the latter by sort, of {fewest:,} "
        f"a cell; {lengths(records)}. {(~fits['converged']).sum()} of {len(fits):,} fits are "
        "unconverged, and included."
    )
    return Table(caption, data, data.assign(**shown))


def two_sided(records: pd.DataFrame) -> Table:
    covered = {f"covered_{term}": term for term in ("Intercept", *SLOPES)}
    records = records.assign(
        correct=records["selected"] == records["dimension"],
        covered=records[list(covered)].mean(axis=1),
        design=records["design"].map(lambda name: DESIGNS[name].label),
    )
    groups = records.groupby(["kind", "design", "n", "dimension"], sort=False)
    data = groups[["correct", "covered"]].mean()
    data = data.assign(
        replicates=groups.size(), unconverged=groups.size() - groups["converged"].sum()
    )
    display = _percent(data, ["correct", "covered"]).reset_index().rename(columns=str.capitalize)
    by_term = ", ".join(f"{term} {records[name].mean():.1%}" for name, term in covered.items())
    caption = (
        f"The true dimension is the mode in {records['correct'].mean():.1%} of all fits, and the "
        f"central 95% intervals cover {records['covered'].mean():.1%} of the coefficients "
        f"({by_term}); {lengths(records)}."
    )
    return Table(caption, data.reset_index(), display.rename(columns={"N": "Nodes"}))


def inflated_model(records: pd.DataFrame) -> Table:
    records = records.assign(correct=records["selected"] == TRUE_DIMENSION)
    groups, design = records.groupby(["n", "family"]), DESIGNS["zip"]
    data = groups[["correct", "intercept", "covered_1", "inflation"]].mean()
    data = data.assign(unconverged=groups.size() - groups["converged"].sum()).reset_index()
    display = _percent(data, ["correct", "covered_1"])
    for name in ("intercept", "inflation"):
        display[name] = data[name].map("{:.3f}".format).replace("nan", "")
    display.columns = pd.Index(
        [
            "Nodes",
            "Family",
            "True dimension",
            "Intercept",
            "Its coverage",
            "Inflation",
            "Unconverged",
        ]
    )
    caption = (
        f"Means over {groups.size().max()} zero-inflated Poisson networks, whose intercept is "
        f"{design.intercept:g} and whose inflation is {design.zero_inflation:g}; "
        f"{lengths(records)}."
    )
    return Table(caption, data, display)


def _estimates(fit: Fit) -> dict[str, tuple[str, bool | int | None]]:
    """Each estimate as text, and what one would conclude from it."""
    summary, samples = fit.summary(), samples_of(fit)
    found: dict[str, tuple[str, bool | int | None]] = {}
    for name, row in pd.concat(
        [by_posterior(summary.coefficients)[1:], summary.nuisance]
    ).iterrows():
        sign = int(row["lower"] > 0) - int(row["upper"] < 0) if name in fit.network.terms else None
        found[str(name)] = ("{mean:.3g} ({lower:.3g} to {upper:.3g})".format(**row), sign)
    k = samples.modal_dimension
    return found | {"dimension": (f"{k} (P = {samples.dimension_probabilities[k]:.2f})", k)}


def with_node_effects(fits: Mapping[str, tuple[Fit, Fit]]) -> Table:
    """From each application's fit of the paper's model, and its fit with node effects."""
    rows: list[tuple[str, ...]] = []
    for name, pair in fits.items():
        published, general = map(_estimates, pair)
        waic = [f"{fit.statistics()['waic']:,.0f}" for fit in pair]
        for parameter, (text, conclusion) in general.items():
            before, was = published.get(parameter, ("", None))
            rows.append((name, parameter, before, text, "yes" * (conclusion != was)))
        rows.append((name, "WAIC", *waic, ""))
        worst = [
            pd.concat([s.coefficients, s.nuisance])["rhat"].max() for s in map(Fit.summary, pair)
        ]
        rows.append((name, "largest R-hat", *map("{:.3f}".format, worst), ""))
    headers = ["Fit", "Parameter", "The paper's model", "With node effects", "Changes"]
    data, first = pd.DataFrame(rows, columns=headers), next(iter(fits.values()))[0]
    caption = (
        "Means with central 95% intervals, and the modal dimension. A conclusion changes if the "
        "mode does, or the side of 0 on which an interval lies. "
        f"Each fit: {lengths_of(first)}."
    )
    return Table(caption, data, data)
