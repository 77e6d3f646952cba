"""Reasons to doubt a model, in plain words: its priors, and dependence that it leaves out."""

import numpy as np

from glnem.errors import explained, quoted
from glnem.model.checks import separations
from glnem.model.terms.ssibp import SLAB_SHAPE
from glnem.network.network import INTERCEPT
from glnem.posterior.checks.residuals import excess_kurtosis, node_variation
from glnem.posterior.samples import Samples

# A 95% interval that should be this much wider covers 90%.
TOO_NARROW = 1.2
# And one whose centre is off by this many sds covers 87%.
TOO_BIASED = 0.8
_PLAIN_Z = 4.0
_HEAVY_TAILS = 3.5


def prior_warnings(samples: Samples) -> list[str]:
    """Where a prior, not the data, decides the answer."""
    if not samples.network.n_observed:
        return explained("few-dyads", "No dyad is observed, so these are draws from the prior.")
    of_latent = explained("priors", *_unit_warnings(samples))
    of_latent = of_latent or explained("shrinkage", *_shrinkage_warnings(samples))
    return explained("priors", *_coefficient_warnings(samples)) + of_latent


def _scaling(samples: Samples) -> str:
    """The first advice, unless it has been taken."""
    is_taken = samples.settings.prior.scale_to_data
    return "" if is_taken else "Give --scale-to-data (prior.scale_to_data). Or else: "


def _coefficient_warnings(samples: Samples) -> list[str]:
    beta, root = samples.pooled("beta"), samples.model.regression.root
    precision = root.T @ root
    share = beta.var(axis=0) / (np.linalg.inv(root) ** 2).sum(axis=1)
    # The first-order shift of each posterior mean if the prior were flat.
    pull = np.abs(np.atleast_2d(np.cov(beta.T)) @ precision @ beta.mean(axis=0))
    constrained = (pull > 0.5 * beta.std(axis=0)) | (share > 0.25)
    if constrained.any() and (separated := separations(samples.network, samples.family)):
        # Those have a warning of their own, and may drag the intercept along.
        constrained &= ~np.isin(samples.network.terms, [*separated, INTERCEPT])
    if not constrained.any():
        return []
    return [
        f"The prior of the coefficients (sd {samples.settings.prior.coefficient_sd:g}) constrains "
        f"{quoted(np.array(samples.network.terms)[constrained])} in these units. "
        f"{_scaling(samples)}Raise --coefficient-sd (prior.coefficient_sd)."
    ]


def _unit_warnings(samples: Samples) -> list[str]:
    model, rows = samples.model, samples.rows
    if model.components == 0:
        return []
    at = next(samples.each_draw(rows, np.array([len(samples.basis) - 1])))
    with np.errstate(all="ignore"):
        information = rows.index.mean(samples.family.joint_information(rows.seen, *at).own)
        resolution = np.sqrt(samples.kind.cells_a_dyad / information / samples.kind.slices)
    setting = "slab_scale" if model.selects_dimension else "eigenvalue_sd"
    ratio = resolution / model.latent.scale
    too_wide = model.selects_dimension and ratio < 1e-4
    if not (ratio > 3 or too_wide):
        return []
    suggestion = resolution * np.sqrt(samples.kind.size) / 4 / model.unit
    return [
        f"The prior of the eigenvalues (scale {model.latent.scale:.3g}) is far too "
        f"{'wide' if too_wide else 'narrow'} for these data, which resolve an eigenvalue to about "
        f"{resolution:.3g}. It can hide latent structure. "
        f"{_scaling(samples) * samples.family.link.has_units}"
        f"Set --{setting.replace('_', '-')} (prior.{setting}) near {suggestion:.2g}."
    ]


def shrinkage_bias(samples: Samples) -> np.ndarray:
    """How far each coefficient would move, in sds and to first order, under a learnt slab.

    A change of the slab tilts the posterior by the sum of |λ|, so a mean moves by its covariance
    with that sum.
    """
    k, scale = samples.modal_dimension, samples.model.latent.scale
    at_mode = samples.pooled("dimension") == k
    beta, total = samples.pooled("beta"), np.abs(samples.pooled("eigenvalue")[at_mode]).sum(axis=1)
    tilt = 1 / scale - (k + SLAB_SHAPE) / (scale + total.mean())
    covariance = (total - total.mean()) @ beta[at_mode] / len(total)
    with np.errstate(all="ignore"):
        return np.abs(max(tilt, 0.0) * covariance) / beta.std(axis=0)


def _shrinkage_warnings(samples: Samples) -> list[str]:
    if samples.model.latent.learns_scale or not samples.model.selects_dimension:
        return []
    bias = shrinkage_bias(samples)
    if not (biased := bias > TOO_BIASED).any():
        return []
    flag = samples.settings.method.advising("learnt slab", "--slab-scale auto")
    return [
        f"The latent structure is stronger than its prior expects, and is shrunk. That biases "
        f"{quoted(np.array(samples.network.terms)[biased], 12)}, by up to about "
        f"{bias[biased].max():.1f} sd. Fit again with {flag} (prior.slab_scale)."
    ]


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
    flag = samples.settings.method.advising("node effects", "--node-effects")
    return [
        f"The nodes differ more than this model explains. So the intervals of {quoted(narrow, 12)} "
        f"are too narrow, by a factor of up to about {max(narrow.values()):.1f}, and could show an "
        f"effect where there is none. Fit again with {flag} (node_effects=True)."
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
        f"correlation {residual:.2f}. The robust intervals allow for that."
    )
