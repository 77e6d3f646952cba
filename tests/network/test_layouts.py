"""Layouts that could pass for others: totals, nominations, lists, headers and decimal marks."""

import io
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import census, noted, without_notes
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse

from glnem import InputError, read_network
from glnem.cli.main import main

TOWNS = ["Ash", "Bay", "Cove", "Dale"]
FLOWS = pd.DataFrame([[0, 9, 2, 1], [12, 0, 6, 0], [3, 4, 0, 8], [5, 0, 7, 0]], TOWNS, TOWNS)
R_FILES = Path(__file__).with_name("r")
quick = settings(max_examples=50, deadline=None, derandomize=True, database=None)


def with_totals(frame, row, column):
    frame = frame.assign(**{column: frame.sum(axis=1)}) if column else frame
    return pd.concat([frame, frame.sum().to_frame(row).T]) if row else frame


@pytest.mark.parametrize(
    ("row", "column"),
    [("Total", "Total"), ("Arrivals", "Departures"), ("Z", "Z"), ("All", None), (None, "Out")],
)
def test_totals_are_left_out_whatever_their_labels(read, row, column):
    table = with_totals(FLOWS, row, column)
    listed = table.stack().rename_axis(["from", "to"]).rename("weight")
    for source in (table, table.iloc[::-1, ::-1], listed):
        with noted("sums of the others"):
            assert census(read(source.to_csv(), directed=True)) == (4, 10, 57)
        assert census(read_network(source, directed=True)) == (4, 10, 57)
    assert census(read(table.to_csv(), bipartite=True)) == ((4, 4), 10, 57)


def test_a_node_that_holds_sums_by_chance_stays(read):
    assert census(read(",a,b,c,d\na,0,1,2,3\nb,1,0,4,5\nc,2,4,0,6\nd,3,5,6,0\n")) == (4, 6, 21)


def test_a_node_called_total_needs_the_flag(read):
    content = "from,to,weight\nBP,Total,3\nTotal,Eni,2\nEni,BP,4\nEni,Elf,5\n"
    with pytest.raises(InputError, match=r"--drop Total.*--drop none"):
        read(content, directed=True)
    assert census(read(content, directed=True, drop="none")) == (4, 4, 14)
    assert census(read(content, directed=True, drop="Total")) == (3, 2, 9)
    with pytest.raises(InputError, match="--drop names 'Shell'"):
        read(content, directed=True, drop=["Total", "Shell"])


@pytest.mark.parametrize("mark", ["-", "X", "*", "–", "--"])
def test_a_mark_on_the_diagonal(read, mark):
    marked = FLOWS.astype(object).mask(np.eye(4, dtype=bool), mark)
    for content in (
        marked.to_csv(),
        marked[::-1].to_csv(),
        marked.to_csv(header=False, index=False),
    ):
        assert census(read(content, directed=True)) == (4, 10, 57)
    with pytest.raises(InputError, match="is not a number"):
        read(marked.replace(9, mark).to_csv(), directed=True)


def test_a_cross_table_that_lacks_a_row_or_a_column(read):
    pairs = pd.DataFrame({"from": [*"aabcde"], "to": [*"bcadaf"]})
    table = pd.crosstab(pairs["from"], pairs["to"]).rename_axis(index="who")
    for part, right in ((table, (6, 6, 6)), (table.drop(columns="f"), (5, 5, 5))):
        options = {"directed": True, "absent": "zero"}
        assert census(read(part.to_csv(), **options)) == right
        assert census(read_network(part, **options)) == right
    # The last row and the last column could be one node, mistyped.
    with pytest.raises(InputError, match=r"'e', 'f'.*--absent zero"):
        read(table.to_csv(), directed=True)
    with pytest.raises(InputError, match=r"only a column for 'people'.*--drop"):
        read(FLOWS.assign(people=[900, 400, 750, 300]).to_csv(), directed=True)


