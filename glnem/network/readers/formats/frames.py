"""Parquet and Stata files, through pandas."""

import struct
import warnings
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from glnem.errors import InputError
from glnem.network.readers.cells.sources import FrameRows
from glnem.network.readers.files import File
from glnem.network.readers.limits import past_unpacked_limit, unpacked_limit
from glnem.network.readers.names import tidy


def read(file: File) -> FrameRows:
    try:
        if file.binary_format == "Parquet":
            return FrameRows(file.name, _parquet(file))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnicodeWarning)
            warnings.simplefilter("ignore", pd.errors.CategoricalConversionWarning)
            frame = pd.read_stata(file.path, convert_categoricals=False)
            labels = {tidy(name): _labels(file, values) for name, values in frame.items()}
            return FrameRows(file.name, frame, labels=labels)
    except InputError:
        raise
    except (pa.ArrowException, ValueError, OSError, LookupError, struct.error, TypeError) as error:
        cause = str(error).splitlines()[0].replace(str(file.path), file.name)
        raise InputError(
            f"{file.name} is not a readable {file.binary_format} file ({cause}). Export it again."
        ) from None


def _parquet(file: File) -> pd.DataFrame:
    stored = parquet.read_metadata(file.path)
    pages = sum(stored.row_group(i).total_byte_size for i in range(stored.num_row_groups))
    # A run of equal values takes no room in a page, and at least a byte each in memory.
    if max(pages, stored.num_rows * stored.num_columns) > unpacked_limit(file.packed):
        raise past_unpacked_limit(file.name, "give pandas.read_parquet(file) to read_network")
    return pd.read_parquet(file.path)


def _labels(file: File, values: pd.Series) -> dict[Any, str]:
    """Those that occur. pandas tells a column's labels only by applying them."""
    try:
        labelled = pd.read_stata(file.path, columns=[values.name])[values.name]
    except ValueError:
        # Two codes share a label, so the labels would lose something.
        return {}
    if labelled.dtype != "category":
        return {}
    first = ~values.duplicated()
    pairs = zip(values[first], labelled[first], strict=True)
    return {code: label for code, label in pairs if isinstance(label, str)}
