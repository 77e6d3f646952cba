"""Inputs in the layouts of public files, which a reader that guesses gets wrong."""

import itertools
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import census

import glnem
from glnem import InputError, read_network
from glnem.cli.main import main
from glnem.report.fit_page import fit_page

R_FILES = Path(__file__).with_name("r")
PAIRS = [*itertools.permutations("abcd", 2)]


def over(times):
    rows = [(a, b, time) for time in times for a, b in PAIRS]
    frame = pd.DataFrame(rows, columns=["source", "target", "time"])
    return frame.assign(weight=np.arange(len(rows)) % 5 + 1)


def saved(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    return tmp_path / name


def test_a_list_with_zeros_does_not_make_zeros_of_the_other_pairs(read):
    content = "source,target,weight\n1,2,1\n1,3,0\n2,3,1\n4,5,1\n4,6,1\n5,6,0\n"
    with pytest.raises(InputError, match=r"9 pair.*--absent"):
        read(content)
    assert [read(content, absent=x).n_observed for x in ("missing", "zero")] == [6, 15]


def test_a_table_by_country_and_year_is_matched_on_its_codes(tmp_path):
    codes = dict(zip("abcd", (2, 4, 5, 7), strict=True))
    pairs = over([2001, 2002]).replace(codes)
    rows = [
        (code, year, 100 * code + year - 2000)
        for code in codes.values()
        for year in range(1999, 2003)
    ]
    nodes = pd.DataFrame(rows, range(1, 17), ["ccode", "time", "gdp"])
    nodes.to_csv(path := tmp_path / "nodes.csv")
    options = {"directed": True, "time": "time", "formula": "sender(gdp)"}
    network = read_network(pairs, nodes=path, **options)
    assert network.nodes == ("2", "4", "5", "7")
    assert network.covariates["sender(gdp)"][:, 1, 0].tolist() == [401, 402]
    # The row numbers now hold every name, and the codes do not.
    nodes.replace({"ccode": {7: 70}}).to_csv(path)
    with pytest.raises(InputError, match=r"names '7'.*--names ccode"):
        read_network(pairs, nodes=path, **options)


def test_rows_go_by_their_order_only_if_neither_file_has_names(read, tmp_path):
    counts = "Poa,Carex,Rumex,Juncus\n3,1,1,0\n1,1,2,1\n4,2,0,2\n4,4,2,1\n5,1,2,2\n0,0,0,1\n"
    sites = pd.DataFrame({"flow": [3.0, 1.5, 2.0, 2.5, 6.0, 4.0], "alt": range(900, 300, -100)})
    options = {"bipartite": True, "nodes": tmp_path / "sites.csv", "formula": "sender(flow)"}
    sites.to_csv(options["nodes"], index=False)
    network = read(counts, **options)
    assert network.kind.shape == (6, 4)
    np.testing.assert_array_equal(network.covariates["sender(flow)"][:, 0], sites["flow"])
    sites.assign(site=[*"uvwxyz"]).to_csv(options["nodes"], index=False)
    with pytest.raises(InputError, match="--names index"):
        read(counts, **options)
    assert read(counts, names="index", **options).covariates["sender(flow)"][4, 0] == 6


def test_a_filtered_frame_is_matched_by_its_column_of_names():
    nodes = pd.DataFrame({"id": [9, 8, 3, 1, 2, 0], "age": [5, 6, 7, 8, 10, 12]}).query("id < 5")
    ties = pd.DataFrame({"from": [0, 1, 2], "to": [1, 2, 3]})
    assert read_network(ties, nodes=nodes, formula="sum(age)").covariates["sum(age)"][0, 3] == 19


def test_a_layer_in_two_spellings(read):
    content = over(["dir", "aid"]).to_csv(index=False).replace("dir", "Dir", 1)
    with pytest.raises(InputError, match=r"'Dir', 'dir'.*--lookalikes"):
        read(content, layer="time", directed=True)
    assert read(content, layer="time", directed=True, lookalikes="merge").layers == ["aid", "dir"]


def test_namesakes_in_stata_stay_two_nodes(tmp_path):
    frame = pd.DataFrame({"source": [1, 2, 3], "target": [2, 3, 5]})
    names = {1: "Lee", 2: "Kim", 3: "Ray", 5: "Lee"}
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels=dict.fromkeys(frame, names))
    assert census(read_network(tmp_path / "a.dta")) == (4, 3, 3)


