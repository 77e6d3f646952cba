"""The paper's hierarchical model in NumPyro, conditional on the indicators."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from glnem.arrays import Array
from glnem.inference.dyads import Dyads
from glnem.model.latent import centred_qr
from glnem.model.model import Model


class Data(NamedTuple):
    """The observed dyads. Covariates are standardised, with the prior mapped to match."""

    rows: Array
    columns: Array
    response: Array
    weight: Array
    design: Array
    offset: Array
    to_beta: Array
    distinct: Array
    multiplicity: Array
    fixed_normalizer: Array

    @classmethod
    def from_dyads(cls, dyads: Dyads, model: Model) -> "Data":
        used = dyads.subset(np.flatnonzero(dyads.seen.weight))
        y, trials = used.seen.response, used.seen.weight
        fixed = 0.0 if model.family.nuisance else model.family.normalizer(y * trials, (), trials)
        return cls(
            *used.pairs,
            y,
            trials,
            used.design,
            0.0 if used.offset is None else used.offset,
            used.to_beta,
            *np.unique(y, return_counts=True),
            np.sum(fixed),
        )


class Indicators(NamedTuple):
    on: Array
    slot: Array
    """The SS-IBP slot of each component. Only the optional swap move changes it."""


def eigenmodel(model: Model, n: int, data: Data, indicators: Indicators) -> None:
    d, family = model.components, model.family
    coefficient = numpyro.sample("coefficient", _flat(len(data.to_beta)))
    beta = numpyro.deterministic("beta", data.to_beta @ coefficient)
    numpyro.factor("beta_prior", -0.5 * ((model.coefficient_root @ beta) ** 2).sum())

    basis, strength = jnp.zeros((d, n)), jnp.zeros(d)
    if d:
        basis, _ = centred_qr(numpyro.sample("raw", dist.Normal().expand([d, n])))
        strength = numpyro.sample("standard_eigenvalue", dist.Normal().expand([d]))
    if model.selects_dimension:
        rate = 1 / (2 * model.eigenvalue_scale**2)
        strength *= jnp.sqrt(numpyro.sample("variance", dist.Exponential(rate).expand([d])))
        second_shape = jnp.ones(d).at[0].add(model.kappa)
        stick = numpyro.sample("stick", dist.Beta(jnp.full(d, model.a), second_shape))
        log_theta = numpyro.deterministic("log_theta", jnp.cumsum(jnp.log(stick)))
        numpyro.factor("indicator_prior", indicator_log_prior(log_theta, indicators))
    else:
        strength *= model.eigenvalue_scale
    numpyro.deterministic("basis", basis)
    numpyro.deterministic("strength", strength)

    eigenvalue = numpyro.deterministic("eigenvalue", switched(model, strength, indicators.on))
    eta = coefficient[0] + coefficient[1:] @ data.design + data.offset
    eta = numpyro.deterministic(
        "eta", eta + model.kind.latent(basis, eigenvalue)[data.rows, data.columns]
    )
    extra, normalizer = jnp.zeros(0), data.fixed_normalizer
    if family.nuisance:
        free = numpyro.sample("free", _flat(len(family.nuisance)))
        numpyro.factor("nuisance_prior", family.free_log_prior(free, model.dispersion_scale))
        extra = family.constrain(free)
        normalizer = data.multiplicity @ family.normalizer(data.distinct, extra)
    numpyro.deterministic("extra", extra)
    total = data.weight @ family.kernel(data.response, eta, extra) + normalizer
    numpyro.factor("likelihood", numpyro.deterministic("log_likelihood", total))


def switched(model: Model, strength: Array, on: Array) -> Array:
    return strength * jnp.where(on, 1.0, model.spike_ratio)


def indicator_log_prior(log_theta: Array, indicators: Indicators) -> Array:
    log_theta = log_theta[indicators.slot]
    return jnp.where(indicators.on, log_theta, jnp.log(-jnp.expm1(log_theta))).sum()


def _flat(size: int) -> dist.Distribution:
    return dist.ImproperUniform(dist.constraints.real_vector, (), (size,))
