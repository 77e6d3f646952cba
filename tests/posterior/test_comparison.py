"""ArviZ's functions on a fit, and the comparison of fits."""

import arviz
import numpy as np
import pandas as pd
import pytest
from arviz_calls import call_everything, directed_pit
from helpers import general_network, small_network
from scipy import stats

import glnem
from glnem import InputError
from glnem.cli.main import main
from glnem.posterior.fit import samples_of
from glnem.posterior.predictions.comparison import compare_fits

SHORT = {"warmup": 200, "draws": 300, "chains": 2}


def compared(**fits):
    return compare_fits({name: samples_of(fit) for name, fit in fits.items()})


@pytest.fixture(scope="module")
def plain_fit(count_fit):
    return glnem.fit(count_fit.network, "poisson", dim=0, **SHORT)


def test_arviz_takes_a_fit_as_it_is(count_fit, plain_fit):
    summary, ranking = call_everything(count_fit, plain_fit)
    ours = count_fit.summary().coefficients["mean"]
    np.testing.assert_allclose(summary["mean"][:2].astype(float), ours, atol=0.01)
    assert list(ranking.index) == ["first", "second"]
    whole = count_fit.to_arviz(pointwise=False)
    assert whole.posterior["beta"].identical(count_fit.posterior["beta"])


def test_the_pointwise_likelihood_belongs_to_its_draw():
    network = general_network("gaussian", "directed")[0].hide([0], [1])
    fit = glnem.fit(network, "gaussian", dim=0, **SHORT, position_draws=40)
    data = fit.to_arviz()
    assert data.log_likelihood["weight"].shape == (2, 20, 435)
    assert data.posterior_predictive["weight"].shape == (2, 20, 869)
    totals = data.log_likelihood["weight"].sum("pair")
    np.testing.assert_allclose(totals, data.sample_stats["total_log_likelihood"], rtol=1e-5)
    assert directed_pit(fit).shape == (869,)


def test_loo_agrees_with_arviz(count_fit, plain_fit):
    table = compared(plain=plain_fit, latent=count_fit).table
    theirs = [arviz.loo(fit.to_arviz(), pointwise=True, reff=1) for fit in (count_fit, plain_fit)]
    assert list(table.index) == ["latent", "plain"]
    for name in ("elpd_loo", "se", "p_loo"):
        np.testing.assert_allclose(table[name], [own[name] for own in theirs], rtol=0.01)
    gaps = (theirs[1].loo_i - theirs[0].loo_i).values
    assert table["difference_se"].iloc[1] == pytest.approx(gaps.std() * len(gaps) ** 0.5, rel=0.01)
    high = [(own.pareto_k > own.good_k).sum() for own in theirs]
    np.testing.assert_allclose(table["high_k"], high, atol=2)


def test_loo_agrees_with_the_closed_form_of_a_linear_model():
    network = small_network("gaussian", eigenvalue=(0.0,))[0]
    options = SHORT | {"dim": 0, "node_effects": False}
    fits = {str(seed): glnem.fit(network, "gaussian", **options, seed=seed) for seed in (0, 1)}
    y, x = (own[network.dyads] for own in (network.weights, network.covariates["x"]))
    design = np.column_stack([np.ones(len(y)), x])
    hat = design @ np.linalg.pinv(design)
    error, kept = (y - hat @ y) / (1 - np.diag(hat)), 1 - np.diag(hat)
    variance = (((y - hat @ y) ** 2).sum() - error**2 * kept) / (len(y) - 3)
    exact = stats.t.logpdf(error, len(y) - 3, scale=np.sqrt(variance / kept)).sum()
    comparison = compared(**fits)
    np.testing.assert_allclose(comparison.table["elpd_loo"], exact, atol=0.7)
    assert "about equally well" in repr(comparison)


def test_the_command_and_its_refusals(count_fit, plain_fit, tmp_path, capsys):
    network, paths = count_fit.network, [str(tmp_path / name) for name in ("a.nc", "b.nc", "c.csv")]
    count_fit.save(paths[0])
    plain_fit.save(paths[1])
    with pytest.raises(SystemExit, match="0"):
        main(["compare", *paths[:2], "--out", paths[2]])
    assert "No verdict" in (text := capsys.readouterr().out) and "glnem evaluate" in text
    blind = glnem.fit(glnem.Network(network.weights), "poisson", dim=0, **SHORT)
    assert "plain predicts a left-out pair best" in repr(compared(plain=plain_fit, blind=blind))
    assert list(pd.read_csv(paths[2])["fit"]) == paths[:2]
    with pytest.raises(InputError, match=r"a probability and b \(gaussian\) a density"):
        compared(a=count_fit, b=glnem.fit(network, "gaussian", dim=0, **SHORT))
    with pytest.raises(InputError, match=r"different data.*\('3', '4'\)"):
        compared(a=count_fit, b=glnem.fit(network.hide([3], [4]), "poisson", dim=0, **SHORT))


def test_select_can_include_dimension_0():
    network = small_network("poisson", eigenvalue=(0.0,))[0]
    selection = glnem.select(network, "poisson", min_dim=0, max_dim=1, folds=2, **SHORT)
    assert list(selection.table.index) == [0, 1] and selection.chosen["bic"] == 0
    with pytest.raises(InputError, match="min_dim"):
        glnem.select(network, "poisson", min_dim=3, max_dim=2)
