"""The formats of other programs, each with what its usual reader would skip or misread."""

import bz2
import contextlib
import gzip
import io
import lzma
import tarfile
import zipfile
from decimal import Decimal

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import census
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import io as scipy_io
from scipy import sparse

from glnem import GlnemWarning, InputError, read_network

FRAME = pd.DataFrame({"source": [*"ppr"], "target": [*"qrs"], "weight": [1, 2, 3]})
MARKET = "%%MatrixMarket matrix "


def graphml(body, keys="", default="undirected"):
    return (
        '<?xml version="1.0"?>\n<!-- note -->\n<graphml '
        f'xmlns="http://graphml.graphdrawing.org/xmlns">{keys}<graph edgedefault="{default}">'
        f"{body}</graph></graphml>"
    )


def gexf(edges, version="www.gexf.net/1.2draft", default="undirected"):
    nodes = "".join(f'<node id="{i}" label="{name}"/>' for i, name in enumerate("xyz"))
    return (
        f'<gexf xmlns="http://{version}"><graph defaultedgetype="{default}">'
        f"<nodes>{nodes}</nodes><edges>{edges}</edges></graph></gexf>"
    )


def edge(source, target, more=""):
    return f'<edge source="{source}" target="{target}" {more}/>'


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


DIRECTED = {"directed": True}
# The content, the options, and then the nodes, the ties and the total weight.
CASES = {
    "mtx, pattern": (MARKET + "coordinate pattern symmetric\n5 5 4\n2 1\n3 2\n4 1\n5 3\n", {}, (5, 4, 4)),
    "mtx, isolate": (MARKET + "coordinate real symmetric\n%\n6 6 4\n2 1 4\n3 2 1\n4 1 1\n5 3 5", {}, (6, 4, 11)),
    "mtx, rectangle": (MARKET + "coordinate real general\n3 5 4\n1 1 4\n1 5 1\n2 2 2\n3 4 4\n", {}, ((3, 5), 4, 11)),
    "mtx, one percent sign": (MARKET[1:] + "coordinate pattern symmetric\n3 3 1\n2 1\n", {}, (3, 1, 1)),
    "mtx, values in a pattern": (MARKET + "coordinate pattern general\n3 3 1\n2 1 7\n", {}, (3, 1, 7)),
    "mtx, reals as integers": (MARKET + "coordinate integer general\n3 3 1\n2 1 1.5\n", {}, (3, 1, 1.5)),
    "mtx, mirrored": (MARKET + "coordinate real symmetric\n3 3 1\n2 1 2\n", DIRECTED, (3, 2, 4)),
    "mtx, array": (MARKET + "array real symmetric\n3 3\n0\n1\n2\n0\n0\n0\n", {}, (3, 2, 3)),
    "mtx, no banner": ("% ties\n5 5 3\n2 1 1\n3 1 2\n5 4 2\n", {}, (5, 3, 5)),
    "KONECT, two modes": ("% bip unweighted\n% 7 4 3\n1 1 \n1 3 \n2 2 \n2 3 \n3 1 \n4 1 \n4 2 \n", {}, ((4, 3), 7, 7)),
    "KONECT, times": ("% asym posweighted\n% 3 5 5\n1 2 3 99\n2 1 1 98\n2\t3\n", DIRECTED, (5, 3, 5)),
    "SNAP": ("# Directed graph\n# FromNodeId\tToNodeId\n1\t3\n3\t1\n3\t2\n2\t4\n4\t1\n", DIRECTED, (4, 5, 5)),
    "SNAP, signs": ("# FromNodeId\tToNodeId\tSign\n0\t1\t-1\n1\t2\t1\n2\t3\t1\n3\t4\t1\n", {}, (5, 4, 2)),
    "a comment among the rows": ("1 2\n# later\n2 3\n3 4\n4 5\n", {}, (5, 4, 4)),
    "Pajek": ('*vertices 4\n1 "w"\n2 "x y" 0.1 0.2\n3 "y"\n4 "z"\n*edges\n1 3\n3 2\n2 4\n', {}, (4, 3, 3)),
    "Pajek, mixed": ("% a\n*Network n\n*Vertices 5\n*Arcs\n1 2 3 c Red\n*Edges\n2 3 c Red\n*Arcslist\n4 1 2\n", DIRECTED, (5, 5, 7)),
    "Pajek, two modes": ("*Vertices 7 3\n*Edges\n1 4 2\n7 3\n", {}, ((3, 4), 2, 3)),
    "Pajek, matrix": ("*Vertices 3\n*Matrix\n0 2 0\n0 0 1\n4 0 0\n", DIRECTED, (3, 3, 7)),
    "Pajek, relations": ('*Vertices 3\n*Edges :1 "a"\n1 2\n*Edges :2 "b"\n2 3 5\n', {"sheet": "b"}, (3, 1, 5)),
    "GML": ('Creator "x"\ngraph\n[ node [ id 4 ] node [ id 5 ] node [ id 6 label "é" ]\nedge [ source 4 target 5 value 1 ] edge [ source 5 target 6 value 4 ] ]', {}, (3, 2, 5)),
    "GML, repeats and exponents": ("graph [ node [ id 0 ] node [ id 1 ] node [ id 2 ] edge [ source 0 target 1 weight 5e-01 ] edge [ source 0 target 1 weight 2 ] ]", {"symmetrize": "sum"}, (3, 1, 2.5)),
    "GEXF": (gexf(edge(0, 1, 'weight="1"') + edge(0, 2, 'weight="4"')), {}, (3, 2, 5)),
    "GEXF 1.3, default weight": (gexf(edge(0, 1) + edge(0, 2, 'weight="4"'), "gexf.net/1.3"), {}, (3, 2, 5)),
    "GEXF, mixed": (gexf(edge(0, 1) + edge(0, 2, 'type="undirected"'), default="directed"), DIRECTED, (3, 3, 3)),
    "GraphML, default for all": (graphml('<edge source="p" target="q"><data key="k">3</data></edge>' + edge("q", "r") + edge("r", "s"), '<key id="k" for="all" attr.name="weight" attr.type="int"><default>3</default></key>'), {}, (4, 3, 9)),
    "GraphML, nested": (graphml(f'<node id="g"><graph><node id="p"/><node id="q"/>{edge("p", "q")}</graph></node>' + edge("q", "r")), {}, (4, 2, 2)),
    "GraphML, mixed": (graphml(edge("p", "q") + edge("q", "r", 'directed="true"')), DIRECTED, (3, 3, 3)),
    "GraphML, second graph": (graphml(edge("p", "q") + "</graph><graph>" + edge(1, 2) + edge(2, 3)), {"sheet": 2}, (3, 2, 2)),
    "DL": ("DL\nN=4\nFORMAT = FULLMATRIX DIAGONAL PRESENT\nDATA:\n0 2 1 0\n2 0 0 1\n1 0 0 0\n0 1 0 0\n", {}, (4, 3, 4)),
    "DL, half": ("dl n=3 format=lowerhalf diagonal absent\nlabels:\nx,y,z\ndata:\n1\n0 5\n", {}, (3, 2, 6)),
    "DL, embedded": ("dl n 3\nlabels embedded\ndata:\nx y z\nx 0 1 0\ny 1 0 2\nz 0 2 0\n", {}, (3, 2, 3)),
    "DL, edges": ("dl n=4 format=edgelist1\nlabels embedded:\ndata:\nx y 2\nY z\nw\n", {}, (4, 2, 3)),
    "DL, nodes": ("dl nr=3, nc=4, format=nodelist2\ndata:\n1 1 4\n3 2\n", {}, ((3, 4), 3, 3)),
    "DL, levels": ("DL N=3 NM=2\nLEVEL LABELS:\nA\nB\nDATA:\n0 1 1 1 0 1 1 1 0\n0 0 7\n0 0 0\n7 0 0\n", {"sheet": "B"}, (3, 1, 7)),
    "Gephi": ("Source,Target,Type,Id,Label,Weight\np,q,Undirected,0,,3\nq,r,Undirected,1,,3\nr,s,Undirected,2,,1\n", {}, (4, 3, 7)),
    "Gephi, mixed": ("Source,Target,Type,Id\np,q,Directed,0\nq,r,Undirected,1\n", DIRECTED, (3, 3, 3)),
    "STRING": ("#node1\tnode2\tnode1_string_id\tcombined_score\nA\tB\t9.A\t0.7\nB\tA\t9.B\t0.7\nB\tC\t9.B\t0.6\nC\tB\t9.C\t0.6\nC\tD\t9.C\t0.5\nD\tC\t9.D\t0.5\n", {"weight": "combined_score"}, (4, 3, 1.8)),
    "STRING, bulk": ("protein1 protein2 combined_score\n9.A 9.B 700\n9.B 9.C 150\n", {}, (3, 2, 850)),
    "R, no names": ('"","V1","V2","V3","V4"\n"1",NA,0,1,1\n"2",0,NA,1,0\n"3",1,1,NA,0\n"4",1,0,0,NA\n', {}, (4, 3, 3)),
    "R, numbers": ('"","12","30","31","77"\n"12",NA,0,1,1\n"30",0,NA,1,0\n"31",1,1,NA,0\n"77",1,0,0,NA\n', {}, (4, 3, 3)),
    "R, valid names": (',X7,a.b,c,d\n7,0,0,1,1\na b,0,0,1,0\nc,1,1,0,0\nd,1,0,0,0\n', {}, (4, 3, 3)),
    "incidence": ('"","v","w","x","y","z"\n"a",1,0,0,2,0\n"b",0,3,0,0,1\n"c",0,0,4,1,0\n', {}, ((3, 5), 6, 12)),
    "CSV": (FRAME.to_csv(index=False), {}, (4, 3, 6)),
    "Parquet": (written(FRAME.to_parquet), {}, (4, 3, 6)),
    "Parquet, decimals": (written(FRAME.assign(weight=[*map(Decimal, "123")]).to_parquet), {}, (4, 3, 6)),
    "Parquet, index": (written(FRAME.set_index(["source", "target"]).to_parquet), {}, (4, 3, 6)),
    "Stata": (written(lambda to: FRAME.to_stata(to, write_index=False)), {}, (4, 3, 6)),
    "Stata 14, labelled weights": (written(lambda to: FRAME.to_stata(to, write_index=False, version=118, value_labels={"weight": {1: "a", 2: "b", 3: "c"}})), {}, (4, 3, 6)),
    "xlsx": (written(lambda to: FRAME.to_excel(to, index=False)), {}, (4, 3, 6)),
}  # fmt: skip


