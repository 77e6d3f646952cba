import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
import statsmodels.api as sm
from helpers import AUXILIARY, FAMILY_LINKS, family_for
from scipy import special, stats

from glnem import InputError
from glnem.arrays import exp, gammaln, log, log1p, softplus
from glnem.model import normal_tail
from glnem.model.families import FAMILIES, family_named
from glnem.model.observed import Observed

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
    "student": lambda y, mu, e: stats.t.logpdf(y, e[1], mu, e[0] ** 0.5),
    "poisson": lambda y, mu, _: stats.poisson.logpmf(y, mu),
    "negbinom": lambda y, mu, e: stats.nbinom.logpmf(y, 1 / e[0], 1 / (1 + e[0] * mu)),
    "gamma": lambda y, mu, e: stats.gamma.logpdf(y, 1 / e[0], scale=e[0] * mu),
    "beta": lambda y, mu, e: stats.beta.logpdf(y, mu / e[0], (1 - mu) / e[0]),
    "tobit": lambda y, mu, e: np.where(
        y > 0, SCIPY["gaussian"](y, mu, e), stats.norm.logcdf(0, mu, e[0] ** 0.5)
    ),
    "zip": lambda y, mu, e: np.log(e[0] * (y == 0) + (1 - e[0]) * stats.poisson.pmf(y, mu)),
    "zinb": lambda y, mu, e: np.log(
        e[1] * (y == 0) + (1 - e[1]) * np.exp(SCIPY["negbinom"](y, mu, e))
    ),
}
VARIANCES = {
    "bernoulli": lambda mu, _: mu * (1 - mu),
    "binomial": lambda mu, _: 5 * mu * (1 - mu),
    "gaussian": lambda mu, e: e[0],
    "student": lambda mu, e: e[0] * e[1] / (e[1] - 2),
    "poisson": lambda mu, _: mu,
    "negbinom": lambda mu, e: mu + e[0] * mu**2,
    "gamma": lambda mu, e: e[0] * mu**2,
    "beta": lambda mu, e: mu * (1 - mu) * e[0] / (1 + e[0]),
    "tweedie": lambda mu, e: e[0] * mu ** e[1],
}


def example(name, link, eta):
    family, auxiliary = family_for(name, link), np.array(AUXILIARY.get(name, ()))
    trials = 5.0 if family.has_trials else 1.0
    return family, family.draw(np.random.default_rng(0), eta, auxiliary, trials), auxiliary, trials


@pytest.mark.parametrize(("name", "link"), [p for p in FAMILY_LINKS if p[0] in SCIPY])
@pytest.mark.parametrize("xp", [np, jnp])
def test_log_density_matches_scipy(name, link, xp):
    eta = np.linspace(-1.5, 1.5, 40)
    family, y, auxiliary, trials = example(name, link, eta)
    ours = family.log_density(xp.asarray(y), xp.asarray(eta), xp.asarray(auxiliary), trials)
    np.testing.assert_allclose(
        ours, SCIPY[name](y, MEANS[link](eta), auxiliary), rtol=1e-9, atol=1e-11
    )


@pytest.mark.parametrize(("name", "link"), FAMILY_LINKS)
def test_score_is_the_derivative(name, link):
    eta = np.linspace(-2, 2, 41)
    family, y, auxiliary, trials = example(name, link, eta)
    automatic = jax.jit(jax.grad(lambda eta: family.kernel(y / trials, eta, auxiliary).sum()))(eta)
    np.testing.assert_allclose(family.score(y / trials, eta, auxiliary), automatic, 1e-7, 1e-9)