def test_gexf_weights_with_a_capital(tmp_path):
    nx.write_gexf(nx.Graph([("a", "b", {"Weight": 4}), ("b", "c", {"Weight": 7})]), tmp_path / "a")
    assert census(read_network(tmp_path / "a")) == (3, 2, 11)


def test_numbered_species_are_no_nominations(read):
    counts = [[2, 2, 5, 1], [3, 0, 1, 1], [2, 5, 0, 2], [0, 4, 3, 0], [1, 3, 1, 2]]
    frame = pd.DataFrame(counts, range(1, 6), ["Poa", "Carex1", "Carex2", "Juncus"])
    for options in ({}, {"bipartite": True}):
        np.testing.assert_array_equal(read(frame.to_csv(), **options).weights, counts)


def test_a_column_of_text_describes_the_rows_of_a_matrix(read):
    rows = [f"otu{i}\t{i}\t{i % 2}\t{7 - i}\tk__Bacteria; p__P{i // 3}\n" for i in range(1, 5)]
    content = "# Constructed from biom file\n#OTU ID\ts1\ts2\ts3\ttaxonomy\n" + "".join(rows)
    network = read(content, bipartite=True, formula="sender(taxonomy)")
    assert census(network) == ((4, 3), 10, 30)
    assert next(iter(network.covariates.values()))[:, 0].tolist() == [0, 0, 1, 1]


def test_totals_that_the_sums_do_not_prove_are_refused_by_name(read):
    content = ",N,E,S,Total,Net\nN,,7,3,10,-3\nE,4,,6,10,-2\nS,3,1,,4,5\nTotal,7,8,9,,\n"
    with pytest.raises(InputError, match="--drop Total --drop Net"):
        read(content, directed=True)
    for dropped in (["Total", "Net"], "Net"):
        assert census(read(content, directed=True, drop=dropped)) == (3, 6, 24)


WIDE = pd.DataFrame(PAIRS, columns=["source", "target"]).assign(
    Y2000=range(12), Y1990=range(12, 24), Y2010=range(24, 36), km=np.arange(12) % 4
)


@pytest.mark.parametrize(
    "options",
    [
        {"weight": ["Y1990", "y2010", "Y2000"], "time_format": "Y%Y"},
        {"weight": "Y1990,Y2000,Y2010", "time_format": "Y%Y"},
        {"time_format": "Y%Y"},
    ],
)
def test_columns_as_times(read, options):
    network = read(WIDE.to_csv(index=False), directed=True, time="year", **options)
    assert network.times == [1990, 2000, 2010] and network.terms == ("Intercept", "km")
    assert network.weights[:, 0, 2].tolist() == [13, 1, 25]


def test_columns_as_layers_and_on_the_command_line(tmp_path, capsys):
    network = read_network(
        WIDE, directed=True, layer="sort", weight=["Y2010", "Y2000"], formula="1"
    )
    assert network.layers == ["Y2010", "Y2000"] and network.weights[:, 0, 2].tolist() == [25, 1]
    with pytest.raises(InputError, match="need --time or --layer"):
        read_network(WIDE, directed=True, weight=["Y2010", "Y2000"])
    WIDE.to_csv(path := tmp_path / "a.csv")
    flags = "--directed --time year --weight Y1990 --weight Y2000 --time-format Y%Y --formula km"
    with pytest.raises(SystemExit, match="0"):
        main(["inspect", str(path), *flags.split()])
    assert "2 times (1990 to 2000)" in capsys.readouterr().out


@pytest.mark.parametrize(("header", "name"), [("gdp_{}", "gdp"), ("gdp{}", "gdp"), ("{}", "value")])
def test_a_node_table_with_a_column_a_year(tmp_path, header, name):
    columns = {header.format(year): np.arange(4) + year - 1900 for year in (1999, 2000, 2001)}
    pd.DataFrame({"state": [*"abcd"]} | columns).to_csv(path := tmp_path / "a.csv", index=False)
    formula = f"sender({name}) + lag(receiver({name}))"
    network = read_network(
        over([2000, 2001]), nodes=path, time="time", directed=True, formula=formula
    )
    assert [x[:, 0, 3].tolist() for x in network.covariates.values()] == [[100, 101], [102, 103]]


