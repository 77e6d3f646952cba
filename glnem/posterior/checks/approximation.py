"""What to tell the reader of a variational fit."""

import numpy as np

from glnem.inference.draws import evenly_spaced
from glnem.posterior.checks.convergence import dimension_warnings
from glnem.posterior.samples import Samples

_TIES = 1000
_UNCERTAIN = 0.45
"""In simulations the intercept's interval covers 90% below this, and 57% above."""
APPROXIMATE = (
    "This fit is a variational approximation. The coefficients' intervals allow for the unknown "
    "nodes; all other intervals may be too narrow, and the dimension comes without a probability."
)


def approximation_warnings(samples: Samples) -> list[str]:
    ending, steps, found = samples.tree.attrs["ending"], len(samples.by_chain("elbo")), []
    if ending == "interrupted":
        found.append(
            f"The approximation was interrupted after {steps:,} steps, and is not finished."
        )
    if ending == "limit":
        found.append(
            f"The approximation was still moving after {steps:,} steps. Raise --max-iterations."
        )
    if (sd := tie_uncertainty(samples)) > _UNCERTAIN:
        found.append(
            f"The nodes' ties say little about their positions: a tie's predictor has a posterior "
            f"sd of about {sd:.1f}. The approximation then tends to drop weak components, and to "
            "pull the intercept, and less so the effects of node attributes, towards 0 by a few "
            "sd. If these matter, fit a part of the network with the default sampler."
        )
    return found + dimension_warnings(samples)


def tie_uncertainty(samples: Samples) -> float:
    """The typical posterior sd of a tie's predictor. A normal fits badly where that is large."""
    ties = samples.network.weight_values.nonzero()
    pairs = samples.kind.pairs(ties[evenly_spaced(len(ties), _TIES)])
    eta = samples.rows_at(pairs).predictor(samples.draws)
    return float(np.sqrt(eta.var(axis=0, ddof=1).mean())) if len(eta) > 1 and len(ties) else np.nan
