"""What-ifs, against predictions for changed data and against statsmodels."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import GOODS, N, noted, panel_table
from made_up import fit_of, tables

import glnem
from glnem import InputError
from glnem.model.families import FAMILIES
from glnem.posterior.predictions import averages
from glnem.report.fit_page import fit_page

FORMULA = "bs(x, df=4) * treaty + route + log(km) + absdiff(age) + sum(age):same(club) + same(club)"
PAIR = ["source", "target"]


def example(kind="directed", family="poisson", formula=FORMULA, **settings):
    ties, nodes, options = tables(kind, family)
    return fit_of(ties, nodes, options, family, formula, **settings), ties, nodes


def predicted(fit, ties, nodes=None, **new):
    """For the observed dyads."""
    table = fit.predict(data=ties.assign(**new), nodes=nodes)
    return table["mean"][table["observed"].notna()]


@pytest.mark.parametrize(
    ("kind", "family"),
    [("directed", name) for name in FAMILIES] + [("undirected", "zinb"), ("bipartite", "ordinal")],
)
def test_a_contrast_is_the_difference_of_two_average_predictions(kind, family):
    fit, ties, _ = example(kind, family)
    asked = {"treaty": (0, 1), "route": ("air", "sea"), "km": "km * 2", "x": (None, "x - 0.1")}
    sides = [({"treaty": 0}, {"treaty": 1}), ({"route": "air"}, {"route": "sea"})]
    sides += [({}, {"km": 2 * ties["km"]}), ({}, {"x": ties["x"] - 0.1})]
    expected = np.array([[predicted(fit, ties, **new).mean() for new in own] for own in sides])
    table = fit.contrast(asked)
    np.testing.assert_allclose(table[["before", "after"]], expected, rtol=1e-5)
    np.testing.assert_allclose(table["mean"], expected[:, 1] - expected[:, 0], atol=1e-5)
    assert (table["dyads"] == fit.network.n_observed).all() and (
        table["lower"] < table["upper"]
    ).all()
    assert table["to"].tolist() == [1, "sea", "km * 2", "x - 0.1"]


def test_together_for_given_dyads_and_by_group():
    fit, ties, nodes = example()
    before, after = predicted(fit, ties, treaty=0), predicted(fit, ties, treaty=1, km=1.5)
    asked, seen = {"treaty": (0, 1), "km": 1.5}, ties.loc[before.index]
    club = nodes.set_index("node")["club"]
    giver, taker = (seen[end].map(club) for end in ("giver", "taker"))
    keys = {"route": seen["route"], "giver": seen["giver"], "sender(club)": giver}
    keys |= {
        "same(club)": giver == taker,
        "club": [giver, taker],
        ("treaty", "route"): [seen["treaty"], seen["route"]],
    }
    for by, key in keys.items():
        table = fit.contrast(asked, by, together=True)
        np.testing.assert_allclose(table["mean"], (after - before).groupby(key).mean(), atol=1e-5)
        assert table["dyads"].tolist() == after.groupby(key).size().tolist()
    assert table[["variable", "from", "treaty", "route"]].iloc[1].tolist() == [
        "treaty; km",
        "0; as observed",
        0,
        "land",
    ]
    for dyads in (seen[:3], [*zip(seen["giver"][:3], seen["taker"][:3], strict=True)]):
        found = fit.contrast(asked, dyads=dyads, together=True)["mean"].item()
        assert found == pytest.approx((after - before)[:3].mean(), abs=1e-5)


@pytest.mark.parametrize(
    ("kind", "family"),
    [("directed", "bernoulli"), ("undirected", "poisson"), ("bipartite", "gamma")],
)
def test_a_node_attribute_changes_at_either_end_or_at_both(kind, family):
    fit, ties, nodes = example(kind, family)
    is_seen = ties["weight"].notna()
    one_by_one = {
        name: predicted(fit, ties, pd.DataFrame({"node": [name], "age": 6.0}))
        for name in nodes["node"]
    }
    at_end = [
        np.mean([one_by_one[name][row] for row, name in ties[end][is_seen].items()])
        for end in ("giver", "taker")
    ]
    expected = {
        "age": predicted(fit, ties, nodes.assign(age=6.0)).mean(),
        "one(age)": np.mean(at_end),
    }
    if kind != "undirected":
        expected |= dict(zip(["sender(age)", "receiver(age)"], at_end, strict=True))
    found = fit.contrast(dict.fromkeys(expected, 6))["after"]
    np.testing.assert_allclose(found, [*expected.values()], rtol=1e-5)


def test_a_comparison_of_two_nodes_changes_in_every_term_that_has_it():
    fit, ties, nodes = example(family="gaussian")
    beta = fit.summary().coefficients["mean"]
    age = nodes.set_index("node")["age"]
    total = (ties["giver"].map(age) + ties["taker"].map(age))[ties["weight"].notna()].mean()
    expected = beta["same(club)"] + total * beta["sum(age):same(club)"]
    assert fit.contrast({"same( club )": (0, 1)})["mean"].item() == pytest.approx(expected)
    assert fit.contrast({"log(km)": (0, 2)})["mean"].item() == pytest.approx(2 * beta["log(km)"])
    with noted(r"leaves every term as it is.*change 'same\(club\)'"):
        assert fit.contrast({"club": ("a", "b")})["mean"].item() == 0


def test_by_slice_with_a_coefficient_that_varies(panel_fit):
    table = panel_fit.contrast({"x": (0, 1)}, by=["year", "layer"])
    by_slice = panel_fit.summary().by_slice.xs("x", level="parameter")
    assert table[["time", "layer"]].to_numpy().tolist() == [*map(list, by_slice.index)]
    np.testing.assert_allclose(table["mean"], by_slice["mean"], atol=1e-5)
    np.testing.assert_allclose(table["upper"], by_slice["upper"], atol=0.01)
    assert table["layer"][1] == GOODS[1]
    pd.testing.assert_frame_equal(panel_fit.contrast({"x": (0, 1)}, "slice"), table)


def test_a_lagged_variable_changes_in_the_times_that_were_modelled(panel_fit):
    slope = panel_fit.summary().coefficients.loc["lag(weight)", "mean"]
    with noted(r"leave out 480 dyad\(s\), for which 'lag\(weight\)' reaches back"):
        table = panel_fit.contrast({"weight": "weight + 1", "lag(weight)": (0, 1)})
    np.testing.assert_allclose(table["mean"], slope, rtol=1e-5)
    assert table["dyads"].tolist() == [4 * 480, 5 * 480]


def dyad_table(rng):
    names = [f"n{i:02}" for i in range(N)]
    ties = pd.DataFrame(itertools.combinations(names, 2), columns=PAIR)
    return ties.assign(x=rng.normal(size=len(ties)), treaty=rng.integers(0, 2, len(ties)))


@pytest.mark.parametrize("family", ["poisson", pytest.param("bernoulli", marks=pytest.mark.long)])
def test_at_dimension_zero_it_agrees_with_the_margins_of_statsmodels(family):
    ties = dyad_table(rng := np.random.default_rng(0))
    mean = np.exp(0.3 + 0.5 * ties["x"] + 0.6 * ties["treaty"])
    ties["weight"] = (
        rng.poisson(mean) if family == "poisson" else rng.binomial(1, mean / (1 + mean))
    )
    fit = glnem.fit(
        glnem.read_network(ties), family, dim=0, node_effects=False, warmup=300, draws=1000
    )
    model = (smf.poisson if family == "poisson" else smf.logit)("weight ~ x + treaty", ties)
    margins = model.fit(disp=0).get_margeff(dummy=True).summary_frame().to_numpy()
    table = fit.contrast({"x": ("x - 0.01", "x + 0.01"), "treaty": (0, 1)})
    found = table[["mean", "lower", "upper"]].to_numpy() / [[0.02], [1]]
    gaps = np.abs(found - margins[:, [0, 4, 5]]) / margins[:, 1:2]
    assert gaps[:, 0].max() < 0.1 and gaps.max() < 0.4


@pytest.fixture(scope="module")
def overdispersed():
    ties = dyad_table(rng := np.random.default_rng(1))
    mean = np.exp(3 + 0.6 * ties["x"] + 0.3 * ties["treaty"])
    ties["weight"] = rng.poisson(mean * rng.gamma(2, 0.5, len(ties)))
    network = glnem.read_network(ties, formula="x + treaty")
    return ties, glnem.fit(network, "poisson", dim=0, warmup=300, draws=1000)


def test_the_robust_interval_carries_over(overdispersed, monkeypatch):
    ties, fit = overdispersed
    monkeypatch.setattr(averages, "_FEWEST_DRAWS", 1000)
    row, own = fit.contrast({"treaty": (0, 1)}).iloc[0], fit.summary().coefficients.loc["treaty"]
    assert own["sd"] > 2 * own["posterior_sd"]
    np.testing.assert_allclose(
        row[["ratio_lower", "ratio_upper"]].astype(float),
        np.exp(own[["lower", "upper"]]),
        rtol=1e-4,
    )
    model = smf.poisson("weight ~ x + treaty", ties).fit(disp=0, cov_type="HC1")
    sd = model.get_margeff(dummy=True).margeff_se[1]
    assert (row["upper"] - row["lower"]) / 3.92 == pytest.approx(sd, rel=0.12)
    row = fit.contrast({"x": ("x - 0.01", "x + 0.01")}).iloc[0]
    sd = model.get_margeff().margeff_se[0]
    assert (row["upper"] - row["lower"]) / 3.92 / 0.02 == pytest.approx(sd, rel=0.18)
    both = fit.contrast({"treaty": (0, 1), "x": (0, 1)}, together=True).iloc[0]
    width = np.log(both["ratio_upper"] / both["ratio_lower"]) / 3.92
    assert width == pytest.approx(model.t_test("x + treaty").sd.item(), rel=0.08)


def test_the_report_has_the_effects_in_the_units_of_the_weights(overdispersed):
    fit = overdispersed[1]
    page, row = fit_page(fit, "A"), fit.contrast({"treaty": (0, 1)}).iloc[0]
    assert "treaty: from 0 to 1" in page and "against each continuous variable" in page
    assert f"goes from {row['before']:.3g} to {row['after']:.3g}, a change of" in page


@pytest.mark.parametrize(
    ("changes", "by", "message"),
    [
        ({}, None, "Say what changes"),
        ({"treety": 1}, None, "no variable 'treety'. Choose among 'x', 'km', 'treaty'"),
        ({"x": (0,)}, None, "2 to 30 values"),
        ({"x": "much"}, None, r"a number, or the likes of 'x \* 2'"),
        ({"x": np.nan}, None, "cannot be set to nan"),
        ({"route": "rail"}, None, "never saw 'route' as 'rail'"),
        ({"km": 0}, None, "No dyad has a prediction.*logarithm of 0"),
        ({"sender(age)": 1}, None, r"no sender.*one\(age\)"),
        ({"x": 1}, "year", "Cannot group the dyads by 'year'"),
        ({"x": 1}, "km", "makes no groups"),
    ],
)
def test_a_question_that_has_no_answer_is_refused(changes, by, message):
    with pytest.raises(InputError, match=message):
        example("undirected")[0].contrast(changes, by)


def test_what_lasts_about_a_pair_is_kept():
    ties = panel_table()[0]
    options = {"time": "year", "layer": "good", "directed": True}
    settings = {"pair_effects": False, "varying": "none"}
    fit = fit_of(ties, None, options, "gaussian", "x + pair_mean(x)", **settings)
    beta = fit.posterior["beta"].mean(["chain", "draw"]).values
    with noted(r"'pair_mean\(x\)' stands for what lasts"):
        assert fit.contrast({"x": (0, 1)})["mean"].item() == pytest.approx(beta[1])
    both = fit.contrast({"x": (0, 1), "pair_mean(x)": (0, 1)}, together=True)
    assert both["mean"].item() == pytest.approx(beta[1:].sum())
