"""Which column of a node table names the nodes."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import census
from hypothesis import given, settings
from hypothesis import strategies as st

from glnem import InputError, read_network

TIES = "from,to\n1,2\n2,3\n3,4\n4,5\n1,5\n"
SAME_HOUSE = [1, 0, 1, 1, 0]
"""Along TIES, for the houses oak, oak, elm, elm, elm."""
ROWS = ["3,elm", "1,oak", "5,elm", "2,oak", "4,elm"]


def along_ties(network):
    (values,) = network.covariates.values()
    return values[[0, 1, 2, 3, 0], [1, 2, 3, 4, 4]].tolist()


@pytest.fixture
def with_table(read, tmp_path):
    def with_table(content, formula="same(house)", ties=TIES, **options):
        (tmp_path / "nodes.csv").write_text(content)
        return read(ties, nodes=tmp_path / "nodes.csv", formula=formula, **options)

    return with_table


def numbered(header, first, separator=","):
    rows = (f"{first + i},{row}" for i, row in enumerate(ROWS))
    return "\n".join([header, *rows]).replace(",", separator)


@pytest.mark.parametrize(
    "content",
    [
        numbered('"","child","house"', 1),
        numbered(",child,house", 0),
        numbered("X,child,house", 1),
        numbered("Unnamed: 0,child,house", 1),
    ],
)
def test_a_sorted_table_is_not_matched_on_its_row_numbers(with_table, content):
    assert along_ties(with_table(content)) == SAME_HOUSE


def test_nor_is_a_frame_on_its_index(read):
    ties = "from,to\n0,1\n1,2\n2,3\n3,4\n0,4\n"
    frame = pd.read_csv(io.StringIO("\n".join(["child,house", *ROWS])))
    frame["child"] -= 1
    assert along_ties(read(ties, nodes=frame, formula="same(house)")) == SAME_HOUSE
    by_index = read(ties, nodes=frame, formula="same(house)", names="index")
    assert along_ties(by_index) == [0, 0, 0, 0, 1]


def test_two_columns_that_match_and_disagree_need_a_choice(with_table):
    content = numbered("rank,child,house", 1)
    with pytest.raises(InputError, match=r"'rank', 'child'.*--names"):
        with_table(content)
    assert along_ties(with_table(content, names="child")) == SAME_HOUSE
    with pytest.raises(InputError, match="'rank', 'child'"):
        with_table(content, names="kid")


def test_names_that_choose_nothing_are_refused(read):
    with pytest.raises(InputError, match="--names kid is no attribute"):
        read(TIES, names="kid")


@pytest.mark.parametrize(
    "content",
    [
        '"child" "house"\n' + "".join(f'"{i + 1}" {r[0]} "{r[2:]}"\n' for i, r in enumerate(ROWS)),
        '"house"\n' + "".join(f'"{row[0]}" "{row[2:]}"\n' for row in ROWS),
        "# index, house, _pos\n" + "".join(f'{row},"array([1.0, 2.0])"\n' for row in ROWS),
        "# child house\n" + "\n".join(ROWS).replace(",", " "),
    ],
    ids=["write.table", "row names", "hash", "comment"],
)
def test_a_header_as_programs_write_it(with_table, content):
    assert along_ties(with_table(content)) == SAME_HOUSE


@pytest.mark.parametrize("header", ["node\n", ""])
def test_names_alone_add_the_nodes_without_a_tie(with_table, header):
    assert census(with_table(header + "1\n2\n3\n4\n5\n6\n", None)) == (6, 5, 5)


def test_codes_too_long_for_a_float_stay_apart(with_table, read):
    homes = [7_200_000_000_000_000_001 + (row[2:] == "oak") for row in ROWS]
    frame = pd.DataFrame({"child": [int(row[0]) for row in ROWS], "house": homes})
    assert along_ties(with_table(frame.to_csv(index=False))) == SAME_HOUSE
    assert along_ties(read(TIES, nodes=frame, formula="same(house)")) == SAME_HOUSE


def test_a_mistyped_name_is_shown_from_both_sides(with_table):
    content = "\n".join(["child,house", *ROWS]).replace("2,oak", "no. 2,oak")
    with pytest.raises(InputError, match=r"names '2'.*has 'no\. 2' instead.*--names child"):
        with_table(content)


def test_where_narrows_a_table_with_a_row_a_year(with_table):
    ties = "from,to,year\n" + "".join(f"{row},2002\n" for row in TIES.split()[1:]) + "1,3,2001\n"
    rows = [f"{row},2002" for row in ROWS] + [f"{row[0]},ash,2001" for row in ROWS]
    content = "\n".join(["child,house,year", *rows])
    assert along_ties(with_table(content, ties=ties, where="year == 2002")) == SAME_HOUSE


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.permutations(range(1, 7)), st.sampled_from([0, 1]), st.sampled_from(["pupil", "id"]))
def test_no_order_of_the_rows_changes_an_attribute(tmp_path_factory, order, first, header):
    path = tmp_path_factory.getbasetemp() / "pupils.csv"
    frame = pd.DataFrame({header: order, "age": 10.5 * np.array(order)}, range(first, first + 6))
    frame.to_csv(path)
    ties = pd.DataFrame({"from": range(1, 6), "to": range(2, 7)})
    network = read_network(ties, nodes=path, formula="sum(age)")
    assert network.covariates["sum(age)"][0, 1:].tolist() == [10.5 * n for n in range(3, 8)]
