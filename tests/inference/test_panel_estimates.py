"""Panels without a latent term, against answers that are known."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import ROOT, panel_of, series, symmetric

import glnem
from glnem.model.model import Model
from glnem.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::glnem.GlnemWarning")
LME4 = """
fit <- lme4::lmer(weight ~ x + z + (1|layer) + (1|source) + (1|target) + (1|source:layer)
                  + (1|target:layer) + (1|source:target), read.csv(commandArgs(TRUE)))
cat(lme4::fixef(fit), sqrt(diag(as.matrix(vcov(fit)))), sigma(fit)^2,
    sqrt(lme4::VarCorr(fit)$`source:target`))
"""


def bipartite_panel(times, layers, n, m):
    rng, count = np.random.default_rng(0), max(len(times), 1) * max(len(layers), 1)
    x, z = rng.normal(size=(count, n, m)), rng.normal(size=(n, m))
    a, b, level = (series(rng, 0.5, 0.6, times, layers, size) for size in (n, m, 1))
    y = 0.5 * x + 0.3 * z + 0.7 * rng.normal(size=(n, m)) + rng.normal(size=x.shape)
    y += (a + rng.normal(size=n) + level)[:, :, None] + (b + rng.normal(size=m))[:, None]
    y[rng.random(y.shape) < 0.1] = np.nan
    return panel_of(y, "bipartite", times, layers, {"x": x, "z": z})


def test_gaussian_estimates_are_those_of_generalized_least_squares():
    network = bipartite_panel(times := (0, 1, 2, 5), (), 14, 16)
    lengths = {"warmup": 200, "draws": 1500, "chains": 1}
    summary = glnem.fit(network, "gaussian", dim=0, node_dispersion=False, **lengths).summary()
    fitted, index = summary.nuisance["mean"], network.observations
    gap = np.abs(np.subtract.outer(*[np.array(times)[index.slice]] * 2))
    same = {
        "intercept": 1,
        "row": index.row == index.row[:, None],
        "column": index.column == index.column[:, None],
    }
    covariance = (
        fitted["dispersion"] * np.eye(len(gap))
        + fitted["pair_sd"] ** 2 * same["row"] * same["column"]
    )
    for name, is_same in same.items():
        varying = fitted[f"{name}_slice_sd"] ** 2 * fitted[f"{name}_autocorrelation"] ** gap
        covariance += is_same * (fitted.get(f"{name}_sd", 0) ** 2 + varying)
    design = sm.add_constant(
        np.transpose([x.at(index.pairs) for x in network.covariate_values.values()])
    )
    expected = sm.GLS(network.weight_values.at(index.pairs), design, covariance).fit()
    sd, table = np.diag(expected.normalized_cov_params) ** 0.5, summary.coefficients
    assert (np.abs(table["mean"] - expected.params) < 0.15 * sd).all()
    np.testing.assert_allclose(table["posterior_sd"][1:], sd[1:], rtol=0.08)


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R with lme4")
def test_gaussian_estimates_are_those_of_lme4(tmp_path):
    network = bipartite_panel((), tuple("abcdef"), 25, 30)
    summary = glnem.fit(network, "gaussian", dim=0, node_dispersion=False, draws=2000).summary()
    columns = {"weight": network.weight_values} | network.covariate_values
    table = network.labels.frame(network.dyads).assign(
        **{k: x.at(network.dyads) for k, x in columns.items()}
    )
    table.to_csv(path := tmp_path / "a.csv")
    expected = np.array(subprocess.check_output(["Rscript", "-e", LME4, path]).split(), float)
    found = pd.concat([summary.coefficients, summary.nuisance.loc[["dispersion", "pair_sd"]]])
    print((found["mean"] - expected[[0, 1, 2, 6, 7]]) / found["sd"])
    assert (np.abs(found["mean"] - expected[[0, 1, 2, 6, 7]]) < 0.15 * found["sd"]).all()
    np.testing.assert_allclose(found["sd"][1:3], expected[4:6], rtol=0.04)


def test_robust_errors_are_clustered_by_pair_over_all_slices():
    rng = np.random.default_rng(0)
    x, noise = symmetric(rng, 25), np.array([symmetric(rng, 25) for _ in range(6)])
    network = panel_of(noise + symmetric(rng, 25) * np.abs(x), "undirected", range(6), (), {"x": x})
    plain = {"dim": 0, "node_effects": False, "pair_effects": False, "varying": "none"}
    table = (
        glnem.fit(
            network, "gaussian", node_dispersion=False, warmup=100, draws=1500, chains=1, **plain
        )
        .summary()
        .coefficients
    )
    y, x = (own.at(network.dyads) for own in (network.weight_values, network.covariate_values["x"]))
    groups = {"groups": network.observations.dyad}
    expected = sm.OLS(y, sm.add_constant(x)).fit(cov_type="cluster", cov_kwds=groups)
    np.testing.assert_allclose(table["sd"], expected.bse, rtol=0.08)
    assert table.loc["x", "sd"] > 2 * table.loc["x", "posterior_sd"]


def test_one_slice_has_todays_model_unless_pair_effects_are_asked_for():
    network = panel_of(np.arange(25.0).reshape(1, 5, 5), "directed", (2001,))
    assert not Model.from_settings(Settings(family="poisson"), network).is_panel
    assert Model.from_settings(Settings(family="poisson", pair_effects=True), network).is_panel
    with pytest.raises(glnem.InputError, match="has reciprocity already"):
        Model.from_settings(Settings(family="gaussian", pair_effects=True), network)


@pytest.mark.long
def test_pair_effects_give_one_network_of_counts_its_reciprocity():
    rng = np.random.default_rng(0)
    effect = 0.6 * symmetric(rng, 40) + 0.3 * rng.normal(size=(40, 40))
    network = glnem.Network(rng.poisson(np.exp(2 + effect)), directed=True)
    fit = glnem.fit(network, "poisson", pair_effects=True, warmup=300, draws=500, chains=2)
    table = fit.summary().nuisance.loc[["pair_sd", "pair_correlation"]]
    assert (np.abs(table["mean"] - [0.45**0.5, 0.8]) < 3 * table["sd"]).all()
    assert fit.summary().modal_dimension == 0 and np.isfinite(fit.statistics()["waic"])


@pytest.mark.long
def test_the_gravity_tutorial_runs_as_written(data_folder, monkeypatch):
    text, scope = (ROOT / "docs" / "tutorials" / "gravity.md").read_text(), {}
    monkeypatch.chdir(data_folder)
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, scope)
    stated = {"usual": "of `rta` is", "latent": "falls to about", "borders": "down to"}
    for name, words in stated.items():
        expected = float(re.search(rf"{words} (0\.\d+)", text)[1])
        rta = scope[name].summary().coefficients.loc["rta"]
        # The latent fit's chains can end in different modes.
        assert rta["mean"] == pytest.approx(expected, abs=0.05 if name == "latent" else 0.015)
    assert scope["latent"].summary().coefficients.loc["rta", "lower"] < 0
    rta = scope["usual"].summary().coefficients.loc["rta"]
    assert abs(rta["mean"] - 0.567) < 0.03 and 0.1 < rta["sd"] < 0.2
    assert scope["later"]["time"].eq(2010).all() and scope["later"]["mean"].gt(0).sum() == 69**2
