"""Held-out scores against sums by hand, and against any sight of the held-out data."""

import numpy as np
import pandas as pd
import pytest
from helpers import general_network, panel_table, small_network
from scipy import stats
from sklearn.metrics import roc_auc_score

import glnem
from glnem.cli.main import main
from glnem.design.holdout import folds_of, seen_by
from glnem.errors import InputError
from glnem.evaluation import Refits, with_short_chains
from glnem.network.index import Index
from glnem.network.kinds import Directed
from glnem.posterior.fit import samples_of
from glnem.posterior.predictions.held_out import baselines, held_out_predictions
from glnem.posterior.predictions.scores import Errors
from glnem.study.simulations.several import Design

SHORT = {"warmup": 100, "draws": 100, "chains": 1}
FORMULA = "scale(x) + bs(km, df=4) + sender(center(size)) + pair_mean(x) + scale(lag(weight))"


def panel(ties=None, nodes=None, formula=FORMULA):
    given = panel_table()
    ties, nodes = given[0] if ties is None else ties, given[1] if nodes is None else nodes
    return glnem.read_network(
        ties, nodes=nodes, time="year", layer="good", directed=True, formula=formula
    )


@pytest.fixture(scope="module")
def evaluation(count_fit):
    return glnem.evaluate(count_fit, folds=2, level=0.8, **SHORT)


def test_the_scores_are_those_of_the_predictions(evaluation, count_fit):
    table, rows = evaluation.table, dict([*evaluation.predictions.groupby("model")])
    assert {*rows} == {"model", "no latent space", "overall mean", "node means"}
    for name, found in rows.items():
        y = found["observed"]
        assert len(found.drop_duplicates(["source", "target"])) == count_fit.network.n_observed
        by_hand = {"rmse": np.sqrt(((y - found["mean"]) ** 2).mean())}
        if name in evaluation.models:
            by_hand["log_score"] = found["log_density"].mean()
            by_hand["auc"] = roc_auc_score(y > 0, found["tie_probability"])
            by_hand["coverage"] = (
                (found["weight_lower"] <= y) & (y <= found["weight_upper"])
            ).mean()
        for score, value in by_hand.items():
            assert table.loc[(score, name), "value"] == pytest.approx(value)
    others = rows["overall mean"].query("fold == 2")["observed"].mean()
    np.testing.assert_allclose(rows["overall mean"].query("fold == 1")["mean"], others)
    worse = table.loc["log_score", "no latent space"]
    assert worse["difference"] < -2 * worse["difference_se"] < 0
    assert worse["value"] - worse["difference"] == pytest.approx(table["value"].iloc[0])
    assert "Held out: pairs, in 2 fold(s)" in repr(evaluation)
    assert len(glnem.figures.calibration(evaluation).axes) == 2


def test_a_log_density_is_the_mean_density_over_the_draws(count_fit):
    network = count_fit.network
    fold = folds_of(network, "pairs", 2, 0)[0]
    fit = glnem.fit(network.hide(*fold.hidden), "poisson", as_published=True, **SHORT)
    (i, j), draws = fold.scored, fit.posterior.isel(chain=0)
    beta, u = draws["beta"].values, draws["position"].values
    eta = beta[:, :1] + beta[:, 1:] * network.covariates["x"][i, j]
    eta += np.einsum("sdh,sh,sdh->sd", u[:, i], draws["eigenvalue"].values, u[:, j])
    density = stats.poisson.pmf(network.weights[i, j], np.exp(eta)).mean(axis=0)
    found = held_out_predictions(samples_of(fit), network, fold, 0.95)
    np.testing.assert_allclose(found["log_density"], np.log(density), atol=1e-3)


def test_the_errors_are_those_of_a_mean_over_dyads_that_share_nodes():
    rng, kind = np.random.default_rng(0), Directed((30, 30))
    index = Index.of(kind, kind.pairs())
    errors, means, found = Errors(index), [], []
    for _ in range(600):
        effects = rng.normal(size=30)
        values = effects[index.row] + effects[index.column] + rng.normal(size=len(index))
        means.append(values.mean())
        found.append(errors.of((values - means[-1]) / len(values)) ** 2)
    assert np.mean(found) == pytest.approx(4 / 30 + 1 / len(index), rel=0.06)
    assert np.var(means) == pytest.approx(np.mean(found), rel=0.2)


@pytest.mark.parametrize("holdout", ["pairs", "nodes", "times"])
def test_a_folds_network_owes_nothing_to_what_is_held_out(holdout):
    (ties, nodes), network = panel_table(), panel()
    fold = folds_of(network, holdout, 2, 0)[0]
    keys = network.labels.frame(fold.hidden).rename(columns={"time": "year", "layer": "good"})
    is_out = pd.MultiIndex.from_frame(ties[keys.columns]).isin(pd.MultiIndex.from_frame(keys))
    is_gone = nodes.iloc[:, 0].isin(np.array(network.nodes)[fold.nodes[0]])
    is_gone |= (nodes["year"] >= keys["year"].min()) & (holdout == "times")
    changed = ties.assign(**{k: ties[k] + 0.7 * is_out for k in ("weight", "x", "km")})
    changed = panel(changed, nodes.assign(size=nodes["size"] + 5 * is_gone))
    one, other = (seen_by(fold, x, None) for x in (network, changed))
    assert one.n_observed == network.n_observed - is_out.sum() and one.terms == network.terms
    np.testing.assert_array_equal(one.weights, other.weights)
    seen = one.observed_dyads
    for term, values in one.covariate_values.items():
        np.testing.assert_allclose(
            values.at(seen), other.covariate_values[term].at(seen), atol=1e-12
        )
    lags = (x.covariate_values["scale(lag(weight))"].at(fold.scored) for x in (one, other))
    np.testing.assert_allclose(*lags, atol=1e-12)
    # Hiding the weights alone would not do.
    plain = (x.covariate_values["scale(lag(weight))"].at(seen) for x in (network, changed))
    assert not np.allclose(*plain)