NOMINATIONS = {
    "numbers": "id,friend1,friend2\n11,12,13\n12,11,\n13,,\n14,13,11\n15,14,\n",
    "from zero": "id,pal1,pal2\n0,1,2\n1,0,NA\n2,NA,NA\n3,2,0\n4,3,NA\n",
    "zero for nobody": "id,pal1,pal2\n1,2,3\n2,1,0\n3,0,0\n4,3,1\n5,4,0\n",
    "names": "name,pick_1,pick_2\nal,bo,cy\nbo,al,\ncy,,\ndi,cy,al\ned,di,\n",
    "rows": '"","friend1","friend2"\n"al",2,3\n"bo",1,NA\n"cy",NA,NA\n"di",3,1\n"ed",4,NA\n',
    "titled": "Friends in May\nClass 4\nid,pal1,pal2\n11,12,13\n12,11,\n13,,\n14,13,11\n15,14,\n",
    "reversed": "friend2,friend1,id\n13,12,11\n,11,12\n,,13\n11,13,14\n,14,15\n",
    "short rows": "name,alter1,alter2\nal,bo,cy\nbo,al\ncy\ndi,cy,al\ned,di\n",
}


@pytest.mark.parametrize("content", NOMINATIONS.values(), ids=NOMINATIONS)
def test_nominations_in_wide_form(read, content):
    expected = np.zeros((5, 5))
    with pytest.raises(InputError, match="--layout nominations"):
        read(content, directed=True)
    network = read(content, directed=True, layout="nominations")
    expected[[0, 0, 1, 3, 3, 4], [1, 2, 0, 2, 0, 3]] = 1
    np.testing.assert_array_equal(np.nan_to_num(network.weights), expected)


def test_nominations_bring_attributes_and_may_come_in_sets():
    frame = pd.read_csv(io.StringIO(NOMINATIONS["numbers"])).assign(sex=[*"ffmmf"])
    options = {"directed": True, "layout": "nominations"}
    network = read_network(frame, formula="same(sex)", **options)
    assert census(network) == (5, 6, 6) and network.covariates["same(sex)"][0, 4] == 1
    frame = frame.assign(foe1=[15, 14, 12, 12, 11], foe2=[14, None, None, None, None])
    with pytest.raises(InputError, match=r"'friend', 'foe'.*--target"):
        read_network(frame, **options)
    assert read_network(frame, target="foe", **options).weights[0, 4] == 1


LISTS = {
    "LGL": ("# a\nb 2\nc 3\n# b\nc 4\n# d\n", (4, 3, 9)),
    "write.table": ('"from" "to" "weight"\n"1" "a" "b" 2\n"2" "b" "c" 5\n', (3, 2, 7)),
    "as_edgelist": ('"","V1","V2"\n"1",1,2\n"2",2,3\n"3",3,4\n"4",1,3\n', (4, 4, 4)),
    "R's names": ('"V1","V2","V3"\n1,2,2\n2,3,1\n3,4,2\n1,4,4\n', (4, 4, 9)),
    "pandas' numbers": ("0,1,2\na,b,2\nb,c,5\n", (3, 2, 7)),
    "pandas' index": (",0,1,2\n0,1,2,2\n1,2,3,1\n2,3,4,2\n3,1,4,4\n", (4, 4, 9)),
    "hashtags": ("#a #b 2\n#b c 1\n#a c 3\nc d 4\n", (4, 4, 10)),
    "header in a comment": ("# from to sign\n1 2 1\n2 3 -1\n3 4 1\n1 4 1\n", (4, 4, 2)),
    "nodes called i and j": ("i j weight\nh i 2\ni j 3\n", (3, 2, 5)),
    "exponents": ("from,to\n1E+00,2\n2E+00,1.0E+01\n10,1\n", (3, 3, 3)),
    "Pajek's minus": ("*Vertices 3\n*Edgeslist\n1 -2 3\n", (3, 2, 0)),
    "DL's case": ("dl n=3 labels embedded\ndata:\nA B C\na 0 1 2\nb 1 0 4\nc 2 4 0\n", (3, 3, 7)),
}


@pytest.mark.parametrize(("content", "right"), LISTS.values(), ids=LISTS)
def test_a_list_as_programs_write_it(read, content, right):
    network = read(content)
    assert census(network) == right and not network.bipartite


@quick
@given(
    arrays(int, (5, 5), elements=st.integers(0, 3), fill=st.nothing()),
    st.sampled_from(["edgelist", "adjlist", "multiline_adjlist", "weighted_edgelist"]),
    st.sampled_from([range(5), "vwxyz"]),
)
def test_what_networkx_writes_by_default(tmp_path_factory, weights, form, names):
    path, weights = tmp_path_factory.getbasetemp() / "graph", weights * (1 - np.eye(5, dtype=int))
    weights[0, 1:] = 2
    weights = np.sign(weights) if form == "adjlist" else weights
    graph = nx.relabel_nodes(nx.DiGraph(weights), dict(enumerate(names)))
    getattr(nx, f"write_{form}")(graph, path)
    np.testing.assert_array_equal(np.nan_to_num(read_network(path, directed=True).weights), weights)