@pytest.mark.parametrize(("name", "link"), FAMILY_LINKS)
def test_draws_have_the_stated_moments(name, link):
    eta = np.full(200_000, 0.4)
    family, y, auxiliary, trials = example(name, link, eta)
    mu = MEANS[link](0.4)
    mean = family.mean(eta[:1], auxiliary)
    assert family.predictor(mean, auxiliary) == pytest.approx(0.4, abs=1e-5)
    assert family.supports(y, trials).all()
    assert y.mean() == pytest.approx(trials * mean[0], abs=5 * y.std() / len(y) ** 0.5)
    if name in VARIANCES:
        assert mean == pytest.approx(mu)
        assert y.var() == pytest.approx(VARIANCES[name](mu, auxiliary), rel=0.03)
    information = trials * family.information(eta[:1], auxiliary)[0]
    assert (trials * family.score(y / trials, eta, auxiliary)).var() == pytest.approx(
        information, 0.03
    )
    assert np.mean(y != 0) == pytest.approx(
        family.tie_probability(eta, auxiliary, trials)[0], abs=0.005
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
    family, y, auxiliary, _ = example(name, None, eta)
    expected = reference.deviance(y, family.link.mean(eta))
    assert family.deviance(y, eta, auxiliary).sum() == pytest.approx(expected)


@pytest.mark.parametrize("link", FAMILIES["bernoulli"].links)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_probability_links_stay_finite_in_the_tails(link, dtype):
    family, eta = family_named("bernoulli", link), jnp.array([-300, -35, 35, 300], dtype)
    for y in (0.0, 1.0):
        assert np.isfinite(family.kernel(y, eta, ())).all()
        assert (np.asarray(family.score(y, eta, ())) * (2 * y - 1) >= 0).all()
        assert np.isfinite(family.score(y, eta, ())).all()


@pytest.mark.parametrize(("link", "latent"), [("logit", stats.logistic), ("probit", stats.norm)])
@pytest.mark.parametrize("xp", [np, jnp])
def test_ordinal_probabilities_match_scipy_into_the_tails(link, latent, xp):
    family = family_for("ordinal", link)
    auxiliary = np.array([0.8, 2.1])
    eta = np.linspace(-25, 25, 51)
    cuts = np.array([-np.inf, 0, *auxiliary, np.inf])[:, None] - eta
    exact = np.where(eta > 0, np.diff(latent.cdf(cuts), axis=0), -np.diff(latent.sf(cuts), axis=0))
    ours = family.log_density(xp.arange(4.0)[:, None], xp.asarray(eta), xp.asarray(auxiliary))
    np.testing.assert_allclose(ours, np.log(exact), rtol=1e-7, atol=1e-11)


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_ordinal_information_is_the_expected_hessian(link):
    family, at = family_for("ordinal", link), np.array([0.4, -0.2, 0.3])

    def logs(x):
        return family.kernel(jnp.arange(4.0), x[0], family.constrain(x[1:]))

    exact = -np.tensordot(np.exp(logs(at)), jax.jit(jax.hessian(logs))(at), 1)
    ours = family.joint_information(
        Observed(None, np.ones(1)), at[:1], None, family.constrain(at[1:])
    )
    np.testing.assert_allclose(
        [*ours.diagonal, *ours.with_unconstrained[:, 0]], exact[0], atol=1e-7
    )
    np.testing.assert_allclose(ours.unconstrained - 0.5 * np.eye(2), exact[1:, 1:], atol=1e-7)


@pytest.mark.parametrize(
    ("name", "link"), [own for own in FAMILY_LINKS if own[0] in ("ordinal", "tobit", "zip", "zinb")]
)
def test_single_precision_and_the_deviance_hold_far_out(name, link):
    family, auxiliary = family_for(name, link), np.array(AUXILIARY[name])
    eta = np.linspace(-50, 50, 4001)
    for y in np.arange(4.0):
        single = family.score(*(jnp.asarray(x, np.float32) for x in (y, eta, auxiliary)))
        np.testing.assert_allclose(single, family.score(y, eta, auxiliary), rtol=2e-3, atol=1e-4)
        assert family.deviance(np.full(4001, y), eta, auxiliary).min() == pytest.approx(0, abs=1e-3)


def test_a_censored_zero_matches_scipy_into_the_tail():
    eta, family = np.linspace(-8, 200, 2001), family_for("tobit")
    exact = stats.norm.logsf(eta)
    np.testing.assert_allclose(family.kernel(0.0, eta, [1.0]), exact, rtol=1e-9, atol=1e-15)
    np.testing.assert_allclose(
        -family.score(0.0, eta, [1.0]), np.exp(stats.norm.logpdf(eta) - exact), rtol=1e-8
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_traced_exponential_is_exact_to_rounding(dtype):
    form = np.finfo(dtype)
    x = np.linspace(np.log(form.tiny) + 1, np.log(form.max) - 1, 20_001).astype(dtype)
    exact = np.exp(x.astype(np.longdouble))
    value, slope = jax.jit(jax.vmap(jax.value_and_grad(exp)))(x)
    assert value.dtype == dtype and np.array_equal(value, slope)
    assert np.abs(np.asarray(value) / exact - 1).max() < 3 * form.eps
    ends = np.array([-np.inf, -1e4, 0, 1e4, np.inf, np.nan], dtype)
    np.testing.assert_array_equal(jax.jit(exp)(ends), [0, 0, 1, np.inf, np.inf, np.nan])


def test_traced_softplus_is_exact_to_rounding():
    x = np.linspace(-700, 40, 20001)
    np.testing.assert_allclose(jax.jit(softplus)(x), np.logaddexp(0, x), rtol=2e-15)


def test_traced_log1p_is_exact_to_rounding():
    x = np.append(np.geomspace(1e-300, 1e300, 20001), [0, 1, np.inf, np.nan])
    np.testing.assert_allclose(jax.jit(log1p)(x), np.log1p(x), rtol=2e-15)
    single = np.geomspace(1e-30, 1e30, 2001, dtype=np.float32)
    np.testing.assert_allclose(jax.jit(log1p)(single), np.log1p(single), rtol=1e-6)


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


@pytest.mark.parametrize("power", [1.01, 1.048, 1.1, 1.3, 1.5, 1.7, 1.9, 1.965, 1.99])
def test_tweedie_series_matches_mpmath(power):
    family = family_named("tweedie")
    traced = jax.jit(family.log_density)
    for peak in (1e-3, 0.4, 1, 3, 6.5, 9.1, 12.2, 15.1, 21.1, 24, 51, 70, 142, 145, 10_000):
        for y in (1e-4, 1.0, 7e5):
            auxiliary = np.array([y ** (2 - power) / (peak * (2 - power)), power])
            expected = pytest.approx(tweedie_by_mpmath(y, y, *auxiliary), abs=1e-8, rel=1e-12)
            arguments = (np.array([y]), np.log([y]), auxiliary)
            assert family.log_density(*arguments)[0] == expected, (peak, y)
            assert traced(*arguments)[0] == expected, (peak, y)


@pytest.mark.parametrize("power", [1.02, 1.4])
@pytest.mark.parametrize("dispersion", [5.0, 0.3, 0.1, 0.001])
def test_tweedie_normalizer_gradient_matches_differences(dispersion, power):
    family, y = family_named("tweedie"), np.array([0.0, 0.3, 2.0, 9.0])
    auxiliary = np.array([dispersion, power])
    gradient = jax.grad(lambda auxiliary: family.normalizer(y, auxiliary).sum())(auxiliary)
    for i, step in enumerate(np.diag(1e-7 * auxiliary)):
        change = family.normalizer(y, auxiliary + step) - family.normalizer(y, auxiliary - step)
        assert gradient[i] == pytest.approx(change.sum() / (2 * step[i]), rel=1e-6)


def test_the_traced_logarithms_are_those_of_scipy():
    x = np.append(np.geomspace(1e-200, 1e200, 2001), np.linspace(0.01, 20, 2000))
    for ours, theirs in ((log, np.log), (gammaln, special.gammaln)):
        np.testing.assert_allclose(jax.jit(ours)(x), theirs(x), rtol=1e-13, atol=1e-13)
    slope = jax.grad(lambda x: gammaln(x).sum())(x := x[x > 1e-100])
    np.testing.assert_allclose(slope, special.digamma(x), rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-12), (np.float32, 3e-5)])
def test_the_normal_tails_are_those_of_scipy(dtype, tolerance):
    z = np.append(np.linspace(-9, 9, 1001), [-1e4, -40, 40, 1e4]).astype(dtype)
    tails = special.log_ndtr(z.astype(float) * [[1], [-1]])
    hazards = (2 / np.pi) ** 0.5 / special.erfcx(z.astype(float) * [[-1], [1]] / 2**0.5)
    for ours, theirs in ((normal_tail.log_tails, tails), (normal_tail.hazards, hazards)):
        for found in (ours(z), jax.jit(ours)(z)):
            np.testing.assert_allclose(found, theirs, rtol=tolerance, atol=1e-30)


def test_unknown_names_list_the_choices():
    with pytest.raises(InputError, match="'negbinom'"):
        family_named("negbin")
    with pytest.raises(InputError, match=r"no link 'probit'.*'log'"):
        family_named("poisson", "probit")
