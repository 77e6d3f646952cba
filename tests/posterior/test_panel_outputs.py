"""What a panel's fit gives, against the truth and against sums by hand."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    GOODS,
    PANEL_BETA,
    PANEL_EIGENVALUE,
    evaluated_again,
    noted,
    panel_of,
    panel_table,
)
from scipy import integrate, stats

import glnem
from glnem import InputError
from glnem.model.model import Model
from glnem.model.parameters import PAIRS, Parameters
from glnem.model.rows import Rows
from glnem.posterior.checks.predictive import predictive_statistics
from glnem.posterior.checks.verdicts import verdicts
from glnem.posterior.fit import samples_of
from glnem.posterior.predictions.comparison import compare_fits
from glnem.posterior.predictions.pair_integral import integrated_kernel
from glnem.posterior.storage.alignment import align
from glnem.settings import Settings
from glnem.study.simulations.fixed_fits import split_dyads

TIES, NODES = panel_table()
LATER = TIES.query("year == 2012")
KEYS = ["source", "target", "time", "layer"]


def test_the_truth_is_found(panel_fit):
    summary = panel_fit.summary()
    table = summary.coefficients.loc[[*PANEL_BETA]]
    assert (np.abs(table["mean"] - [*PANEL_BETA.values()]) < 3 * table["sd"]).all()
    assert summary.modal_dimension == 1
    assert (table["sd"] / table["posterior_sd"]).between(1, 1.3).all()
    correlation = summary.nuisance.loc["pair_correlation"]
    assert abs(correlation["mean"] - 0.16 / 0.25) < 3 * correlation["sd"] < 0.25
    found = summary.by_slice.xs("singular value 1", level="parameter")
    assert found.index[:2].tolist() == [(2002, GOODS[0]), (2002, GOODS[1])]
    truth = PANEL_EIGENVALUE[1:-1].ravel() * np.sign(found["mean"].iloc[0])
    assert (np.abs(found["mean"] - truth) < 3.5 * found["sd"]).all() and found["sd"].max() < 2
    assert "by slice: Intercept, x, node effects" in str(summary) and "2010, $a$" in str(summary)
    assert summary.to_dict()["by_slice"][1]["parameter"] == "x"


def test_positions_and_effects_by_slice_add_up_to_the_prediction(panel_fit):
    at, posterior = (2008, GOODS[1]), panel_fit.posterior.mean(["chain", "draw", "position_draw"])
    positions, effects = (
        own.sort_index().loc[at] for own in (panel_fit.positions(), panel_fit.node_effects())
    )
    total = positions.loc["sender"] @ positions.loc["receiver"].T
    total += np.add.outer(
        *(effects.loc[side, "mean"].to_numpy() for side in ("sender", "receiver"))
    )
    beta = panel_fit.summary().coefficients["mean"].copy()
    beta.update(panel_fit.summary().by_slice["mean"].sort_index().loc[at])
    total += beta["Intercept"] + sum(
        beta[k] * x[7] for k, x in panel_fit.network.covariates.items()
    )
    by_hand = total.to_numpy()[~np.eye(16, dtype=bool)] + posterior["pair_effect"].values
    found = panel_fit.predict().set_index(["time", "layer"]).sort_index().loc[at]
    np.testing.assert_allclose(found["mean"], by_hand, atol=0.05)
    assert len(panel_fit.positions(lasting=True)) == len(panel_fit.node_effects(lasting=True)) == 32


def test_predictions_by_name(panel_fit):
    every = panel_fit.predict([("n01", "n02")])
    one = panel_fit.predict([("n01", "n02", "2004", GOODS[1])])
    assert len(every) == 10 and one["mean"][0] == pytest.approx(every["mean"][3])
    assert one["observed"][0] == TIES.set_index([*TIES][:4])["weight"][2004, GOODS[1], "n01", "n02"]
    with pytest.raises(InputError, match=r"no time '2012'.*forecast"):
        panel_fit.predict([("n01", "n02", 2012, GOODS[1])])


def expected_by_hand(fit, steps, x, size):
    """(step, layer, row, column): each draw's recursion, with the deviations fading to 0."""
    d, found = fit.posterior.stack(s=["chain", "draw"]), []
    kept = fit.posterior.stack(s=["chain", "position_draw"])
    y = np.nan_to_num(fit.network.weights[-2:])[..., None]
    km = np.nan_to_num(fit.network.covariates["km"][0])[..., None]
    pair = np.zeros((16, 16, d.sizes["s"]))
    pair[~np.eye(16, dtype=bool)] = kept["pair_effect"].values
    beta, by_slice = d["beta"].values, d["slice_beta"].values[-2:]
    for step in range(1, steps + 1):
        carry = {
            name: d[f"{name}_autocorrelation"].values ** step
            for name in ("intercept", "x", "sender", "receiver", "eigenvalue")
        }
        slope, centre = by_slice[:, 1] - beta[1], np.nanmean(fit.network.covariates["x"])
        level = beta[0] + carry["intercept"] * (by_slice[:, 0] - beta[0] + centre * slope)
        a, b = (
            kept[f"{k}_effect"].values + carry[k] * kept[f"{k}_deviation"].values[-2:]
            for k in ("sender", "receiver")
        )
        lasting = d["lasting_eigenvalue"].values
        strength = lasting + carry["eigenvalue"] * (d["slice_eigenvalue"].values[-2:] - lasting)
        y = (
            beta[4] * y
            + beta[1] * x
            + beta[2] * km
            + beta[3] * size
            + pair
            + a[:, :, None]
            + b[:, None]
        )
        y += level[:, None, None] + (carry["x"] * slope)[:, None, None] * (x - centre)
        y += np.einsum(
            "ihs,lhs,jhs->lijs", kept["position"].values, strength, kept["receiver_position"].values
        )
        found.append(y.mean(axis=-1))
    return np.array(found)