def test_a_lag_uses_the_year_before_the_first_ties():
    rows = [
        (node, year, 10 * i + year - 2000)
        for i, node in enumerate("abcd")
        for year in range(1990, 2004)
    ]
    nodes = pd.DataFrame(rows, columns=["name", "time", "gdp"])
    aid = over([2000, 2001, 2002]).rename(columns={"weight": "aid"})
    options = {"nodes": nodes, "covariates": {"aid": aid}, "time": "time", "directed": True}
    for formula, first in [("lag(sender(gdp))", 10), ("lag(sender(gdp), 2)", 9), ("lag(aid)", 4)]:
        network = read_network(over([2001, 2002, 2003]), formula=formula, **options)
        assert network.n_observed == 36 and network.covariates[formula][0, 1, 0] == first
    both = read_network(over([2001, 2002, 2003]), formula="lag(weight) + lag(aid)", **options)
    assert both.times == [2002, 2003] and both.n_observed == 24


@pytest.mark.parametrize(
    ("given", "labels", "following"),
    [
        (["202310", "202311", "202312"], ["2023-10", "2023-11", "2023-12"], ["2024-01", "2024-02"]),
        (["2008-09", "2009-10", "2010-11"], None, ["2011-12", "2012-13"]),
        (["wave1", "wave2", "wave3"], None, ["wave4", "wave5"]),
        (["W08", "W09", "W10"], None, ["W11", "W12"]),
        (["1990-1995", "1995-2000", "2000-2005"], None, ["2005-2010", "2010-2015"]),
        (["2020-W52", "2020-W53", "2021-W01"], ["2020-12-21", "2020-12-28", "2021-01-04"], ["2021-01-11", "2021-01-18"]),
        (["Q4 2019", "Q1 2020", "Q2 2020"], ["2019-10", "2020-01", "2020-04"], ["2020-07", "2020-10"]),
        (["5 Jan 2020", "6 Jan 2020", "7 Jan 2020"], ["2020-01-05", "2020-01-06", "2020-01-07"], ["2020-01-08", "2020-01-09"]),
        (["2020-01-01 00:00:00+01:00", "2020-07-01 00:00:00+02:00", "2021-01-01 00:00:00+01:00"], ["2020-01-01", "2020-07-01", "2021-01-01"], ["2021-07-01", "2022-01-01"]),
        (["2000-05", "2005-10", "2010-15"], None, ["2015-20", "2020-25"]),
        (["Mon, 1 Jan 2024 00:00:00 -0700 (PDT)", "Tue, 2 Jan 2024", "Wed, 3 Jan 2024"], ["2024-01-01", "2024-01-02", "2024-01-03"], ["2024-01-04", "2024-01-05"]),
        (["2000.25", "2000.5", "2000.75"], [2000.25, 2000.5, 2000.75], [2001.0, 2001.25]),
    ],
)  # fmt: skip
def test_times_that_have_one_reading(read, given, labels, following):
    network = read(over(given).iloc[::-1].to_csv(index=False), time="time", directed=True)
    assert network.times == (labels or given)
    assert network.weights[:, 0, 1].tolist() == [1, 3, 5]
    times = network.labels.slices.times
    later = times._replace(clock=times.following(2))
    assert later.labels == following and [*times.on_clock(following, "")] == [*later.clock]


