"""Files as people save them."""

import warnings

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

from glnem import GlnemWarning, InputError, read_network

CLEAN = """source,target,weight,km
007,NA,2,1.5
007,Zoë,0,2.25
007,b c,1,0.5
NA,Zoë,,3.5
NA,b c,4,1200.5
Zoë,b c,3,7
"""
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
NODES = ("007", "NA", "Zoë", "b c")
WEIGHTS = [2, 0, 1, np.nan, 4, 3]
KM = [1.5, 2.25, 0.5, 3.5, 1200.5, 7]


def assert_clean(network):
    assert network.nodes == NODES
    np.testing.assert_array_equal(network.weights[network.dyads], WEIGHTS)
    for values in network.covariates.values():
        np.testing.assert_array_equal(values[network.dyads], KM)


SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 without a mark": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": SEMICOLONS,
    "thousands": SEMICOLONS.replace("1200", "1.200"),
    "quoted thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "no-break space": CLEAN.replace("Zoë,b c", "Zoë,b\xa0c"),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "header": CLEAN.replace("source,target,weight", " From , TO,Weight "),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "title": "Ties of 2024, by pair\nExported today,,,\n\n" + CLEAN,
    "padding": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "row numbers": "".join(f"{i or ''},{row}\n" for i, row in enumerate(CLEAN.splitlines())),
    "decomposed accent": CLEAN.replace("Zoë,b", "Zoe\u0308,b"),
    "reordered": "\n".join([CLEAN.splitlines()[0], *CLEAN.splitlines()[:0:-1]]),
    "a row twice": CLEAN + "007,NA,2,1.5\n",
    "spelt missing": CLEAN.replace(",,", ",#N/A,"),
    "spaces": CLEAN.replace("b c", '"b c"').replace(",,", ",NA,").replace(",", "  "),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_as_people_save_it(read, content):
    network = read(content)
    assert_clean(network)
    assert network.terms == ("Intercept", "km")


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [["My ties"], [], ["From", "To", "Weight", "km"]]:
        book.active.append([None, *row])
    for line, weight, km in zip(CLEAN.splitlines()[1:], WEIGHTS, KM, strict=True):
        names = [7 if name == "007" else name for name in line.split(",")[:2]]
        book.active.append([None, *names, None if np.isnan(weight) else weight, km])
        book.active.cell(book.active.max_row, 2).number_format = "000"
    book.save(tmp_path / "a.xlsx")
    assert_clean(read_network(tmp_path / "a.xlsx"))
    book.create_sheet("Notes").append(["hello"])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"'Notes'.*--sheet"):
        read_network(tmp_path / "a.xlsx")
    assert_clean(read_network(tmp_path / "a.xlsx", sheet="Sheet"))


MATRIX = ",007,NA,Zoë,b c\n007,0,2,0,1\nNA,2,0,,4\nZoë,0,,0,3\nb c,1,4,3,0\n"
MATRICES = {
    "labelled": MATRIX,
    "named corner": "node" + MATRIX,
    "no corner": MATRIX[1:],
    "title": "Adjacency\n" + MATRIX,
    "header only": "007,NA,Zoë,b c\n0,2,0,1\n2,0,,4\n0,,0,3\n1,4,3,0\n",
    "shuffled": ",b c,007,NA,Zoë\n007,1,0,2,0\nNA,4,2,0,\nZoë,3,0,,0\nb c,0,1,4,3\n",
    "header case": MATRIX.replace("Zoë,b c\n", "ZOË,B C\n"),
    "lower triangle": ",007,NA,Zoë,b c\n007,,,,\nNA,2,,,\nZoë,0,,,\nb c,1,4,3,\n",
    "upper triangle": ",007,NA,Zoë,b c\n007,,2,0,1\nNA,,,,4\nZoë,,,,3\nb c,,,,\n",
}


@pytest.mark.parametrize("content", MATRICES.values(), ids=MATRICES)
def test_a_labelled_matrix(read, content):
    assert_clean(read(content))


@pytest.mark.parametrize(
    "content",
    [
        "0 2 0 1\n2 0 NA 4\n0 NA 0 3\n1 4 3 0\n",
        ",1,2,3,4\n1,0,2,0,1\n2,2,0,,4\n3,0,,0,3\n4,1,4,3,0\n",
    ],
)
def test_a_matrix_of_numbers_alone(read, content):
    network = read(content)
    assert network.nodes == ("1", "2", "3", "4")
    np.testing.assert_array_equal(network.weights[network.dyads], WEIGHTS)


def test_numbers_that_could_be_labels_need_the_layout(read):
    content = ",2,0,1\n2,,,4\n0,,,3\n1,4,3,\n"
    with pytest.raises(InputError, match="--layout"):
        read(content)
    assert [read(content, layout=kind).n_nodes for kind in ("labelled", "unlabelled")] == [3, 4]


def test_absent_pairs_of_a_plain_edge_list_are_zeros(read):
    for content in ("source,target\n1,2\n2,10\n", "# Ties of a club\n# a b\n1 2\n2 10\n"):
        network = read(content)
        assert network.nodes == ("1", "2", "10")
        assert list(network.weights[network.dyads]) == [1, 0, 1]


def test_absent_pairs_of_a_table_with_covariates(read):
    content = CLEAN.replace("NA,Zoë,,3.5\n", "")
    with pytest.raises(InputError, match=r"\('NA', 'Zoë'\).*--absent missing"):
        read(content)
    assert np.isnan(read(content, absent="missing").weights[1, 2])
    with pytest.raises(InputError, match="never taken as zero"):
        read(content, absent="zero")
    assert read(content, absent="zero", formula="1").weights[1, 2] == 0


