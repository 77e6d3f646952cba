"""Whatever a user gives to `predict`, `contrast` or `forecast` is used, noted or refused."""

import numpy as np
import pandas as pd
import pytest
from helpers import noted, panel_table
from made_up import fit_of, made_up_fit, tables

import glnem
from glnem import InputError

TIES, NODES, OPTIONS = tables("directed", "poisson")
TIES["zone"] = np.resize(["01", "02", "AB"], len(TIES))
PAIRS = TIES[["giver", "taker"]][2:4]


@pytest.fixture(scope="module")
def fit():
    return fit_of(TIES, NODES, OPTIONS, "poisson", "km + treaty + zone + same(club)")


def test_a_table_of_dyads_cannot_seem_to_change_a_variable(fit):
    for ask in (fit.predict, lambda dyads: fit.contrast({"treaty": 1}, dyads=dyads)):
        with pytest.raises(InputError, match=r"other values of 'km'.*data="):
            ask(PAIRS.assign(km=1.5))
        with noted("only names pairs"):
            pd.testing.assert_frame_equal(ask(TIES[2:4]), ask(PAIRS))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"treety": 1, "km": 1}, "no variable 'treety'"),
        ({"log(km)": 1, "treaty": 1}, r"no variable 'log\(km\)'"),
        ({"distance": 1}, "no variable 'distance'"),
        ({"club": "a"}, "cannot set 'club'.*--nodes"),
    ],
)
def test_a_column_that_was_meant_to_change_something_is_refused(fit, columns, message):
    with pytest.raises(InputError, match=message):
        fit.predict(data=PAIRS.assign(**columns))


def test_any_other_column_is_noted(fit):
    with noted("'remark' changes nothing"):
        fit.predict(data=PAIRS.assign(km=1, remark="new"))


def test_a_level_that_looks_like_a_number(fit, tmp_path):
    PAIRS.assign(zone="01").to_csv(tmp_path / "new.csv", index=False)
    factor = fit.predict(data=tmp_path / "new.csv")["mean"] / fit.predict(PAIRS)["mean"]
    assert TIES["zone"][2:4].tolist() == ["AB", "01"] and factor[1] == pytest.approx(1)
    assert np.log(factor[0]) == pytest.approx(
        -fit.summary().coefficients["mean"]["zone[T.AB]"], abs=0.02
    )


def test_a_lone_plus_is_in_doubt(fit):
    with pytest.raises(InputError, match=r"Write 1 for the one, and 'km \+ 1'"):
        fit.contrast({"km": "+1"})


def test_a_new_level_is_the_same_as_no_other(fit):
    with noted("makes a new group"):
        found = fit.predict([("r0", "r3")], nodes=pd.DataFrame({"node": ["r0"], "club": ["z"]}))
    other = fit.predict([("r0", "r3")], nodes=pd.DataFrame({"node": ["r0"], "club": ["b"]}))
    assert found["mean"][0] == other["mean"][0] != fit.predict([("r0", "r3")])["mean"][0]


def test_an_attribute_changes_only_at_its_time(panel_fit):
    new = pd.DataFrame({"node": ["n00"], "year": 2004, "size": 1.5})
    table, before = panel_fit.predict(nodes=new), panel_fit.predict()
    changed = table[~np.isclose(table["mean"], before["mean"])]
    assert {*changed["time"]} == {2004} and {*changed["source"]} == {"n00"}
    with pytest.raises(InputError, match="has no row for 2002"):
        panel_fit.predict(nodes=new.assign(year=1950))


def test_changed_weights_cannot_seem_to_reach_a_lag(panel_fit):
    ties = panel_table()[0].query("2002 <= year < 2012")
    with pytest.raises(InputError, match="lags keep the fitted weights"):
        panel_fit.predict(data=ties.assign(weight=0.0))


def future(years):
    ties, nodes = (own.query("year == 2012").drop(columns="year") for own in panel_table())
    each = (ties.drop(columns="weight").assign(year=year) for year in years)
    return {"data": pd.concat(each), "nodes": nodes}


def test_a_forecast_is_for_the_times_of_its_table(panel_fit):
    assert [*panel_fit.forecast(**future([2012, 2014]))["time"].unique()] == [2012, 2014]
    with noted("of other times or layers change nothing"):
        assert {*panel_fit.forecast(1, **future([2012, 2014]))["time"]} == {2012}


def test_a_far_time_is_reached_step_by_step():
    ties = panel_table()[0].query("good == '$a$'").drop(columns=["good", "x"])
    network = glnem.read_network(ties, time="year", directed=True, formula="km + lag(weight)")
    lagged = made_up_fit(network, "gaussian", varying="none", pair_effects=False)
    far = lagged.forecast(data=ties.query("year == 2012").assign(year=2020).drop(columns="weight"))
    pd.testing.assert_frame_equal(
        far, lagged.forecast(4).query("time == 2020").reset_index(drop=True)
    )


def test_a_forecast_refuses_what_it_cannot_use(panel_fit):
    given = future([2012])
    for data, message in [
        (given["data"].rename(columns={"km": "kms"}), "no variable 'kms'"),
        (given["data"].assign(year=2010), "no time after the fit's last"),
        (future([2010, 2012])["data"], "changes 'x' at times that were fitted"),
        (given["data"].assign(year=9999), "past this panel's limit"),
    ]:
        with pytest.raises(InputError, match=message):
            panel_fit.forecast(data=data, nodes=given["nodes"])
    with pytest.raises(InputError, match="90,000 steps ahead, past this panel's limit of 500"):
        panel_fit.forecast(90_000)
