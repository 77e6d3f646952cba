"""Reasons to doubt that the chains have converged, in plain words."""

import numpy as np
import pandas as pd

from glnem.errors import quoted
from glnem.inference import diagnostics as limits
from glnem.inference.diagnostics import disagreement, rhat, sit_apart
from glnem.posterior.samples import Samples

ESS_A_CHAIN = 100
_NOTICEABLE_DIMENSION_ERROR = 0.05


def convergence_warnings(
    samples: Samples, parameters: pd.DataFrame, dimension: pd.DataFrame
) -> list[str]:
    ending, settings = samples.tree.attrs.get("ending", "draws"), samples.settings
    faults = _faults(samples, parameters, dimension)
    if ending == "interrupted":
        stopped = f"Sampling was interrupted after {settings.draws:,} draws a chain."
        found = [f"{stopped} These are the draws so far, and not a finished fit.", *faults]
    elif faults and (apart := _different_modes(samples, parameters)):
        found = [apart]
    elif ending == "limit":
        spent = samples.by_chain("iterations").sum(axis=1).max()
        found = [
            f"The chains had not converged at their limit, after up to {spent:,} iterations: "
            f"{samples.tree.attrs['standing']}. Raise --max-iterations.",
            *faults,
        ]
    else:
        unattended = ", or drop --draws to run until converged" * (settings.sampler != "paper")
        found = [f"{fault} Run longer: raise --warmup and --draws{unattended}." for fault in faults]
    if (diverging := samples.pooled("diverging").mean()) > 0.1:
        found.append(f"{diverging:.0%} of the trajectories diverged. Raise --warmup.")
    return found + dimension_warnings(samples)


def _faults(samples: Samples, parameters: pd.DataFrame, dimension: pd.DataFrame) -> list[str]:
    found, by_chain = [], samples.by_chain("dimension")
    unmixed = parameters[~(parameters["rhat"] <= limits.LARGEST_RHAT)]
    if len(unmixed):
        found.append(
            f"The chains have not mixed for {quoted(unmixed.index)}: R-hat is up to "
            f"{unmixed['rhat'].max():.3f}, above {limits.LARGEST_RHAT}."
        )
    needed = samples.settings.ess or ESS_A_CHAIN * min(samples.settings.chains, 4)
    scarce = parameters[~(parameters["ess"] >= needed)]
    if len(scarce):
        found.append(
            f"Too few effective draws of {quoted(scarce.index)}: as few as "
            f"{scarce['ess'].min():.0f}, where {needed} are needed."
        )
    if disagreement(by_chain) > limits.LARGEST_DISAGREEMENT:
        means = ", ".join(f"{k:.1f}" for k in by_chain.mean(axis=1))
        found.append(
            f"The chains disagree on the dimension (their means are {means}), so its "
            "probabilities cannot be trusted."
        )
    elif (error := dimension["mcse"].max()) > _NOTICEABLE_DIMENSION_ERROR:
        found.append(f"The dimension probabilities have a Monte Carlo error of up to {error:.2f}.")
    elif rhat(samples.by_chain("total_log_likelihood")) > limits.LARGEST_LIKELIHOOD_RHAT:
        found.append("The chains fit the data unequally well, so some may be stuck.")
    return found


def cap_binds(samples: Samples) -> bool:
    """A fixed dimension always does, unless the nodes allow no more."""
    has_room = samples.model.components < samples.kind.largest_dimension
    return has_room and samples.dimension_probabilities[-1] > limits.BINDING_SHARE


def _different_modes(samples: Samples, parameters: pd.DataFrame) -> str | None:
    """Chains at different dimensions are not counted: a longer run does cross between those."""
    beta = dict(
        zip(samples.network.terms, np.moveaxis(samples.by_chain("beta"), 2, 0), strict=True)
    )
    likelihood, model = samples.by_chain("total_log_likelihood"), samples.model
    if disagreement(samples.by_chain("dimension")) > limits.LARGEST_DISAGREEMENT:
        return None
    if not any(map(sit_apart, (*beta.values(), likelihood))):
        return None
    levels = ", ".join(f"{level:,.0f}" for level in likelihood.mean(axis=1))
    positive = np.median((samples.by_chain("eigenvalue") > 0).sum(axis=2), axis=1).astype(int)
    signs = f", with {', '.join(map(str, positive))} positive eigenvalues" * bool(np.ptp(positive))
    mend = "Compare seeds" + ", and try --node-effects" * (not model.node_effects)
    if cap_binds(samples) and model.components:
        mend = "Raise --max-dim" if model.selects_dimension else "Raise or drop --dim"
        mend += ", so that one component can give way to another"
    return (
        f"The chains sit in different modes: their mean log-likelihoods are {levels}{signs}, and "
        f"R-hat is up to {parameters['rhat'].max():.2f}. The estimates mix these modes in "
        f"arbitrary shares, which more draws will not change. {mend}."
    )


def dimension_warnings(samples: Samples) -> list[str]:
    settings, model, found = samples.settings, samples.model, []
    if model.selects_dimension and settings.sampler == "paper" and not settings.swap_slots:
        found.append(
            "Algorithm 1 as published cannot move a dimension to another slot, so its dimension "
            "probabilities depend on the seed. Add --swap-slots, or use the default sampler."
        )
    if model.selects_dimension and cap_binds(samples):
        others = ["add --node-effects"] * (not model.node_effects and settings.sampler != "paper")
        if wider := samples.family.with_dispersion:
            others.append(f"try {wider} if the weights are overdispersed")
        share = f"has probability {samples.dimension_probabilities[-1]:.2f}"
        found.append(
            f"The largest dimension allowed, {model.components}, "
            f"{'was selected' if samples.is_approximate else share}, so the network has more "
            f"structure than this fit shows. {', or '.join(['Raise --max-dim', *others])}."
        )
    return found