@pytest.mark.parametrize(
    "content",
    [
        "# source target year\n1 2 3\n2 3 1\n1 3 2\n4 1 1\n",
        "1 2 1993\n2 3 1991\n1 3 1992\n4 1 1990\n",
    ],
)
def test_years_are_not_taken_for_weights(read, content):
    with pytest.raises(InputError, match=r"may be a time.*--weight 3.*--weight 1"):
        read(content)
    assert census(read(content, weight=1)) == (4, 4, 4)


def test_a_header_in_a_comment_names_the_columns_and_their_numbers_still_do(read):
    content = "# from to weight km\na b 1 7\nb c 2 8\na c 3 6\n"
    assert read(content, formula="km").covariates["km"][0, 1] == 7
    by_number = read(content, source=1, target=2, weight=3, formula="column4")
    assert by_number.covariates["column4"][0, 1] == 7


@pytest.mark.parametrize(
    ("content", "layout", "right"),
    [
        ("# made by hand\n1 2 3 5\n2 3\n3 4\n4\n5\n6\n", "adjacency-list", (6, 5, 5)),
        ("a: b c\nb: c d\nc: d e\n", "adjacency-list", (5, 6, 6)),
        ("a pp b c\nb pd c\nd\n", "sif", (4, 3, 3)),
        ("a a\tbinds\tb\nb\tbinds\tc\nc\tbinds\td\nd\tbinds\ta a\n", "sif", (4, 4, 4)),
    ],
)
def test_a_list_of_partners_is_read_when_its_ending_or_the_layout_says_so(
    read, content, layout, right
):
    with pytest.raises(InputError, match="--layout"):
        read(content)
    assert census(read(content, layout=layout)) == right
    assert census(read(content, "a.sif" if layout == "sif" else "a.adjlist")) == right


def test_comments_among_the_rows_get_a_note(read):
    with noted("1 comment"):
        assert census(read("a b 1\n# c 2\nb c 3\nc a 1\n")) == (3, 3, 5)


@pytest.mark.parametrize(
    "content",
    [
        "1,2,3,4\n0,1,0,1\n1,1,0,0\n0,0,1,1\n",
        "site,a,b,c\n11,1,0,1\n12,1,0,0\n15,0,1,1\n",
        "who,what,n,year\n1,1,2,2001\n1,2,1,2001\n2,1,4,2002\n2,2,1,2003\n3,3,1,2001\n3,1,1,2002\n",
    ],
)
def test_numbers_that_may_name_two_sets_of_nodes_need_the_layout(read, content):
    with pytest.raises(InputError, match="--layout"):
        read(content, bipartite=True)


def test_a_list_in_one_column_does_not_set_the_decimal_mark_of_another(read, tmp_path):
    frame = pd.DataFrame({"from": [*"aab"], "to": [*"bcc"], "weight": [4.375, 1.125, 2.625]})
    frame["rounds"] = ["2,3", "1", "3"]
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    with without_notes():
        assert census(read_network(tmp_path / "a.xlsx", formula="1")) == (3, 3, 8.125)
    assert census(read(frame.to_csv(index=False), formula="1")) == (3, 3, 8.125)
    with pytest.raises(InputError, match="--decimal"):
        read(frame.to_csv(index=False, sep="\t"), formula="1")


def gexf(attribute, edges, mode="static"):
    nodes = "".join(f'<node id="{name}"/>' for name in "abc")
    body = "".join(
        f'<edge source="{a}" target="{b}"><attvalues>'
        + "".join(f'<attvalue for="{attribute}" {own}/>' for own in values)
        + "</attvalues></edge>"
        for (a, b), values in edges.items()
    )
    return (
        f'<gexf xmlns="http://gexf.net/1.3"><graph mode="{mode}"><attributes class="edge" '
        f'mode="{mode}"><attribute id="{attribute}" title="{attribute}" type="float"/>'
        f"</attributes><nodes>{nodes}</nodes><edges>{body}</edges></graph></gexf>"
    )


