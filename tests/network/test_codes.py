"""Codes of missing values, and the rows that --where keeps."""

import numpy as np
import pandas as pd
import pytest
from helpers import census, noted, without_notes
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from glnem import InputError, read_network
from glnem.cli.main import main
from glnem.settings import Reading

CODED = "0 1 9 0 10\n1 0 9 1 10\n9 9 9 9 10\n0 0 9 0 10\n10 10 10 10 10\n"
FLOWS = "from,to,weight,km\np,q,2.5,14\np,r,-99,31\np,s,1,-9\nq,r,4,22\nq,s,0,18\nr,s,6,27\n"
ALTERS = "ego,alter\nida,jo\njo,kai\nkai,NA\nlev,NA\nida,kai\n"
PANEL = "from,to,year,kind,weight\n" + "".join(
    f"{a},{b},{year},{kind},{base * (year - 2000) + (kind == 'aid')}\n"
    for year in (2001, 2002, 2003)
    for kind in ("aid", "arms sales")
    for a, b, base in [("p", "q", 1), ("p", "r", 2), ("q", "r", 3)]
)


def unobserved(network):
    return network.kind.n_dyads - network.n_observed


@pytest.mark.parametrize("missing", ["9,10", [9, 10], ["9", "10"], {"weight": [9.0, 10]}])
def test_codes_in_a_matrix(read, missing):
    network = read(CODED, directed=True, missing=missing)
    assert (census(network), unobserved(network)) == ((5, 3, 3), 14)


def test_codes_come_before_every_tie_counts_1(read):
    assert census(read(CODED, directed=True, missing=[9, 10], weight=1)) == (5, 3, 3)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, pd.DataFrame])
def test_codes_in_memory(form):
    matrix = form(np.loadtxt(CODED.splitlines()))
    assert unobserved(read_network(matrix, directed=True, missing=[9, 10])) == 14
    assert unobserved(read_network(matrix, directed=True, missing=[0, "none"])) == 3


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("*Vertices 3\n*Edges\n1 2 4\n2 3 -1\n", {"missing": -1}),
        (",a,b,c\na,0,4,0\nb,4,0,?\nc,0,?,0\n", {"missing": "?"}),
        ("from,to,weight\na,b,4\nb,c,refused\n", {"missing": "refused"}),
        ("from;to;weight\na;b;4,0\nb;c;-9,0\n", {"missing": -9}),
        ("from,to,weight\na,b,e\nb,c,?\n", {"missing": "?", "levels": "a,b,c,d,e"}),
    ],
)
def test_codes_in_other_layouts(read, content, options):
    network = read(content, **options)
    assert (census(network), unobserved(network)) == ((3, 1, 4), 1)


@pytest.mark.parametrize(
    ("content", "options", "flag"),
    [
        (CODED, {"directed": True}, "--missing 9,10"),
        (FLOWS, {}, "--missing -99"),
        (FLOWS, {"missing": -99}, "--missing km=-9"),
        (ALTERS, {}, "--missing alter=NA"),
        ("from,to\n1,2\n2,3\n3,4\n4,#REF!\n", {}, "--missing 'to=#REF!'"),
        ("from,to\n1,2\n2,3\n3,4\n4,-9\n1,-9\n", {}, "--missing to=-9"),
    ],
)
def test_what_looks_like_a_code_needs_the_flag(read, content, options, flag):
    with pytest.raises(InputError, match=f"{flag}.*--missing none"):
        read(content, **options)
    assert not unobserved(read(content, **options | {"missing": "none"}))


@pytest.mark.parametrize(
    "content",
    [
        "from,to,weight\na,b,1\nb,c,-1\na,c,1\n",
        "from,to,weight\na,b,7\nb,c,9\na,c,10\nc,d,8\n",
        "from,to,weight\na,b,-2\nb,c,-1\na,c,1\nc,d,2\n",
        "from,to,weight\na,b,99\nb,c,60\na,c,41\n",
        "from,to,weight\nZA,BW,1\nZA,NA,2\n",
        "from,to,weight\nNA,ZA,1\nZA,BW,2\nBW,NA,5\n",
    ],
)
def test_plain_values_get_none(read, content):
    with without_notes():
        read(content)


def test_each_column_has_its_own_codes(read):
    missing = {"weight": [-99], "km": [-9]}
    network = read(FLOWS, missing=missing, formula="1")
    assert (census(network), unobserved(network)) == ((4, 4, 13.5), 1)
    with pytest.raises(InputError, match=r"'km' is missing for 1 observed pair\(s\).*row 4"):
        read(FLOWS, missing=missing)
    with pytest.raises(InputError, match="--missing names 'miles'"):
        read(FLOWS, missing={"miles": -9})


