"""Data frames and matrices in R's `.rds` and `.RData` files. Parsing them runs no code."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from glnem.errors import InputError
from glnem.io.files import File
from glnem.io.formats import Parts
from glnem.io.headers import end_columns
from glnem.io.matrices import from_matrix
from glnem.io.tables import Table
from glnem.settings import Reading

START = rb"RD[XAB][23]\r?\n|X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}\s"
_MOST_NESTING = 3
_MOST_SLICES = 10_000
_GRAPHS = {
    "igraph": "give write_graph(g, 'ties.graphml', 'graphml')",
    "network": "give saveRDS(as.matrix(g), 'ties.rds')",
}


def read(file: File, options: Reading) -> Parts:
    """By name, which for part of a list or a slice of an array is `whole/part`."""
    import rdata

    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            parsed = rdata.parser.parse_data(file.data)
            walk = _Walk(options.encoding or parsed.extra.encoding or "utf-8")
            top = walk.pairs(parsed.object) if file.data.startswith(b"RD") else {"": parsed.object}
            found = dict(part for name, value in top.items() for part in walk.parts(name, value, 0))
    except Exception as error:
        # On damaged bytes the parser fails in any way at all.
        raise InputError(
            f"{file.name} is not a readable R file ({type(error).__name__}: {str(error)[:80]}). "
            "In R, save the data frame or the matrix by itself, with saveRDS()."
        ) from None
    if not found:
        mends = [*filter(None, map(_GRAPHS.get, walk.classes)), "convert it with as.matrix()"]
        raise InputError(f"{file.name} holds no data frame and no matrix. In R, {mends[0]}.")

    def content(value: Any) -> Any:
        if not sparse.issparse(value):
            return Table(file.name, value, options, "R")
        is_two_mode = options.bipartite or value.shape[0] != value.shape[1]
        return from_matrix(
            file.name, value, options.model_copy(update={"bipartite": is_two_mode}), "R"
        )

    return {name: partial(content, value) for name, value in found.items()}


def networks(parts: Parts, options: Reading) -> list[str]:
    """The square matrices and the lists of pairs, if all else has a row for each of their nodes."""
    frames = {name: getattr(read(), "frame", pd.DataFrame()) for name, read in parts.items()}
    squares = [name for name, frame in frames.items() if frame.shape[0] == frame.shape[1]]
    lists = [name for name, frame in frames.items() if end_columns([*map(str, frame)], options)]
    is_plain = not squares or len({*map(len, frames.values())}) == 1
    return [*dict.fromkeys(squares + lists)] * is_plain


class _Walk:
    """rdata's own conversion would drop the shape of a matrix of text, and the meaning of dates."""

    def __init__(self, encoding: str) -> None:
        self.encoding, self.classes = encoding, set[str]()

    def pairs(self, chain: Any) -> dict[str, Any]:
        import rdata

        found = {}
        while chain is not None and chain.info.type.name == "LIST":
            tag = chain.tag.referenced_object or chain.tag
            name = rdata.conversion.convert(tag, default_encoding=self.encoding)
            found[str(name)], chain = chain.value
        return found

    def _texts(self, item: Any) -> list[Any]:
        is_absent = item is None or item.info.type.name == "NILVALUE"
        return [] if is_absent else list(self._vector(item))

    def parts(self, name: str, item: Any, depth: int) -> Iterator[tuple[str, Any]]:
        kind, attributes = item.info.type.name, self.pairs(item.attributes)
        self.classes.update(classes := self._texts(attributes.get("class")))
        if kind == "VEC" and "data.frame" in classes:
            yield name, self._frame(item, attributes)
        elif kind == "VEC" and depth < _MOST_NESTING and not _GRAPHS.keys() & classes:
            names = self._texts(attributes.get("names"))
            for i, child in enumerate(item.value):
                part = names[i] if names and names[i] else str(i + 1)
                yield from self.parts(f"{name}/{part}".lstrip("/"), child, depth + 1)
        elif kind == "S4" and {"i", "p", "Dim"} <= attributes.keys():
            yield name, self._sparse(attributes, classes[0])
        elif kind in ("LGL", "INT", "REAL", "STR") and "dim" in attributes:
            yield from self._slices(name, item, attributes)

    def _vector(self, item: Any) -> Any:
        if item.info.type.name == "STR":
            from rdata.conversion import convert_char

            texts = (convert_char(text, default_encoding=self.encoding) for text in item.value)
            return np.array([None if text is None else str(text) for text in texts], object)
        if item.info.type.name not in ("LGL", "INT", "REAL"):
            return np.array([None] * len(item.value), object)
        values = item.value
        return (
            values.astype(float).filled(np.nan) if np.ma.is_masked(values) else np.asarray(values)
        )

    def _column(self, item: Any) -> Any:
        values, attributes = self._vector(item), self.pairs(item.attributes)
        classes = self._texts(attributes.get("class"))
        if "factor" in classes:
            levels = [
                "NA" if level is None else level for level in self._texts(attributes["levels"])
            ]
            codes = np.nan_to_num(values).astype(int) - 1
            return pd.Categorical.from_codes(codes, levels, ordered="ordered" in classes)
        if "integer64" in classes:
            whole = np.ascontiguousarray(values, "f8").view("i8")
            return pd.arrays.IntegerArray(whole, whole == np.iinfo("i8").min)
        if {"Date", "POSIXct"} & {*classes}:
            times = pd.to_datetime(values, unit="D" if "Date" in classes else "s", utc=True)
            with suppress(LookupError, ValueError):
                times = times.tz_convert(self._texts(attributes.get("tzone"))[0] or "UTC")
            return times.tz_localize(None)
        return values

    def _frame(self, item: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
        rows = self._vector(attributes["row.names"])
        # R stores the names 1 to n as NA and -n.
        is_counted = len(rows) == 2 and pd.isna(rows[0])
        index = pd.RangeIndex(abs(int(rows[1]))) if is_counted else pd.Index(rows)
        columns = zip(
            self._texts(attributes.get("names")), map(self._column, item.value), strict=True
        )
        flat = [(name, values) for name, values in columns if len(values) == len(index)]
        frame = pd.DataFrame(dict(enumerate(values for _, values in flat)))
        return frame.set_axis(index).set_axis([name for name, _ in flat], axis=1)

    def _labels(self, attribute: Any, count: int) -> list[list[Any]]:
        has_names = attribute is not None and attribute.info.type.name == "VEC"
        return [self._texts(item) for item in attribute.value] if has_names else [[]] * count

    def _slices(
        self, name: str, item: Any, attributes: Mapping[str, Any]
    ) -> Iterator[tuple[str, Any]]:
        shape = self._vector(attributes["dim"]).astype(int)
        if len(shape) < 2 or np.prod(shape[2:]) > _MOST_SLICES:
            return
        array = self._vector(item).reshape(shape, order="F")
        labels = self._labels(attributes.get("dimnames"), len(shape))
        for index in np.ndindex(*shape[2:]):
            parts = (
                item[i] if item else str(i + 1) for item, i in zip(labels[2:], index, strict=True)
            )
            yield (
                "/".join([name, *parts]).lstrip("/"),
                pd.DataFrame(array[:, :, *index], labels[0] or None, labels[1] or None),
            )

    def _sparse(self, attributes: Mapping[str, Any], name: str) -> Any:
        """Of the package Matrix, such as dgCMatrix: the second letter says what is left out."""
        rows, starts, shape = (self._vector(attributes[item]) for item in ("i", "p", "Dim"))
        values = self._vector(attributes["x"]) if "x" in attributes else np.ones(len(rows))
        matrix = sparse.csc_array((values.astype(float), rows, starts), tuple(shape))
        matrix.check_format(full_check=True)
        if name[1] == "s":
            matrix = matrix + matrix.T - sparse.diags_array(matrix.diagonal())
        if self._texts(attributes.get("diag")) == ["U"]:
            matrix = matrix + sparse.eye_array(shape[0])
        rows, columns = self._labels(attributes.get("Dimnames"), 2)
        if name[1] == "s":
            rows = columns = rows or columns
        return (
            pd.DataFrame(matrix.toarray(), rows or None, columns or None)
            if rows or columns
            else matrix
        )