def zipped(members):
    def write(stream):
        with zipfile.ZipFile(stream, "w") as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return written(write)


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


@pytest.mark.parametrize(("content", "options", "right"), CASES.values(), ids=CASES)
def test_a_format_is_known_by_its_content_and_read_whole(read, content, options, right):
    packed = gzip.compress(as_bytes(content)), zipped({"in/ties": content, "README.md": "Hello"})
    windows = [] if isinstance(content, bytes) else [content.replace("\n", "\r\n").encode("utf-16")]
    for own in (content, *packed, *windows):
        assert census(read(own, "no suffix", **options)) == right


def test_other_archives(read):
    content = as_bytes(CASES["KONECT, two modes"][0])

    def tar(stream):
        with tarfile.open(fileobj=stream, mode="w:bz2") as archive:
            for name in ("x/README.x", "x/meta.x", "../../out.x"):
                (member := tarfile.TarInfo(name)).size = len(content)
                archive.addfile(member, io.BytesIO(content))

    described = zipped({"a.txt": "About", "a.gml": CASES["GML"][0]})
    for packed in (bz2.compress(content), lzma.compress(content), written(tar)):
        assert census(read(packed)) == ((4, 3), 7, 7)
    assert census(read(described)) == (3, 2, 5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"RDX3\nX\n"), "not a readable R file.*saveRDS"),
        (b"# a graph\nLEDA.GRAPH\nstring\nint\n-1\n", "LEDA file"),
        (b"c a graph\np edge 3 2\ne 1 2\ne 2 3\n", "DIMACS file"),
        (b"$FL2@(#) IBM SPSS", "SPSS.*Export"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "xls.*xlsx"),
        (b"\x80\x04\x95", "pickle"),
        ('{"nodes": [], "links": []}', "JSON"),
        ("<!DOCTYPE html><html>", "web page"),
        ("<?xml version='1.0'?><graph/>", "not valid GraphML or GEXF"),
        (gzip.compress(b"a,b\n" * 99)[:-9], "cannot be unpacked"),
        (zipped({"a.csv": "", "b.csv": ""}), "'a.csv', 'b.csv'. Unpack"),
        (written(FRAME.to_parquet)[:-20], "not a readable Parquet"),
        (written(FRAME.to_stata)[:300], "not a readable Stata"),
        (MARKET + "coordinate real general\n3 3 2\n1 2 1\n", "not valid Matrix Market"),
        (MARKET + "coordinate real general\n3 3 1\n1 2 1,5\n", "',5' is no part of a number"),
        (MARKET + "coordinate complex general\n3 3 1\n1 2 1 1\n", "complex"),
        (MARKET + "array real general\n9999999 9999999\n1\n", "--max-nodes"),
        ("*Vertices 3\n*Edges\n1 4\n", "row 3: '4' must be a node from 1 to 3"),
        ("dl n=3\ndata:\n0 1 1 1 0 1 1 1\n", "8 values, not 9"),
        ("% sym dynamic\n1 2 1 5\n1 2 -1 6\n", "come and go"),
        (CASES["GraphML, second graph"][0], "several parts.*--sheet"),
        (CASES["DL, levels"][0], "'A', 'B'.*--sheet"),
        (CASES["Pajek, relations"][0], "'a', 'b'.*--sheet"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_is_not_read_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("directed", [False, True])
def test_what_the_libraries_write_comes_back(tmp_path, directed):
    graph = nx.gnm_random_graph(12, 20, seed=1, directed=directed)
    graph = nx.relabel_nodes(graph, {i: f"node {i}" for i in graph})
    nx.set_edge_attributes(
        graph, {own: 0.25 * i + 1 for i, own in enumerate(graph.edges)}, "weight"
    )
    matrix = nx.to_numpy_array(graph)
    for write in (nx.write_gml, nx.write_gexf, nx.write_graphml, nx.write_pajek):
        write(graph, tmp_path / "a")
        network = read_network(tmp_path / "a", directed=directed)
        assert network.nodes == tuple(graph)
        np.testing.assert_array_equal(np.nan_to_num(network.weights), matrix)
    for own in (matrix, sparse.coo_array(matrix)):
        scipy_io.mmwrite(path := tmp_path / "a.mtx", own)
        network = read_network(path, directed=directed, covariates={"x": path})
        for found in (network.weights, network.covariates["x"]):
            np.testing.assert_array_equal(np.nan_to_num(found), matrix)


def test_a_node_table_finds_the_attribute_that_names_the_nodes(tmp_path):
    graph = nx.Graph(
        [("n0", "n1", {"weight": 1}), ("n1", "n2", {"weight": 3}), ("n0", "n3", {"weight": 2})]
    )
    for i, name in enumerate("wxyz"):
        graph.nodes[f"n{i}"].update(name=name, size=i)
    nx.write_graphml(graph, path := tmp_path / "a.graphml")
    pd.DataFrame({"age": [9, 5, 2, 1], "name": [*"zyxw"]}).to_parquet(nodes := tmp_path / "nodes")
    network = read_network(path, nodes=nodes, formula="sum(age) + sum(size)")
    assert census(network) == (4, 3, 6) and network.nodes == (*"wxyz",)
    assert [x[0, 3] for x in network.covariates.values()] == [10, 3]
    assert read_network(path).nodes[0] == "n0" and read_network(path, names="name").nodes[0] == "w"


def test_an_edge_without_a_weight_is_never_dropped_silently():
    with pytest.warns(GlnemWarning, match="1 edge.*no 'weight'"):
        read_network(nx.Graph([(0, 1, {"weight": 2}), (1, 2, {})]))


def test_workbooks_with_formulas_and_stray_formats(read):
    book = openpyxl.Workbook()
    for row in [("from", "to", "weight"), (1, 2, 3), (2, 3, 1), (3, 4, 2), (1, 4, 1)]:
        book.active.append(row)
    book.active["XFD1000000"].number_format = "0.00"
    assert census(read(written(book.save))) == (4, 4, 7)
    del book.active._cells[1_000_000, 16_384]
    book.active["C3"] = "=2+2"
    with zipfile.ZipFile(io.BytesIO(written(book.save))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}

    def with_result(result):
        name, stored = "xl/worksheets/sheet1.xml", f"</f><v>{result}</v>".encode()
        return zipped(
            parts
            | {
                name: parts[name]
                .replace(b"</f><v/>", stored)
                .replace(b"</f><v></v>", stored)
                .replace(b"</f><v />", stored)
            }
        )

    assert census(read(with_result(4))) == (4, 4, 10)
    for never_computed in ("", 0):
        with pytest.raises(InputError, match="formulas that have never been computed"):
            read(with_result(never_computed))


def test_frames_with_several_levels():
    by_pair = FRAME.set_index(["source", "target"])
    square = FRAME.pivot_table(["weight"], "source", "target").reindex([*"pqrs"])
    square[("weight", "p")] = np.nan
    for data in (by_pair, by_pair["weight"], by_pair.rename_axis([None, None])):
        assert census(read_network(data)) == (4, 3, 6)
    assert census(read_network(square.fillna(0), directed=True)) == (4, 3, 6)
    with pytest.raises(InputError, match="several levels"):
        read_network(FRAME.assign(km=1).pivot_table(["weight", "km"], "source", "target"))
    nodes = pd.DataFrame({"age": [1, 2, 3, 4]}, [[*"aabb"], [*"pqrs"]])
    assert read_network(FRAME, nodes=nodes, formula="sum(age)").covariates["sum(age)"][0, 3] == 5


TEXTS = [case[:2] for case in CASES.values() if isinstance(case[0], str)]
PIECES = ["", "0", "-1", "7", "x", '"', " ", "\n", "*", "[", "]", "%", "<", ",", "1e400", "nan"]


@settings(
    max_examples=400,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.sampled_from(TEXTS), st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES))
def test_a_damaged_file_is_read_or_refused_with_a_message(read, case, where, length, piece):
    content, options = case
    start = int(where * len(content))
    with contextlib.suppress(InputError):
        assert read(content[:start] + piece + content[start + length :], **options).n_nodes >= 3
