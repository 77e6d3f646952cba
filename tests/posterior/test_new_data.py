"""Predictions for new values of the variables, and for new nodes."""

import builtins

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from helpers import GOODS, ROOT, noted, panel_table, without_notes
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up import fit_of, made_up_fit, tables
from scipy import sparse

import glnem
from glnem import InputError
from glnem.model.families import FAMILIES
from glnem.posterior.fit import samples_of
from glnem.posterior.predictions import stand_ins

KINDS = "undirected", "directed", "bipartite"
FORMULA = "bs(x, df=4) + scale(km) * route + treaty + sum(scale(age)) + same(club)"
PLAIN = "x * route + log(km) + treaty + absdiff(age) + sum(club)"
PAIR = ["source", "target"]


def example(kind="directed", family="poisson", formula=PLAIN):
    ties, nodes, options = tables(kind, family)
    return fit_of(ties, nodes, options, family, formula), ties, nodes, options


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_fitted_data_give_the_fitted_predictions(kind, family):
    fit, ties, nodes, _ = example(kind, family, FORMULA)
    expected = fit.predict()
    ties = ties.drop(columns=["weight", *["tries"] * (family != "binomial")])
    with without_notes():
        found = fit.predict(
            [*zip(expected["source"], expected["target"], strict=True)], data=ties, nodes=nodes
        )
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9)


def test_so_do_those_of_a_panel_with_lags(panel_fit):
    ties, nodes = (own.query("year < 2012") for own in panel_table())
    with noted(r"480 row\(s\) that are before its first time"):
        found = panel_fit.predict(data=ties, nodes=nodes)
    pd.testing.assert_frame_equal(found, panel_fit.predict(), rtol=1e-9)
    with pytest.raises(InputError, match=r"no time '2012'.*forecast a later time"):
        panel_fit.predict(data=panel_table()[0])


@pytest.mark.parametrize("kind", KINDS)
def test_new_values_equal_a_network_that_was_read_with_them(kind, tmp_path):
    fit, ties, nodes, options = example(kind)
    fit.save(tmp_path / "a.nc")
    some, older = ties.iloc[[7, 2, 11]].assign(x=[0.1, np.nan, 0.3], route="sea"), nodes.copy()
    older.loc[2, ["age", "club"]] = 8.0, "a"
    ties.update(some)
    expected = fit_of(ties, older, options, "poisson", PLAIN).predict().set_index(PAIR)
    given = {"data": some[["giver", "taker", "x", "route"]], "nodes": older.iloc[[2]]}
    found = glnem.load(tmp_path / "a.nc").predict(**given)
    assert found[PAIR].to_numpy().tolist() == some[["giver", "taker"]].to_numpy().tolist()
    np.testing.assert_allclose(
        found["mean"], expected.loc[pd.MultiIndex.from_frame(found[PAIR]), "mean"]
    )
    everywhere = fit.predict(expected.index, **given)
    np.testing.assert_allclose(everywhere["mean"], expected["mean"])
    assert not np.allclose(everywhere["mean"], fit.predict()["mean"])


def test_a_pair_may_stand_in_many_rows_and_meets_the_stored_knots():
    formula = "bs(x, df=4) + scale(km)"
    fit, ties, *_ = example(family="gaussian", formula=formula)
    grid = ties.iloc[[0] * 5].assign(x=np.linspace(-1, 1, 5))
    design = model_matrix(formula, ties).model_spec.get_model_matrix(grid).to_numpy()
    expected = design @ fit.posterior["beta"].mean(["chain", "draw"]).values
    assert np.ptp(fit.predict(data=grid)["mean"] - expected) < 1e-9 < np.ptp(expected)
    with noted("'x' is set as far out as 40, and the fit saw only"):
        assert np.isfinite(fit.predict(data=grid.assign(x=40.0))["mean"]).all()


def test_a_variable_that_is_mostly_zero_is_known_for_every_dyad(tmp_path):
    ties, nodes, options = tables("directed", "poisson")
    ties["treaty"] = 1.0 * (ties.index % 9 == 0)
    fit_of(ties, nodes, options, "poisson", "treaty:x").save(tmp_path / "a.nc")
    fit = glnem.load(tmp_path / "a.nc")
    np.testing.assert_allclose(
        fit.predict(data=ties[["giver", "taker"]])["mean"], fit.predict()["mean"]
    )


