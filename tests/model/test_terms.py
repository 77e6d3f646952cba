"""The terms of the predictor, against the model as it is written down."""

import numpy as np
import pytest
from helpers import model_for, stiefel, symmetric
from scipy import stats

from glnem import Network
from glnem.model import terms
from glnem.model.matrix import Matrix
from glnem.model.model import Model
from glnem.model.parameters import NODES, Parameters
from glnem.model.rows import Rows
from glnem.settings import Settings

KINDS = pytest.mark.parametrize("kind", ["undirected", "directed", "bipartite"])


def model_and_draws(kind, count, n=9, **settings):
    rng, shape = np.random.default_rng(0), (n, n + 3 * (kind == "bipartite"))
    model = model_for(
        kind, shape, terms=1, **{"family": "poisson", "dim": 2, "node_effects": True} | settings
    )
    sides = len(model.kind.sides)
    sd, correlation = 0.5 + rng.random((count, sides)), rng.uniform(-0.9, 0.9, count)
    return model, Parameters(
        rng.normal(size=(count, 2)),
        np.array([np.hstack([stiefel(rng, 2, m) for m in model.kind.sizes]) for _ in sd]),
        5 * rng.normal(size=(count, 2)),
        {NODES: rng.normal(size=(count, model.kind.n_ends))},
        np.zeros((0, count)),
        included=np.ones((count, 2), bool),
        spreads={"node": terms.node_effects.covariances(sd, correlation * (kind == "directed"))},
    )


@KINDS
def test_rows_and_tiles_give_the_predictor_of_the_model(kind):
    (model, draws), rng = model_and_draws(kind, 3), np.random.default_rng(1)
    n, m = model.kind.shape
    x, offset = (symmetric(rng, n) if n == m else rng.normal(size=(n, m)) for _ in "xo")
    options = {kind: True} if kind != "undirected" else {}
    network = Network(np.zeros((n, m)), covariates={"x": x}, offset=offset, **options)
    rows = Rows.of(network, network.observations)
    for s, from_all in enumerate(rows.predictor(draws)):
        (alpha, beta), basis, eigenvalue, *_ = given = draws.of_draws(s)
        effect = given.effect
        eta = alpha + beta * x + offset + effect[:n, None] + effect[-m:]
        eta += basis[:, :n].T @ np.diag(eigenvalue) @ basis[:, -m:]
        for found in (from_all, rows.predictor(given)):
            np.testing.assert_allclose(found, eta[network.dyads])
        ends = np.arange(2, 5), model.kind.n_ends - m + np.arange(4, 9)
        tile = terms.predictor(given, Matrix(*ends, [x[2:5, 4:9]], offset[2:5, 4:9]))
        np.testing.assert_allclose(tile, eta[2:5, 4:9])


@KINDS
def test_the_prior_is_that_of_scipy_up_to_a_constant(kind):
    model, draws = model_and_draws(kind, 4, as_published=True)

    def expected(given):
        sd, sides = np.sqrt(np.diag(given.spreads["node"])), model.kind.split(given.effect)
        effects = sum(stats.norm.logpdf(x, 0, own).sum() for x, own in zip(sides, sd, strict=True))
        if kind == "directed":
            normal = stats.multivariate_normal([0, 0], given.spreads["node"])
            effects = normal.logpdf(np.column_stack(sides)).sum()
        latent = stats.norm.logpdf(given.eigenvalue, 0, np.prod(model.kind.shape) ** 0.25).sum()
        regression = stats.norm.logpdf(given.beta, 0, 10).sum()
        return effects + stats.halfcauchy.logpdf(sd).sum() + latent + regression

    assert np.ptp(model.log_prior(draws) - [expected(draws.of_draws(s)) for s in range(4)]) < 1e-9


def test_the_default_prior_of_the_coefficients_is_a_g_prior():
    rng = np.random.default_rng(0)
    x, z = 2000 + rng.normal(size=(9, 9)), rng.normal(size=(9, 9))
    network = Network(
        rng.poisson(2, (9, 9)), covariates={"x": x, "xz": x * z, "z": z}, directed=True
    )
    prior = Model.from_settings(Settings(family="poisson"), network).regression
    beta = rng.normal(size=4)
    eta = beta[0] + beta[1:] @ [own[network.dyads] for own in network.covariates.values()]
    assert -2 * prior.log_density(beta) == pytest.approx((eta.mean() / 10) ** 2 + eta.var() / 5**2)


@pytest.mark.parametrize(
    ("settings", "law"),
    [
        ({"family": "poisson"}, stats.halfcauchy()),
        ({"family": "bernoulli"}, stats.halfnorm(scale=1.5)),
        ({"family": "bernoulli", "prior": {"node_scale": 2}}, stats.halfcauchy(scale=2)),
    ],
)
def test_the_prior_of_an_sd(settings, law):
    sd, prior = np.linspace(0.1, 9, 5), model_for("undirected", (9, 9), **settings).effects.sd
    assert np.ptp(prior.log_density(sd**2) - law.logpdf(sd)) < 1e-9
