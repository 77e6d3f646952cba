"""Input that could be misread, and the messages about it."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import census

from glnem import GlnemWarning, InputError, read_network
from glnem.cli.main import main

ARCS = "source,target,weight\nw,x,3\nx,w,1\nw,y,8\ny,z,3\nz,y,9\nx,z,8\n"
MATRIX = ",w,x,y,z\nw,0,3,8,0\nx,1,0,0,8\ny,0,0,0,3\nz,0,0,9,0\n"
GRAVITY = """from_iso,to_iso,trade,km,gdp_from,gdp_to
P,Q,4,900.30001,2,3
Q,P,6,900.30002,3,2
P,R,0,70,2,5
R,P,1,70,5,2
Q,R,2,400,3,5
R,Q,5,400,5,3
"""
CONTACTS = "500 7 8\n500 7 9\n520 7 8\n540 8 6\n560 9 6\n580 7 8\n"


@pytest.mark.parametrize(
    ("rule", "right"),
    [("min", (4, 2, 4)), ("mean", (4, 4, 16)), ("max", (4, 4, 28)), ("sum", (4, 4, 32))],
)
def test_a_direction_that_is_not_listed_is_a_zero_as_in_the_matrix(read, rule, right):
    listed, matrix = (read(content, symmetrize=rule) for content in (ARCS, MATRIX))
    assert census(listed) == right
    np.testing.assert_array_equal(listed.weights, matrix.weights)


def test_a_rule_does_not_wipe_out_an_undirected_list(read):
    for rule in ("min", "mean"):
        assert census(read("from,to,weight\na,b,2\nc,b,4\n", symmetrize=rule)) == (3, 2, 6)
    assert census(read(ARCS, symmetrize="min", absent="missing")) == (4, 4, 20)


@pytest.mark.parametrize(
    ("content", "flag", "options", "right"),
    [
        ("# Directed graph\n1\t3\n3\t2\n2\t4\n4\t1\n", "--directed.*--symmetrize", {"symmetrize": "max"}, (4, 4, 4)),
        ("from,to\na,b\nb,a\nb,c\n", "--directed.*--symmetrize", {"directed": True}, (3, 3, 3)),
        ("from,to\na,x\nb,y\nc,z\n", "--bipartite.*--absent zero", {"absent": "zero"}, (6, 3, 3)),
        ("from,to\n07,1\n7,1\n", "'07', '7'.*--lookalikes", {"lookalikes": "separate"}, (3, 2, 2)),
        ("from,to\nAl,bo\nal,cy\nal,di\n", "'Al', 'al'.*--lookalikes", {"lookalikes": "merge"}, (4, 3, 3)),
        ("from,to\na,b\na,b\nb,c\n", "repeats 1 pair.*--symmetrize sum", {"symmetrize": "sum"}, (3, 2, 3)),
        ("from,to\na,b\na,b\nb,c\n", "each pair once", {"weight": 1}, (3, 2, 2)),
        ("0,1,2\n1,2,5\n2,3,1\n0,3,4\n", "--layout unlabelled", {"source": 1, "target": 2, "layout": "unlabelled"}, (4, 4, 12)),
        ("0,1,2\n1,2,5\n2,3,1\n0,3,4\n", "--layout labelled", {"source": 1, "target": 2, "layout": "labelled"}, (4, 3, 10)),
        ("from,to\na,b\nb,c\nSource: our own survey,\n", "--drop 'Source: our own survey'", {"drop": "Source: our own survey"}, (3, 2, 2)),
    ],
)  # fmt: skip
def test_what_is_open_is_refused_with_the_flag_that_settles_it(read, content, flag, options, right):
    with pytest.raises(InputError, match=flag):
        read(content)
    assert census(read(content, **options)) == right


@pytest.mark.parametrize(
    ("content", "right"),
    [
        ("from,to,weight\n1.0,3,2\n3.0,2,2\n2.0,4,2\n4.0,1,1\n", (4, 4, 7)),
        ("from,to\n1e+05,3\n3,2\n2,100000\n", (3, 3, 3)),
    ],
)
def test_a_whole_number_names_one_node_however_it_is_spelt(read, content, right):
    with pytest.warns(GlnemWarning, match="whole numbers are one name"):
        assert census(read(content)) == right


def test_a_time_is_taken_for_neither_a_node_nor_a_weight(read):
    with pytest.raises(InputError, match="--source 2 --target 3"):
        read(CONTACTS)
    options = {"source": 2, "target": 3, "weight": 1, "symmetrize": "sum"}
    for content in (CONTACTS, "when a b\n" + CONTACTS, CONTACTS.replace("\n", " A B\n")):
        assert census(read(content, **options, absent="zero", formula="1")) == (4, 4, 6)
    assert census(read(CONTACTS, **options)) == (4, 4, 6)
    for first in (1_082_040_961, 1900):
        messages = "".join(f"{i % 3} {i % 3 + 1} {first + 20 * i}\n" for i in range(7))
        with pytest.raises(InputError, match="may be a time"):
            read(messages)
        assert census(read(messages, weight=1, directed=True, repeats="sum")) == (4, 3, 7)


def test_columns_are_counted_with_the_row_numbers(read):
    content = ",who,whom,calls,km\n1,a,b,2,70\n2,b,c,3,80\n3,a,c,0,90\n"
    assert census(read(content, source=2, target=3, weight=4)) == (3, 2, 5)


def test_each_refusal_names_the_next_flag(read):
    options = {}
    for message, more in [
        ("--source and --target", {"source": "from_iso", "target": "to_iso"}),
        ("--weight", {"weight": "trade"}),
        ("4 and 6.*--directed.*--symmetrize", {"symmetrize": "sum"}),
        ("'gdp_from', 2 and 3.*--formula", {"formula": "km"}),
    ]:
        with pytest.raises(InputError, match=message):
            read(GRAVITY, **options)
        options |= more
    assert census(read(GRAVITY, **options)) == (3, 3, 18)


def test_repeats_in_a_directed_list_name_both_flags(read):
    with pytest.raises(InputError, match="--directed --repeats, or --symmetrize, sum"):
        read(ARCS + "w,x,5\n")


def test_a_term_may_be_symmetric_where_its_variables_are_not(read):
    options = {"source": "from_iso", "target": "to_iso", "weight": "trade", "symmetrize": "sum"}
    network = read(GRAVITY, **options, formula="log(km) + log(gdp_from * gdp_to)")
    assert census(network) == (3, 3, 18)
    found = [np.exp(x[network.dyads]) for x in network.covariates.values()]
    np.testing.assert_allclose(found, [[900.3, 70, 400], [6, 10, 15]], rtol=1e-6)
    with pytest.raises(InputError, match=r"values of log\(gdp_from\).*--directed"):
        read(GRAVITY, **options, formula="log(gdp_from)")
    dates = GRAVITY.replace("900.30001", "20240101").replace("900.30002", "20240102")
    with pytest.raises(InputError, match="20240101 and 20240102"):
        read(dates, **options, formula="km")


NODES = pd.DataFrame({"node": [*"pqrstu"], "site": [1, 1, 2, 2, 3, 4], "kind": [*"abacbc"]})
NODES["Product"] = [2, 3, 5, 7, 11, 13]
PAIRS = pd.DataFrame(itertools.combinations(NODES["node"], 2), columns=["source", "target"])
PAIRS = PAIRS.assign(weight=np.arange(15) % 3, x=np.arange(15.0) % 7 + 1, by=[*"lsa"] * 5)
PAIRS["d.km"] = PAIRS["road km"] = PAIRS["x"] + 2
FIRST, SECOND = np.triu_indices(6, 1)
SITE, KIND, X, BY = (
    np.array(own) for own in (NODES["site"], NODES["kind"], PAIRS["x"], PAIRS["by"])
)


def both(values):
    return 1.0 * values[FIRST] + values[SECOND]


def scaled(values):
    return (values - values.mean()) / values.std(ddof=1)


FORMULAS = {
    "log(x) + log1p(x) + sqrt(x) + I(x**2)": [np.log(X), np.log1p(X), X**0.5, X**2],
    "scale(x) + center(x)": [scaled(X), X - X.mean()],
    "log(`d.km`) + `road km`": [np.log(X + 2), X + 2],
    "I(x > 3) + I(by == 'l')": [X > 3, BY == "l"],
    "C(by)": [BY == "l", BY == "s"],
    "x*by": [X, BY == "l", BY == "s", X * (BY == "l"), X * (BY == "s")],
    "x:same(kind)": [X * (KIND[FIRST] == KIND[SECOND])],
    "sum(site > 1) + sum(kind == 'a')": [both(SITE > 1), both(KIND == "a")],
    "absdiff(site > 1) + product(site > 1) + same(site > 1)": [both(SITE > 1) == 1, both(SITE > 1) == 2, both(SITE > 1) != 1],
    "sum((site > 1) & (kind != 'c'))": [both((SITE > 1) & (KIND != "c"))],
    "sum(C(site))": [both(level == SITE) for level in (2, 3, 4)],
    "sum(C(kind))": [both(KIND == "b"), both(KIND == "c")],
    "sum(kind)": [both(KIND == "b"), both(KIND == "c")],
    "same(C(kind))": [KIND[FIRST] == KIND[SECOND]],
    "sum(scale(site)) + sum(center(site))": [both(scaled(SITE)), both(SITE - SITE.mean())],
    "product(site) + sum(Product)": [SITE[FIRST] * SITE[SECOND], both(np.array(NODES["Product"]))],
    "I(absdiff(site) > 1) + log(sum(site))": [abs(SITE[FIRST] - SITE[SECOND]) > 1, np.log(both(SITE))],
    "C(absdiff(site))": [abs(SITE[FIRST] - SITE[SECOND]) == gap for gap in (1, 2, 3)],
}  # fmt: skip


def terms_of(formula):
    network = read_network(PAIRS, nodes=NODES, formula=formula)
    return np.array([x[network.dyads] for x in network.covariates.values()])


@pytest.mark.parametrize(("formula", "right"), FORMULAS.items(), ids=FORMULAS)
def test_formulas(formula, right):
    np.testing.assert_allclose(terms_of(formula), np.array(right, float), atol=1e-12)


@pytest.mark.parametrize(
    ("formula", "degree", "powers"),
    [
        ("sum(poly(site, 2))", 2, lambda k: both(SITE**k)),
        ("sum(bs(site, df=3))", 3, lambda k: both(SITE**k)),
        ("poly(x, 2)", 2, lambda k: X**k),
        ("bs(x, df=3)", 3, lambda k: X**k),
    ],
)
def test_curves_span_the_polynomials(formula, degree, powers):
    ours, plain = terms_of(formula), [powers(k) for k in range(degree + 1)]
    ranks = [np.linalg.matrix_rank(np.vstack([ours, own])) for own in (plain[:1], plain)]
    assert len(ours) == degree and ranks == [degree + 1] * 2


def test_missing_covariates_are_refused_or_left_unobserved():
    pairs, nodes = PAIRS.copy(), NODES.astype({"site": float})
    pairs.loc[[0, 14], "x"], nodes.loc[5, "site"] = np.nan, np.nan
    options = {"nodes": nodes, "formula": "x + sum(site)"}
    with pytest.raises(InputError, match=r"'site' for 'u'.*'x'.*--skip-incomplete.* 6 pair"):
        read_network(pairs, **options)
    with pytest.warns(GlnemWarning, match="6 pair.*left unobserved"):
        network = read_network(pairs, **options, skip_incomplete=True)
    expected = np.where((SECOND == 5) | (np.arange(15) == 0), np.nan, PAIRS["weight"])
    np.testing.assert_array_equal(network.weights[network.dyads], expected)
    assert read_network(pairs, nodes=nodes, formula="by", skip_incomplete=True).n_observed == 15


def test_skipping_never_hides_all_the_zeros_or_a_logarithm_of_zero():
    with pytest.raises(InputError, match="only for the listed pairs") as refusal:
        read_network(PAIRS[:9], absent="zero", formula="x", skip_incomplete=True)
    assert "--skip-incomplete" not in str(refusal.value)
    with pytest.raises(InputError, match="log1p"):
        read_network(PAIRS, formula="log(x - 1)", skip_incomplete=True)


def test_a_matrix_whose_labels_are_those_of_a_table_stays_a_matrix():
    names = ["node 1", "node 2", "node 3", "weight"]
    assert census(read_network(pd.DataFrame(1 - np.eye(4), names, names))) == (4, 6, 6)


def test_inspect(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text(GRAVITY.replace("R", "R\x1b[2J"))
    flags = "--source 1 --target 2 --weight 3 --directed --formula log(km)"
    with pytest.raises(SystemExit) as end:
        main(["inspect", str(path), *flags.split()])
    text = " ".join(capsys.readouterr().out.split())
    assert end.value.code == 0 and "\x1b" not in text and list(tmp_path.iterdir()) == [path]
    for part in ("Kind: directed", "Ties: 5, with a total weight of 18", "Weight column: 'trade'"):
        assert part in text
    assert "fit: negbinom, poisson" in text and "3 Q P 6.0 6.80" in text
