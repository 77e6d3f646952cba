"""Group-level terms and node dispersions, against mixed-model programs and known truths."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from helpers import noted, symmetric

import glnem
from glnem import InputError, Network

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R with glmmTMB")


def table(n=40, years=1):
    """Directed, with slopes by target, by region and by year."""
    rng, names = np.random.default_rng(0), [f"n{i:02}" for i in range(n)]
    index = pd.MultiIndex.from_product([range(years), range(n), range(n)], names=["year", "i", "j"])
    year, i, j = (index.get_level_values(k).to_numpy() for k in range(3))
    x, z, zone = 2 + rng.normal(size=len(i)), rng.normal(size=len(i)), rng.integers(30, size=len(i))
    own = rng.multivariate_normal([0, 0], [[0.36, -0.1], [-0.1, 0.09]], n)
    eta = 0.5 + 0.2 * x + own[j, 0] + own[j, 1] * x + rng.normal(0, 0.4, n)[i]
    eta += (0.3 + rng.normal(0, 0.3, 30)[zone] + rng.normal(0, 0.2, years)[year]) * z
    ends = {"source": np.take(names, i), "target": np.take(names, j), "year": 2000 + year}
    weights = {"gaussian": rng.normal(eta), "poisson": rng.poisson(np.exp(eta))}
    return pd.DataFrame(ends | weights | {"x": x, "z": z, "zone": [f"z{k}" for k in zone]})[i != j]


@needs_r
@pytest.mark.long
@pytest.mark.parametrize(
    ("family", "terms", "node_effects"),
    [
        ("gaussian", "(1 | source) + (1 + x | target) + (0 + z | zone)", False),
        ("poisson", "(1 | source) + (1 + x | target) + (z || zone)", True),
        ("poisson", "(1 | source) + (x || target) + (1 + z | zone)", False),
    ],
)
def test_dimension_0_gives_the_estimates_of_glmmtmb(tmp_path, family, terms, node_effects):
    data, formula = table(), f"x + z + {terms}"
    network = glnem.read_network(data, weight=family, directed=True, formula=formula)
    settings = {"node_effects": node_effects, "node_dispersion": False, "reciprocity": False}
    fit = glnem.fit(network, family, dim=0, draws=2000, position_draws=4000, **settings)
    data.to_csv(tmp_path / "data.csv")
    script = f"""m <- glmmTMB::glmmTMB({family} ~ {formula}, read.csv("data.csv"), {family})
    cat(summary(m)$coefficients$cond[, 1:2], glmmTMB::ranef(m)$cond$target$x)"""
    done = subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True, check=True)
    beta, sd, slopes = np.split(np.array(done.stdout.split(), float), [3, 6])
    ours, levels = fit.summary().coefficients, fit.random_effects("target").xs("x", level="term")
    errors = (ours["mean"] - beta) / sd, (levels["mean"] - slopes) / levels["sd"]
    assert max(np.abs(error).max() for error in errors) < 0.15
    np.testing.assert_allclose(ours["posterior_sd"], sd, rtol=0.15)


@pytest.mark.long
def test_a_panel_with_slopes_by_time_forecasts_from_their_population():
    data = table(15, 12)
    options = {"weight": "gaussian", "directed": True, "time": "year"}
    formula = "lag(weight) + x + (1 + z | year) + (x | target)"
    network = glnem.read_network(data.query("year < 2010"), formula=formula, **options)
    fit = glnem.fit(network, "gaussian", dim=0, warmup=300, draws=300, chains=2)
    assert "intercept_slice_sd" not in (spread := fit.summary().nuisance["mean"])
    later = data.query("year >= 2010")[["source", "target", "year", "x"]]
    near, far = (fit.forecast(data=later.assign(z=z)) for z in (0.0, 3.0))
    variances = [
        ((x["upper"] - x["lower"]) / 3.92).groupby(x["time"]).mean() ** 2 for x in (near, far)
    ]
    added = np.sqrt(variances[1] - variances[0]) / 3
    assert added.between(0.7 * spread["sd(z | year)"], 2 * spread["sd(z | year)"]).all()
    with pytest.raises(InputError, match="z varies by slice in --varying and in the formula"):
        glnem.fit(network, "gaussian", varying="z")


def test_nodes_whose_weights_are_all_zero_do_not_decide_the_coefficients():
    rng, n = np.random.default_rng(0), 30
    x = symmetric(rng, n)
    y = np.maximum(3 + x + symmetric(rng, n), 0)
    y[:3] = y[:, :3] = 0
    with noted("Fit --family tobit"):
        fit = glnem.fit(Network(y, covariates={"x": x}), "gaussian", dim=0, warmup=200, draws=200)
    assert fit.summary().coefficients["mean"]["x"] > 0.7
    assert fit.dispersions()["mean"].min() > 0.03


@pytest.mark.long
def test_hubs_above_a_floor_of_zeros_are_not_taken_for_noise():
    """Each hub's dispersion, and a reciprocity near 1, could stand in for the whole predictor."""
    rng, n = np.random.default_rng(0), 70
    size = rng.normal(-2.7, 1.7, n)
    flows = np.exp(size[:, None] + size + 0.7 * symmetric(rng, n) + 0.2 * rng.normal(size=(n, n)))
    network = Network(np.log1p(flows.round(2)), directed=True)
    with noted("Fit --family tobit"):
        fit = glnem.fit(network, "gaussian", warmup=200, draws=200)
    assert fit.posterior["dimension"].min() >= 1
    assert fit.statistics()["deviance_explained"] > 0.7


@pytest.mark.parametrize(
    ("family", "ppml", "text"),
    [
        ("poisson", False, "no dispersion.*--family negbinom"),
        ("ordinal", False, "no dispersion"),
        ("poisson", True, "PPML"),
    ],
)
def test_only_a_family_with_a_dispersion_can_have_one_by_node(family, ppml, text):
    network = Network(np.abs(symmetric(np.random.default_rng(0), 9)).round())
    with pytest.raises(InputError, match=text):
        glnem.fit(network, family, ppml=ppml, node_dispersion=True)
