"""Ordered, censored and zero-inflated ties, from the file to the predictions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import LEVELS, small_network
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.miscmodels.ordinal_model import OrderedModel

import glnem
from glnem import InputError

QUIET = {"disp": 0, "maxiter": 2000}


def ordered(link):
    def estimate(y, x):
        found = OrderedModel(y, x[:, 1:], distr=link).fit(method="bfgs", **QUIET)
        slope, first, *log_gaps = found.params
        return [-first, slope, *np.cumsum(np.exp(log_gaps))], found.bse[0], found.llf

    return estimate


def tobit(y, x):
    """statsmodels has no tobit, so it maximises SciPy's density."""

    class Censored(GenericLikelihoodModel):
        def loglikeobs(self, at):
            normal = stats.norm(x @ at[:2], np.exp(at[2] / 2))
            return np.where(y > 0, normal.logpdf(y), normal.logcdf(0))

    found = Censored(y, x, extra_params_names=["log variance"]).fit([0, 0, 0], **QUIET)
    return [*found.params[:2], np.exp(found.params[2])], found.bse[1], found.llf


def inflated(model):
    def estimate(y, x):
        found = model(y, x).fit(**QUIET)
        return [*found.params[1:], stats.logistic.cdf(found.params[0])], found.bse[2], found.llf

    return estimate


@pytest.mark.parametrize(
    ("family", "link", "estimate"),
    [
        ("ordinal", "logit", ordered("logit")),
        pytest.param("ordinal", "probit", ordered("probit"), marks=pytest.mark.long),
        ("tobit", None, tobit),
        ("zip", None, inflated(sm.ZeroInflatedPoisson)),
        ("zinb", None, inflated(sm.ZeroInflatedNegativeBinomialP)),
    ],
)
def test_dimension_0_agrees_with_statsmodels(family, link, estimate, tmp_path):
    network = small_network(family, (0.0,), (1.0, -0.4), n=60, link=link)[0]
    y, x = (own[network.dyads] for own in (network.weights, network.covariates["x"]))
    right, slope_sd, log_likelihood = estimate(y, sm.add_constant(x))
    lengths = {"warmup": 300, "draws": 500, "chains": 2, "position_draws": 200}
    plain = {"dim": 0, "node_effects": False, "node_dispersion": False}
    glnem.fit(network, family, link=link, **plain, **lengths).save(tmp_path / "a.nc")
    fit = glnem.load(tmp_path / "a.nc")
    table = pd.concat([fit.summary().coefficients, fit.summary().nuisance])
    assert (np.abs(table["mean"] - right) < 0.3 * table["sd"]).all() and table["ess"].min() > 100
    assert table["posterior_sd"].iloc[1] == pytest.approx(slope_sd, rel=0.12)
    statistics, predicted = fit.statistics(), fit.predict()
    assert statistics["waic"] == pytest.approx(2 * len(right) - 2 * log_likelihood, abs=2)
    assert 0 < statistics["deviance_explained"] < 1
    assert predicted["mean"].mean() == pytest.approx(y.mean(), rel=0.02)
    assert predicted["tie_probability"].mean() == pytest.approx(np.mean(y != 0), abs=0.02)
    if family == "ordinal":
        shares = predicted.filter(like="probability_").mean()
        np.testing.assert_allclose(shares, np.bincount(y.astype(int)) / len(y), atol=0.01)


ROWS = "a,b,weak\na,c,Strong\nb,c,none\nb,d,NA\nc,d,fair\n"
MATRIX = ",a,b,c,d\na,,weak,strong,none\nb,weak,,none,\nc,strong,none,,fair\nd,none,,fair,\n"


@pytest.mark.parametrize("content", ["from,to,weight\n" + ROWS, ROWS, MATRIX])
def test_levels_may_be_text_in_a_stated_order(read, content):
    network = read(content, levels=",".join(LEVELS), absent="zero")
    np.testing.assert_array_equal(network.weights[network.dyads], [1, 3, 0, 0, np.nan, 2])
    with pytest.raises(InputError, match="'fair', which is not among"):
        read(content, levels=["none", "weak", "strong"])


def test_levels_keep_their_names_and_their_values(read, tmp_path):
    with pytest.raises(InputError, match="--levels"):
        read("from,to,weight\n" + ROWS)
    assert read("from,to,weight\na,b,3+\nb,c,1\na,c,0\n", levels="0,1,3+").weights[0, 1] == 2
    codes, short = small_network("ordinal", n=60)[0], {"dim": 0, "warmup": 50, "draws": 20}
    named = glnem.Network(codes.weights, covariates=codes.covariates, levels=LEVELS)
    glnem.fit(named, "ordinal", **short).save(tmp_path / "a.nc")
    fit = glnem.load(tmp_path / "a.nc")
    assert "none < weak < fair < strong" in repr(fit) and "probability_fair" in fit.predict(
        [(0, 1)]
    )
    signed = glnem.fit(codes.with_weights(codes.weights**2 - 1), "ordinal", **short)
    assert set(next(signed.simulate()).weight_values.values) == {-1, 0, 3, 8}
    with pytest.raises(InputError, match="2 to 20 levels"):
        glnem.fit(small_network("gaussian")[0], "ordinal")
