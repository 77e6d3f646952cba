"""A user's file, unpacked if it is compressed, and recognised by its content."""

import bz2
import gzip
import lzma
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from glnem.errors import InputError, NeedsOption, quoted
from glnem.files import PathLike
from glnem.network.readers.decisions import assumed
from glnem.network.readers.limits import past_unpacked_limit, unpacked_limit

_HEAD = 1 << 14
_MOST_LAYERS = 3
_STREAMS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_BESIDE_THE_DATA = re.compile(
    r"read_?me|licen[cs]e(?!.*\.(csv|tsv|xlsx)$)|meta\.|ent\.|rel\.|\.", re.IGNORECASE
)
_DESCRIBED = (".gml", ".mtx", ".graphml", ".gexf", ".net", ".paj")

# What each starts with, its name, and how to get a file that is read.
_REFUSED = [
    (rb"\$FL[23]", "an SPSS file", "In SPSS, choose File, Export, CSV Data."),
    (rb"\0{12}\xc2\xea\x81\x60", "a SAS data set", "Write it as CSV with PROC EXPORT."),
    (rb"\xd0\xcf\x11\xe0", "an xls workbook, or one with a password", "Save it as xlsx or CSV."),
    (rb"PK.{28}mimetypeapplication/vnd\.oasis", "an OpenDocument file", "Save it as xlsx or CSV."),
    (rb"MATLAB \d", "a MATLAB file", "Write it as CSV with writematrix()."),
    (rb"\x93NUMPY", "a NumPy array", "Give numpy.load(file) to glnem.read_network."),
    (
        rb"\x80[\x02-\x05]",
        "a pickle, which could run any code",
        "Write its data as CSV or Parquet.",
    ),
    (rb"ARROW1|FEA1", "a Feather file", "Write it as Parquet or CSV."),
    (
        rb"\x89HDF|CDF[\x01\x02]",
        "an HDF5 or NetCDF file",
        "Give a network's own file, such as a CSV.",
    ),
    (rb"SQLite format", "an SQLite database", "Export the table as CSV."),
    (rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd", "a 7z, RAR or zstd archive", "Unpack it."),
    (rb"\x89|%PDF|\xff\xd8\xff", "neither text nor a workbook", "Save the data as CSV or xlsx."),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file with `git lfs pull`."),
    (rb"(?i)\s*<(!doctype )?html", "a web page", "Download the raw file instead."),
    (rb'\s*(\{\s*"[^"]*"\s*:|\[\s*[\[{])', "JSON", "Write it as GraphML, or as an edge list."),
    (rb"\s*(strict\s+)?(di)?graph\b[^\n\[]*\{", "a Graphviz file", "Convert it with gv2gml."),
    (rb"(\s*#[^\n]*\n)*\s*LEDA\.GRAPH", "a LEDA file", "Write it as GraphML, or as an edge list."),
    (rb"(c\b[^\n]*\n\s*)*p [a-z]+ \d+ \d+\s", "a DIMACS file", "Write it as an edge list."),
]
_BINARY = {
    rb"PK\x03\x04": "xlsx",
    rb"PAR1[\x15\x19]": "Parquet",
    rb"<stata_dta>|[\x68\x69\x6c\x6e-\x73][\x01\x02]\x01\x00": "Stata",
    rb"RD[XAB][23]\r?\n|X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}\s": "R",
}


class File(NamedTuple):
    name: str
    """As the user gave it."""
    path: Path
    head: bytes
    packed: int
    """Its size in bytes, as the user has it."""

    @property
    def binary_format(self) -> str | None:
        return next((name for start, name in _BINARY.items() if re.match(start, self.head)), None)


@contextmanager
def opened(path: PathLike) -> Iterator[File]:
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}. Check its name and folder.")
    with tempfile.TemporaryDirectory() as folder:
        file = _file(str(path), Path(path), Path(path).stat().st_size)
        for layer in range(_MOST_LAYERS):
            if not _unpack(file, inner := Path(folder, str(layer))):
                break
            file = _file(file.name, inner, file.packed)
        for start, what, mend in _REFUSED:
            if re.match(start, file.head, re.DOTALL):
                raise InputError(f"{path} is {what}, and glnem does not read that. {mend}")
        yield file


