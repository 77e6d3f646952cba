from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import general_network
from scipy import stats

import glnem
import glnem.fitting
from glnem.posterior.fit import Fit
from glnem.posterior.samples import Samples
from glnem.settings import Ladders, Rungs, Settings
from glnem.study.exhibits import further_tables, general_tables
from glnem.study.exhibits import simulation_tables as tables
from glnem.study.exhibits.comparison import judge, published
from glnem.study.simulations import dyadic_placebos, further
from glnem.study.simulations.designs import DESIGNS, Truth, generate
from glnem.study.simulations.experiments import Replicate, criteria_records, ssibp_record
from glnem.study.simulations.metrics import recovery
from glnem.study.simulations.store import FitStore
from glnem.study.simulations.two_sided import Cell


@pytest.mark.parametrize("name", DESIGNS)
def test_the_generator_follows_section_6_1(name):
    design, n = DESIGNS[name], 200
    network, truth = generate(design, n, seed=0)
    np.testing.assert_allclose(truth.basis @ truth.basis.T, np.eye(3), atol=1e-9)
    assert (np.abs(np.abs(truth.eigenvalue) - design.signal * n) < 4 * n**0.5).all()
    assert np.abs(truth.basis[0]).min() > 0.3 / n**0.5, "two separate clusters"
    x = np.array([values[network.dyads] for values in network.covariates.values()])
    np.testing.assert_allclose(x.var(axis=1), 1 / 3, rtol=0.05)
    eta = truth.beta[0] + x.T @ [-0.5, 0.5, 0, 0]
    eta += (truth.basis.T * truth.eigenvalue @ truth.basis)[network.dyads]
    mean = {"bernoulli": 1 / (1 + np.exp(-eta)), "gaussian": eta}.get(name, np.exp(eta))
    residual = network.weights[network.dyads] - (0.9 if name.endswith("zip") else 1) * mean
    assert abs(residual.mean()) < 4 * residual.std() / len(eta) ** 0.5


def test_the_two_sided_generator_has_the_stated_parts():
    network, beta = Cell("directed", "gaussian", 150, 2).generate(seed=0)
    design = np.array([np.ones((150, 150)), *network.covariates.values()])
    residual = np.nan_to_num(network.weights - np.tensordot(beta, design, 1))
    senders, receivers = residual.mean(axis=1), residual.mean(axis=0)
    # A mean of 150 errors of variance 9 adds 0.06 to each variance.
    np.testing.assert_allclose([senders.var(), receivers.var()], [0.42, 0.22], rtol=0.3)
    u, s, vt = np.linalg.svd(residual - senders[:, None] - receivers)
    assert (s[:2] > 120).all() and s[2] < 80
    noise = u[:, 2:] * s[2:] @ vt[2:]
    assert np.corrcoef(noise.ravel(), noise.T.ravel())[0, 1] == pytest.approx(0.5, abs=0.05)
    assert Cell("bipartite", "poisson", 40, 0).generate(seed=0)[0].weights.shape == (32, 50)


def test_the_placebo_table_has_both_intervals():
    records = pd.DataFrame(
        {"network": "tree", "kind": "undirected", "attribute": [1, 2, 3, 4] * 2, "converged": True}
        | {"node_effects": [False] * 4 + [True] * 4, "sum": [1, 1, 1, 0, 0, 0, 0, 1]}
        | {"sum_posterior": [1, 1, 1, 1, 0, 0, 0, 0], "sender": np.nan}
        | LENGTHS
    )
    assert general_tables.placebos(records).display.values[:, 1:].tolist() == [
        ["sum", "75%", "100%", "25%"]
    ]


@pytest.mark.parametrize(("errors", "law"), [("laplace", stats.laplace()), ("t3", stats.t(3))])
def test_other_errors_have_their_distribution(errors, law):
    design = replace(DESIGNS["gaussian"], auxiliary=(3.0,), errors=errors, slopes=())
    network, truth = generate(design, 100, seed=0)
    residual = network.weights - 1 - truth.basis.T * truth.eigenvalue @ truth.basis
    assert stats.kstest(residual[network.dyads] / 3**0.5, law.cdf).pvalue > 0.01


def test_the_three_geometries_are_of_one_plane():
    made = {name: further.in_the_plane(name, "gaussian", 60, 0) for name in further.GEOMETRIES}
    network = made["inner"][0]
    regression = 1 + np.tensordot([-0.5, 0.5, 0, 0], [*network.covariates.values()], 1)
    distance, squared, inner = (np.nan_to_num(eta - regression) for _, eta in made.values())
    np.testing.assert_allclose(-(distance**2), squared, atol=1e-9)
    centring = np.eye(60) - 1 / 60
    products = centring @ squared @ centring / 2
    np.testing.assert_allclose(inner[network.dyads], products[network.dyads], atol=1e-9)
    assert np.linalg.matrix_rank(products, 1e-6) == 2
    assert np.nanvar(network.weights - made["inner"][1]) == pytest.approx(0.5, rel=0.1)