@pytest.mark.parametrize(
    ("given", "spelling", "labels"),
    [
        (["2023.9", "2023.10", "2023.11"], "%Y.%m", ["2023-09", "2023-10", "2023-11"]),
        (
            ["1/2/2020", "2/2/2020", "3/2/2020"],
            "%d/%m/%Y",
            ["2020-02-01", "2020-02-02", "2020-02-03"],
        ),
        (["11.2020", "12.2020", "1.2021"], "%m.%Y", ["2020-11", "2020-12", "2021-01"]),
        (["202051", "202053", "202101"], "%Y%V", ["2020-12-14", "2020-12-28", "2021-01-04"]),
        (["20193", "20194", "20201"], "%Y%q", ["2019-07", "2019-10", "2020-01"]),
        (["2000.1", "2000.2", "2000.3"], "number", [2000.1, 2000.2, 2000.3]),
    ],
)
def test_times_that_have_two_need_their_format(read, given, spelling, labels):
    content, options = over(given).to_csv(index=False), {"time": "time", "directed": True}
    with pytest.raises(InputError, match=f"--time-format '{spelling}'"):
        read(content, **options)
    assert read(content, time_format=spelling, **options).times == labels
    with pytest.raises(InputError, match="does not suit --time-format"):
        read(content, time_format="%B", **options)


def test_ordered_labels_and_notes_last_through_a_fit_and_its_file(tmp_path):
    order = ["before", "during", "after"]
    frame = pd.concat([over(order), over(["before"]).head(1).assign(target="a")])
    frame["time"] = pd.Categorical(frame["time"], order, ordered=True)
    network = read_network(frame, time="time", directed=True)
    glnem.fit(network, "poisson", dim=0, warmup=20, draws=20, chains=1).save(tmp_path / "a.nc")
    fit = glnem.load(tmp_path / "a.nc")
    assert fit.network.times == order and {*fit.forecast(2)["time"]} == {"after+1", "after+2"}
    assert len(fit.predict([("a", "b", "during")])) == 1
    assert "1 self-loop(s)" in fit_page(fit, "A panel")


def test_a_date_keeps_its_own_time_zone(tmp_path):
    dates = pd.to_datetime(["2005-01-01", "2006-01-01", "2007-01-01"]).tz_localize("Europe/Berlin")
    frame = over(dates)
    network = read_network(frame, time="time", directed=True, since="2006-01-01")
    assert network.times == ["2006-01-01", "2007-01-01"]
    where = "time >= '2006-01-01' and time <= '2006-12-31'"
    total = frame["weight"][12:24].sum()
    for source in (frame, R_FILES / "berlin.rds"):
        assert census(read_network(source, where=where, directed=True)) == (4, 12, total)


EVENTS = pd.DataFrame(
    {
        "source": [*"aabab"],
        "target": [*"bbcbc"],
        "at": pd.to_datetime(["2024-01-30 09:00", "2024-01-30 23:59", "2024-01-31 00:00", "2024-02-02 12:00", "2024-04-01 08:00"]),
    }
)  # fmt: skip


@pytest.mark.parametrize(
    ("every", "count", "first", "ties"),
    [
        ("1D", 63, "2024-01-30", {0: 2, 3: 1}),
        (86400, 63, "2024-01-30", {0: 2, 3: 1}),
        ("1W", 10, "2024-01-29", {0: 3}),
        ("1M", 4, "2024-01", {0: 2, 1: 1}),
        ("1Q", 2, "2024-01", {0: 3}),
    ],
)
def test_events_add_up_into_periods(read, every, count, first, ties):
    seconds = EVENTS.assign(at=(EVENTS["at"] - pd.Timestamp("1970")).dt.total_seconds().astype(int))
    local = EVENTS.assign(at=EVENTS["at"].dt.strftime("%m/%d/%Y %I:%M %p"))
    for frame in (EVENTS, local, seconds):
        network = read(frame.to_csv(index=False), time="at", every=every)
        assert len(network.times) == count and network.n_observed == 3 * count
        assert network.times[0] == (1706572800 if frame is seconds and every == 86400 else first)
        assert {k: x for k, x in enumerate(network.weights[:, 0, 1]) if x} == ties
        assert np.nansum(network.weights) == 10


def test_events_in_a_konect_file_and_in_a_stated_format(read):
    content = "% sym positive\n% 3 4 4\n1 2 2 1082040961\n2 1 3 1082040999\n3 4 1 1082239619\n"
    network = read(content, time="time", every="1D")
    assert network.times == ["2004-04-15", "2004-04-16", "2004-04-17"]
    assert network.n_observed == 18 and network.weights[:, 0, 1].tolist() == [5, 0, 0]
    tweets = EVENTS.assign(at=EVENTS["at"].dt.strftime("%a %b %d %H:%M:%S +0900 %Y"))
    network = read_network(tweets, time="at", every="1M", time_format="%a %b %d %H:%M:%S %z %Y")
    assert network.weights[:, 0, 1].tolist() == [2, 1, 0, 0]
    with pytest.raises(InputError, match="show no order"):
        read_network(over(["t-2", "t-1"]), time="time", directed=True)


