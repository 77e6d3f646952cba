"""Reasons to doubt a model, in plain words: its priors, and dependence that it leaves out."""

import numpy as np

from glnem.errors import explained, quoted
from glnem.model.priors import stated_prior
from glnem.model.separation import bound_of
from glnem.posterior.checks.residuals import excess_kurtosis
from glnem.posterior.samples import Samples

_HEAVY_TAILS = 3.5
_CERTAIN = 0.05
"""The share of the weights' variance that is left."""


def prior_warnings(samples: Samples) -> list[str]:
    """Where a scale that does not follow the data decides the answer."""
    if not samples.network.n_observed:
        return explained("few-dyads", "No dyad is observed, so these are draws from the prior.")
    mend = "--as-published" if samples.settings.is_published else "the scale that you gave"
    faults = filter(None, [_tight_coefficients(samples), _tight_eigenvalues(samples)])
    return explained("priors", *(f"{fault} Drop {mend}, or give a wider one." for fault in faults))


def _tight_coefficients(samples: Samples) -> str:
    if (sd := stated_prior(samples.settings, samples.kind).coefficient_sd) is None:
        return ""
    beta = samples.pooled("beta") / samples.model.units.predictor
    root = samples.model.regression.root
    share = beta.var(axis=0) / (np.linalg.inv(root) ** 2).sum(axis=1)
    # The first-order shift of each posterior mean if the prior were flat.
    shift = np.abs(np.atleast_2d(np.cov(beta.T)) @ root.T @ root @ beta.mean(axis=0))
    terms = np.array(samples.network.terms)[(shift > 0.5 * beta.std(axis=0)) | (share > 0.25)]
    return f"The coefficients' prior (sd {sd:g}) constrains {quoted(terms)}." * bool(len(terms))


def _tight_eigenvalues(samples: Samples) -> str:
    model, rows = samples.model, samples.rows
    if not model.components or (model.latent.learns_scale and not samples.settings.is_published):
        return ""
    at = next(samples.each_draw(rows, np.array([len(samples.basis) - 1])))
    with np.errstate(all="ignore"):
        information = rows.index.mean(samples.family.joint_information(rows.seen, *at).diagonal)
        resolution = np.sqrt(samples.kind.cells_a_dyad / information / samples.kind.slices)
    scale = model.latent.scale * model.units.predictor
    return (
        f"The eigenvalues' prior (scale {scale:.3g}) hides latent structure, since these data "
        f"resolve an eigenvalue only to about {resolution:.3g}."
    ) * bool(resolution > 3 * scale)


def certainty_warnings(samples: Samples) -> list[str]:
    """Separation by the nodes' own parameters, which only a fit can show."""
    family, rows = samples.family, samples.rows
    if (
        not (family.is_bounded and len(rows))
        or rows.index.mean(bound_of(rows, family) == 0) > _CERTAIN
    ):
        return []
    at, y = next(samples.each_draw(rows, np.array([len(samples.basis) - 1]))), rows.seen.response
    errors = y - family.mean(family.marginal(rows.seen, *at), at.auxiliary)
    if rows.index.mean(errors**2) > _CERTAIN * rows.index.sd(y) ** 2:
        return []
    return [
        "The fit predicts nearly every weight without error, as in blocks that have no exception. "
        "So the sizes of the effects and of the eigenvalues come from the priors. Their signs and "
        "the nodes' groups come from the data."
    ]


def tail_warnings(samples: Samples) -> list[str]:
    family, selected = samples.family, samples.modal_dimension * samples.model.selects_dimension
    if not (family.with_heavy_tails and selected and samples.network.n_observed):
        return []
    if (kurtosis := excess_kurtosis(samples)) < _HEAVY_TAILS:
        return []
    return [
        f"The errors have heavier tails than the {family.name} family allows (excess kurtosis "
        f"{kurtosis:.1f}), so latent dimensions may be fitting single outliers. Try --family "
        f"{family.with_heavy_tails}."
    ]


def reciprocity_note(samples: Samples, residual: float | None) -> str:
    if samples.family.is_reciprocal:
        return f"Reciprocity is {samples.family.reciprocity_meaning}."
    if samples.model.pairs and samples.kind.has_reverse:
        return "pair_correlation is reciprocity: it links the effects of a pair's two directions."
    if residual is None:
        return ""
    return (
        "This model has no reciprocity, and the residuals of a pair's two directions have the "
        f"correlation {residual:.2f}. The intervals allow for that."
    )
