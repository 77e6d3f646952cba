import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
import statsmodels.api as sm
from helpers import EXTRA, FAMILY_LINKS
from scipy import special, stats

from glnem import InputError
from glnem.arrays import softplus
from glnem.model.families import FAMILIES, family_named

MEANS = {
    "identity": lambda eta: eta,
    "log": np.exp,
    "logit": special.expit,
    "probit": stats.norm.cdf,
    "cloglog": lambda eta: 1 - np.exp(-np.exp(eta)),
    "loglog": lambda eta: np.exp(-np.exp(-eta)),
}
SCIPY = {
    "bernoulli": lambda y, mu, _: stats.bernoulli.logpmf(y, mu),
    "binomial": lambda y, mu, _: stats.binom.logpmf(y, 5, mu),
    "gaussian": lambda y, mu, e: stats.norm.logpdf(y, mu, e[0] ** 0.5),
    "poisson": lambda y, mu, _: stats.poisson.logpmf(y, mu),
    "negbinom": lambda y, mu, e: stats.nbinom.logpmf(y, 1 / e[0], 1 / (1 + e[0] * mu)),
    "gamma": lambda y, mu, e: stats.gamma.logpdf(y, 1 / e[0], scale=e[0] * mu),
    "beta": lambda y, mu, e: stats.beta.logpdf(y, mu / e[0], (1 - mu) / e[0]),
}
VARIANCES = {
    "bernoulli": lambda mu, _: mu * (1 - mu),
    "binomial": lambda mu, _: 5 * mu * (1 - mu),
    "gaussian": lambda mu, e: e[0],
    "poisson": lambda mu, _: mu,
    "negbinom": lambda mu, e: mu + e[0] * mu**2,
    "gamma": lambda mu, e: e[0] * mu**2,
    "beta": lambda mu, e: mu * (1 - mu) * e[0] / (1 + e[0]),
    "tweedie": lambda mu, e: e[0] * mu ** e[1],
}


def example(name, link, eta):
    family, extra = family_named(name, link), np.array(EXTRA.get(name, ()))
    trials = 5.0 if family.has_trials else 1.0
    return family, family.draw(np.random.default_rng(0), eta, extra, trials), extra, trials


@pytest.mark.parametrize(("name", "link"), [p for p in FAMILY_LINKS if p[0] in SCIPY])
@pytest.mark.parametrize("xp", [np, jnp])
def test_log_density_matches_scipy(name, link, xp):
    eta = np.linspace(-1.5, 1.5, 40)
    family, y, extra, trials = example(name, link, eta)
    ours = family.log_density(xp.asarray(y), xp.asarray(eta), xp.asarray(extra), trials)
    np.testing.assert_allclose(ours, SCIPY[name](y, MEANS[link](eta), extra), rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize(("name", "link"), FAMILY_LINKS)
def test_score_is_the_derivative(name, link):
    eta = np.linspace(-2, 2, 41)
    family, y, extra, trials = example(name, link, eta)
    automatic = jax.jit(jax.grad(lambda eta: family.kernel(y / trials, eta, extra).sum()))(eta)
    np.testing.assert_allclose(family.score(y / trials, eta, extra), automatic, 1e-7, 1e-9)


@pytest.mark.parametrize(("name", "link"), FAMILY_LINKS)
def test_draws_have_the_stated_moments(name, link):
    eta = np.full(200_000, 0.4)
    family, y, extra, trials = example(name, link, eta)
    mu = MEANS[link](0.4)
    assert family.link.predictor(np.array(mu)) == pytest.approx(0.4)
    assert family.supports(y, trials).all()
    assert y.mean() == pytest.approx(trials * mu, abs=5 * y.std() / len(y) ** 0.5)
    assert y.var() == pytest.approx(VARIANCES[name](mu, extra), rel=0.03)
    information = trials * family.information(eta[:1], extra)[0]
    assert (trials * family.score(y / trials, eta, extra)).var() == pytest.approx(information, 0.03)
    assert np.mean(y != 0) == pytest.approx(
        family.tie_probability(eta, extra, trials)[0], abs=0.005
    )


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("bernoulli", sm.families.Binomial()),
        ("gaussian", sm.families.Gaussian()),
        ("poisson", sm.families.Poisson()),
        ("negbinom", sm.families.NegativeBinomial(alpha=0.3)),
        ("gamma", sm.families.Gamma(sm.families.links.Log())),
        ("tweedie", sm.families.Tweedie(var_power=1.5)),
    ],
)
def test_deviance_matches_statsmodels(name, reference):
    eta = np.linspace(-2, 2, 50)
    family, y, extra, _ = example(name, None, eta)
    expected = reference.deviance(y, family.link.mean(eta))
    assert family.deviance(y, eta, extra).sum() == pytest.approx(expected)


