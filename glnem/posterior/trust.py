"""Reasons not to trust a fit, in plain words."""

import numpy as np
import pandas as pd

from glnem.errors import quoted
from glnem.posterior.estimates import rhat
from glnem.posterior.samples import Samples

LARGEST_RHAT = 1.01
ESS_A_CHAIN = 100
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
    room = model.components < samples.network.n_nodes - 2
    if model.selects_dimension and room and samples.dimension_probabilities[-1] > 0.05:
        found.append(
            f"The largest dimension allowed, {model.components}, has probability "
            f"{samples.dimension_probabilities[-1]:.2f}. Raise --max-dim, or, if the weights are "
            "overdispersed, choose a family with a dispersion."
        )
    return found


def prior_warnings(samples: Samples) -> list[str]:
    """Where the units of the data let a prior, not the data, decide the answer."""
    model, pairs, found = samples.model, samples.network.observed_dyads, []
    if not len(pairs[0]):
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
    eta, extra = next(samples.each_draw(pairs, np.array([len(samples.basis) - 1])))
    with np.errstate(all="ignore"):
        information = np.mean(samples.trials(pairs) * samples.family.information(eta, extra))
        resolution = np.sqrt(2 / information)
    setting = "slab_scale" if model.selects_dimension else "eigenvalue_sd"
    ratio = resolution / model.eigenvalue_scale
    too_wide = model.selects_dimension and ratio < 1e-4
    if ratio > 3 or too_wide:
        suggestion = resolution * np.sqrt(samples.network.n_nodes) / 4
        found.append(
            f"The prior of the eigenvalues (scale {model.eigenvalue_scale:.3g}) is far too "
            f"{'wide' if too_wide else 'narrow'} for these data, which resolve an eigenvalue to "
            f"about {resolution:.3g}. It can hide latent structure. Rescale the weights, or set "
            f"--{setting.replace('_', '-')} (prior.{setting}) near {suggestion:.2g}."
        )
    return found
