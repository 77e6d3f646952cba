"""Weights that are text, in an order that the user has stated."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from glnem.errors import InputError, quoted
from glnem.network.annotations import checked_levels
from glnem.network.readers.cells.numbers import MISSING
from glnem.network.readers.cells.sheets import Sheet
from glnem.network.readers.codes import OF_WEIGHTS, declared
from glnem.network.readers.names import whole_number
from glnem.settings import Reading


def level_numbers(name: str, texts: Iterable[str], options: Reading) -> np.ndarray:
    """From 0 for the lowest, and NaN where missing. A stated level `none` is not missing."""
    levels, known = checked_levels(options.levels), _known(options)
    texts = [str(text) for text in texts]
    if unknown := sorted({text for text in texts if text.casefold() not in known}):
        raise InputError(
            f"{name} has the weight {quoted(unknown)}, which is not among the levels "
            f"{quoted(levels, 20)}. Correct it, or add it to --levels or to --missing."
        )
    return np.array([known[text.casefold()] for text in texts], float)


def _known(options: Reading) -> dict[str, float]:
    coded = map(str.casefold, declared(options, *OF_WEIGHTS))
    levels = {own.casefold(): i for i, own in enumerate(checked_levels(options.levels))}
    return dict.fromkeys(MISSING, np.nan) | levels | dict.fromkeys(coded, np.nan)


def numbered_matrix(matrix: Any, options: Reading) -> Any:
    if not options.levels:
        return matrix
    codes, texts = pd.factorize(np.ravel(np.asarray(matrix, object)))
    numbers = level_numbers("The matrix", map(whole_number, map(str, texts)), options)
    values = np.append(numbers, np.nan)[codes].reshape(np.shape(matrix))
    return pd.DataFrame(values, *matrix.axes) if isinstance(matrix, pd.DataFrame) else values


def with_numbered_levels(sheet: Sheet, options: Reading) -> Sheet:
    """For a matrix. Its first row or column holds labels, unless it is all levels."""
    words, levels = {*_known(options)}, checked_levels(options.levels)
    top, side = (
        int(not {text.casefold() for text in cells} <= words)
        for cells in (sheet.at(0, slice(1, None)), sheet.at(slice(1, None), 0))
    )
    codes = sheet.codes.copy()
    used, index = np.unique(codes[top:, side:], return_inverse=True)
    numbers = level_numbers(sheet.name, sheet.texts.take(used).to_pylist(), options)
    codes[top:, side:] = np.where(np.isnan(numbers), 0, len(sheet.texts) + numbers)[index]
    digits = pa.array([str(i) for i in range(len(levels))], sheet.texts.type)
    return replace(sheet, codes=codes, texts=pa.concat_arrays([sheet.texts, digits]))
