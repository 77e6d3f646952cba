"""Whether simulated networks resemble the observed one, and what to try where they do not."""

from typing import NamedTuple

import numpy as np

from glnem.posterior.checks.convergence import cap_binds
from glnem.posterior.checks.predictive import Statistics, mean_over_slices
from glnem.posterior.samples import Samples

_SLIGHT = 0.05
"""A miss within this share of the observed value is beyond chance, but of little account."""


class Verdict(NamedTuple):
    title: str
    observed: float
    lower: float
    upper: float
    """With `lower`, the central 95% of the simulated networks."""
    outcome: str
    advice: str

    @property
    def fails(self) -> bool:
        return bool(self.advice)


def verdicts(samples: Samples, statistics: Statistics) -> list[Verdict]:
    kind, series = statistics.kind, []
    for check, values in zip(kind.checks, statistics.structure.T, strict=True):
        series.append((check.name, check.title, values))
    if samples.family.has_zeros:
        series.append(("zeros", "Share of zeros", statistics.zeros))
    by_node = statistics.degree if statistics.is_binary else statistics.strength
    for role, side in zip(samples.network.roles, kind.sides, strict=True):
        title = f"Spread (sd) of the {role} {'degrees' if statistics.is_binary else 'strengths'}"
        series.append(("nodes", title, by_node[:, side].std(axis=1)))
    if not statistics.is_binary:
        series.append(("weights", "Spread (sd) of the ties' weights", statistics.spread))
    lasting = (
        series_by_slice
        for series_by_slice in statistics.by_slice
        if series_by_slice.name == "persistence"
    )
    series += [(name, title, mean_over_slices(values)) for name, title, values in lasting]
    usable = (one for one in series if np.isfinite(one[2][0]) and np.isfinite(one[2][1:]).any())
    return [_judged(samples, *one) for one in usable]


def _judged(samples: Samples, name: str, title: str, values: np.ndarray) -> Verdict:
    observed, (lower, upper) = values[0], np.nanquantile(values[1:], [0.025, 0.975])
    miss, is_short = max(lower - observed, observed - upper), observed > upper
    # Of nearly all zeros, it is the few ties that count.
    scale = min(observed, 1 - observed) if name == "zeros" else abs(observed)
    if miss <= 1e-12 * abs(observed):
        return Verdict(title, observed, lower, upper, "reproduced", "")
    outcome = f"too {'low' if is_short else 'high'} in the model"
    if miss < _SLIGHT * scale:
        return Verdict(title, observed, lower, upper, f"slightly {outcome}", "")
    return Verdict(title, observed, lower, upper, outcome, _advice(samples, name, is_short))


def _advice(samples: Samples, name: str, is_short: bool) -> str:
    family, model, terms = samples.family, samples.model, " ".join(samples.network.terms)
    add_effects = f"Add {samples.settings.method.advising('node effects', '--node-effects')}."
    if name == "zeros" and is_short and family.with_more_zeros:
        return f"Try --family {family.with_more_zeros}."
    if name == "weights" and is_short and family.with_dispersion:
        return f"Try --family {family.with_dispersion}."
    if name == "nodes" and not model.node_effects:
        return add_effects
    if name in ("zeros", "weights") or (name == "nodes" and not is_short and family.nuisance):
        return (
            "The family does not suit these weights. Try another that glnem inspect lists, or "
            "transform the weights, or group them into levels for --family ordinal."
        )
    if name == "persistence" and is_short and not model.pairs:
        return "Add --pair-effects."
    if name == "persistence" and is_short and len(samples.network.times) > 1:
        formula = samples.network.annotations.formula
        if not (formula and formula.weight_names):
            return "Add lag(weight) to the formula, or lag(weight, fade=0.7)."
        if "fade" not in terms:
            return "Give the lag a longer memory, as in lag(weight, fade=0.7)."
    if name == "reciprocity" and not (family.is_reciprocal or model.pairs):
        if family.takes_pair_effects or samples.kind.slices > 1:
            return "This model has no reciprocity. Add --pair-effects."
        return (
            "This model has no reciprocity. The gaussian family has it, and so has bernoulli with "
            "the logit link."
        )
    if cap_binds(samples):
        return "Raise --max-dim." if model.selects_dimension else "Raise or drop --dim."
    if not model.node_effects:
        return add_effects
    if name == "nodes":
        return (
            "The nodes' levels are not normal. Add a term for what sets them apart, such as size."
        )
    has_groups = "same(" in terms or samples.network.bipartite
    return (
        "Ties depend on each other in a way that the terms and the positions do not capture, so "
        "take the intervals as somewhat too narrow."
        + " If the nodes have known groups, add a term such as same(group)."
        * (not has_groups)
    )
