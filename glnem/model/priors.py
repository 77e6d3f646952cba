"""The priors' numbers in standard units: as the user states them, or else by default."""

from typing import Any

import numpy as np

from glnem.model.families import Family
from glnem.model.rows import Rows
from glnem.model.spread import SdPrior
from glnem.model.terms import Latent, Regression
from glnem.model.units import Units
from glnem.network.kinds import Kind
from glnem.settings import Prior, Settings

INTERCEPT_SD = 10.0
SLOPE_SD = 5.0
COMPONENT_SD = 1.5
"""Of the normal factor in a learnt slab, for the root mean square of what a component adds."""
BOUNDED_SD = 1.5
"""The scale of a half-normal. Where outcomes are bounded, a node or a pair that always has the
same one would drive an sd as far as a half-Cauchy lets it."""


def _spread(kind: Kind) -> float:
    """The paper's n, as an eigenvalue's variance. Among several networks, a dyad's latent term
    gets the variance that it would have in a network of the typical size."""
    return kind.size * (kind.size / kind.typical_size)


def stated_prior(settings: Settings, kind: Kind) -> Prior:
    """The paper's values count as stated, if its model is asked for."""
    prior = settings.prior
    if not settings.is_published:
        return prior
    paper = {"coefficient_sd": 10.0, "dispersion_scale": 1.0, "node_scale": 1.0}
    paper |= {"slab_scale": (_spread(kind) / 2) ** 0.5, "eigenvalue_sd": _spread(kind) ** 0.5}
    return prior.model_copy(update=paper | prior.model_dump(exclude_none=True))


def stated_unit(prior: Prior, units: Units) -> float:
    """What a stated scale is divided by."""
    return 1.0 if prior.scale_to_data else units.predictor


def sticks(d: int, prior: Prior) -> dict[str, Any]:
    kappa = d**1.1 if prior.kappa is None else prior.kappa
    return {"cap": d, "a": prior.a or 1 / max(d, 1), "kappa": kappa}


def latent_prior(settings: Settings, units: Units, kind: Kind, d: int) -> Latent:
    prior, selects = stated_prior(settings, kind), settings.dim is None
    stated = prior.slab_scale if selects else prior.eigenvalue_sd
    scale = stated / stated_unit(prior, units) if isinstance(stated, float) else None
    return Latent(
        **sticks(d, prior),
        is_selected=selects,
        scale=scale or (_spread(kind) / 2) ** 0.5,
        learns_scale=scale is None and d > 0,
        spike_ratio=prior.spike_ratio,
        damping=0.0 if scale or settings.is_published else (COMPONENT_SD * kind.size) ** -2,
    )


def sd_prior(prior: Prior, units: Units, family: Family) -> SdPrior:
    if prior.node_scale is not None:
        return SdPrior(prior.node_scale / stated_unit(prior, units))
    return SdPrior(BOUNDED_SD, True) if family.is_bounded else SdPrior(1.0)


def dispersion_scale(prior: Prior, units: Units) -> float:
    stated = prior.dispersion_scale
    return 1.0 if stated is None else stated / stated_unit(prior, units) ** 2


def regression_prior(
    prior: Prior, units: Units, family: Family, rows: Rows | None, terms: int
) -> Regression:
    """By default it is on the predictor at the covariates' means, and on the sd of what the
    covariates add to that. So no recoding of the terms changes it, as in Zellner's g-prior."""
    sd = prior.coefficient_sd
    if rows is None or not (sd is None or prior.scale_to_data):
        return Regression(np.eye(terms) * stated_unit(prior, units) / (sd or INTERCEPT_SD))
    index, root = rows.index, np.zeros((terms, terms))
    mean, spread = index.mean(rows.design), index.sd(rows.design)
    root[0], spread = np.append(1.0, mean), np.where(spread > 0, spread, 1.0)
    if sd is not None:
        y = rows.y if rows.offset is None else rows.y - rows.offset
        level = np.sqrt(index.mean(y**2)) / units.predictor if family.link.has_units else 1.0
        root[0], root[1:, 1:] = root[0] / level, np.diag(spread)
        return Regression(root / sd)
    scores = (rows.design - mean[:, None]) / spread[:, None]
    correlation = index.counted(scores) @ scores.T / index.counted(np.ones(len(rows))).sum()
    values, vectors = np.linalg.eigh(correlation)
    root[0] /= INTERCEPT_SD
    root[1:, 1:] = (vectors * np.sqrt(values.clip(1e-12))).T * spread / SLOPE_SD
    return Regression(root)
