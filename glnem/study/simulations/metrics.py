"""How well one fit recovers the parameters that generated its network."""

from typing import Any

import numpy as np

from glnem.model.terms import latent
from glnem.posterior.checks.convergence import convergence
from glnem.posterior.fit import Fit, samples_of
from glnem.posterior.storage.alignment import match
from glnem.posterior.summaries.estimates import coefficient_table
from glnem.study.simulations.designs import Truth


def relative_error(estimate: np.ndarray, truth: np.ndarray) -> float:
    """A ratio of squared norms."""
    return float(np.sum((estimate - truth) ** 2) / np.sum(truth**2))


def intervals(fit: Fit, truth: dict[int, float]) -> dict[str, Any]:
    """For these coefficients, by their number from 1."""
    table, record = coefficient_table(samples_of(fit)), dict[str, Any]()
    for j, true in truth.items():
        row = table.iloc[j - 1]
        record |= {
            f"absolute_error_{j}": float(abs(row["mean"] - true)),
            f"covered_{j}": bool(row["posterior_lower"] <= true <= row["posterior_upper"]),
            f"robust_covered_{j}": bool(row["lower"] <= true <= row["upper"]),
            f"widening_{j}": float(row["sd"] / row["posterior_sd"]),
        }
    return record


def recovery(fit: Fit, truth: Truth) -> dict[str, Any]:
    samples, d, pairs = samples_of(fit), len(truth.eigenvalue), fit.network.dyads
    basis, _ = samples.point_estimate(d)
    places, signs = match(truth.basis, basis)
    eigenvalue, beta = samples.pooled("eigenvalue").mean(axis=0)[:d], samples.pooled("beta")
    true_latent = latent.matrix(samples.kind, truth.basis, truth.eigenvalue)
    record = {
        # The paper's estimate is the mode over 1..d.
        "selected": int(samples.dimension_probabilities[1:].argmax() + 1),
        "true_dimension_probability": float(samples.dimension_probabilities[d]),
        "weakest_true_eigenvalue": float(np.abs(truth.eigenvalue).min()),
        "trace_correlation": float(signs @ (basis * truth.basis[places]).sum(axis=1) / d),
        "eigenvalue_error": relative_error(eigenvalue, truth.eigenvalue[places]),
        "latent_error": relative_error(
            latent.matrix(samples.kind, *samples.mean_latent())[pairs], true_latent[pairs]
        ),
        "beta_error": relative_error(beta.mean(axis=0), truth.beta),
    }
    record["intercept"] = float(beta[:, 0].mean())
    if "inflation" in samples.parameter_names:
        record["inflation"] = float(samples.pooled("inflation").mean())
    return record | intervals(fit, dict(enumerate(truth.beta, 1))) | convergence(samples_of(fit))
