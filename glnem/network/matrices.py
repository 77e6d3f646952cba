"""Matrices as Python holds them: NumPy arrays, SciPy's sparse ones, and labelled frames."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from glnem.arrays import distinct
from glnem.errors import InputError, quoted
from glnem.network.labels import Labels
from glnem.network.values import Listed

_ROUNDING = 1e-5


def is_incidence_frame(matrix: Any) -> bool:
    """A rectangle of numbers, whose rows and columns have different names."""
    return (
        isinstance(matrix, pd.DataFrame)
        and matrix.shape[0] != matrix.shape[1]
        and not pd.api.types.is_numeric_dtype(matrix.index)
        and all(map(pd.api.types.is_numeric_dtype, matrix.dtypes))
        and are_two_sets(map(str, matrix.index), map(str, matrix.columns))
    )


def are_two_sets(rows: Any, columns: Any) -> bool:
    """Labels that mostly agree are an adjacency matrix with a fault, such as a column of totals."""
    rows, columns = ({label.casefold() for label in labels} for labels in (rows, columns))
    return 2 * len(rows & columns) < min(len(rows), len(columns))


def as_numbers(matrix: Any, subject: str) -> Any:
    """A float array with NaN where masked, or a sparse one with each cell stored once."""
    try:
        if sparse.issparse(matrix):
            return sparse.coo_array(matrix, dtype=float).tocsr()
        if isinstance(matrix, pd.DataFrame):
            matrix = matrix.to_numpy(na_value=np.nan, dtype=float)
        return np.ma.filled(np.ma.asarray(matrix, dtype=float), np.nan).view(np.ndarray)
    except (TypeError, ValueError) as error:
        raise InputError(f"{subject} must hold numbers only: {error}.") from None


def differ(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """By more than rounding. Whole numbers may be codes or dates, and must be equal."""
    scale = np.max(np.abs(one), where=np.isfinite(one), initial=0)
    is_close = np.isclose(one, other, rtol=_ROUNDING, atol=1e-13 * scale, equal_nan=True)
    # Past 2^53 every float is whole.
    are_whole = (one == np.round(one)) & (other == np.round(other)) & (np.abs(one) < 2**53)
    return np.where(are_whole, one != other, ~is_close)


def cells_at(matrix: Any, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.asarray(matrix[rows, columns]) if len(rows) else np.zeros(0)


def listed_matrix(matrix: Any, labels: Labels, subject: str) -> Listed:
    """A copy in the order of `labels`. A sparse matrix is never made dense."""
    kind = labels.kind
    if isinstance(matrix, pd.DataFrame):
        matrix = _by_name(matrix, labels, subject)
    if np.shape(matrix) != kind.shape:
        each = f"a row and a column for each of the {kind.shape[0]} nodes"
        wanted = each if kind.shares_nodes else "{} rows and {} columns".format(*kind.shape)
        raise InputError(f"{subject} must have {wanted}; the shape given is {np.shape(matrix)}.")
    matrix, places = as_numbers(matrix, subject), None
    if sparse.issparse(matrix):
        places = distinct(kind.place(*matrix.nonzero()))
        places = places[places >= 0]
    rows, columns = kind.pairs(places)
    values = cells_at(matrix, rows, columns)
    if kind.symmetric and not np.array_equal(
        values, other := cells_at(matrix, columns, rows), True
    ):
        if (differs := differ(values, other)).any():
            at = differs.argmax()
            pair = labels.pair(rows[at], columns[at])
            raise InputError(
                f"{subject} must be symmetric, but the two directions of {pair} differ, "
                f"{values[at]:.12g} and {other[at]:.12g}. Model both with directed=True "
                "(--directed), or symmetrize the matrix first, for example by the "
                "sum of the directions."
            )
        values = (values + other) / 2
    return Listed.of_all(kind, values) if places is None else Listed(kind, places, values, 0.0)


def _by_name(frame: pd.DataFrame, labels: Labels, subject: str) -> pd.DataFrame:
    named = frame.rename(index=str, columns=str)
    if frame.index.equals(pd.RangeIndex(len(frame))) and set(named.index) != set(labels.rows):
        if frame.columns.equals(pd.RangeIndex(frame.shape[1])):
            return frame
        if labels.kind.shares_nodes and len(frame) == frame.shape[1]:
            named = named.set_axis(named.columns)
    if named.index.has_duplicates or named.columns.has_duplicates:
        raise InputError(f"{subject}: a node is named twice. Keep one row and column a node.")
    absent = [name for name in labels.rows if name not in named.index]
    absent += [name for name in labels.columns if name not in named.columns]
    if absent:
        raise InputError(
            f"{subject}: no row or no column is named {quoted(dict.fromkeys(absent))}. Add it."
        )
    return named.loc[list(labels.rows), list(labels.columns)]
