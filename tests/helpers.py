"""Networks with a known truth. Most tests share one shape, and so one compilation."""

from pathlib import Path

import numpy as np

from glnem import Network
from glnem.model.families import FAMILIES, family_named
from glnem.posterior.estimates import mcse

ROOT = Path(__file__).parent.parent
N = 30
EXTRA = {
    "gaussian": (0.7,),
    "negbinom": (0.3,),
    "gamma": (0.4,),
    "beta": (0.1,),
    "tweedie": (1.2, 1.5),
}
FAMILY_LINKS = [(name, link) for name, family in FAMILIES.items() for link in family.links]


def symmetric(rng, n):
    upper = np.triu(rng.normal(size=(n, n)), 1)
    return upper + upper.T


def stiefel(rng, k, n):
    """The paper's construction, by Householder QR: independent of the code under test."""
    q, r = np.linalg.qr(np.column_stack([np.ones(n), rng.normal(size=(n, k))]))
    return (q * np.sign(np.diag(r)))[:, 1:].T


def small_network(name, eigenvalue=(25.0, -18.0), beta=(0.5, -0.4), n=N, seed=0, link=None):
    rng, family = np.random.default_rng(seed), family_named(name, link)
    basis, x = stiefel(rng, len(eigenvalue), n), symmetric(rng, n)
    eta = beta[0] + beta[1] * x + basis.T @ np.diag(eigenvalue) @ basis
    trials = np.minimum(1 + np.round(3 * np.abs(symmetric(rng, n))), 9)
    trials = trials if family.has_trials else None
    y = np.triu(family.draw(rng, eta, EXTRA.get(name, ()), 1 if trials is None else trials), 1)
    return Network(y + y.T, covariates={"x": x}, trials=trials), basis


def z_score(draws, expected):
    """Of the mean of (chain, draw), in Monte Carlo standard errors."""
    return (np.mean(draws) - expected) / mcse(np.asarray(draws))