@pytest.mark.parametrize("link", FAMILIES["bernoulli"].links)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_probability_links_stay_finite_in_the_tails(link, dtype):
    family, eta = family_named("bernoulli", link), jnp.array([-300, -35, 35, 300], dtype)
    for y in (0.0, 1.0):
        assert np.isfinite(family.kernel(y, eta, ())).all()
        assert (np.asarray(family.score(y, eta, ())) * (2 * y - 1) >= 0).all()
        assert np.isfinite(family.score(y, eta, ())).all()


def test_traced_softplus_is_exact_to_rounding():
    x = np.linspace(-700, 40, 20001)
    np.testing.assert_allclose(jax.jit(softplus)(x), np.logaddexp(0, x), rtol=2e-15)


@pytest.mark.parametrize("dispersion", [1e-13, 1e-6, 9e-4, 2e-3, 50.0])
@pytest.mark.parametrize("y", [0.0, 3.0, 1e5])
def test_negative_binomial_is_stable_up_to_the_poisson_limit(dispersion, y):
    with mp.workdps(50):
        r, mu = 1 / mp.mpf(dispersion), mp.mpf(y + 1)
        expected = mp.loggamma(y + r) - mp.loggamma(r) - mp.loggamma(y + 1)
        expected += r * mp.log(r / (r + mu)) + y * mp.log(mu / (r + mu))
    ours = family_named("negbinom").log_density(y, np.log(y + 1), [dispersion])
    assert ours == pytest.approx(float(expected), abs=1e-8)


def tweedie_by_mpmath(y, mu, dispersion, power):
    """Every Poisson-gamma term that matters, in 40 digits."""
    with mp.workdps(40):
        y, mu, dispersion, power = map(mp.mpf, (y, mu, dispersion, power))
        rate = mu ** (2 - power) / (dispersion * (2 - power))
        shape, scale = (2 - power) / (power - 1), dispersion * (power - 1) * mu ** (power - 1)
        peak = y ** (2 - power) / (dispersion * (2 - power))
        reach = int(10 * mp.sqrt(peak * (power - 1))) + 40
        total = mp.fsum(
            mp.exp(
                j * mp.log(rate)
                - mp.loggamma(j + 1)
                + j * shape * mp.log(y / scale)
                - mp.loggamma(j * shape)
            )
            for j in range(max(int(peak) - reach, 1), int(peak) + reach)
        )
        return float(mp.log(total / y) - rate - y / scale)


@pytest.mark.parametrize("power", [1.01, 1.1, 1.5, 1.7, 1.9, 1.99])
def test_tweedie_series_matches_mpmath(power):
    family = family_named("tweedie")
    traced = jax.jit(family.log_density)
    for peak in (1e-3, 0.4, 1, 3, 6.5, 11, 12, 25, 44, 70, 300, 10_000):
        for y in (1e-4, 1.0, 7e5):
            extra = np.array([y ** (2 - power) / (peak * (2 - power)), power])
            expected = pytest.approx(tweedie_by_mpmath(y, y, *extra), abs=1e-8, rel=1e-12)
            arguments = (np.array([y]), np.log([y]), extra)
            assert family.log_density(*arguments)[0] == expected, (peak, y)
            assert traced(*arguments)[0] == expected, (peak, y)


@pytest.mark.parametrize("dispersion", [5.0, 0.3, 0.001])
def test_tweedie_normalizer_gradient_matches_differences(dispersion):
    family, y = family_named("tweedie"), np.array([0.0, 0.3, 2.0, 9.0])
    extra = np.array([dispersion, 1.4])
    gradient = jax.grad(lambda extra: family.normalizer(y, extra).sum())(extra)
    for i, step in enumerate(np.diag(1e-6 * extra)):
        change = family.normalizer(y, extra + step) - family.normalizer(y, extra - step)
        assert gradient[i] == pytest.approx(change.sum() / (2 * step[i]), rel=1e-6)


def test_unknown_names_list_the_choices():
    with pytest.raises(InputError, match="'negbinom'"):
        family_named("negbin")
    with pytest.raises(InputError, match=r"no link 'probit'.*'log'"):
        family_named("poisson", "probit")
