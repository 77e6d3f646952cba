"""JAX's process-wide settings, and chains on threads."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event

import jax
import scipy.linalg  # noqa: F401  JAX borrows this BLAS, and only a loaded one can be limited.
from threadpoolctl import ThreadpoolController

from glnem.inference.cache import compilation_cache

COMPILER_OPTIONS = {"xla_cpu_prefer_vector_width": 512}

# One thread a computation, so that chains scale with cores and sums don't depend on them. XLA
# sizes its pool when JAX first computes: if the caller has used JAX before this import, fits are
# still right, but their rounding may depend on the number of cores.
os.environ.setdefault("PJRT_NPROC", "1")
jax.config.update("jax_enable_x64", True)
# Asynchronous dispatch would queue every chain on that one thread.
jax.config.update("jax_cpu_enable_async_dispatch", False)


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def chain_pool(cores: int) -> Iterator[tuple[ThreadPoolExecutor, Event]]:
    """Threads for the chains, and an event that tells them to stop after an interrupt."""
    stop = Event()
    with ThreadpoolController().limit(limits=1), compilation_cache():
        pool = ThreadPoolExecutor(cores)
        try:
            yield pool, stop
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
