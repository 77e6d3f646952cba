"""Matrix Market files, through SciPy."""

import io
import re

import numpy as np
from scipy import sparse
from scipy.io import mmread

from glnem.errors import InputError
from glnem.network.network import check_size
from glnem.network.readers.cells.decoding import whole_text
from glnem.network.readers.files import File
from glnem.network.readers.formats.ties import Ties
from glnem.settings import Reading

# The Network Repository's files have a single percent sign.
START = r"%%?MatrixMarket"
_TOP = re.compile(r"\s*%+MatrixMarket(.*)\n(?:\s*%.*\n)*\s*(\d+)\s+(\d+)(.*)\n\s*(.*)", re.I)


def read(file: File, options: Reading) -> Ties | np.ndarray:
    text = whole_text(file, options.encoding).rstrip() + "\n"
    top = _TOP.match(text)
    if not top or len(words := top[1].lower().split()) != 4:
        raise _invalid(file, "its first line, or its line of sizes, is incomplete")
    _, layout, field, symmetry = words
    if field == "complex":
        raise InputError(f"{file.name} holds complex numbers. Save their size or their real part.")
    shape = int(top[2]), int(top[3])
    check_size(shape, options.max_nodes)
    # SciPy would cut 1.5 down to an `integer`, and skip the values beside a `pattern`.
    field = "pattern" if field == "pattern" and len(top[5].split()) < 3 else "real"
    # The other triangle is added later, so that --symmetrize sum does not double the ties.
    is_mutual = symmetry in ("symmetric", "hermitian") and layout == "coordinate"
    banner = f"%%MatrixMarket matrix {layout} {field} {'general' if is_mutual else symmetry}\n"
    body = text[top.start(2) :]
    if odd := re.search(r"(?i)[^-+.e\d\s]\S*", re.sub(r"(?i)\b(nan|inf)\b", "", body)):
        raise _invalid(file, f"{odd[0]!r} is no part of a number")
    try:
        matrix = mmread(io.BytesIO((banner + body).encode()))
    except (ValueError, OverflowError, MemoryError) as error:
        raise _invalid(file, re.sub(r"^Line \d+: ", "", str(error)).rstrip(".")) from None
    if not sparse.issparse(matrix):
        return matrix
    rows, columns = matrix.coords
    has_both_triangles = bool((rows < columns).any() and (rows > columns).any())
    is_bipartite = shape[0] != shape[1]
    return Ties(shape, rows, columns, matrix.data, is_mutual, is_bipartite, has_both_triangles)


def _invalid(file: File, cause: str) -> InputError:
    return InputError(f"{file.name} is not valid Matrix Market ({cause}). Export it again.")