def test_forecasts_follow_the_recursion_and_widen(panel_fit):
    data = LATER.drop(columns=["year", "km"]).assign(x=2.0)
    found = panel_fit.forecast(3, data, nodes=NODES[:16].drop(columns="year").assign(size=-1.0))
    assert [*found] == [*panel_fit.predict([("n01", "n02")])] and found["observed"].isna().all()
    assert found["time"].unique().tolist() == [2012, 2014, 2016]
    expected = expected_by_hand(panel_fit, 3, 2.0, -1.0)[..., ~np.eye(16, dtype=bool)].reshape(
        3, -1
    )
    error = found["mean"].to_numpy().reshape(3, -1) - expected
    spread = (found["upper"] - found["lower"]).to_numpy().reshape(3, -1) / 4
    assert np.sqrt(np.mean((error / spread) ** 2, axis=1)).max() < 0.12
    assert (np.diff(spread.mean(axis=1)) > 0).all()


def test_a_forecast_holds_the_next_weights_and_does_not_see_them(panel_fit):
    found = panel_fit.forecast(data=TIES, nodes=NODES, level=0.9)
    y = LATER["weight"].to_numpy()
    assert 0.85 < ((found["weight_lower"] < y) & (y < found["weight_upper"])).mean() < 0.97
    assert np.std(found["mean"] - y) < 0.7
    blind = panel_fit.forecast(data=LATER.drop(columns="weight"), nodes=NODES, level=0.9)
    pd.testing.assert_frame_equal(found.assign(observed=np.nan), blind)
    np.testing.assert_array_equal(found["observed"], y)
    far = panel_fit.forecast(5, LATER.drop(columns="year"), nodes=NODES[-16:].drop(columns="year"))
    far = far[far["time"] == 2020]
    assert (far["upper"] - far["lower"]).mean() > 1.5 * (found["upper"] - found["lower"]).mean()


def test_a_forecast_names_what_it_lacks(panel_fit, count_fit):
    with pytest.raises(InputError, match=r"needs 'x' for 2012.*--data"):
        panel_fit.forecast()
    with pytest.raises(InputError, match=r"needs 'size' for 2012.*--nodes"):
        panel_fit.forecast(data=LATER)
    with pytest.raises(InputError, match="needs 'x' for 2014"):
        panel_fit.forecast(2, LATER, nodes=NODES)
    with pytest.raises(InputError, match="numbers in the fit"):
        panel_fit.forecast(1, LATER.assign(x="high"), nodes=NODES)
    with noted(r"10 dyad\(s\) lack"):
        assert panel_fit.forecast(1, LATER[10:], nodes=NODES)["mean"].isna().sum() == 10
    with pytest.raises(InputError, match="steps must be"):
        panel_fit.forecast(0)
    with pytest.raises(InputError, match="--time"):
        count_fit.forecast()


@pytest.mark.parametrize(
    "code", ["I(__import__('os').getpid() * x)", "I(x.to_csv('a'))", "np.load(x)"]
)
def test_a_stored_formula_runs_only_arithmetic(panel_fit, code):
    formula = panel_fit.network.annotations.formula._replace(text={"formula": code})
    with pytest.raises(InputError, match="keeps to arithmetic"):
        evaluated_again(formula, panel_fit.network.labels)


