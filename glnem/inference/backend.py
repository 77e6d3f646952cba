"""All that knows a device, a thread, or an unstable interface of JAX."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import count
from operator import itemgetter
from threading import Event, get_ident, local
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
import scipy.linalg  # noqa: F401  JAX borrows this BLAS, and only a loaded one can be limited.
from threadpoolctl import ThreadpoolController

from glnem.errors import InputError
from glnem.inference.running.cache import compilation_cache

COMPILER_OPTIONS: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}
# These options are used only with the releases that they were tried on. With a later one, fits
# are the same and slower.
_LEAN = {
    # The library is slow for all but products of matrices.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    # The first pass would remove the barriers of `arrays.materialised` before they have any effect,
    # and the second fails on a loop that has one. The third keeps sums from being vectorised.
    "xla_disable_hlo_passes": (
        "cse_barrier_expander,small-while-loop-hoisting,tree_reduction_rewriter"
    ),
    # These two shorten the compilation.
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": 2,
}
_OLD_EMITTERS = {"xla_cpu_use_fusion_emitters": False}
LEAN_OPTIONS = COMPILER_OPTIONS | (_LEAN if jax.__version_info__ < (0, 13) else {})
"""They suit many small operations."""
QUICK_OPTIONS = LEAN_OPTIONS | (_OLD_EMITTERS if jax.__version_info__ < (0, 11) else {})
"""They compile sooner still, but give fast code only for flat loops."""

DOUBLE_PRECISION = True
"""Only the benchmarks turn it off, for a baseline."""

Tree = TypeVar("Tree")
_thread = local()


def _mark_fork() -> None:
    global _is_forked
    _is_forked = _is_forked or worker_device.cache_info().currsize > 0


_is_forked = False
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_mark_fork)


def own_jax_settings() -> ExitStack:
    """In force on this thread from the call until the result is closed, whatever the caller set."""
    if _is_forked:
        raise InputError(
            "This process was forked after a fit, and JAX would hang in it. Start the workers with "
            "multiprocessing.get_context('spawn'), or run the fits one after another."
        )
    stack = ExitStack()
    for setting in (
        jax.enable_x64(DOUBLE_PRECISION),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.default_matmul_precision(None),
        jax.default_prng_impl("threefry2x32"),
        jax.threefry_partitionable(True),
        jax.transfer_guard("allow"),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.disable_jit(False),
    ):
        stack.enter_context(setting)
    return stack


def start_thread() -> None:
    """For any thread of ours that calls JAX."""
    _thread.settings = own_jax_settings()


@cache
def worker_device(worker: int) -> Any:
    """On a CPU, a client of its own with a single thread.

    JAX has no dependable thread setting. In one shared pool of one thread, all chains would
    queue; in a larger one, XLA splits sums by its size, so draws would depend on the cores.
    """
    if jax.default_backend() != "cpu":
        return jax.local_devices()[0]
    try:
        from jaxlib.xla_client import make_cpu_client
    except ImportError:
        # It is not a stable interface. Without it, fits are still right, on JAX's own threads.
        return jax.local_devices()[0]

    before = os.environ.get("PJRT_NPROC")
    os.environ["PJRT_NPROC"] = "1"
    try:
        client: Any = make_cpu_client(asynchronous=False)
        return client.local_devices()[0]
    finally:
        del os.environ["PJRT_NPROC"]
        if before is not None:
            os.environ["PJRT_NPROC"] = before


def here(tree: Tree) -> Tree:
    """These arrays on the calling thread's device. Between CPU clients nothing is copied."""
    device = getattr(_thread, "device", None) or worker_device(0)

    def move(array: Any) -> Any:
        if isinstance(array, jax.Array) and array.committed and array.device is device:
            return array
        return jax.device_put(np.asarray(array), device)

    return jax.tree.map(move, tree)


def shared(tree: Tree) -> Tree:
    """NumPy's views of a device's memory, which every thread's device then takes without a copy."""
    return jax.tree.map(np.asarray, here(tree))


def once_a_thread(tree: Tree) -> Callable[[], Tree]:
    """A function that gives `here(tree)`, and moves it only once for each thread."""
    moved: dict[int, Tree] = {}

    def get() -> Tree:
        if (thread := get_ident()) not in moved:
            moved[thread] = here(tree)
        return moved[thread]

    return get


class Workers(NamedTuple):
    pool: ThreadPoolExecutor
    stop: Event
    """It tells them to stop after an interrupt."""


@contextmanager
def chain_pool(cores: int) -> Iterator[Workers]:
    stop, numbers, devices = Event(), count(), [worker_device(i) for i in range(cores)]

    def take_device() -> None:
        start_thread()
        _thread.device = devices[next(numbers)]

    with ThreadpoolController().limit(limits=1), compilation_cache():
        pool = ThreadPoolExecutor(cores, initializer=take_device)
        try:
            yield Workers(pool, stop)
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


def chains_a_call(chains: int) -> int:
    """A processor is faster with one chain a thread, and an accelerator with all in one batch."""
    return 1 if jax.default_backend() == "cpu" else chains


class Iterations(NamedTuple):
    """Of `step(key, state, *constants)`, which gives the next state and a record."""

    step: Callable[..., Any]
    options: dict[str, Any]
    constants: tuple[Any, ...]

    def compile(self, keys: np.ndarray, states: Sequence[Any]) -> None:
        function, arguments = self._call(keys, states)
        function.lower(*arguments).compile()

    def run(self, keys: np.ndarray, states: Sequence[Any]) -> list[tuple[Any, Any]]:
        """For each chain, its last state and its records. `keys` is (chain, iteration, 2)."""
        function, arguments = self._call(keys, states)
        found = jax.tree.map(np.asarray, function(*arguments))
        if len(states) == 1:
            return [found]
        return [jax.tree.map(itemgetter(chain), found) for chain in range(len(states))]

    def _call(self, keys: np.ndarray, states: Sequence[Any]) -> tuple[Any, tuple[Any, ...]]:
        function = _compiled(self.step, len(states) > 1, *self.options.items())
        if len(states) == 1:
            return function, (keys[0], states[0], self.constants)
        return function, (keys, jax.tree.map(lambda *x: np.stack(x), *states), self.constants)


@cache
def _compiled(step: Callable[..., Any], is_batch: bool, *options: tuple[str, Any]) -> Any:
    def iterations(keys: Any, state: Any, constants: tuple[Any, ...]) -> Any:
        return jax.lax.scan(lambda state, key: step(key, state, *constants), state, keys)

    function = jax.vmap(iterations, (0, 0, None)) if is_batch else iterations
    return jax.jit(function, compiler_options=dict(options))
