"""The paper's hierarchical model in NumPyro, conditional on the indicators."""

from typing import NamedTuple

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from glnem.arrays import Array
from glnem.inference.layouts.responses import Responses
from glnem.inference.layouts.whole import Flat
from glnem.model.model import Model
from glnem.model.parameters import Parameters
from glnem.model.terms.stiefel import centred_qr


class Data(NamedTuple):
    """Covariates are standardised, with the prior mapped to match."""

    rows: Flat
    responses: Responses
    to_beta: Array


class Indicators(NamedTuple):
    on: Array
    slot: Array
    """The SS-IBP slot of each component. Only the optional swap move changes it."""


def eigenmodel(model: Model, n: int, data: Data, indicators: Indicators) -> None:
    d, family = model.components, model.family
    coefficient = numpyro.sample("coefficient", _flat(len(data.to_beta)))
    beta = numpyro.deterministic("beta", data.to_beta @ coefficient)
    numpyro.factor("beta_prior", model.regression.log_density(beta))

    basis, strength = jnp.zeros((d, n)), jnp.zeros(d)
    if d:
        basis = centred_qr(numpyro.sample("raw", dist.Normal().expand([d, n])))
        strength = numpyro.sample("standard_eigenvalue", dist.Normal().expand([d]))
    if model.selects_dimension:
        rate = 1 / (2 * model.latent.scale**2)
        strength *= jnp.sqrt(numpyro.sample("variance", dist.Exponential(rate).expand([d])))
        second_shape = jnp.ones(d).at[0].add(model.latent.kappa)
        stick = numpyro.sample("stick", dist.Beta(jnp.full(d, model.latent.a), second_shape))
        log_theta = numpyro.deterministic("log_theta", jnp.cumsum(jnp.log(stick)))
        numpyro.factor("indicator_prior", indicator_log_prior(log_theta, indicators))
    else:
        strength *= model.latent.scale
    numpyro.deterministic("basis", basis)
    numpyro.deterministic("strength", strength)

    eigenvalue = numpyro.deterministic("eigenvalue", switched(model, strength, indicators.on))
    given = Parameters(coefficient, basis, eigenvalue)
    eta = numpyro.deterministic("eta", data.rows.predictor(model.kind, given))
    auxiliary, (distinct, multiplicity, normalizer) = jnp.zeros(0), data.responses
    if family.nuisance:
        unconstrained = numpyro.sample("unconstrained", _flat(len(family.nuisance)))
        numpyro.factor(
            "nuisance_prior", family.unconstrained_log_prior(unconstrained, model.dispersion_scale)
        )
        auxiliary = family.constrain(unconstrained)
        normalizer = multiplicity @ family.normalizer(distinct, auxiliary)
    numpyro.deterministic("auxiliary", auxiliary)
    total = data.rows.kernel(family, eta, auxiliary) + normalizer
    numpyro.factor("likelihood", numpyro.deterministic("log_likelihood", total))


def switched(model: Model, strength: Array, on: Array) -> Array:
    return strength * jnp.where(on, 1.0, model.latent.spike_ratio)


def indicator_log_prior(log_theta: Array, indicators: Indicators) -> Array:
    log_theta = log_theta[indicators.slot]
    return jnp.where(indicators.on, log_theta, jnp.log(-jnp.expm1(log_theta))).sum()


def _flat(size: int) -> dist.Distribution:
    return dist.ImproperUniform(dist.constraints.real_vector, (), (size,))
