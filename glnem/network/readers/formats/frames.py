"""Parquet and Stata files, through pandas."""

import struct
import warnings
from collections.abc import Callable

import pandas as pd
import pyarrow as pa

from glnem.errors import InputError, note, quoted
from glnem.network.readers.files import File


def read_frame(file: File, holds_numbers: Callable[[str], bool] = lambda _: False) -> pd.DataFrame:
    """Stata's value labels replace their codes, except in a column that `holds_numbers`."""
    try:
        if file.binary_format == "Parquet":
            return pd.read_parquet(file.path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnicodeWarning)
            return _stata(file, holds_numbers)
    except (pa.ArrowException, ValueError, OSError, LookupError, struct.error, TypeError) as error:
        cause = str(error).splitlines()[0].replace(str(file.path), file.name)
        raise InputError(
            f"{file.name} is not a readable {file.binary_format} file ({cause}). Export it again."
        ) from None


def _stata(file: File, holds_numbers: Callable[[str], bool]) -> pd.DataFrame:
    frame, partly = pd.read_stata(file.path, convert_categoricals=False), []
    for name in [name for name in frame if not holds_numbers(name)]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.CategoricalConversionWarning)
                labelled = pd.read_stata(file.path, columns=[name])[name]
        except ValueError:
            # Two codes share a label.
            continue
        if labelled.dtype == "category":
            has_label = [isinstance(level, str) for level in labelled.cat.categories]
            if all(has_label):
                frame[name] = labelled
            elif any(has_label):
                partly.append(name)
    if partly:
        note(
            f"{file.name}: only some values of {quoted(partly)} have a label, so all were read as "
            "numbers. If a labelled code means unknown, set it to missing."
        )
    return frame