@pytest.mark.parametrize(
    "cell",
    [
        further.Cell("heavy_tails", "t3", "gaussian", 30),
        further.Cell("geometry", "inner", "gaussian", 30),
        further.Cell("cap", "8", "gaussian", 30),
    ],
    ids=lambda cell: cell.study,
)
def test_a_further_study_runs_to_its_table(tmp_path, cell):
    settings = Settings(family="gaussian", max_dim=8, warmup=150, draws=150, chains=1)
    records = pd.DataFrame(further.further_records(FitStore(tmp_path, 4), cell, settings, range(2)))
    table = further_tables.TABLES[cell.study](records)
    (row,) = table.data.itertuples()
    assert 0.5 <= row.covered <= row.robust_covered and "No published numbers" in table.caption
    if cell.study == "geometry":
        assert row.mean_dimension == 2 and 0.5 < row.held_out < row.held_out_by_truth


@pytest.mark.long
def test_heavy_tails_get_the_advice_that_mends_them():
    design = replace(DESIGNS["gaussian"], auxiliary=(3.0,), errors="t3")
    (heavy, _), (normal, _) = (generate(replace(design, errors=e), 70, 0) for e in ("t3", "normal"))
    short = {"warmup": 200, "draws": 200, "chains": 1}
    assert "--family student" in repr(glnem.fit(heavy, "gaussian", **short))
    assert "--family student" not in repr(glnem.fit(normal, "gaussian", **short))
    summary = glnem.fit(heavy, "student", **short).summary()
    assert summary.modal_dimension == 3
    np.testing.assert_allclose(summary.nuisance["mean"][:2], [3, 3], rtol=0.2)


@pytest.mark.parametrize("kind", ["directed", "bipartite"])
def test_permuted_placebos_keep_the_real_values_and_lose_their_places(kind):
    network = general_network("poisson", kind)[0]
    terms = dyadic_placebos.placebo_terms(network, "x", seed=0)
    y, x = network.weights[network.dyads], network.covariates["x"][network.dyads]
    for name, real in (("permuted ties 1", 1.0 * (y > np.median(y))), ("permuted distance 1", x)):
        values = terms[name].at(network.dyads)
        np.testing.assert_array_equal(np.sort(values), np.sort(real))
        assert abs(np.corrcoef(values, real)[0, 1]) < 0.15
    steps = dyadic_placebos.placebo_terms(network, None, seed=0)["permuted distance 1"]
    assert set(steps.at(network.dyads)) == ({1, 3} if kind == "bipartite" else {1, 2})


def test_the_table_of_dyadic_placebos_has_both_intervals():
    records = pd.DataFrame(
        {"host": "world_ppml", "replicate": [1, 1, 2, 2], "sort": ["a", "b"] * 2, "dimension": 3}
        | {"posterior": [1, 1, 0, 1], "robust": [0, 1, 0, 0], "widening": [1, 2, 3, 4]}
        | {"converged": [False, False, True, True]}
        | LENGTHS
    )
    table = general_tables.dyadic_placebos(records)
    assert table.display.values[0, 1:].tolist() == [
        "poisson (PPML)",
        3,
        "2.50",
        "75.0%",
        "25.0%",
        "0.0%",
        "50.0%",
    ]
    assert "1 of 2 fits" in table.caption


def test_metrics_ignore_order_and_sign_and_use_squared_norms():
    network, truth = generate(DESIGNS["poisson"], 30, seed=0)
    tree = glnem.fit(network, "poisson", dim=3, warmup=0, draws=10, chains=1).tree
    posterior, order = tree["posterior"], [2, 0, 1]
    posterior["position"].values[...] = truth.basis[order].T * [1, -1, -1]
    posterior["eigenvalue"].values[...] = 1.1 * truth.eigenvalue[order]
    posterior["beta"].values[...] = np.linspace(1.1, 1.3, 10)[:, None] * truth.beta
    record = recovery(Fit(Samples(tree)), Truth(*truth))
    found = [record[name] for name in tables.METRICS]
    np.testing.assert_allclose(found, [1, 0.01, 0.01, 0.04], rtol=1e-4)
    assert (record["covered_1"], record["covered_4"]) == (False, True)


