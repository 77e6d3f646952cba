"""The terms of the predictor, against the model as it is written down."""

import numpy as np
import pytest
from helpers import model_for, stiefel, symmetric
from scipy import stats

from glnem import Network
from glnem.model import terms
from glnem.model.observed import Cells
from glnem.model.parameters import Parameters
from glnem.model.rows import Rows

KINDS = pytest.mark.parametrize("kind", ["undirected", "directed", "bipartite"])


def model_and_draws(kind, count, n=9):
    rng, shape = np.random.default_rng(0), (n, n + 3 * (kind == "bipartite"))
    model = model_for(kind, shape, terms=1, family="poisson", dim=2, node_effects=True)
    sides = len(model.kind.sides)
    sd, correlation = 0.5 + rng.random((count, sides)), rng.uniform(-0.9, 0.9, count)
    return model, Parameters(
        rng.normal(size=(count, 2)),
        np.array([np.hstack([stiefel(rng, 2, m) for m in model.kind.sizes]) for _ in sd]),
        5 * rng.normal(size=(count, 2)),
        rng.normal(size=(count, model.kind.n_ends)),
        np.zeros((0, count)),
        np.ones((count, 2), bool),
        None,
        terms.node_effects.covariances(sd, correlation * (kind == "directed")),
    )


def one(draws, s):
    return Parameters(*(x if x is None else x[s] for x in draws._replace(extra=None)))


@KINDS
def test_rows_and_tiles_give_the_predictor_of_the_model(kind):
    (model, draws), rng = model_and_draws(kind, 3), np.random.default_rng(1)
    n, m = model.kind.shape
    x, offset = (symmetric(rng, n) if n == m else rng.normal(size=(n, m)) for _ in "xo")
    options = {kind: True} if kind != "undirected" else {}
    network = Network(np.zeros((n, m)), covariates={"x": x}, offset=offset, **options)
    rows = Rows.of(network, network.observations)
    for s, from_all in enumerate(rows.predictor(draws)):
        (alpha, beta), basis, eigenvalue, effect, *_ = given = one(draws, s)
        eta = alpha + beta * x + offset + effect[:n, None] + effect[-m:]
        eta += basis[:, :n].T @ np.diag(eigenvalue) @ basis[:, -m:]
        for found in (from_all, rows.predictor(given)):
            np.testing.assert_allclose(found, eta[network.dyads])
        ends = np.arange(2, 5), model.kind.n_ends - m + np.arange(4, 9)
        tile = terms.at_tile(
            *map(given.at_ends, ends), Cells(None, [x[2:5, 4:9]], offset[2:5, 4:9])
        )
        np.testing.assert_allclose(tile, eta[2:5, 4:9])


@KINDS
def test_the_prior_is_that_of_scipy_up_to_a_constant(kind):
    model, draws = model_and_draws(kind, 4)

    def expected(given):
        sd, sides = np.sqrt(np.diag(given.effect_covariance)), model.kind.split(given.effect)
        effects = sum(stats.norm.logpdf(x, 0, own).sum() for x, own in zip(sides, sd, strict=True))
        if kind == "directed":
            normal = stats.multivariate_normal([0, 0], given.effect_covariance)
            effects = normal.logpdf(np.column_stack(sides)).sum()
        latent = stats.norm.logpdf(given.eigenvalue, 0, np.prod(model.kind.shape) ** 0.25).sum()
        regression = stats.norm.logpdf(given.beta, 0, 10).sum()
        return effects + stats.halfcauchy.logpdf(sd).sum() + latent + regression

    assert np.ptp(model.log_prior(draws) - [expected(one(draws, s)) for s in range(4)]) < 1e-9