@pytest.mark.parametrize(("family", "kind"), [("gaussian", "directed"), ("poisson", "undirected")])
def test_pair_effects_are_integrated_out(family, kind):
    rng = np.random.default_rng(0)
    y = rng.poisson(3, (4, 3, 3)).astype(float)
    y[0, 0, 1] = np.nan
    network = panel_of(y, kind, range(4), self_loops=True)
    model = Model.from_settings(Settings(family=family, dim=0), network)
    rows = Rows.of_observed(network, model.family.is_reciprocal)
    effect, spread = rng.normal(size=model.kind.dyads_a_slice), np.array([0.8, 0.5])
    auxiliary = np.array([1.5, 0.3])[: len(model.family.nuisance)]
    given = Parameters(
        np.ones(1), np.zeros((0, model.kind.n_ends)), np.zeros(0), {PAIRS: effect}, auxiliary
    )
    found = integrated_kernel(model, rows, rows.predictors(given), effect, spread)
    found += np.bincount(rows.index.pair, model.family.normalizer(rows.y, auxiliary))
    for pair, value in enumerate(found):
        own, index = rows.y[rows.index.pair == pair], rows.index[rows.index.pair == pair]
        if family == "gaussian":
            is_same, is_then = (x == x[:, None] for x in (index.row, index.slice))
            covariance = 0.64 * np.where(is_same, 1, 0.5) + 1.5 * is_then * np.where(
                is_same, 1, 0.3
            )
            assert value == pytest.approx(
                stats.multivariate_normal(1 + 0 * own, covariance).logpdf(own)
            )
        else:
            c = np.linspace(-6, 6, 2001)
            density = stats.poisson.pmf(own[:, None], np.exp(1 + c)).prod(axis=0) * stats.norm.pdf(
                c, 0, 0.8
            )
            assert value == pytest.approx(np.log(integrate.trapezoid(density, c)), abs=2e-3)


def test_a_pair_is_one_unit_in_all_its_slices(panel_fit):
    samples, statistics = samples_of(panel_fit), panel_fit.statistics()
    folds = split_dyads(panel_fit.network, 4, 0)
    assert [len(own[0]) for own in folds] == [30 * 20] * 4
    table = compare_fits({"a": samples, "b": samples}).table
    assert -2 * table["elpd_loo"].iloc[0] == pytest.approx(statistics["waic"], rel=0.02)
    assert np.isnan(statistics["aic"]) and statistics["nonzero_r2"] > 0.9
    exported = panel_fit.to_arviz()
    assert exported["log_likelihood"].sizes["pair"] == 120
    assert exported["observed_data"]["time"][-1] == 2010 and "slice_beta" in exported["posterior"]


def test_simulations_and_checks_by_slice(panel_fit):
    error = next(panel_fit.simulate()).weights - panel_fit.network.weights
    assert np.nanstd(error) == pytest.approx(0.5 * 2**0.5, rel=0.1)
    found = predictive_statistics(samples := samples_of(panel_fit), 40)
    y = panel_fit.network.weights
    is_tie = y > np.nanmedian(y)
    expected = (is_tie[2:] & is_tie[:-2]).sum(axis=(1, 2)) / is_tie[:-2].sum(axis=(1, 2))
    np.testing.assert_allclose(found.by_slice[1].values[0], [np.nan, np.nan, *expected])
    assert not verdicts(samples, found)[-1].fails
    found.by_slice[1].values[1:] *= 0.8
    assert "lag(weight" in verdicts(samples, found)[-1].advice


def test_each_side_is_aligned_by_its_own_sign():
    reference, parts = np.random.default_rng(0).normal(size=(2, 40)), (slice(20), slice(20, None))
    source, sign = align(
        reference, reference[None, ::-1] * np.repeat([1, -1], 20), np.ones((1, 2), bool), parts
    )
    assert source.tolist() == [[1, 0]] and sign.tolist() == [[[1, 1]], [[-1, -1]]]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sampler": "variational", "family": "poisson"}, "takes no networks over time"),
        ({"sampler": "paper"}, "takes no networks over time"),
        ({"varying": "colour"}, "--varying names 'colour'"),
        ({"varying": "node_effects", "node_effects": False}, "the model has none"),
    ],
)
def test_refusals(settings, message):
    network = panel_of(np.arange(32.0).reshape(2, 4, 4), "undirected", (1, 2))
    with pytest.raises(InputError, match=message):
        glnem.fit(network, **{"family": "gaussian"} | settings)