@pytest.mark.parametrize(("rule", "weight"), [("sum", 7), ("mean", 3.5), ("max", 5), ("min", 2)])
def test_two_directions_need_a_rule(read, rule, weight):
    content = CLEAN + "NA,007,5,1.5\n"
    with pytest.raises(InputError, match=r"row 2 and row 8.*--symmetrize"):
        read(content)
    network = read(content, symmetrize=rule)
    assert network.weights[0, 1] == weight and np.isnan(network.weights[1, 2])


def test_self_loops_are_dropped_with_a_note_unless_asked_for(read):
    content = "source,target,weight\na,a,3\na,b,1\nb,c,2\n"
    with pytest.warns(GlnemWarning, match="1 self-loop"):
        assert np.isnan(read(content).weights[0, 0])
    assert list(read(content, self_loops=True).weights.diagonal()) == [3, 0, 0]


def test_a_code_page_is_never_guessed_silently(read):
    content = CLEAN.replace("Zoë", "Łódź").encode("cp1250")
    with warnings.catch_warnings():
        warnings.simplefilter("error", GlnemWarning)
        assert "Łódź" in read(content, encoding="cp1250").nodes
    with pytest.warns(GlnemWarning, match="Windows-1252"):
        read(content)


def test_lookalike_categories_need_the_flag_and_signs_tell_them_apart(read):
    content = "source,target,weight,by\nal,bo,1,sea\nal,cy,2,Sea.\nbo,cy,3,air\n"
    with pytest.raises(InputError, match=r"'Sea\.', 'sea'.*--lookalikes"):
        read(content)
    assert len(read(content, lookalikes="merge").terms) == 2
    assert len(read(content.replace("sea", "A+").replace("Sea.", "A-")).terms) == 3


def test_a_doubtful_separator_needs_the_decimal_mark(read):
    content = "source;target;weight\na;b;1.200\nb;c;3\n"
    with pytest.raises(InputError, match=r"'1.200'.*--decimal"):
        read(content)
    assert read("from;to;weight;km\na;b;1.200;2,5\nb;c;3;1\na;c;1;2\n").weights[0, 1] == 1200
    assert [read(content, decimal=mark).weights[0, 1] for mark in ".,"] == [1.2, 1200]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("source,target,weight\n", "no rows"),
        (MATRIX.splitlines()[0], "no square matrix"),
        (CLEAN.replace("b c,4", "b\0c,4"), "without NUL"),
        (b"\x89PNG....", "neither text nor"),
        (b"PK\x03\x04 broken", "cannot be unpacked"),
        (CLEAN.replace("b c,4", "b c,four"), "row 6: 'four' under 'weight'"),
        (CLEAN.replace("1200.5", ""), r"'km' is missing.*row 6"),
        (CLEAN.replace("1200.5", "12 km"), "row 6: '12 km' under 'km'"),
        (CLEAN.replace("1200.5", "1200,5"), "row 6.*without a header"),
        (CLEAN + "Total,,10,\n", "--drop Total"),
        (CLEAN + "Zoë,b", "row 8: 2 cell"),
        (CLEAN + "007,NA,2,9\n", "different values of 'km'"),
        (CLEAN.replace("weight", "calls"), "'calls', 'km'.*--weight"),
        (CLEAN.replace("source,target", "who,whom"), "--source and --target"),
        (CLEAN.replace("km", "weight"), "two columns named 'weight'"),
        (CLEAN.replace("b c,4", "b c,inf"), "infinite"),
        (MATRIX.replace("NA,2,0", "NA,5,0"), "--symmetrize"),
        (MATRIX.replace("\nNA,", "\nN/A,"), "only a row or only a column"),
        (MATRIX.replace("4,3,0", "4,x,0"), "row 'b c': 'x' under 'Zoë'"),
    ],
)
def test_faults_name_their_row_and_mend(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_size_limit_comes_before_the_matrices(read):
    content = "source,target\n" + "".join(f"a{i},a{i + 1}\n" for i in range(19_999))
    with pytest.raises(InputError, match=r"20,000 nodes.*--max-nodes"):
        read(content, max_nodes=19_999)


def test_covariate_files_are_matched_by_name(read, tmp_path):
    km = read(CLEAN).covariates["km"]
    frame = pd.DataFrame(km, NODES, NODES).iloc[::-1, [2, 0, 3, 1]]
    frame.to_csv(tmp_path / "km.csv", sep=";", decimal=",")
    assert_clean(read(MATRIX, covariates={"km": tmp_path / "km.csv"}))
    np.savetxt(tmp_path / "bare.txt", np.nan_to_num(km))
    with pytest.raises(InputError, match="has no labels"):
        read(MATRIX, covariates={"km": tmp_path / "bare.txt"})


def test_graphml_brings_its_node_attributes(tmp_path):
    graph = nx.karate_club_graph()
    graph.add_node("loner", club="Officer")
    nx.write_graphml(graph, tmp_path / "a.graphml")
    network = read_network(tmp_path / "a.graphml", formula="same(club)")
    np.testing.assert_array_equal(np.nan_to_num(network.weights), nx.to_numpy_array(graph))
    assert network.covariates["same(club)"][[0, 0, 33], [1, 33, 34]].tolist() == [1, 0, 1]
    (tmp_path / "b.graphml").write_text("<graphml")
    with pytest.raises(InputError, match="not valid GraphML"):
        read_network(tmp_path / "b.graphml")
