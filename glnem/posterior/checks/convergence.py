"""Reasons to doubt that the chains have converged, in plain words."""

import json
from typing import Any

import numpy as np

from glnem.errors import explained
from glnem.inference.diagnostics import (
    BINDING_SHARE,
    LOOSE,
    Diagnostics,
    Rule,
    is_among_many,
    probability_error,
)
from glnem.inference.mixing import mcse, rhat
from glnem.posterior.samples import Samples

ESS_A_CHAIN = 100


def convergence_warnings(samples: Samples) -> list[str]:
    ending, settings = samples.tree.attrs.get("ending", "draws"), samples.settings
    diagnostics = samples.diagnostics(
        Rule(ess=settings.ess or ESS_A_CHAIN * min(settings.chains, 4))
    )
    faults = diagnostics.faults()
    if ending == "interrupted":
        stopped = f"Sampling was interrupted after {settings.draws:,} draws a chain."
        found = explained(
            "interrupted", f"{stopped} These are the draws so far, and not a finished fit.", *faults
        )
    elif diagnostics.has_several_modes:
        found = explained("modes", _different_modes(samples, diagnostics))
    elif ending == "limit":
        spent = samples.by_chain("iterations").sum(axis=1).max()
        found = explained(
            "convergence",
            f"The chains had not converged at their limit, after up to {spent:,} iterations: "
            f"{samples.tree.attrs['standing']}. Raise --max-iterations.",
            *faults,
        )
    else:
        unattended = ", or drop --draws to run until converged" * settings.method.has("ess")
        mend = f"Run longer: raise --warmup and --draws{unattended}."
        found = explained("convergence", *(f"{fault} {mend}" for fault in faults))
    if (diverging := samples.pooled("diverging").mean()) > 0.1:
        found += explained(
            "divergence", f"{diverging:.0%} of the trajectories diverged. Raise --warmup."
        )
    return found + dimension_warnings(samples)


def rough_dimension(samples: Samples) -> str | None:
    """The dimension in words, if its probabilities were not checked and do not meet the rule."""
    dimension = samples.by_chain("dimension")
    if samples.is_approximate or not is_among_many(dimension):
        return None
    if probability_error(dimension) <= Rule().dimension_error:
        return None
    lower, upper = np.quantile(dimension, [0.025, 0.975], method="inverted_cdf")
    return (
        f"The dimension is about {dimension.mean():.1f}, with a Monte Carlo error of "
        f"{mcse(dimension):.1f} and a 95% interval from {lower} to {upper}. Among so many "
        "dimensions only that mean is checked. Their probabilities are rough, and so is any "
        "parameter besides the coefficients that has a low ESS."
    )


def cap_binds(samples: Samples) -> bool:
    """A fixed dimension always does, unless the nodes allow no more."""
    has_room = samples.model.components < samples.kind.largest_dimension
    return has_room and samples.dimension_probabilities[-1] > BINDING_SHARE


def _different_modes(samples: Samples, diagnostics: Diagnostics) -> str:
    model, likelihood = samples.model, samples.by_chain("total_log_likelihood")
    levels = ", ".join(f"{level:,.0f}" for level in likelihood.mean(axis=1))
    positive = np.median((samples.by_chain("eigenvalue") > 0).sum(axis=2), axis=1).astype(int)
    signs = f", with {', '.join(map(str, positive))} positive eigenvalues" * bool(np.ptp(positive))
    mend = "Give more --chains to see further modes" + ", and try --node-effects" * (
        not model.node_effects
    )
    if cap_binds(samples) and model.components:
        mend = "Raise --max-dim" if model.selects_dimension else "Raise or drop --dim"
        mend += ", so that one component can give way to another"
    return (
        f"The chains sit in different modes: their mean log-likelihoods are {levels}{signs}, and "
        f"R-hat is up to {diagnostics.rhat:.2f}. The intervals span these modes, and the estimates "
        f"mix them in arbitrary shares, which more draws will not change. {mend}."
    )


def dimension_warnings(samples: Samples) -> list[str]:
    settings, model, found = samples.settings, samples.model, []
    if model.selects_dimension and settings.method.has("slot swaps") and not settings.swap_slots:
        found += explained(
            "slots",
            "Algorithm 1 as published cannot move a dimension to another slot, so its dimension "
            "probabilities depend on the seed. Add --swap-slots, or use the default sampler.",
        )
    if model.selects_dimension and cap_binds(samples):
        others = ["add --node-effects"] * (
            not model.node_effects and settings.method.has("node effects")
        )
        if wider := samples.family.with_dispersion:
            others.append(f"try {wider} if the weights are overdispersed")
        share = f"has probability {samples.dimension_probabilities[-1]:.2f}"
        found += explained(
            "cap",
            f"The largest dimension allowed, {model.components}, "
            f"{'was selected' if samples.is_approximate else share}, so the network has more "
            f"structure than this fit shows. {', or '.join(['Raise --max-dim', *others])}.",
        )
    return found


def convergence(samples: Samples) -> dict[str, Any]:
    """A verdict for fits that are made by the hundred, and the CPU time without compilation."""
    ending, largest = samples.tree.attrs["ending"], np.nan
    seconds, converged = json.loads(samples.tree.attrs["timings"]), ending == "converged"
    if not samples.is_approximate:
        largest = max(map(rhat, np.moveaxis(samples.by_chain("beta"), 2, 0)))
        converged |= ending == "draws" and samples.diagnostics(LOOSE).has_converged
    return {
        "rhat": largest,
        "converged": bool(converged),
        "cpu_seconds": sum(seconds.values()) - seconds["compile"],
    }
