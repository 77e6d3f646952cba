"""Default fits of networks that lead a careless model astray."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, panel_of

import glnem
from glnem.model.families import FAMILIES

SHORT = {"warmup": 150, "draws": 150, "chains": 1}
YEARS = range(2001, 2006)


def planted_blocks(kind, n, family, strength, seed):
    """Two blocks, whose pairs lie `strength` above or below the mean, and for ties 1 more."""
    rng = np.random.default_rng(seed)
    side = np.where(rng.permutation(n) % 2, 1.0, -1.0)
    eta = strength * np.outer(side, side) + np.zeros((len(YEARS), 1, 1))
    draws = {
        "poisson": lambda: rng.poisson(np.exp(1.5 + eta)),
        "gaussian": lambda: rng.normal(eta, 0.5),
        "bernoulli": lambda: rng.logistic(eta + np.sign(eta)) > 0,
    }
    return panel_of(draws[family](), kind, YEARS), side


def finds_blocks(kind, n, family, strength, seed):
    network, side = planted_blocks(kind, n, family, strength, seed)
    fit = glnem.fit(network, family, seed=seed, **SHORT)
    groups = fit.groups()["group"].to_numpy()[:n]
    return np.median(fit.posterior["dimension"]) == 1 and np.array_equal(
        groups == groups[0], side == side[0]
    )


@pytest.mark.parametrize("strength", [0.3, 1.1, 2.5])
def test_pair_effects_do_not_hide_blocks(strength):
    assert finds_blocks("directed", 12, "poisson", strength, 0)


@pytest.mark.long
@pytest.mark.parametrize("family", ["poisson", "gaussian", "bernoulli"])
@pytest.mark.parametrize(("kind", "n"), [("directed", 12), ("undirected", 24), ("directed", 40)])
def test_planted_blocks_are_found(kind, n, family):
    strengths = np.geomspace(0.3, 2.5, 20)
    found = [finds_blocks(kind, n, family, own, seed) for seed, own in enumerate(strengths)]
    print(f"{sum(found)} of {len(found)}", strengths[~np.array(found)])
    assert sum(found) >= 18


def test_three_blocks_take_their_two_components_from_the_pair_effects_at_once():
    rng, block = np.random.default_rng(0), np.arange(12) % 3
    y = rng.poisson(np.exp(1 + 2.5 * (block[:, None] == block)), (len(YEARS), 12, 12))
    fit = glnem.fit(panel_of(y, "directed", YEARS), "poisson", **SHORT)
    assert np.median(fit.posterior["dimension"]) == 2


def test_a_trend_in_the_year():
    rng, year = np.random.default_rng(0), np.reshape(YEARS, (-1, 1, 1)) + np.zeros((12, 12))
    y = rng.poisson(np.exp(2 + 0.3 * (year - 2003)))
    network = panel_of(y, "directed", YEARS, covariates={"year": year})
    assert glnem.fit(network, "poisson", **SHORT).posterior["beta"][..., 1].mean() == pytest.approx(
        0.3, abs=0.05
    )


def test_exact_blocks_of_ties_end_in_finite_answers():
    side = np.arange(30) % 2
    summary = glnem.fit(glnem.Network(side[:, None] == side), "bernoulli", chains=2).summary()
    (warning,) = summary.warnings
    assert summary.modal_dimension == 1 and "nearly every weight without error" in warning
    assert summary.components["upper"][1] / 30 < 15


TINY_FITS = """
import sys, warnings
import numpy as np, glnem
from helpers import AUXILIARY, draw_pairs, family_for
name, kind, effects, n = sys.argv[1], sys.argv[2], sys.argv[3] == "True", int(sys.argv[4])
warnings.simplefilter("ignore")
rng, family = np.random.default_rng(n), family_for(name)
shape = n, n + 3 * (kind == "bipartite")
x = rng.normal(size=shape)
x = x + x.T if kind == "undirected" else x
size = 3 if family.has_trials else 1
y = draw_pairs(family, kind, rng, 0.5 + 0.3 * x, AUXILIARY.get(name, ()), size)
options = {own: kind == own for own in ("directed", "bipartite")}
trials = np.full(shape, 3) if family.has_trials else None
network = glnem.Network(y, covariates={"x": x}, trials=trials, **options)
fit = glnem.fit(network, name, node_effects=effects, warmup=25, draws=10, chains=1)
assert np.isfinite(fit.summary().coefficients["sd"]).all()
"""


@pytest.mark.long
@pytest.mark.parametrize("n", [6, 32, 70])
@pytest.mark.parametrize("effects", [False, True])
@pytest.mark.parametrize("kind", ["undirected", "directed", "bipartite"])
@pytest.mark.parametrize("name", FAMILIES)
def test_a_tiny_fit_ends_normally_in_a_process_of_its_own(name, kind, effects, n):
    """A fault in compiled code ends the process, and depends on the sizes of the arrays."""
    line = [sys.executable, "-c", TINY_FITS, *map(str, (name, kind, effects, n))]
    done = subprocess.run(line, cwd=ROOT / "tests", capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
