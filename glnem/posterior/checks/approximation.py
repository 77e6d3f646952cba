"""What to tell the reader of a variational fit."""

import numpy as np

from glnem.errors import explained
from glnem.inference.draws import evenly_spaced
from glnem.posterior.checks.convergence import dimension_warnings
from glnem.posterior.samples import Samples

_TIES = 1000
_UNCERTAIN = 0.45
"""Above this, simulations begin to lose components."""
_BIAS_A_VARIANCE = 0.35
"""The sd that stands for the intercept's bias, over the variance of a tie's predictor."""
_FEWEST_TIES = 14
"""A node, for an interval of the intercept. Networks drawn with 15 have at least this many."""
APPROXIMATE = (
    "This fit is a variational approximation. The coefficients' intervals allow for the unknown "
    "nodes; all other intervals may be too narrow, and the dimension comes without a probability."
)


def intercept_allowance(samples: Samples) -> tuple[float, str]:
    """An sd to add to the intercept's for its bias, or NaN; and a note that says so.

    The ties fix the mean weight. How much of it is the intercept's depends on the spread of the
    nodes, and what the ties leave unknown of that spread is taken to be normal.
    """
    model, kind = samples.model, samples.kind
    if not (samples.is_approximate and (model.components or model.node_effects)):
        return 0.0, ""
    ties = 2 * len(samples.network.weight_values.nonzero()) / kind.n_ends
    if ties < _FEWEST_TIES:
        return np.nan, (
            f"The intercept has no interval. With {ties:.1f} ties a node, the approximation can "
            "miss whole components, which biases it by an unknown amount. That takes about 15 "
            "ties a node, or the default sampler."
        )
    if np.isnan(sd := _BIAS_A_VARIANCE * tie_uncertainty(samples) ** 2):
        return sd, "The intercept has no interval. That takes more --position-draws."
    return sd, (
        f"The intercept's sd and intervals are wider than those of its draws. They allow for a "
        f"bias of the approximation, with an sd of {sd:.2g}."
    )


def approximation_warnings(samples: Samples) -> list[str]:
    ending, steps, found = samples.tree.attrs["ending"], len(samples.by_chain("elbo")), []
    if ending == "interrupted":
        found += explained(
            "interrupted",
            f"The approximation was interrupted after {steps:,} steps, and is not finished.",
        )
    if ending == "limit":
        found += explained(
            "convergence",
            f"The approximation was still moving after {steps:,} steps. Raise --max-iterations.",
        )
    if (sd := tie_uncertainty(samples)) > _UNCERTAIN:
        found += explained(
            "approximation",
            f"The nodes' ties say little about their positions: a tie's predictor has a posterior "
            f"sd of about {sd:.1f}. The approximation then tends to drop weak components, and to "
            "pull the intercept, and less so the effects of node attributes, towards 0. If "
            "these matter, fit a part of the network with the default sampler.",
        )
    return found + dimension_warnings(samples)


def tie_uncertainty(samples: Samples) -> float:
    """The typical posterior sd of a tie's predictor. A normal fits badly where that is large."""
    ties = samples.network.weight_values.nonzero()
    pairs = samples.kind.pairs(ties[evenly_spaced(len(ties), _TIES)])
    eta = samples.rows_at(pairs).predictor(samples.draws)
    return float(np.sqrt(eta.var(axis=0, ddof=1).mean())) if len(eta) > 1 and len(ties) else np.nan
