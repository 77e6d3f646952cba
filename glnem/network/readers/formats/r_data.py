"""Data frames and matrices in R's `.rds` and `.RData` files. Parsing them runs no code."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from glnem.errors import InputError
from glnem.network.readers.decisions import proved
from glnem.network.readers.files import File, chosen_part
from glnem.settings import Reading

_MOST_NESTING = 3
_MOST_SLICES = 10_000
_GRAPHS = {
    "igraph": "write_graph(g, 'ties.graphml', 'graphml')",
    "network": "saveRDS(as.matrix(g), 'ties.rds')",
}


def read(file: File, options: Reading) -> Any:
    found = objects(file, options)
    names, asked = list(found), options.sheet
    # The name of the list that holds everything may be left out.
    ending = [name for name in names if name.endswith(f"/{asked}")]
    asked = ending[0] if asked not in names and len(ending) == 1 else asked
    # An array or a list stands for its parts.
    if asked not in names and (inside := [own for own in names if f"/{asked}/" in f"/{own}"]):
        names, asked = inside, None
    name = names[chosen_part(file.name, names, asked, "tables and matrices")]
    if name:
        proved("Format", f"The network of {file.name} is {name!r}.")
    if isinstance(own := found[name], pd.DataFrame) and own.index.equals(_counted(len(own))):
        return own.reset_index(drop=True)
    return own


def objects(file: File, options: Reading) -> dict[str, Any]:
    """By name, which for part of a list or a slice of an array is `whole/part`."""
    import rdata

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            parsed = rdata.parser.parse_data(file.path.read_bytes())
            walk = _Walk(options.encoding or parsed.extra.encoding or "utf-8")
            is_workspace = file.head.startswith(b"RD")
            top = walk.pairs(parsed.object) if is_workspace else {"": parsed.object}
            found = dict(part for name, own in top.items() for part in walk.parts(name, own, 0))
    except MemoryError:
        raise
    except Exception as error:
        # On damaged bytes the parser fails in any way at all.
        raise InputError(
            f"{file.name} is not a readable R file ({type(error).__name__}: {str(error)[:80]}). "
            "In R, save the data frame or the matrix by itself, with saveRDS()."
        ) from None
    if not found:
        advice = [f"give {call}" for name, call in _GRAPHS.items() if name in walk.classes]
        raise InputError(
            f"{file.name} holds no data frame and no matrix. In R, "
            f"{next(iter(advice), 'convert it with as.data.frame() or as.matrix()')}."
        )
    return found


def _counted(count: int) -> pd.Index:
    return pd.RangeIndex(1, count + 1)


class _Walk:
    """rdata's own conversion would drop the shape of a matrix of text, and the meaning of dates."""

    def __init__(self, encoding: str) -> None:
        self.encoding, self.classes = encoding, set[str]()

    def pairs(self, chain: Any) -> dict[str, Any]:
        found = {}
        while chain is not None and chain.info.type.name == "LIST":
            tag = chain.tag.referenced_object or chain.tag
            found[str(self._converted(tag))], chain = chain.value
        return found

    def _converted(self, own: Any) -> Any:
        import rdata

        return rdata.conversion.convert(own, default_encoding=self.encoding)

    def _attributes(self, own: Any) -> dict[str, Any]:
        return self.pairs(own.attributes)

    def _texts(self, own: Any) -> list[Any]:
        is_absent = own is None or own.info.type.name == "NILVALUE"
        return [] if is_absent else list(self._vector(own))

    def parts(self, name: str, own: Any, depth: int) -> Iterator[tuple[str, Any]]:
        kind, attributes = own.info.type.name, self._attributes(own)
        self.classes.update(classes := self._texts(attributes.get("class")))
        if kind == "VEC" and "data.frame" in classes:
            yield name, self._frame(own, attributes)
        elif kind == "VEC" and depth < _MOST_NESTING and not _GRAPHS.keys() & classes:
            names = self._texts(attributes.get("names"))
            for i, item in enumerate(own.value):
                part = names[i] if names and names[i] else str(i + 1)
                yield from self.parts(f"{name}/{part}".lstrip("/"), item, depth + 1)
        elif kind == "S4" and {"i", "p", "Dim"} <= attributes.keys():
            yield name, self._sparse(attributes, classes[0])
        elif kind in ("LGL", "INT", "REAL", "STR") and "dim" in attributes:
            yield from self._slices(name, own, attributes)

    def _vector(self, own: Any) -> Any:
        if own.info.type.name == "STR":
            from rdata.conversion import convert_char

            texts = (convert_char(text, default_encoding=self.encoding) for text in own.value)
            return np.array([None if text is None else str(text) for text in texts], object)
        if own.info.type.name not in ("LGL", "INT", "REAL"):
            return np.array([None] * len(own.value), object)
        values = own.value
        return (
            values.astype(float).filled(np.nan) if np.ma.is_masked(values) else np.asarray(values)
        )

    def _column(self, own: Any) -> Any:
        values, attributes = self._vector(own), self._attributes(own)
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
            return pd.to_datetime(values, unit="D" if "Date" in classes else "s")
        return values

    def _frame(self, own: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
        rows = self._vector(attributes["row.names"])
        # R stores the names 1 to n as NA and -n.
        is_counted = len(rows) == 2 and pd.isna(rows[0])
        index = _counted(abs(int(rows[1]))) if is_counted else pd.Index(rows)
        columns = zip(
            self._texts(attributes.get("names")), map(self._column, own.value), strict=True
        )
        flat = [(name, values) for name, values in columns if len(values) == len(index)]
        frame = pd.DataFrame(dict(enumerate(values for _, values in flat)))
        return frame.set_axis(index).set_axis([name for name, _ in flat], axis=1)

    def _labels(self, attribute: Any, count: int) -> list[list[Any]]:
        has_names = attribute is not None and attribute.info.type.name == "VEC"
        return [self._texts(own) for own in attribute.value] if has_names else [[]] * count

    def _slices(
        self, name: str, own: Any, attributes: Mapping[str, Any]
    ) -> Iterator[tuple[str, Any]]:
        shape = self._vector(attributes["dim"]).astype(int)
        if len(shape) < 2 or np.prod(shape[2:]) > _MOST_SLICES:
            return
        array = self._vector(own).reshape(shape, order="F")
        labels = self._labels(attributes.get("dimnames"), len(shape))
        for index in np.ndindex(*shape[2:]):
            parts = (
                own[i] if own else str(i + 1) for own, i in zip(labels[2:], index, strict=True)
            )
            yield "/".join([name, *parts]).lstrip("/"), _matrix(array[:, :, *index], *labels[:2])

    def _sparse(self, attributes: Mapping[str, Any], name: str) -> Any:
        """Of the package Matrix, such as dgCMatrix: the second letter says what is left out."""
        rows, starts, shape = (self._vector(attributes[own]) for own in ("i", "p", "Dim"))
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
        return _matrix(matrix.toarray(), rows, columns) if rows or columns else matrix


def _matrix(values: np.ndarray, rows: list[Any], columns: list[Any]) -> Any:
    height, width = values.shape
    if not rows and not columns and values.dtype != object and (width > 3 or height == width):
        return values
    if height == width and values.dtype != object and not columns:
        columns = rows
    names = columns or [f"V{j + 1}" for j in range(width)]
    return pd.DataFrame(values, rows or _counted(height), names)
