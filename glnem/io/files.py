"""A user's file: unpacked if it is compressed, and decoded if it is text."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from pathlib import Path, PurePath
from typing import IO, Any, NamedTuple

from glnem.errors import InputError, quoted
from glnem.files import PathLike
from glnem.io.notes import noted

MOST_UNPACKED_BYTES = 200_000_000
_MOST_PACKING = 50
"""A larger file may unpack to this many times its size. Tables of real data reach about 10."""
_MOST_LAYERS = 3
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, b"\xfd7zXZ": lzma}
_BESIDE_THE_DATA = re.compile(r"(?i)read_?me|licen[cs]e(?!.*\.(csv|tsv|xlsx)$)|(meta|ent|rel)?\.")
_DESCRIBED = (".gml", ".mtx", ".graphml", ".gexf", ".net", ".paj")
"""Such files are often packed with a description in a .txt file."""
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_32", "cp1252"]

# What each starts with, its name, and how to get a file that is read.
_REFUSED = [
    (rb"\$FL[23]", "an SPSS file", "In SPSS, choose File, Export, CSV Data."),
    (rb"\0{12}\xc2\xea\x81\x60", "a SAS data set", "Write it as CSV with PROC EXPORT."),
    (rb"\xd0\xcf\x11\xe0", "an xls workbook, or one with a password", "Save it as xlsx or CSV."),
    (rb"PK.{28}mimetypeapplication/vnd\.oasis", "an OpenDocument file", "Save it as xlsx or CSV."),
    (rb"PK.{28}[\w.]+\.npy", "NumPy's or SciPy's npz", "Use numpy.load or sparse.load_npz."),
    (rb"MATLAB \d", "a MATLAB file", "Write it as CSV with writematrix()."),
    (rb"\x93NUMPY", "a NumPy array", "Give numpy.load(file) to glnem.read_network."),
    (rb"\x80[\x02-\x05]", "a pickle, which could run any code", "Write it as CSV or Parquet."),
    (rb"ARROW1|FEA1", "a Feather file", "Write it as Parquet or CSV."),
    (rb"\x89HDF|CDF[\x01\x02]", "an HDF5 or NetCDF file", "Give a network's own file."),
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


class File(NamedTuple):
    name: str
    """Without its folder, since a fit keeps the notes that name it."""
    data: bytes
    endings: list[str]
    limit: int
    """The most bytes that it may unpack to."""

    def check_unpacked(self, size: int, mend: str) -> None:
        if size > self.limit:
            raise InputError(
                f"{self.name} unpacks to more than the limit, which is "
                f"{MOST_UNPACKED_BYTES // 10**6} MB or {_MOST_PACKING} times a file's own size. If "
                f"you trust it, {mend}."
            )

    def text(self, encoding: str | None) -> str:
        """With plain line breaks."""
        from charset_normalizer import from_bytes

        found = from_bytes(self.data, cp_isolation=_ENCODINGS, threshold=1.0).best()
        # A byte-order mark outweighs an option that may be meant for another file.
        if found is not None and (found.bom or not encoding):
            encoding = found.encoding
        if encoding == "cp1252":
            noted("Encoding", f"{self.name} is not Unicode, and was read as Windows-1252.")
        try:
            text = io.TextIOWrapper(io.BytesIO(self.data), encoding or "utf-8").read()
            if "\0" in text:
                raise UnicodeError
        except (UnicodeError, LookupError):
            raise InputError(
                f"{self.name} cannot be read as {encoding or 'Unicode or Western European'} text. "
                "Name its encoding with --encoding, or save it as UTF-8, without NUL characters."
            ) from None
        return text.removeprefix("\ufeff")


def opened(path: PathLike) -> File:
    if not (path := Path(path)).is_file():
        raise InputError(f"There is no file {path}. Check its name and folder.")
    limit = max(MOST_UNPACKED_BYTES, _MOST_PACKING * path.stat().st_size)
    file = File(path.name, path.read_bytes(), PurePath(path.name.lower()).suffixes, limit)
    try:
        for _ in range(_MOST_LAYERS):
            for start, what, mend in _REFUSED:
                if re.match(start, file.data[: 1 << 14], re.DOTALL):
                    raise InputError(f"{file.name} is {what}, and glnem does not read that. {mend}")
            if (stream := _packed(file)) is None:
                break
            endings = PurePath(str(getattr(stream, "name", "")).lower()).suffixes
            file = file._replace(data=stream.read(limit + 1), endings=file.endings + endings)
            file.check_unpacked(len(file.data), "unpack it yourself")
    except (EOFError, OSError, RuntimeError, *_FAULTS) as error:
        raise InputError(f"{file.name} cannot be unpacked ({error}). Copy it again.") from None
    return file


_FAULTS = zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile


def _packed(file: File) -> IO[bytes] | None:
    stream = io.BytesIO(file.data)
    for start, module in _STREAMS.items():
        if re.match(start, file.data):
            return module.open(stream)
    if file.data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in file.data[:257]:
        tar = tarfile.TarFile(fileobj=stream)
        return tar.extractfile(_member(file, [entry.name for entry in tar if entry.isfile()]))
    if file.data.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(stream)
        names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
        return None if "[Content_Types].xml" in names else archive.open(_member(file, names))
    return None


def _member(file: File, names: list[str]) -> str:
    data = [name for name in names if not _BESIDE_THE_DATA.match(PurePath(name).name)] or names
    if any(name.lower().endswith(_DESCRIBED) for name in data):
        data = [name for name in data if not name.lower().endswith(".txt")]
    if len(data) != 1:
        raise InputError(f"{file.name} holds {quoted(names)}. Unpack it, and give one file.")
    return data[0]
