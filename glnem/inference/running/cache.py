"""A compilation cache that many processes and machines can share.

JAX writes cache entries in place, so a concurrent or killed writer exposes half a file. Here JAX
gets a private folder of links to the shared entries, and new entries are published by renaming.
"""

import atexit
import hashlib
import os
import platform
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import jax

from glnem.errors import InputError
from glnem.files import atomic

_MAPS = Path("/proc/self/maps")
_MAP_LIMIT = Path("/proc/sys/vm/max_map_count")


def shared_folder() -> Path | None:
    """One folder a processor type, because entries hold machine code."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = os.environ.get("GLNEM_CACHE", os.path.join(user_cache, "glnem"))
    if not root:
        return None
    processor = platform.machine()
    with suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor += next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return Path(root).absolute() / hashlib.sha256(processor.encode()).hexdigest()[:16]


@cache
def _private_folder() -> Path | None:
    if jax.config.values["jax_compilation_cache_dir"] or shared_folder() is None:
        return None
    folder = tempfile.mkdtemp(prefix="glnem-cache-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
    # These would put the private folder's name into every key.
    jax.config.update("jax_persistent_cache_enable_xla_caches", "none")
    return Path(folder)


def borrow(shared: Path, private: Path) -> None:
    for entry in shared.glob("*-cache"):
        with suppress(OSError):
            (private / entry.name).symlink_to(entry)


def publish(private: Path, shared: Path) -> None:
    for entry in private.glob("*-cache"):
        if not entry.is_symlink() and not (shared / entry.name).exists():
            # A cache that cannot be written costs time, not results.
            with suppress(OSError, InputError), atomic(shared / entry.name) as partial:
                shutil.copyfile(entry, partial)


def _free_maps_if_scarce() -> None:
    """Each shape's code takes hundreds of memory maps a thread, and JAX keeps that code.
    When Linux grants no more, XLA kills the process."""
    with suppress(OSError):
        if 2 * _MAPS.read_bytes().count(b"\n") > int(_MAP_LIMIT.read_text()):
            jax.clear_caches()


@contextmanager
def compilation_cache() -> Iterator[None]:
    _free_maps_if_scarce()
    private, shared = _private_folder(), shared_folder()
    if private is None or shared is None:
        yield
        return
    borrow(shared, private)
    yield
    publish(private, shared)