def test_gexf_weights_under_another_name_and_over_time(read):
    assert census(read(gexf("value", {"ab": ['value="6"'], "bc": ['value="2"']}))) == (3, 2, 8)
    timed = {
        "ab": ['value="7" start="1990" end="1991"', 'value="3" start="1991" end="1992"'],
        "bc": ['value="2" start="1990" end="1991"'],
    }
    content = gexf("weight", timed, "dynamic")
    with pytest.raises(InputError, match="--time time"):
        read(content)
    assert read(content, time="time").weights[:, 0, 1].tolist() == [7, 3, 3]
    assert census(read(gexf("weight", {"ab": timed["bc"], "bc": timed["bc"]}, "dynamic"))) == (
        3,
        2,
        4,
    )


@pytest.mark.parametrize(("first", "second"), [('""', '""'), ('"x"', '"x"'), ('"x"', '"y"')])
def test_pajek_relations_are_told_apart_by_number(read, first, second):
    content = f"*Vertices 3\n*Edges :1 {first}\n1 2 5\n*Edges :2 {second}\n2 3 1\n1 3 2\n"
    with pytest.raises(InputError, match="several parts"):
        read(content)
    assert census(read(content, sheet=2)) == (3, 2, 3)


@pytest.mark.parametrize(
    "content",
    [
        "%%MatrixMarket matrix coordinate real general\n3 3 3\n1 2 8\n2 3 2\n3 1 4\n",
        "*Vertices 3\n*Arcs\n1 2 8\n2 3 2\n3 1 4\n",
        "dl n=3 format=edgelist1\ndata:\n1 2 8\n2 3 2\n3 1 4\n",
    ],
)
def test_a_format_with_directions_symmetrizes_as_its_matrix_does(read, content):
    matrix = read_network(np.array([[0, 8, 0], [0, 0, 2], [4, 0, 0]]), symmetrize="mean")
    np.testing.assert_array_equal(read(content, symmetrize="mean").weights, matrix.weights)


def test_archives_by_their_members(tmp_path):
    for names in (["licenses.csv"], ["LICENSE.txt", "ties.csv"], ["README", "licences.csv"]):
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
            for name in names:
                archive.writestr(name, "from,to\na,b\nb,c\n" if ".csv" in name else "Prose.")
        assert census(read_network(tmp_path / "a.zip")) == (3, 2, 2)
    sparse.save_npz(tmp_path / "a.npz", sparse.eye_array(3).tocsr())
    with pytest.raises(InputError, match=r"SciPy's npz.*load_npz"):
        read_network(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("name", "options", "right"),
    [
        ("ties.rds", {}, (4, 4, 10)),
        ("ties_ascii.rds", {}, (4, 4, 10)),
        ("flows.rds", {"directed": True}, (4, 10, 57)),
        ("truths.rds", {"directed": True}, (4, 6, 6)),
        ("margins.rds", {"directed": True}, (4, 10, 57)),
        ("sparse.rds", {}, (4, 5, 57)),
        ("years.rds", {"directed": True, "sheet": 2002}, (4, 10, 114)),
        ("both.RData", {"directed": True, "sheet": "flows"}, (4, 10, 57)),
    ],
)
def test_what_r_saves(name, options, right):
    network = read_network(R_FILES / name, **options)
    assert census(network) == right
    assert "Zoë" in network.nodes or name == "truths.rds"


def test_an_r_workspace_with_a_matrix_and_a_node_table():
    path = R_FILES / "both.RData"
    network = read_network(path, directed=True, nodes=path, formula="sender(grade)")
    assert network.weights[0, 1] == 12
    assert network.terms[1:] == ("sender(grade)[T.mid]", "sender(grade)[T.high]")
    with pytest.raises(InputError, match="no data frame and no matrix"):
        read_network(R_FILES / "function.rds")


def test_inspect_shows_each_decision(tmp_path, capsys):
    table = with_totals(FLOWS / 2, "Total", "Total").to_csv(sep=";", decimal=",")
    (tmp_path / "a.csv").write_text(f"Moves in May\n{table}")
    pd.DataFrame({"size": [4, 2, 7, 1], "town": TOWNS}).to_csv(tmp_path / "b.csv")
    with pytest.raises(SystemExit, match="0"):
        main(["inspect", str(tmp_path / "a.csv"), "--directed", "--nodes", str(tmp_path / "b.csv")])
    lines = capsys.readouterr().out.splitlines()
    for subject, text in [
        ("Skipped rows", "'Moves in May'"),
        ("Node names", "by 'town'"),
        ("Decimal mark", "is the comma"),
        ("Totals", "'Total' holds the sums"),
    ]:
        assert any(line.startswith(subject) and text in line for line in lines), subject
