"""Reasons not to trust a fit, in plain words."""

import numpy as np
import pandas as pd

from glnem.errors import quoted
from glnem.model.families import with_reciprocity
from glnem.posterior.estimates import rhat
from glnem.posterior.residuals import ResidualReciprocity, node_variation
from glnem.posterior.samples import Samples

LARGEST_RHAT = 1.01
ESS_A_CHAIN = 100
# A 95% interval that should be this much wider covers 90%.
TOO_NARROW = 1.2
_PLAIN_Z = 4.0
_LONGER = "Run longer: raise --warmup and --draws."


def dimension_disagreement(samples: Samples) -> float:
    """The largest gap between two chains in the probability of any one dimension."""
    dimension = samples.by_chain("dimension")
    shares = (dimension[..., None] == np.arange(samples.model.components + 1)).mean(axis=1)
    return float(np.ptp(shares, axis=0).max())


def convergence_warnings(
    samples: Samples, parameters: pd.DataFrame, dimension: pd.DataFrame
) -> list[str]:
    found = []
    unmixed = parameters[~(parameters["rhat"] <= LARGEST_RHAT)]
    if len(unmixed):
        found.append(
            f"The chains have not mixed for {quoted(unmixed.index)}: R-hat is up to "
            f"{unmixed['rhat'].max():.3f}, above {LARGEST_RHAT}. {_LONGER}"
        )
    needed = ESS_A_CHAIN * min(samples.settings.chains, 4)
    scarce = parameters[~(parameters["ess"] >= needed)]
    if len(scarce):
        found.append(
            f"Too few effective draws of {quoted(scarce.index)}: as few as "
            f"{scarce['ess'].min():.0f}, where {needed} are needed. {_LONGER}"
        )
    if dimension_disagreement(samples) > 0.3:
        means = ", ".join(f"{k:.1f}" for k in samples.by_chain("dimension").mean(axis=1))
        found.append(
            f"The chains disagree on the dimension (their means are {means}), so its "
            f"probabilities cannot be trusted. {_LONGER}"
        )
    elif dimension["mcse"].max() > 0.05:
        found.append(
            "The dimension probabilities have a Monte Carlo error of up to "
            f"{dimension['mcse'].max():.2f}. {_LONGER}"
        )
    elif rhat(samples.by_chain("total_log_likelihood")) > 1.1:
        found.append(f"The chains fit the data unequally well, so some may be stuck. {_LONGER}")
    if (diverging := samples.pooled("diverging").mean()) > 0.1:
        found.append(f"{diverging:.0%} of the trajectories diverged. Raise --warmup.")
    settings, model = samples.settings, samples.model
    if model.selects_dimension and settings.sampler == "paper" and not settings.swap_slots:
        found.append(
            "Algorithm 1 as published cannot move a dimension to another slot, so its dimension "
            "probabilities depend on the seed. Add --swap-slots, or use the default sampler."
        )
    room = model.components < samples.kind.largest_dimension
    if model.selects_dimension and room and samples.dimension_probabilities[-1] > 0.05:
        found.append(
            f"The largest dimension allowed, {model.components}, has probability "
            f"{samples.dimension_probabilities[-1]:.2f}. Raise --max-dim, or, if the weights are "
            "overdispersed, choose a family with a dispersion."
        )
    return found


def prior_warnings(samples: Samples) -> list[str]:
    """Where the units of the data let a prior, not the data, decide the answer."""
    model, found = samples.model, []
    if not samples.network.n_observed:
        return ["No dyad is observed, so these are draws from the prior."]
    beta = samples.pooled("beta")
    variance = model.coefficient_sd**2
    share = beta.var(axis=0) / variance
    # The first-order shift of each posterior mean if the prior were flat, in posterior sds.
    pull = np.abs(np.atleast_2d(np.cov(beta.T)) @ beta.mean(axis=0)) / variance
    constrained = (pull > 0.5 * beta.std(axis=0)) | (share > 0.25)
    if constrained.any():
        found.append(
            f"The prior of the coefficients (sd {model.coefficient_sd:g}) constrains "
            f"{quoted(np.array(samples.network.terms)[constrained])} in these units. Rescale "
            "the data, or raise --coefficient-sd (prior.coefficient_sd)."
        )
    if model.components == 0:
        return found
    table = samples.table()
    at = next(samples.each_draw(table, np.array([len(samples.basis) - 1])))
    with np.errstate(all="ignore"):
        information = samples.family.joint_information(table.observed(), *at).own.mean()
        resolution = np.sqrt(samples.kind.cells_a_dyad / information)
    setting = "slab_scale" if model.selects_dimension else "eigenvalue_sd"
    ratio = resolution / model.eigenvalue_scale
    too_wide = model.selects_dimension and ratio < 1e-4
    if ratio > 3 or too_wide:
        suggestion = resolution * np.sqrt(samples.kind.size) / 4
        found.append(
            f"The prior of the eigenvalues (scale {model.eigenvalue_scale:.3g}) is far too "
            f"{'wide' if too_wide else 'narrow'} for these data, which resolve an eigenvalue to "
            f"about {resolution:.3g}. It can hide latent structure. Rescale the weights, or set "
            f"--{setting.replace('_', '-')} (prior.{setting}) near {suggestion:.2g}."
        )
    return found


def too_narrow_terms(samples: Samples) -> dict[str, float]:
    """The terms that node effects would widen, and by how much.

    The intercept is not judged: it is the mean over these very nodes.
    """
    network = samples.network
    if samples.model.node_effects or not network.n_observed or len(network.terms) == 1:
        return {}
    with np.errstate(all="ignore"):
        z, widening = node_variation(samples)
    by_term = zip(network.terms[1:], widening, strict=True)
    return {term: factor for term, factor in by_term if z > _PLAIN_Z and factor > TOO_NARROW}


def node_effect_warnings(samples: Samples) -> list[str]:
    if not (narrow := too_narrow_terms(samples)):
        return []
    flag = "the default sampler and " * (samples.settings.sampler == "paper") + "--node-effects"
    return [
        f"The nodes differ more than this model explains. So the intervals of {quoted(narrow, 12)} "
        f"are too narrow, by a factor of up to about {max(narrow.values()):.1f}, and could show an "
        f"effect where there is none. Fit again with {flag} (node_effects=True)."
    ]


def reciprocity_remarks(
    samples: Samples, residual: ResidualReciprocity | None
) -> tuple[list[str], list[str]]:
    """Notes, and warnings."""
    if samples.family.is_reciprocal:
        return [f"Reciprocity is {samples.family.reciprocity_meaning}."], []
    if residual is None:
        return [], []
    factor = np.sqrt(1 + max(residual.correlation, 0.0))
    text = (
        "This model has no reciprocity, and the residuals of a pair's two directions have the "
        f"correlation {residual.correlation:.2f}. "
    )
    if factor < 1.005:
        return [text + "That does not narrow the intervals of symmetric terms."], []
    terms = f" ({quoted(residual.symmetric_terms, 12)})" if residual.symmetric_terms else ""
    text += f"Intervals of symmetric terms{terms} should be up to {factor:.2f} times as wide."
    if factor < 1.1 or not terms:
        return [text], []
    mend = ", or drop --no-reciprocity" if with_reciprocity(samples.family) else ""
    return [], [f"{text} Widen them by that factor{mend}."]
