"""The directed Gaussian model at dimension 0, against its closed form.

Given the five variance parameters, the coefficients and the effects are jointly normal. Importance
sampling over those five then gives the exact posterior without any code of the sampler.
"""

import numpy as np
import pytest
from helpers import general_network
from scipy import linalg, optimize, special, stats
from threadpoolctl import threadpool_limits

import glnem
from glnem.posterior.summaries.estimates import by_posterior
from glnem.study.data.public import ir90s


class ClosedForm:
    def __init__(self, network):
        (i, j), self.n, self.p = network.dyads, network.n_nodes, len(network.terms)
        matrices = np.array([np.ones_like(network.weights), *network.covariates.values()])
        nodes = np.eye(self.n)
        own, reverse = (
            np.column_stack([matrices[:, a, b].T, nodes[a], nodes[b], network.weights[a, b]])
            for a, b in ((i, j), (j, i))
        )
        self.squares, self.products, self.dyads = own.T @ own, own.T @ reverse, len(i)

    def given(self, unconstrained, coefficient_sd=10.0):
        """The log marginal likelihood, and the coefficients' mean and covariance."""
        (variance, *sd), (rho, correlation) = np.exp(unconstrained[:3]), np.tanh(unconstrained[3:])
        effects = np.outer(sd, sd) * [[1, correlation], [correlation, 1]]
        moments = (self.squares - rho * self.products) / (variance * (1 - rho**2))
        prior = np.eye(self.p) / coefficient_sd**2, np.kron(linalg.inv(effects), np.eye(self.n))
        precision = moments[:-1, :-1] + linalg.block_diag(*prior)
        covariance = linalg.inv(precision)
        mean = covariance @ moments[:-1, -1]
        deviance = moments[-1, -1] - mean @ moments[:-1, -1] + np.linalg.slogdet(precision)[1]
        deviance += self.dyads / 2 * np.log(variance**2 * (1 - rho**2))
        deviance += self.n * np.linalg.slogdet(effects)[1]
        return -deviance / 2, mean[: self.p], covariance[: self.p, : self.p]

    def log_posterior(self, unconstrained):
        prior = (unconstrained[:3] - np.log1p(np.exp(2 * unconstrained[:3]))).sum()
        return (
            self.given(unconstrained)[0]
            + prior
            + np.log1p(-(np.tanh(unconstrained[3:]) ** 2)).sum()
        )

    def posterior(self):
        """Means and sds of the coefficients, and then of the five."""
        mode = optimize.minimize(
            lambda unconstrained: -self.log_posterior(unconstrained), [-1, -1, -1, 0.5, 0.5]
        )
        centre, spread = mode.x, 0.2 * np.eye(5)
        for count in (700, 700, 700, 3000):
            proposal = stats.multivariate_t(centre, spread, 5, seed=0)
            draws = proposal.rvs(count)
            draws = draws[np.abs(draws).max(axis=1) < 8]
            log_weight = np.array([*map(self.log_posterior, draws)]) - proposal.logpdf(draws)
            # The pilot rounds are tempered, so that a few draws cannot narrow the proposal.
            weight = special.softmax(log_weight * (1 if count > 700 else 0.5))
            centre, spread = weight @ draws, np.cov(draws.T, aweights=weight)
        assert 1 / (weight @ weight) > 600
        _, means, covariances = map(np.array, zip(*map(self.given, draws), strict=True))
        values = np.column_stack([means, np.exp(draws[:, :3]), np.tanh(draws[:, 3:])])
        within = np.pad(np.diag(np.tensordot(weight, covariances, 1)), (0, 5))
        return weight @ values, np.sqrt(weight @ (values - weight @ values) ** 2 + within)


PRIOR = {"coefficient_sd": 10, "dispersion_scale": 1, "node_scale": 1}
FIVE = ["dispersion", "sender_sd", "receiver_sd", "reciprocity", "node_correlation"]


def assert_exact(fit):
    with threadpool_limits(1):
        summary, (means, sds) = fit.summary(), ClosedForm(fit.network).posterior()
    for column, expected in (("mean", means), ("sd", sds)):
        ours = [*by_posterior(summary.coefficients)[column], *summary.nuisance[column][FIVE]]
        assert (np.abs(ours - expected) < 0.15 * sds).all(), (ours - expected) / sds


@pytest.mark.long
def test_a_simulated_network():
    network = general_network("gaussian", "directed", strength=())[0]
    assert_exact(
        glnem.fit(
            network, "gaussian", prior=PRIOR, dim=0, node_dispersion=False, warmup=300, draws=1000
        )
    )


@pytest.mark.long
def test_trade_among_thirty_countries(data_folder):
    """An earlier mixed-model fit fixed the variances at their maximum-likelihood values, and
    gave these estimates and standard errors. Our draws near those values must give them too."""
    fit = glnem.fit(
        ir90s(data_folder, 30),
        "gaussian",
        prior=PRIOR,
        dim=0,
        node_dispersion=False,
        warmup=500,
        draws=8000,
    )
    assert_exact(fit)
    means = [-6.1, -0.336, 0.606, -0.013, -0.301, 0.566, -0.003, 0.075, -0.0456, 0.692, -0.0009]
    sds = np.array([0.94, 0.093, 0.106, 0.015, 0.089, 0.101, 0.014, 0.04, 0.0059, 0.115, 0.0007])
    draws = fit.posterior
    near = (abs(draws.sender_sd - 0.369) < 0.02) & (abs(draws.receiver_sd - 0.351) < 0.02)
    beta = draws.beta.values[near.values]
    assert (np.abs(beta.mean(axis=0) - means) < 0.3 * sds).all()
    np.testing.assert_allclose(beta.std(axis=0), sds, rtol=0.2)
    assert draws.reciprocity.mean() == pytest.approx(0.79, abs=0.01)
