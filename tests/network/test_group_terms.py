"""Group-level terms, from a formula to each dyad's level."""

import numpy as np
import pandas as pd
import pytest

import glnem
from glnem import InputError
from glnem.design.bars import split_bars
from glnem.posterior.storage.files import read_prepared_network, write_network

NAMES = list("abcdef")
NODES = pd.DataFrame({"node": NAMES, "region": list("nnssww"), "size": [1.0, 4, 2, 8, 5, 7]})


def ties(*more):
    index = pd.MultiIndex.from_product(
        [NAMES, NAMES, *more], names=["source", "target", "year"][: 2 + len(more)]
    )
    table = index.to_frame(index=False).query("source != target").reset_index(drop=True)
    rng = np.random.default_rng(0)
    return table.assign(
        weight=rng.poisson(2, len(table)),
        x=rng.normal(size=len(table)),
        road=rng.choice(["sea", "air", "land"], len(table)),
    )


def read(formula, table=None, **options):
    table = ties() if table is None else table
    return glnem.read_network(table, nodes=NODES, formula=formula, **{"directed": True} | options)


def levels_of(network, number=0):
    group = network.groups[number]
    return [[group.levels[code] for code in codes] for codes in group.at(network.dyads)]


@pytest.mark.parametrize(
    ("formula", "fixed", "bars"),
    [
        ("x + (1 + x | g)", "x", [("1 + x", "g", True)]),
        ("(x || sender(`a b`)) + z - w", "1 + z - w", [("x", "sender(a b)", False)]),
        ("(1|a/b) + (0+x|C(g))", "1", [("1", "a", True), ("1", "a:b", True), ("0+x", "g", True)]),
        ("I((x > 0) | (z > 0))", "I((x > 0) | (z > 0))", []),
        ("`a|b` + (I(x | z) | g)", "`a|b`", [("I(x | z)", "g", True)]),
    ],
)
def test_bars_are_split_from_the_other_terms(formula, fixed, bars):
    ours, found = split_bars(formula)
    assert ours == fixed
    assert [(x.terms, ":".join(map(str, x.factors)), x.is_correlated) for x in found] == bars


def test_each_dyad_gets_the_level_that_the_table_gives_it():
    table, region = ties(), NODES.set_index("node")["region"]
    source, target = table["source"], table["target"]
    expected = {
        "source": [source],
        "Target": [target],
        "node": [source, target],
        "road": [table["road"]],
        "region": [source.map(region), target.map(region)],
        "receiver(region)": [target.map(region)],
        "sender(region):road": [source.map(region) + ":" + table["road"]],
        "pair": [[repr(tuple(sorted(pair))) for pair in zip(source, target, strict=True)]],
    }
    for group, levels in expected.items():
        assert levels_of(read(f"(x | {group})")) == [*map(list, levels)], group


def test_a_term_that_varies_is_a_term_of_the_regression_once():
    network = read("x:sender(size) + (sender(size):x + x | target) + (0 + road || source)")
    assert network.terms == ("Intercept", "x", "road[T.land]", "road[T.sea]", "x:sender(size)")
    assert network.groups[0].terms == ("Intercept", "x", "x:sender(size)")
    assert network.groups[1].terms == ("Intercept", "road[T.land]", "road[T.sea]")
    assert read("(x - 1 | road)").groups[0].terms == ("x",)
    with_trait = read("(x | target) + x:receiver(region)").terms
    assert with_trait == ("Intercept", "x", "x:receiver(region)[T.s]", "x:receiver(region)[T.w]")


def test_times_that_serve_only_a_lag_are_no_levels():
    network = read(
        "lag(weight) + (x | year) + (1 | sender(region))", ties([2001, 2002, 2003]), time="year"
    )
    assert network.groups[0].levels == ("2002", "2003") and network.groups[0].is_of_slices(
        network.kind
    )
    assert levels_of(network, 1) == [[*NODES["region"][network.dyads[0]]]]


def test_the_sides_of_a_bipartite_network_have_the_users_names():
    counts = pd.DataFrame(np.arange(24).reshape(6, 4), NAMES, list("wxyz"))
    options = {
        "nodes": NODES,
        "bipartite": True,
        "formula": "(sender(size) | species) + (1 | region)",
    }
    network = glnem.read_network(counts, sides="site,species", **options)
    assert network.roles == ("site", "species") and network.groups[0].levels == tuple("wxyz")
    long = counts.stack().rename_axis(["site", "species"]).reset_index(name="count")
    other = glnem.read_network(long, source="site", target="species", **options)
    assert other.roles == network.roles and levels_of(other, 1) == levels_of(network, 1)


def test_groups_survive_a_file(tmp_path):
    network = read(
        "(x || road) + (1 | region) + (1 | pair) + (0 + x | time)", ties([1, 2]), time="year"
    )
    write_network(network, tmp_path / "network.nc")
    again = read_prepared_network(tmp_path / "network.nc")
    for k, (ours, theirs) in enumerate(zip(again.groups, network.groups, strict=True)):
        assert ours._replace(codes=()) == theirs._replace(codes=())
        assert levels_of(again, k) == levels_of(network, k)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x | road", "brackets of its own"),
        ("x * (1 | road)", "brackets of its own"),
        ("( | road)", "brackets of its own"),
        ("(1 | road | x)", "After the bar"),
        ("(1 | log(x))", "After the bar"),
        ("(1 | )", "After the bar"),
        ("(0 | road)", "Nothing stands before"),
        ("(1 | rood)", "'rood'"),
        ("(1 | time)", "--time"),
        ("(1 | sender(road))", "node attribute"),
        ("(1 | road) + (x | road)", "Intercept varies by road in two terms"),
        ("0 + x + (1 | road)", "has an Intercept"),
        ("(bs(x, df=21) | road)", "limit of 20"),
    ],
)
def test_a_wrong_term_is_refused_with_its_mend(formula, message):
    with pytest.raises(InputError, match=message):
        read(formula)


def test_groups_that_the_network_cannot_have_are_refused():
    with pytest.raises(InputError, match=r"Write \| node"):
        read("(1 | source)", ties().query("source < target"), directed=False)
    with pytest.raises(InputError, match="under two levels"):
        read("(1 | road)", ties().assign(road="sea"))
    with pytest.raises(InputError, match="missing for 1 observed"):
        read("(1 | road)", ties().assign(road=lambda table: table["road"].where(table.index > 0)))
    with pytest.raises(InputError, match="takes no group-level terms"):
        glnem.fit(read("(1 | road)"), "poisson", sampler="variational")
