"""Weights that are text, in an order that the user has stated."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from glnem.errors import InputError, quoted
from glnem.network.readers.cells.numbers import MISSING
from glnem.network.readers.cells.sheets import Sheet


def level_numbers(name: str, texts: Iterable[str], levels: Sequence[str]) -> np.ndarray:
    """From 0 for the lowest, and NaN where missing. A stated level `none` is not missing."""
    known = dict.fromkeys(MISSING, np.nan) | {own.casefold(): i for i, own in enumerate(levels)}
    texts = [str(text) for text in texts]
    if unknown := sorted({text for text in texts if text.casefold() not in known}):
        raise InputError(
            f"{name} has the weight {quoted(unknown)}, which is not among the levels "
            f"{quoted(levels, 20)}. Correct it, or add it to --levels."
        )
    return np.array([known[text.casefold()] for text in texts], float)


def with_numbered_levels(sheet: Sheet, levels: Sequence[str]) -> Sheet:
    """For a matrix. Its first row or column holds labels, unless it is all levels."""
    words = {*MISSING, *map(str.casefold, levels)}
    top, side = (
        int(not {text.casefold() for text in cells} <= words)
        for cells in (sheet.at(0, slice(1, None)), sheet.at(slice(1, None), 0))
    )
    codes = sheet.codes.copy()
    used, index = np.unique(codes[top:, side:], return_inverse=True)
    numbers = level_numbers(sheet.name, sheet.texts.take(used).to_pylist(), levels)
    codes[top:, side:] = np.where(np.isnan(numbers), 0, len(sheet.texts) + numbers)[index]
    digits = pa.array([str(i) for i in range(len(levels))], sheet.texts.type)
    return replace(sheet, codes=codes, texts=pa.concat_arrays([sheet.texts, digits]))