@pytest.mark.parametrize("holdout", ["pairs", "nodes"])
def test_no_prediction_changes_with_the_weight_that_it_is_for(holdout):
    network, settings = (
        small_network("poisson")[0],
        with_short_chains({"family": "poisson", **SHORT}),
    )
    folds = folds_of(network, holdout, 3, 0)[:1]
    changed = network.weight_values.updated(network.kind.place(*folds[0].scored), 40.0)
    one, other = (
        Refits.of(x, folds, None, 1, "cpu").predicted(settings, 1, 0.9)[0]
        for x in (network, network.with_weights(changed))
    )
    assert (other["observed"] == 40).all()
    pd.testing.assert_frame_equal(*(x.loc[:, "mean":"tie_probability"] for x in (one, other)))


def test_the_plain_rules_of_a_panel():
    network = panel(formula="x").hide([0], [1], [9])
    fold, y = folds_of(network, "times", 1, 0)[0], network.weights.reshape(-1, 2, 16, 16)
    found, (i, j, k) = baselines(network, fold), fold.scored
    last = np.where(np.isnan(y[-2]), y[-3], y[-2])
    np.testing.assert_allclose(found["last value"], last[k % 2, i, j])
    np.testing.assert_allclose(found["pair mean"], np.nanmean(y[:-1, k % 2, i, j], axis=0))
    np.testing.assert_allclose(found["overall mean"], np.nanmean(y[:-1]))


def test_select_has_the_same_folds_and_scores():
    network = small_network("poisson")[0]
    chosen = glnem.select(network, "poisson", min_dim=2, max_dim=2, folds=2, **SHORT).table["cv"]
    found = glnem.evaluate(network, "poisson", dim=2, folds=2, **SHORT).predictions
    totals = found.query("model == 'model'").groupby("fold")["log_density"].sum()
    assert chosen[2] == pytest.approx(totals.mean())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"holdout": "times"}, "Give --time"),
        ({"holdout": "networks"}, "Give --within"),
        ({"holdout": "columns"}, "Hold out nodes"),
        ({"holdout": "dyads"}, "holdout"),
        ({"folds": 1}, "2 to that many"),
        ({"level": 95}, "level"),
    ],
)
def test_refusals(count_fit, options, message):
    with pytest.raises(InputError, match=message):
        glnem.evaluate(count_fit, **options)


@pytest.mark.long
@pytest.mark.parametrize(
    ("network", "holdout"),
    [
        (lambda: panel(formula="x + km + sender(size) + lag(weight)"), "times"),
        (lambda: panel(formula="x + km"), "nodes"),
        (lambda: general_network("gaussian", "bipartite")[0], "columns"),
        (lambda: Design("gaussian", 12, (8, 14), directed=True).generate(0), "networks"),
    ],
)
def test_held_out_weights_fall_inside_their_intervals(network, holdout):
    found = glnem.evaluate(network(), "gaussian", holdout=holdout, level=0.8, folds=3, **SHORT)
    coverage = found.table.loc["coverage", "model"]
    assert abs(coverage["value"] - 0.8) < 0.03 + 3 * coverage["se"]
    assert found.table.loc["rmse", "overall mean"]["difference"] > 0


@pytest.mark.long
def test_the_command_takes_data_or_fits(count_fit, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    count_fit.save("a.nc")
    glnem.fit(count_fit.network, "gaussian", dim=0, **SHORT).save("b.nc")
    count_fit.predict().dropna()[["source", "target", "observed"]].to_csv("ties.csv", index=False)
    lengths = ["--folds", "2", *(x for k, v in SHORT.items() for x in (f"--{k}", str(v)))]
    outputs = ["--out", "s.csv", "--predictions", "p.csv", "--plot", "c.png"]
    data = ["ties.csv", "--weight", "observed", "--absent", "missing", "--family", "poisson"]
    for given in (data, ["a.nc", "b.nc"]):
        with pytest.raises(SystemExit, match="0"):
            main(["evaluate", *given, *lengths, *outputs])
    scores = pd.read_csv("s.csv").set_index(["score", "model"])["difference"]
    assert scores["log_score"].notna().to_dict() == {
        "a": False,
        "a, no latent space": True,
        "b": False,
    }
    assert scores["rmse", "b"] > 0 and len(pd.read_csv("p.csv")) == 5 * count_fit.network.n_observed
    (tmp_path / "paper.pdf").write_bytes(b"%PDF-1.5 mine")
    for wrong, message in (
        (["--directed"], "Drop --directed"),
        (["--plot", "paper.pdf"], "no figure"),
    ):
        with pytest.raises(SystemExit, match="1"):
            main(["evaluate", "a.nc", *wrong])
        assert message in capsys.readouterr().err