def test_idaho_is_no_header(read, tmp_path):
    nodes = saved(tmp_path, "n.csv", "city,state\nBoise,ID\nNampa,ID\nReno,NV\n")
    network = read("from,to\nBoise,Reno\nReno,Nampa\n", nodes=nodes, formula="same(state)")
    assert network.covariates["same(state)"][network.dyads].tolist() == [1, 0, 0]


def test_a_node_table_of_names_with_spaces(read, tmp_path):
    nodes = saved(tmp_path, "n.csv", "name\nAnn Lee\nBo Chen\nCy Dee\nDi Eff\n")
    assert census(read("from,to\nAnn Lee,Bo Chen\nBo Chen,Cy Dee\n", nodes=nodes)) == (4, 2, 2)


def test_events_with_weights_or_directions_and_bad_periods():
    options = {"time": "at", "every": "1M"}
    paid = EVENTS.assign(amount=[1.5, 2, 4, 8, 16])
    with pytest.raises(InputError, match="--weight"):
        read_network(paid, **options)
    assert read_network(paid, weight="amount", **options).weights[0, 0, 1] == 3.5
    with pytest.raises(InputError, match=r"--directed.*--symmetrize"):
        read_network(EVENTS.assign(source=[*"abbab"], target=[*"bacbc"]), **options)
    for every, message in [("1s", "past the limit"), ("soon", "Write --every"), ("0D", "Write")]:
        with pytest.raises(InputError, match=message):
            read_network(EVENTS, time="at", every=every)


@pytest.mark.parametrize(
    ("formula", "right"),
    [
        ("same(`class`)", [1, 0, 0]),
        ("same(class) + sum(yield)", [1, 0, 0, 1, 2, 3]),
        ("sum(sqrt(Bare.ground))", [3, 4, 5]),
        ("same(form)", [0, 1, 0]),
        ("same(room)", [0, 0, 1]),
    ],
)
def test_columns_whose_names_or_values_are_awkward(read, tmp_path, formula, right):
    nodes = (
        "name,class,yield,Bare.ground,form,room\na,x,0,1,1,1.1\nb,x,1,4,3A,1.10\nc,y,2,9,1,1.10\n"
    )
    network = read("from,to\na,b\nb,c\n", nodes=saved(tmp_path, "n.csv", nodes), formula=formula)
    assert [y for x in network.covariates.values() for y in x[network.dyads]] == right


def test_codes_of_numbers_and_text_are_categories_only_if_the_formula_says_so(read):
    content = "from,to,weight,zone\na,b,1,01\nb,c,2,3A\na,c,3,02\n"
    assert read(content, formula="C(zone)").terms[1:] == ("C(zone)[T.02]", "C(zone)[T.3A]")
    with pytest.raises(InputError, match=r"'3A' under 'zone'.*C\(zone\)"):
        read(content, formula="zone")


def test_a_list_of_paths(tmp_path):
    paths = [saved(tmp_path, f"{k}.csv", f"from,to,weight\na,b,{k}\nb,c,1\n") for k in (3, 4)]
    for given in (paths, [*map(str, paths)]):
        assert read_network(given, time=[1, 2]).weights[:, 0, 1].tolist() == [3, 4]


def test_covariates_as_one_array():
    y, x = np.arange(16.0).reshape(4, 4), np.arange(32.0).reshape(4, 4, 2)
    labels = {"row": [*"abcd"], "column": [*"abcd"], "variable": ["km", "ally"]}
    for weights, given, names in [
        (y, x, ("x1", "x2")),
        (y, {"z": x}, ("z1", "z2")),
        (pd.DataFrame(y, [*"abcd"], [*"abcd"]), xr.DataArray(x, labels), ("km", "ally")),
    ]:
        network = read_network(weights, covariates=given, directed=True)
        assert network.terms[1:] == names and network.covariates[names[1]][1, 2] == x[1, 2, 1]