def test_a_changed_pair_no_longer_learns_from_its_reverse():
    fit, ties, *_ = example(family="gaussian", formula="treaty")
    hidden = ties.iloc[[1]]
    alone = [fit.predict(data=hidden.assign(treaty=t, km=2.0))["mean"].item() for t in (0, 1)]
    assert alone[1] - alone[0] == pytest.approx(fit.posterior["beta"][..., 1].mean().item())
    nudged = fit.predict(data=hidden.assign(km=hidden["km"] * 1.001))["mean"].item()
    assert abs(fit.predict(data=hidden)["mean"].item() - nudged) > 0.01


def test_matrices_may_be_given_anew_and_an_offset_stays():
    rng = np.random.default_rng(0)
    y, a, b = (sparse.random_array((12, 12), density=0.2, rng=rng).ceil() for _ in "yab")
    fits = [
        made_up_fit(glnem.Network(y, covariates={"a": own}, offset=a / 2, directed=True), "poisson")
        for own in (a, b)
    ]
    pd.testing.assert_frame_equal(fits[0].predict(data={"a": b}), fits[1].predict())
    with pytest.raises(InputError, match="no covariate 'c'"):
        fits[0].predict(data={"c": b})


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_node_is_a_mixture_of_the_fitted_ones(kind, monkeypatch):
    ties, nodes, options = tables(kind, "poisson")
    del options["offset"]
    fit = fit_of(ties, nodes, options, "poisson", "sum(age)", draws=2700)
    monkeypatch.setattr(stand_ins, "_PENALTIES", np.array([1e9]))
    with noted("never saw 'Zoe'"):
        table = fit.predict(nodes=pd.DataFrame({"node": ["Zoe"], "age": [5.0]}))
    is_hers = (table[PAIR] == "Zoe").any(axis=1)
    assert table["new_node"].equals(is_hers) and table["observed"][is_hers].isna().all()
    np.testing.assert_allclose(table["mean"][~is_hers], fit.predict()["mean"])
    partner = "c3" if kind == "bipartite" else "r3"
    others = [name for name in fit.network.nodes if name != partner]
    alike = fit.predict(
        [(own, partner) for own in others], nodes=pd.DataFrame({"node": others, "age": 5.0})
    )
    hers = table[is_hers & (table["source" if kind == "undirected" else "target"] == partner)]
    assert hers["mean"].item() == pytest.approx(alike["mean"].mean(), rel=0.04)
    assert hers["upper"].item() / hers["lower"].item() > (alike["upper"] / alike["lower"]).max()


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_node_goes_where_fitted_nodes_with_its_attributes_are(kind):
    ties, nodes, options = tables(kind, "gaussian", n=30)
    del options["offset"]
    network = glnem.read_network(ties, nodes=nodes, formula="sum(age)", **options)
    by_name = nodes.set_index("node")["age"]
    age = by_name[network.labels.index().get_level_values("node")].to_numpy()
    fit = made_up_fit(network, "gaussian", draws=200, basis=age[None] - 5.5, blur=0.01)
    young, old = by_name[[*network.column_nodes]].agg(["idxmin", "idxmax"])
    new = pd.DataFrame({"node": ["child", "elder"], "age": [2.5, 8.5]})
    pairs = [(own, partner) for own in new["node"] for partner in (young, old)]
    # In this difference of differences only the latent term is left.
    found = fit.predict(pairs, nodes=new)["mean"] @ [1, -1, -1, 1]
    alike = [
        (by_name[[*network.nodes]].drop([young, old], errors="ignore") - x).abs().idxmin()
        for x in new["age"]
    ]
    expected = fit.predict([(own, partner) for own in alike for partner in (young, old)])["mean"]
    assert found == pytest.approx(expected @ [1, -1, -1, 1], rel=0.25) and found > 1


def test_new_nodes_in_a_table_of_pairs_need_their_variables():
    fit, *_ = example(family="bernoulli", formula="x + receiver(age)")
    pairs = pd.DataFrame({"source": ["A", "r1", "A", "r1"], "target": ["r1", "A", "B", "r2"]})
    pairs = pairs.assign(x=0.2, km=1.0)
    with noted(r"2 dyad\(s\) have no prediction, since 'age'"):
        table = fit.predict(data=pairs)
    assert table["new_node"].tolist() == [True, True, True, False]
    assert table["mean"].isna().tolist() == [False, True, True, False]
    ages = pd.DataFrame({"age": [3.0, 4.0]}, ["A", "B"])
    assert fit.predict(data=pairs, nodes=ages)["mean"].between(0, 1).all()
    with pytest.raises(InputError, match=r"No dyad of a new node.*'x', 'km'"):
        fit.predict(nodes=ages)