class SeveralParts(NeedsOption):
    parts: Sequence[str] = ()


def chosen_part(name: str, parts: Sequence[str], asked: str | None, plural: str) -> int:
    """Of a file that may hold several networks."""
    if asked not in parts and (inside := [own for own in parts if own.startswith(f"{asked}/")]):
        return parts.index(inside[chosen_part(name, inside, None, plural)])
    if asked is None and len(parts) > 1:
        several = SeveralParts(
            f"{name} has several {plural}: {quoted(parts)}. Choose the network's with --sheet; "
            "node attributes and covariates each need a file of one. To model all as the slices "
            "of one network, give --layer or --time and a name for them.",
            sheet=parts[0],
        )
        several.parts = parts
        raise several
    if asked is not None and asked not in parts:
        raise InputError(f"{name} has no {asked!r} among its {plural}. It has {quoted(parts)}.")
    return 0 if asked is None else parts.index(asked)


def _file(name: str, path: Path, packed: int) -> File:
    with path.open("rb") as stream:
        return File(name, path, stream.read(_HEAD), packed)


def _unpack(file: File, target: Path) -> bool:
    """The member's own name is never used as a path."""
    try:
        with _packed_stream(file) as stream:
            if stream is not None:
                with target.open("wb") as copy:
                    while piece := stream.read(1 << 20):
                        if copy.write(piece) and copy.tell() > unpacked_limit(file.packed):
                            raise past_unpacked_limit(file.name, "unpack it yourself")
            return stream is not None
    except (EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile) as error:
        fault = str(error)
    except (OSError, RuntimeError) as error:
        fault = getattr(error, "strerror", None) or str(error)
    raise InputError(
        f"{file.name} cannot be unpacked ({fault}). Copy it again, or unpack it yourself."
    )


@contextmanager
def _packed_stream(file: File) -> Iterator[IO[bytes] | None]:
    if unpackers := [own for start, own in _STREAMS.items() if re.match(start, file.head)]:
        with unpackers[0](file.path) as stream:
            yield stream
    elif file.head[257:262] == b"ustar" and file.head[262:263] in b"\0 " and b"\0" in file.head:
        with tarfile.open(file.path) as tar:
            yield tar.extractfile(_member(file, [m.name for m in tar if m.isfile()]))
    elif file.head.startswith(b"PK\x03\x04") and zipfile.is_zipfile(file.path):
        with zipfile.ZipFile(file.path) as archive:
            names = [info.filename for info in archive.infolist() if not info.is_dir()]
            is_document = {"[Content_Types].xml", "mimetype"} & set(names)
            yield None if is_document else archive.open(_member(file, names))
    else:
        yield None


def _member(file: File, names: list[str]) -> str:
    data = [name for name in names if not _BESIDE_THE_DATA.match(PurePosixPath(name).name)]
    data = data or [name for name in names if not PurePosixPath(name).name.startswith(".")]
    others = [name for name in data if not name.lower().endswith(".txt")]
    if len(data) > 1 and len(others) == 1 and others[0].lower().endswith(_DESCRIBED):
        assumed("Format", f"{file.name} holds several files, and {others[0]!r} was read.")
        return others[0]
    if data and all(name.endswith(".npy") for name in data):
        is_sparse = "format.npy" in data
        what = "a sparse matrix in SciPy's npz format" if is_sparse else "an npz file of NumPy"
        call = "scipy.sparse.load_npz(file)" if is_sparse else "numpy.load(file)[name]"
        raise InputError(f"{file.name} is {what}. Give {call} to glnem.read_network.")
    if any(name.startswith("Workspace_") for name in names) and len(data) > 1:
        raise InputError(
            f"{file.name} is a Gephi project. In Gephi, choose File, Export, Graph file, and GEXF."
        )
    if len(data) != 1:
        raise InputError(
            f"{file.name} holds {quoted(names)}. Unpack it, and give the network's own file."
        )
    return data[0]
