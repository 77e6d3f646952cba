"""KONECT's `out.` files: two nodes, and then perhaps a weight and a time."""

import re

import numpy as np

from glnem.errors import InputError
from glnem.network.readers.cells.decoding import first_text
from glnem.network.readers.cells.numbers import to_numbers
from glnem.network.readers.cells.ragged import read_rows
from glnem.network.readers.cells.sheets import Sheet
from glnem.network.readers.decisions import assumed
from glnem.network.readers.files import File
from glnem.network.readers.formats.ties import Ties, fault
from glnem.settings import Reading

START = r"%[ \t]*(sym|asym|bip)\b[ \t]*(\w*).*\n(?:%[ \t]*(\d+)[ \t]+(\d+)[ \t]+(\d+))?"


def read(file: File, options: Reading) -> Ties:
    top = re.match(START, first_text(file), re.IGNORECASE)
    assert top is not None
    form, weights = top[1].lower(), top[2].lower()
    if weights == "dynamic":
        raise InputError(
            f"{file.name} lists ties as they come and go. Save those of one moment as an edge list."
        )
    sheet = read_rows(file, options.encoding, delimiter=" ").sheet()
    sheet = sheet.rows(~sheet.matching("^%")[sheet.codes[:, 0]])
    if sheet.shape[1] < 2 or not sheet.shape[0]:
        raise InputError(f"{file.name} has no ties. Check that it was saved in full.")
    first, second = (_numbers(sheet, end, np.nan) for end in (0, 1))
    for ends in (first, second):
        if (odd := ~(ends >= 1) | (ends % 1 != 0) | (ends > 1e15)).any():
            raise fault(file.name, sheet.lines[odd.argmax()], "nodes must count from 1", "KONECT")
    weight = _numbers(sheet, 2, 1.0) if sheet.shape[1] > 2 else np.ones(len(first))
    stated = [int(number or 0) for number in top.groups()[2:]]
    if stated[0] > max(len(weight), weight.sum()):
        text = f"{file.name} states {stated[0]:,} ties and lists {len(weight):,}."
        assumed("Format", text, "Is it complete?")
    shape = int(max(first.max(), stated[1])), int(max(second.max(), stated[2]))
    return Ties(
        shape if form == "bip" else (max(shape), max(shape)),
        first - 1,
        second - 1,
        weight,
        is_mutual=form == "sym",
        is_bipartite=form == "bip",
        says_directed=form == "asym",
        lines=sheet.lines,
    )


def _numbers(sheet: Sheet, column: int, empty: float) -> np.ndarray:
    texts, index = sheet.distinct(column)
    values, stray = to_numbers(texts, ".")
    if stray.any():
        row = stray[index].argmax()
        text = f"{sheet.at(row, column)!r} must be a number"
        raise fault(sheet.name, sheet.lines[row], text, "KONECT")
    return np.where(texts == "", empty, values)[index]