def test_codes_of_a_node_table_and_of_a_covariate(read, tmp_path):
    nodes = pd.DataFrame({"node": [*"pqrs"], "age": [31, 999, 40, 35]})
    options = {"nodes": nodes, "formula": "sum(age)", "skip_incomplete": True}
    flows = FLOWS.replace("-99", "3")
    with pytest.raises(InputError, match="--missing age=999"):
        read(flows, **options)
    assert unobserved(read(flows, missing={"age": 999}, **options)) == 3
    (tmp_path / "x.csv").write_text(",p,q,r,s\np,0,1,2,-9\nq,1,0,3,4\nr,2,3,0,?\ns,-9,4,?,0\n")
    options = {"covariates": {"x": tmp_path / "x.csv"}, "formula": "x", "skip_incomplete": True}
    with pytest.raises(InputError, match=r"--missing x='\?'"):
        read(flows, **options)
    with pytest.raises(InputError, match="--missing x=-9"):
        read(flows, missing="x=?", **options)
    assert unobserved(read(flows, missing="x=?,-9", **options)) == 2


def test_a_coded_or_empty_partner_is_no_tie_and_keeps_the_sender(read):
    assert census(read(ALTERS, directed=True, missing="none")) == (5, 5, 5)
    assert census(read(ALTERS, directed=True, missing={"alter": "NA"})) == (4, 3, 3)
    assert census(read(ALTERS.replace("NA", ""), directed=True)) == (4, 3, 3)


def test_labels_of_stata(tmp_path):
    frame = pd.DataFrame({"source": [1, 2, 3], "target": [2, 3, 4], "weight": [2, -7, 5]})
    names = {1: "ida", 2: "jo", 3: "kai"}
    labels = {"source": names, "target": names, "weight": {-7: "moved"}}
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels)
    with noted("-7 is moved"):
        assert read_network(tmp_path / "a.dta", missing="none").nodes == ("1", "2", "3", "4")
    for code in (-7, "moved"):
        assert census(read_network(tmp_path / "a.dta", missing=code)) == (4, 2, 7)


def test_the_flag_is_repeatable_and_means_what_the_dictionary_does(tmp_path, capsys):
    assert Reading(missing=["-99", "km=-9,-8"]) == Reading(missing={"": -99, "km": [-9, -8]})
    (path := tmp_path / "a.csv").write_text(FLOWS)
    with pytest.raises(SystemExit, match="0"):
        main(["inspect", str(path), "--missing", "-99", "--missing", "km=-9", "--skip-incomplete"])
    assert "6, 2 unobserved" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("where", "total"),
    [
        ("year == 2002 and kind == 'aid'", 15),
        ('(year > 2002) & (kind == "arms sales")', 18),
        ("Year == '2001' and kind != 'aid'", 6),
        ("2001 < year <= 2002 and kind in ['aid']", 15),
        ("not (year != 2003 or `kind` not in ('aid',))", 21),
    ],
)
def test_where_keeps_some_rows(read, where, total):
    for data in (read(PANEL, where=where), read_network(as_frame(PANEL), where=where)):
        assert (census(data), data.terms) == ((3, 3, total), ("Intercept",))


def as_frame(content):
    header, *rows = (line.split(",") for line in content.splitlines())
    return pd.DataFrame(rows, columns=header).astype({"year": int, "weight": float})


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("year == 1999", "keeps no row.*'2001', '2002', '2003'"),
        ("yeer == 2001", "names 'yeer'"),
        ("kind == aid", "put text in quotes"),
        ("kind > 3", "Cannot use --where"),
        ("year", "Cannot use --where"),
        ("year = 2001", "Cannot use --where"),
        ("print('ran') == year", "names 'print'"),
    ],
)
def test_a_faulty_condition_is_refused_and_never_run(read, where, message, capsys):
    with pytest.raises(InputError, match=message):
        read(PANEL, where=where)
    assert not capsys.readouterr().out


def test_a_matrix_has_no_rows_to_keep(read):
    with pytest.raises(InputError, match="rows of a table"):
        read(CODED, directed=True, where="year == 1")


def test_the_columns_that_tell_repeats_apart_are_named(read):
    with pytest.raises(InputError, match=r"--time year --layer kind.*--where"):
        read(PANEL)
    with pytest.raises(InputError, match=r"--time year.*--where.*--symmetrize"):
        read(PANEL, where="kind == 'aid'")


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(["==", "!=", "<", "<=", ">", ">="]),
    st.sampled_from(["and", "or"]),
    st.booleans(),
)
def test_where_agrees_with_pandas(symbol, joint, is_negated):
    where = f"{'not ' * is_negated}(year {symbol} 2002) {joint} kind == 'aid'"
    frame, options = as_frame(PANEL), {"symmetrize": "sum", "formula": "1"}
    expected = read_network(frame.query(where), **options)
    assert census(read_network(frame, where=where, **options)) == census(expected)
