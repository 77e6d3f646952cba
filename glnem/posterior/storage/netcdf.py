"""The only way to the NetCDF library.

HDF5 must not be entered by two threads at once. It also locks any file that it opens, which fails
on many cluster file systems. Our writes are atomic and need no lock, so it reads from memory, and
writes there if it must.
"""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import RLock
from typing import Any

import netCDF4
import xarray as xr

from glnem.files import PathLike

_ONE_AT_A_TIME = RLock()


@contextmanager
def dataset(path: PathLike) -> Iterator[Any]:
    with Path(path).open("rb") as stream:
        content: Any = None
        # Mapped, a large file costs nothing for a look at its attributes.
        with suppress(OSError, ValueError):
            content = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        with (
            _ONE_AT_A_TIME,
            netCDF4.Dataset("in memory", memory=content or stream.read()) as opened,
        ):
            yield opened


def read(path: PathLike) -> xr.DataTree:
    content = Path(path).read_bytes()
    with _ONE_AT_A_TIME:
        with xr.open_datatree(content, engine="netcdf4") as tree:
            tree.load()
        # A tree of its own, which holds on to neither the bytes nor the library's handles.
        return xr.DataTree.from_dict({node.path: node.to_dataset() for node in tree.subtree})


def write(tree: xr.DataTree, path: Path, encoding: dict[str, Any]) -> None:
    with _ONE_AT_A_TIME:
        try:
            tree.to_netcdf(path, engine="netcdf4", encoding=encoding)
        except OSError:
            # Only as a second choice, since NetCDF cannot later edit a file made in memory.
            path.write_bytes(tree.to_netcdf(engine="netcdf4", encoding=encoding))