def test_a_new_node_of_a_panel_has_no_past(panel_fit):
    pairs = pd.DataFrame({"source": ["new"], "target": "n01", "year": 2008, "x": 0.0, "km": 0.0})
    with pytest.raises(InputError, match=r"'lag\(weight\)' is unknown"):
        panel_fit.predict(data=pairs, nodes=pd.DataFrame({"node": ["new"], "size": 1.0}))
    found = panel_fit.predict(data=pairs.assign(source="n02"))
    assert found[["time", "layer"]].to_numpy().tolist() == [[2008, own] for own in GOODS]


def test_a_new_column_node_is_told_by_its_attributes():
    fit, *_ = example("bipartite", formula="receiver(age)")
    new = pd.DataFrame({"node": ["event"], "age": [4.0]})
    table = fit.predict(
        data=pd.DataFrame({"source": ["r1"], "target": "event", "km": 1}), nodes=new
    )
    assert table["new_node"].all() and table["mean"].notna().all()
    with pytest.raises(InputError, match="Name the row node first"):
        fit.predict(data=pd.DataFrame({"source": ["c1"], "target": "r1"}))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 14), min_size=1, max_size=5, unique=True), st.integers(0, 8))
def test_numbered_nodes_are_never_confused_with_their_attributes(names, age):
    nodes = pd.DataFrame({"node": range(9), "age": np.arange(9.0)})
    network = glnem.read_network(np.ones((9, 9)), nodes=nodes, formula="sender(age)", directed=True)
    table = pd.DataFrame({"rank": np.arange(len(names)), "node": names, "age": age})
    found = made_up_fit(network, "poisson", draws=10).predict(nodes=table)
    assert {*found["source"]} == {*map(str, [*range(9), *names])}
    assert found["mean"].notna().all()


@pytest.mark.parametrize(
    ("formula", "new", "message"),
    [
        (PLAIN, {"route": "rail"}, "never saw 'route' as 'rail'.*'air', 'land', 'sea'"),
        (PLAIN, {"x": "high"}, "'x' holds numbers in the fit, and text such as 'high'"),
        ("C(tries)", {"tries": 3}, r"never saw the level 3.0 .*'C\(tries\)'"),
    ],
)
def test_an_unseen_level_is_refused(formula, new, message):
    fit, ties, *_ = example(formula=formula)
    with pytest.raises(InputError, match=message):
        fit.predict(data=ties.assign(**new))


def test_a_logarithm_of_zero_is_noted():
    fit, ties, *_ = example()
    with noted(r"1 dyad\(s\) have no prediction, since 'log\(km\)'"):
        fit.predict(data=ties[:2].assign(km=[0.0, 1.0]))


def test_other_code_runs_only_if_the_user_gives_it_again(monkeypatch):
    formula = "I(x.clip(0, 1)) + I(km * len([print(end='')]))"
    fit, ties, *_ = example(formula=formula)
    calls = []
    monkeypatch.setattr(builtins, "print", lambda **_: calls.append(1))
    for ask in (
        lambda **own: fit.predict(data=ties, **own),
        lambda **own: fit.contrast({"x": 1}, **own),
    ):
        with pytest.raises(InputError, match=r"may come from anyone.*again, with --formula"):
            ask()
        with pytest.raises(InputError, match="is not the fit's formula"):
            ask(formula="x + km")
    assert not calls
    found = fit.predict(data=ties, formula=formula.replace(" + ", "+"))
    assert calls and np.allclose(found["mean"], fit.predict()["mean"])


@pytest.mark.parametrize(
    "term",
    [
        "I(x - x.mean())",
        "sum(I(age / age.max())) + sum(club):x",
        "I(treaty / treaty.max())",
        "I(x - tries.min())",
        "x.rank()",
        "np.cumsum(x)",
        "x.clip(0, x.quantile(0.9))",
        "np.isin(tries + 1, tries)",
    ],
)
def test_a_formula_that_looks_at_all_the_data_is_refused(term):
    fit, ties, *_ = example(formula=term)
    with pytest.raises(InputError, match="takes something from all the data"):
        fit.predict(data=ties, formula=term)


@pytest.mark.parametrize("version", [1, 2])
def test_a_fit_of_an_older_format_says_that_it_has_no_formula(version):
    fit = glnem.load(ROOT / "tests" / "posterior" / f"format_{version}.nc")
    with pytest.raises(InputError, match="did not keep the formula"):
        fit.predict(data=fit.predict()[PAIR])
    assert np.isfinite(fit.contrast({fit.network.terms[1]: (0, 1)})["mean"]).all()
    assert len(fit.groups()) == samples_of(fit).kind.n_nodes