def test_the_store_refits_only_what_changed_or_broke(tmp_path):
    store, replicate = FitStore(tmp_path, keep_positions=4), Replicate("poisson", 30, 1)
    settings = Settings(family="poisson", warmup=50, draws=20, chains=2)
    path = tmp_path / "poisson-n30" / "r1" / "poisson-ssibp.nc"
    first, written = ssibp_record(store, replicate, settings), path.stat().st_mtime_ns
    assert ssibp_record(store, replicate, settings) == first and path.stat().st_mtime_ns == written
    assert glnem.load(path).posterior.sizes["position_draw"] == 2
    path.write_bytes(path.read_bytes()[:500])
    assert ssibp_record(store, replicate, settings)["beta_error"] == first["beta_error"]
    longer = settings.model_copy(update={"draws": 24})
    assert ssibp_record(store, replicate, longer)["beta_error"] != first["beta_error"]


def test_a_folds_ladder_never_sees_its_held_out_dyads(tmp_path, monkeypatch):
    seen, climb = [], glnem.fitting.climb

    def watched(network, *arguments):
        seen.append(np.isnan(network.weights[network.dyads]))
        return climb(network, *arguments)

    monkeypatch.setattr(glnem.fitting, "climb", watched)
    settings, store = Settings(family="poisson", max_dim=2), FitStore(tmp_path, keep_positions=4)
    ladders = Ladders(whole=Rungs(), fold=Rungs(draws=10, most_draws=10))

    def run(ladders):
        return pd.DataFrame(
            criteria_records(store, [Replicate("poisson", 30, 1)], settings, 2, ladders)
        )

    records = run(ladders)
    assert not seen[0].any() and (seen[1] ^ seen[2]).all()
    assert records["converged"][:2].any() and not records["converged"][2:].any()
    kept = sorted(tmp_path.rglob("*.nc"))
    assert len(kept) == (~records["converged"]).sum() and "had not converged" in repr(
        glnem.load(kept[0])
    )

    next(tmp_path.rglob("*fold1.json")).write_text("{")
    assert run(ladders)["held_out"].equals(records["held_out"]) and len(seen) == 4
    # Below the true dimension, the chains may end in different modes.
    converged = run(Ladders(whole=Rungs()))["converged"]
    assert converged.mean() > 0.5 and len(seen) == 6
    assert len(list(tmp_path.rglob("*.nc"))) == (~converged).sum()


LENGTHS = {"sampler": "collapsed", "chains": 2, "warmup": 10, "draws": 20}
RECORDS = pd.DataFrame(
    {"design": "poisson", "n": 50, "replicate": [1, 2, 3], "beta_error": [1.0, 2.0, 9.0]}
    | {"converged": [True, True, False], "selected": [3, 3, 2], "cpu_seconds": 1.0}
    | LENGTHS
)


def test_unconverged_fits_are_counted_and_kept():
    table = tables.medians(RECORDS, {"beta_error": "β"}, "Errors")
    assert table.display.values.tolist() == [["Poisson", 50, "2.00 (4.4)", 3, 1]]
    assert "2 × 20 draws after 10 warm-up" in table.caption


def test_all_methods_are_compared_on_the_same_networks():
    fixed = pd.DataFrame(
        {"design": "poisson", "n": 50, "replicate": 2, "dimension": [1, 1, 1, 2, 2, 2]}
        | {"fold": [0, 1, 2] * 2, "aic": [5, None, None, 4, None, None], "cpu_seconds": 2.0}
        | {"held_out": [None, -1, -2, None, -8, -9], "converged": True}
        | LENGTHS
    )
    chosen = tables.choices(RECORDS, fixed, "sd")[
        ["replicate", "method", "selected", "cpu_seconds"]
    ]
    expected = [[2, "ssibp", 3, 1], [2, "aic", 2, 4], [2, "cv", 1, 8], [2, "cv_1se", 1, 8]]
    assert chosen.values.tolist() == expected


def test_verdicts_follow_the_stated_rule():
    stated = pd.DataFrame({"id": list("abcdef"), "published": "1.0", "tolerance": 0.05})
    stated = stated.assign(better=["lower"] * 3 + [None] * 3, cause=[None] * 3 + ["Known."] * 3)
    ours = pd.DataFrame({"id": list("abcde"), "ours": [1.09, 1.1, 0.9, 1.09, 1.0], "mcse": 0.01})
    rows = judge(stated, ours.assign(replicates=[50, 50, 50, None, 3]))
    verdicts = ["agrees", "worse", "better", "differs", "too few replicates", "not run"]
    assert list(rows["verdict"]) == verdicts
    assert list(rows["cause"][:4]) == ["", "Not established.", "Not established.", "Known."]
    assert published()["id"].is_unique
