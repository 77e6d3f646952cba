from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
from threadpoolctl import threadpool_limits

import glnem
from glnem.posterior.fit import samples_of
from glnem.posterior.predictions.comparison import compare_fits
from glnem.report.fit_page import fit_page

N = 30
SETTINGS = {"ppml": True, "warmup": 300, "draws": 1500, "chains": 1}


def trade(unit=1.0):
    """Gamma weights with some zeros, whose variance is far from proportional to the mean."""
    rng = np.random.default_rng(0)
    x, (a, b) = rng.normal(size=(N, N)), rng.normal(size=(2, N))
    y = rng.gamma(3, np.exp(3 - 0.5 * x + a[:, None] + b) / 3) * (rng.random((N, N)) > 0.1)
    return glnem.Network(y / unit, covariates={"x": x}, directed=True)


@cache
def fitted(unit=1.0):
    return glnem.fit(trade(unit), "poisson", dim=0, **SETTINGS)


def test_weights_that_are_not_whole_need_the_flag():
    with pytest.raises(glnem.InputError, match=r"whole numbers.*--ppml"):
        glnem.fit(trade(), "poisson")
    with pytest.raises(glnem.InputError, match="ppml is for the poisson family"):
        glnem.fit(trade(), "tweedie", ppml=True)
    with pytest.raises(glnem.InputError, match=r"numbers from 0 up.*student\.$"):
        glnem.fit(trade(-1), "poisson", ppml=True)


@cache
@threadpool_limits.wrap(limits=1)
def with_fixed_effects():
    """statsmodels' estimate, its clustered error, and that of a jackknife over pairs."""
    network = trade()
    i, j = dyads = network.dyads
    design = np.column_stack([network.covariates["x"][dyads], np.eye(N)[i], np.eye(N)[j, 1:]])
    y, pair = network.weights[dyads], network.observations.pair
    model = sm.GLM(y, design, sm.families.Poisson())
    found = model.fit(cov_type="cluster", cov_kwds={"groups": pair})
    whole = found.params
    left_out = [
        sm.Poisson(y[pair != p], design[pair != p]).fit(whole, disp=False).params[0]
        for p in set(pair)
    ]
    return whole[0], found.bse[0], np.linalg.norm(left_out - whole[0])


@pytest.mark.parametrize(
    "unit", [1e4, *(pytest.param(x, marks=pytest.mark.long) for x in (1.0, 1e-4))]
)
def test_in_any_unit_it_is_ppml_with_fixed_effects(unit):
    mean, clustered, jackknife = with_fixed_effects()
    row = fitted(unit).summary().coefficients.loc["x"]
    assert row["mean"] == pytest.approx(mean, abs=0.15 * jackknife)
    # Where a few flows dominate their nodes, the first is too small and the second too large.
    assert 1.3 * clustered < row["sd"] < jackknife
    assert row["sd"] == pytest.approx(fitted().summary().coefficients["sd"]["x"], 0.1)


def test_it_offers_only_what_rests_on_the_means(tmp_path):
    fitted().save(tmp_path / "fit.nc")
    fit = glnem.load(tmp_path / "fit.nc")
    assert "PPML" in fit.summary().model
    table = fit.predict()
    assert table["mean"].sum() == pytest.approx(table["observed"].sum(), rel=0.01)
    assert list(table.dropna(axis=1)) == ["source", "target", "observed", "mean"]
    known = {name for name, value in fit.statistics().items() if np.isfinite(value)}
    assert known == {"deviance_explained", "nonzero_r2"}
    for refused in (
        fit.simulate,
        lambda: glnem.figures.predictive_checks(fit),
        lambda: compare_fits({"a": samples_of(fit), "b": samples_of(fit)}),
    ):
        with pytest.raises(glnem.InputError, match="only the weights' means"):
            refused()
    assert not hasattr(fit.to_arviz(), "log_likelihood")
    page = fit_page(fit, "")
    assert "deviance explained" in page and "WAIC (" not in page and "predictive checks" not in page


def test_its_dimension_is_cross_validated_by_the_deviance():
    lengths = {"ppml": True, "warmup": 100, "draws": 100, "chains": 1}
    selection = glnem.select(trade(), "poisson", min_dim=0, max_dim=1, folds=2, **lengths)
    assert set(selection.chosen) == {"cv", "cv_1se"} and selection.chosen["cv_1se"] == 0
    with pytest.raises(glnem.InputError, match="only cross-validation"):
        glnem.select(trade(), "poisson", folds=0, ppml=True)
