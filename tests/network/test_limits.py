"""Input past a limit is refused by that limit's name."""

import gzip
import io
import itertools
import zipfile

import numpy as np
import pandas as pd
import pytest

from glnem import InputError, read_network
from glnem.io import files

ROWS = b"from,to\n" + b"a,b\nb,c\n" * 50_000


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(ROWS),
        gzip.compress(gzip.compress(ROWS)),
        zipped({"ties.csv": ROWS}),
        zipped({"[Content_Types].xml": "", "xl/worksheets/sheet1.xml": ROWS}),
    ],
    ids=["gzip", "twice", "zip", "xlsx"],
)
def test_the_unpacked_size(read, monkeypatch, content):
    monkeypatch.setattr(files, "MOST_UNPACKED_BYTES", len(ROWS) - 1)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(content)


@pytest.mark.parametrize(
    ("start", "piece", "count", "message"),
    [
        ("", "1,", 300_000, "200,000 cells"),
        ("", "1 ", 300_000, "200,000 cells"),
        ("*Vertices 900000000 3\n*Edges\n1 4\n", "", 0, "one side, past the limit of 5,000,000"),
        ("%%MatrixMarket matrix coordinate real general\n3 900000000 1\n1 1 1", "", 0, "one side"),
    ],
    ids=["commas", "spaces", "Pajek", "Matrix Market"],
)
def test_lines_and_sides(read, start, piece, count, message):
    with pytest.raises(InputError, match=message):
        read(start + piece * count)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("C(x0)", "1,000 terms"),
        ("sender(h):receiver(h)", "1,000 terms"),
        ("bs(x0, df=100000)", "1,000 terms"),
        (f"({' + '.join(f'x{i}' for i in range(20))})**5", "1,000 terms"),
        ("*".join(f"x{i}" for i in range(20)), "1,000 terms"),
        (f"I({' + '.join(['x0'] * 1000)})", "100 operations"),
        (f"I({' + '.join(['x0'] * 150)})", "100 operations"),
        ("abs(" * 300 + "x0" + ")" * 300, "100 operations"),
    ],
    ids=range(8),
)
def test_a_formula(formula, message):
    data = pd.DataFrame(itertools.permutations(range(40), 2), columns=["from", "to"])
    data = data.assign(weight=1, **{f"x{i}": np.arange(len(data)) for i in range(20)})
    nodes = pd.DataFrame({"node": range(40), "h": [f"h{i}" for i in range(40)]})
    with pytest.raises(InputError, match=f"past the limit of {message}"):
        read_network(data, directed=True, nodes=nodes, formula=formula)
