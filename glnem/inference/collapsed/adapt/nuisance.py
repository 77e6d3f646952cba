"""The proposal of the nuisance parameters, from their regression on the kernel's gradient."""

import numpy as np

from glnem.inference.collapsed.moves.nuisance import NuisanceProposal

_FAR = 6.0
_PRIOR_STATES = 20


def plain_proposal(
    centre: np.ndarray, covariance: np.ndarray, walk_share: float = 0.9
) -> NuisanceProposal:
    scale = np.linalg.cholesky(covariance)
    slope, share = np.zeros_like(scale), np.float64(walk_share)
    return NuisanceProposal(centre, centre, slope, scale, np.linalg.inv(scale), share)


def fit_proposal(
    unconstrained: np.ndarray,
    gradient: np.ndarray,
    reference: np.ndarray,
    guess: np.ndarray,
    final: bool,
) -> NuisanceProposal:
    """From states (the first axis, in order of time) whose `gradient` was taken at `reference`,
    and a `guess` of the covariance."""
    centre = unconstrained.mean(axis=0)
    latest = unconstrained[len(unconstrained) // 2 :].mean(axis=0)

    def covariance(residual: np.ndarray) -> np.ndarray:
        return (residual.T @ residual + _PRIOR_STATES * guess) / (
            len(unconstrained) + _PRIOR_STATES
        )

    # The guess alone could be far too narrow, as where a dispersion can be as good as 0.
    yardstick = np.linalg.cholesky(guess + 0.15 * covariance(unconstrained - centre))
    drift = np.linalg.solve(yardstick, latest - reference)
    if np.linalg.norm(drift) > _FAR and not final:
        return plain_proposal(latest, guess)
    spread = gradient.std(axis=0)
    if len(unconstrained) < 5 * _PRIOR_STATES or not spread.all():
        return plain_proposal(centre, covariance(unconstrained - centre), 0.4)._replace(
            reference=reference
        )
    standard = (gradient - gradient.mean(axis=0)) / spread
    fitted = np.linalg.lstsq(standard, unconstrained - centre, rcond=1e-3)[0]
    slope, residual = fitted.T / spread, unconstrained - centre - standard @ fitted
    regressed = plain_proposal(centre - slope @ gradient.mean(axis=0), covariance(residual), 0.15)
    return regressed._replace(reference=reference, slope=slope)
