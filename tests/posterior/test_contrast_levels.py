"""Contrasts among many levels and between groups, and changes since the time before."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import panel_table
from statsmodels.genmod.families import Poisson

import glnem
from glnem.cli.main import main
from glnem.errors import InputError
from glnem.posterior.checks.verdicts import _advice
from glnem.posterior.fit import samples_of

ROUTES = ["air", "land", "sea"]


@pytest.fixture(scope="module")
def ties():
    rng, (first, second) = np.random.default_rng(0), np.triu_indices(30, 1)
    route, treaty = rng.integers(3, size=len(first)), rng.integers(2, size=len(first))
    weight = rng.poisson(np.exp(1 + 0.4 * route + treaty * (0.2 + 0.3 * route)))
    columns = {"weight": weight, "route": np.array(ROUTES)[route], "treaty": treaty}
    return pd.DataFrame({"source": first, "target": second} | columns)


@pytest.fixture(scope="module")
def fit(ties):
    network = glnem.read_network(ties, formula="route * treaty")
    return glnem.fit(
        network, "poisson", dim=0, node_effects=False, warmup=200, draws=1000, chains=2
    )


def test_all_levels_are_compared_two_by_two(fit, tmp_path, capsys):
    found = fit.contrast("route")
    pairs = [["air", "land"], ["air", "sea"], ["land", "sea"]]
    assert found[["from", "to"]].to_numpy().tolist() == pairs
    each = pd.concat([fit.contrast({"route": pair}) for pair in pairs], ignore_index=True)
    pd.testing.assert_frame_equal(found, each, rtol=0.01)
    pd.testing.assert_frame_equal(found, fit.contrast({"route": ROUTES}))
    fit.save(path := str(tmp_path / "a.nc"))
    with pytest.raises(SystemExit, match="0"):
        main(["contrast", path, "route", "--by", "treaty", "--between"])
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert table[["treaty", "versus treaty"]].to_numpy().tolist() == [[1, 0]] * 3
    for asked, message in (("treaty", "no category"), ({"route": ["air"]}, "2 to 30 values")):
        with pytest.raises(InputError, match=message):
            fit.contrast(asked)
    with pytest.raises(InputError, match="Name what makes them"):
        fit.contrast("route", between=True)


def test_the_difference_between_two_groups_is_that_of_the_delta_method(fit, ties):
    glm = smf.glm("weight ~ 0 + route:C(treaty)", ties, family=Poisson()).fit()
    logs, variances = (x.to_numpy().reshape(2, 3) for x in (glm.params, glm.bse**2))
    means, found = np.exp(logs), fit.contrast({"treaty": (0, 1)}, "route", between=True)
    terms = fit.summary().coefficients.loc[["route[T.land]:treaty", "route[T.sea]:treaty"]]
    assert [*found["route"]] == ["land", "sea", "sea"]
    for _, row in found.iterrows():
        signs = (np.array(ROUTES) == row["route"]) * 1.0 - (np.array(ROUTES) == row["versus route"])
        scales = {"": (means, means, lambda x: x), "ratio_": (logs, 1, np.log)}
        for prefix, (values, slopes, scale) in scales.items():
            centre, lower, upper = scale(
                row[[prefix[:-1] or "mean", f"{prefix}lower", f"{prefix}upper"]].astype(float)
            )
            sd = np.sqrt((slopes**2 * variances).sum(axis=0) @ signs**2)
            assert abs(centre - np.diff(values, axis=0)[0] @ signs) < 0.15 * sd
            assert (
                0.9
                < (upper - lower) / (3.92 * sd)
                < 1.1 * (terms["sd"] / terms["posterior_sd"]).max()
            )
    # They are wider than the Poisson's as far as the coefficients' robust intervals are.
    widths = np.log(found["ratio_upper"] / found["ratio_lower"])[:2]
    np.testing.assert_allclose(widths, 3.92 * terms["sd"], rtol=0.1)


def test_one_effect_has_one_ratio_and_an_identity_link_none(count_fit, panel_fit):
    ratio = count_fit.contrast({"x": (0, 1)})["ratio"][0]
    assert ratio == pytest.approx(np.exp(count_fit.summary().coefficients["mean"]["x"]), rel=1e-5)
    assert panel_fit.contrast({"km": (0, 1)}).filter(like="ratio").isna().all(axis=None)


def test_advice_does_not_ask_for_a_term_that_the_model_has(panel_fit, monkeypatch):
    samples = samples_of(panel_fit)
    assert "longer memory" in _advice(samples, "persistence", True)
    assert "same(group)" in _advice(samples, "transitivity", True)
    monkeypatch.setitem(samples.network.covariate_values, "same(club)", None)
    assert "same(" not in _advice(samples, "transitivity", True)


def test_diff_is_the_value_less_its_lag():
    ties, nodes = panel_table()
    options = {"nodes": nodes, "time": "year", "layer": "good", "directed": True, "since": 2004}
    formula = "diff(x) + diff(sender(size)) + lag(diff(weight))"
    spelt = "I(x - lag(x)) + I(sender(size) - lag(sender(size))) + I(lag(weight) - lag(weight, 2))"
    one, other = (glnem.read_network(ties, formula=x, **options) for x in (formula, spelt))
    np.testing.assert_allclose(*([*x.covariates.values()] for x in (one, other)))
    assert glnem.read_network(ties, formula="diff(x)", **options | {"since": None}).times[0] == 2002
    with pytest.raises(InputError, match="would explain themselves"):
        glnem.read_network(ties, formula="diff(weight)", **options)


@pytest.mark.long
def test_a_forecast_goes_on_from_the_last_value_in_diff():
    ties = panel_table()[0].rename(columns={"weight": "sales"})
    options = {"time": "year", "layer": "good", "directed": True, "weight": "sales"}
    found = []
    for formula in ("diff(x)", "I(x - lag(x))"):
        network = glnem.read_network(ties.query("year < 2010"), formula=formula, **options)
        fit = glnem.fit(network, "gaussian", dim=0, warmup=50, draws=50, chains=1)
        found.append(fit.forecast(data=ties.query("year >= 2010").drop(columns="km")))
    pd.testing.assert_frame_equal(*found)
    np.testing.assert_array_equal(found[0]["observed"], ties.query("year >= 2010")["sales"])


def test_the_figures_come_with_the_package():
    subprocess.run([sys.executable, "-c", "import glnem; glnem.figures.diagnostics"], check=True)
