"""Fits of several networks."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import noted

import glnem
from glnem import InputError
from glnem.posterior.fit import samples_of
from glnem.posterior.summaries.sandwich import Clusters
from glnem.report.fit_page import fit_page
from glnem.study.simulations.several import SLOPES, Design

DESIGN = Design("gaussian", 10, (8, 20))


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    path = tmp_path_factory.mktemp("within") / "fit.nc"
    lengths = {"warmup": 200, "draws": 200, "chains": 2}
    glnem.fit(DESIGN.generate(0), "gaussian", node_dispersion=False, **lengths).save(path)
    return glnem.load(path)


def test_the_shared_parameters_are_recovered(fit):
    summary = fit.summary()
    table = summary.coefficients.loc[[*SLOPES]]
    assert (np.abs(table["mean"] - [*SLOPES.values()]) < 4 * table["sd"]).all()
    assert summary.modal_dimension == 2 and 0.8 < summary.nuisance["mean"]["dispersion"] < 1.25
    assert [*fit.random_effects().index.unique("level")] == [*map(str, range(10))]


def test_positions_are_centred_and_aligned_in_each_network(fit):
    positions, samples = fit.positions(), samples_of(fit)
    assert positions.index.names == ["network", "node"]
    np.testing.assert_allclose(positions.groupby("network").mean(), 0, atol=1e-6)
    basis, eigenvalue = samples.point_estimate(2)
    rows, columns = fit.network.dyads
    mean = samples.rows.latent(samples.side_by_side()).mean(axis=0)
    assert np.corrcoef(mean, eigenvalue @ (basis[:, rows] * basis[:, columns]))[0, 1] > 0.95


def test_intervals_are_clustered_by_network_only_if_there_are_enough():
    for count, by_network in ((8, True), (7, False)):
        network = DESIGN._replace(networks=count).generate(0)
        clusters = Clusters.of(network.observations).nodes.shape[0]
        assert clusters == (count if by_network else network.n_nodes)


def test_predictions_name_the_network_and_take_it(fit):
    ties, table = DESIGN.tables(0)[0], fit.predict()
    named = table[["network", "source", "target"]].astype(int).to_numpy()
    np.testing.assert_array_equal(named, ties[["village", "source", "target"]])
    np.testing.assert_allclose(table["observed"], ties["weight"])
    assert np.corrcoef(table["mean"], table["observed"])[0, 1] > 0.8
    some = ties.iloc[[300, 5]]
    for dyads in (
        some.filter(["source", "target", "village"]),
        table.iloc[[300, 5], :3],
        named[[300, 5]][:, [1, 2, 0]],
    ):
        np.testing.assert_allclose(fit.predict(dyads)["mean"], table["mean"][[300, 5]], atol=1e-5)
    moved = fit.predict(data=some.drop(columns="weight").assign(x=some["x"] + 1))["mean"]
    slope = fit.summary().coefficients["mean"]["x"]
    np.testing.assert_allclose(moved, table["mean"][[300, 5]] + slope, atol=1e-4)
    with pytest.raises(InputError, match="joins two networks"):
        fit.predict([("0/1", "1/2")])


def test_a_new_network_is_drawn_from_the_population(fit):
    ties, nodes = (x.assign(village="new") for x in Design("gaussian", 1, (30, 30)).tables(1))
    with noted("never saw"):
        table = fit.predict(data=ties.drop(columns="weight"), nodes=nodes)
    beta, ends = (
        fit.summary().coefficients["mean"],
        [nodes["sex"][ties[x]].to_numpy() for x in ("source", "target")],
    )
    expected = beta["Intercept"] + beta["x"] * ties["x"] + beta["same(sex)"] * np.equal(*ends)
    expected += beta["wealth"] * nodes["wealth"][0]
    assert table["new_node"].all() and (table["network"] == "new").all()
    assert np.abs(table["mean"] - expected).mean() < 0.15
    assert ties["weight"].between(table["weight_lower"], table["weight_upper"]).mean() > 0.88
    with pytest.raises(InputError, match="Add the column 'village'"):
        fit.predict(nodes=nodes.drop(columns="village").assign(node=lambda x: x["node"] + 100))


def test_contrasts_go_by_network(fit):
    beta = fit.summary().coefficients["mean"]
    table = fit.contrast({"wealth": (0, 1)}, by="village")
    assert [*table["network"]] == fit.network.networks
    np.testing.assert_allclose(table["mean"], beta["wealth"], atol=1e-4)
    assert len(fit.contrast({"x": (0, 1)}, by="wealth")) == 10


def test_simulations_and_groups_keep_to_the_networks(fit):
    simulated = next(fit.simulate())
    assert simulated.labels == fit.network.labels and simulated.n_observed == fit.network.n_observed
    groups = fit.groups(2).reset_index()
    assert (groups.groupby("group")["network"].nunique() == 1).all() and groups["group"].max() > 10
    with pytest.raises(InputError, match="one network"):
        fit.associations()


def test_the_report_shows_each_network(fit):
    page = fit_page(fit, "")
    assert "Coefficients by village" in page and "The same for each network" in page
    assert "one(wealth)" not in page


def test_other_samplers_refuse_them():
    with pytest.raises(InputError, match="--within"):
        glnem.fit(Design("bernoulli", 3, (5, 5)).generate(0), "bernoulli", sampler="variational")


@pytest.mark.long
def test_waves_of_several_networks_are_forecast():
    ties, nodes = Design("poisson", 8, (6, 12), True, 1).tables(0)
    rng = np.random.default_rng(0)
    waves = pd.concat(
        ties.assign(wave=k, weight=rng.poisson(ties["weight"] + 0.1)) for k in range(3)
    )
    options = {"within": "village", "time": "wave", "directed": True, "formula": "x + wealth"}
    fit = glnem.fit(
        glnem.read_network(waves, nodes=nodes, **options), "poisson", warmup=150, draws=100
    )
    ahead = fit.forecast()
    assert [*ahead["network"].astype(int)] == [*ties["village"]]
    assert np.corrcoef(ahead["mean"], ties["weight"])[0, 1] > 0.8
    newcomers = ties.query("village == 0").assign(village="new").drop(columns="weight")
    with noted("never saw"):
        table = fit.predict(data=newcomers, nodes=nodes.query("village == 0").assign(village="new"))
    assert len(table) == 3 * len(newcomers) and table["mean"].notna().all()
    assert len(fit.predict(fit.predict().iloc[:5, :4])) == 5
    assert "The same for each network" in fit_page(fit, "")


@pytest.mark.long
@pytest.mark.skipif(
    "GLNEM_MANY" not in os.environ or not shutil.which("Rscript"),
    reason="needs the classes' tables, and R with glmmTMB",
)
def test_the_classes_at_dimension_0_agree_with_glmmtmb():
    ties, nodes = (Path(os.environ["GLNEM_MANY"], f"classes_{x}.csv") for x in ("ties", "nodes"))
    options = {"within": "network", "directed": True, "formula": "(1 + same(sex) || network)"}
    network = glnem.read_network(ties, nodes=nodes, **options)
    ours = glnem.fit(network, "bernoulli", dim=0, reciprocity=False).summary().coefficients
    script = """a <- commandArgs(TRUE); d <- read.csv(a[1]); n <- read.csv(a[2], row.names = 1)
    d$same <- 1 * (n[d$source, "sex"] == n[d$target, "sex"])
    f <- weight ~ same + (1 + same || network) + (1 | source) + (1 | target)
    cat(summary(glmmTMB::glmmTMB(f, d, binomial))$coefficients$cond[, 1])"""
    done = subprocess.run(["Rscript", "-e", script, ties, nodes], capture_output=True, check=True)
    errors = (ours["mean"] - np.array(done.stdout.split(), float)) / ours["posterior_sd"]
    # Its estimates are those at one value of the sds, and the posterior is skewed.
    assert errors.abs().max() < 0.3
