"""All that knows a device, a thread, or an unstable interface of JAX."""

import logging
import os
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from itertools import count
from operator import call
from threading import Event, get_ident, local
from typing import Any, NamedTuple, TypeVar, get_args

import jax
import numpy as np
import scipy.linalg  # noqa: F401  JAX borrows this BLAS, and only a loaded one can be limited.
from jax.extend.backend import clear_backends
from threadpoolctl import ThreadpoolController

from glnem.errors import InputError
from glnem.inference.batching import Batcher, BatchingPool, Call
from glnem.inference.running.cache import compilation_cache
from glnem.samplers import Device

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

_TILE_SIDES = 256, 2048
"""A processor's tile fits its cache. A GPU's is large enough to hide the start of a kernel."""
_CELLS_A_BATCH = 1 << 23
"""About as many take a GPU as long as starting a gradient's kernels does."""
_MOST_LANES = 128
_BYTES_A_CELL = 64
"""For a few covariates that are given for every dyad, in both precisions."""

Tree = TypeVar("Tree")
Result = TypeVar("Result")


class Gpu(NamedTuple):
    device: Any
    name: str
    bytes: int

    @property
    def max_nodes(self) -> int:
        return int((self.bytes / _BYTES_A_CELL) ** 0.5) // 1000 * 1000


class _Thread(local):
    gpu: Gpu | None = None
    batcher: Batcher | None = None
    device: Any = None
    """A worker's own, on a processor."""
    settings: ExitStack | None = None


_thread = _Thread()
_on_gpu: dict[int, Any] = {}
"""The copies of the `shared` arrays, by the identity of those."""


def _mark_fork() -> None:
    global _is_forked
    _is_forked = _is_forked or worker_device.cache_info().currsize > 0


_is_forked = False
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_mark_fork)


@contextmanager
def _unless_set(**options: Any) -> Iterator[None]:
    before = {name: jax.config.values[name] for name in options}
    for name in options:
        jax.config.update(
            name, options[name] if before[name] in (None, "", "all") else before[name]
        )
    try:
        yield
    finally:
        for name, value in before.items():
            jax.config.update(name, value)


@cache
def _start_on_cpu() -> None:
    """Left to itself, JAX would open every GPU that it can find."""
    with _unless_set(jax_platforms="cpu"):
        jax.devices()


@cache
def _open_gpu() -> Gpu:
    """The first that is visible. It takes memory only as it needs it, so jobs can share a card."""
    if _start_on_cpu.cache_info().currsize and jax.default_backend() == "cpu":
        clear_backends()
    lazily = None if "XLA_PYTHON_CLIENT_PREALLOCATE" in os.environ else {"preallocate": False}
    logger, causes = logging.getLogger("jax._src.xla_bridge"), list[Any]()

    def is_shown(record: logging.LogRecord) -> bool:
        """JAX would log a traceback if its plugin finds no driver."""
        causes.extend((record.exc_info or ())[1:2])
        return not record.exc_info

    logger.addFilter(is_shown)
    try:
        with _unless_set(jax_cuda_visible_devices="0", jax_pjrt_client_create_options=lazily):
            device = jax.local_devices(backend="gpu")[0]
    except RuntimeError as error:
        raise InputError(
            "There is no GPU to use. It takes an NVIDIA card that `nvidia-smi` shows, and glnem's "
            "extra `cuda`: run `pip install '.[cuda]'` in glnem's folder. Or drop --device gpu "
            f"(device='gpu'). JAX says: {[*causes, error][0]}"
        ) from None
    finally:
        logger.removeFilter(is_shown)
    return Gpu(device, device.device_kind, (device.memory_stats() or {}).get("bytes_limit", 0))


def gpu_for(device: str) -> Gpu | None:
    """None for the CPU."""
    if device not in get_args(Device):
        raise InputError(f"The device is 'cpu' or 'gpu', not {device!r}.")
    return _open_gpu() if device == "gpu" else None


def is_on_gpu() -> bool:
    return _thread.gpu is not None


def tile_side() -> int:
    return _TILE_SIDES[is_on_gpu()]


def lanes_for(cells: int) -> int:
    """How many chains on such a network cost hardly more than one, if no other fit is beside it."""
    is_free = is_on_gpu() and not (_thread.batcher and _thread.batcher.fits > 1)
    return min(max(_CELLS_A_BATCH // cells, 1), _MOST_LANES) if is_free else 1


def cpu_seconds() -> float:
    """Of all threads. Fits that run side by side get equal shares."""
    return time.process_time() / (_thread.batcher.fits if _thread.batcher else 1)


def own_jax_settings(device: Device = "cpu") -> ExitStack:
    """In force on this thread from the call until the result is closed, whatever the caller set."""
    if _is_forked:
        raise InputError(
            "This process was forked after a fit, and JAX would hang in it. Start the workers with "
            "multiprocessing.get_context('spawn'), or run the fits one after another."
        )
    stack, gpu = ExitStack(), gpu_for(device)
    stack.callback(setattr, _thread, "gpu", _thread.gpu)
    _thread.gpu = gpu
    for setting in (
        jax.default_device(gpu.device if gpu else worker_device(0)),
        jax.enable_x64(DOUBLE_PRECISION),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        # A GPU would round the factors of a single-precision product to 10 bits.
        jax.default_matmul_precision("highest" if gpu else None),
        jax.default_prng_impl("threefry2x32"),
        jax.threefry_partitionable(True),
        jax.transfer_guard("allow"),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.disable_jit(False),
    ):
        stack.enter_context(setting)
    return stack


def start_thread(device: Device = "cpu", batcher: Batcher | None = None) -> None:
    """For any thread of ours that calls JAX."""
    _thread.settings, _thread.batcher = own_jax_settings(device), batcher


@cache
def worker_device(worker: int) -> Any:
    """A CPU client of its own, with a single thread.

    JAX has no dependable thread setting. In one shared pool of one thread, all chains would
    queue; in a larger one, XLA splits sums by its size, so draws would depend on the cores.
    """
    _start_on_cpu()
    try:
        from jaxlib.xla_client import make_cpu_client
    except ImportError:
        # It is not a stable interface. Without it, fits are still right, on JAX's own threads.
        return jax.local_devices(backend="cpu")[0]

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
    device = _thread.gpu.device if _thread.gpu else _thread.device or worker_device(0)

    def move(array: Any) -> Any:
        if isinstance(array, jax.Array) and array.committed and array.device is device:
            return array
        return jax.device_put(np.asarray(array), device)

    return jax.tree.map(move, _resident(tree))


def _resident(tree: Tree) -> Tree:
    return jax.tree.map(lambda x: _on_gpu.get(id(x), x), tree) if _thread.gpu else tree


def shared(tree: Tree) -> Tree:
    """NumPy's arrays that every thread's device then takes without a copy. They must not change."""

    def copied_once(array: Any) -> Any:
        if id(array) not in _on_gpu:
            # A view of its own, whose life the copy does not prolong.
            copy, array = here(array), np.asarray(array).view()
            _on_gpu[id(array)] = copy
            weakref.finalize(array, _on_gpu.pop, id(array))
        return array

    return jax.tree.map(copied_once, tree) if _thread.gpu else jax.tree.map(np.asarray, here(tree))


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
def chain_pool(cores: int, chains: int | None = None) -> Iterator[Workers]:
    """On a GPU, each of the `chains` that are to run as one batch gets a thread."""
    stop, numbers, outer = Event(), count(), _thread.batcher
    devices = [worker_device(i) for i in range(0 if is_on_gpu() else cores)]

    def take_device() -> None:
        start_thread("cpu" if devices else "gpu")
        _thread.device = devices[next(numbers)] if devices else None

    with ThreadpoolController().limit(limits=1), compilation_cache():
        pool = ThreadPoolExecutor(cores, initializer=take_device)
        if chains and is_on_gpu():
            _thread.batcher = batcher = outer or Batcher(chains)
            pool = BatchingPool(batcher, chains, partial(start_thread, "gpu", batcher))
        try:
            yield Workers(pool, stop)
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
            _thread.batcher = outer


def side_by_side(
    fits: Sequence[Callable[[], Result]], device: Device, chains: int, cells: int
) -> Iterator[Result]:
    """What each returns. They run in turn on a processor. On a GPU, those of one shape share their
    batches. Each must run at most that many `chains`, on a network of about that many `cells`."""
    with own_jax_settings(device):
        together = min(lanes_for(cells) // chains, len(fits))
    if together < 2:
        yield from (fit() for fit in fits)
        return
    batcher = Batcher(together * chains, together)
    pool = BatchingPool(batcher, together, partial(start_thread, device, batcher))
    with ThreadpoolController().limit(limits=1):
        try:
            yield from pool.map(call, fits)
        finally:
            batcher.stop()
            pool.shutdown(cancel_futures=True)


class Iterations(NamedTuple):
    """Of `step(key, state, *constants)`, which gives the next state and a record."""

    step: Callable[..., Any]
    options: dict[str, Any]
    """For a processor's compiler."""
    constants: tuple[Any, ...]

    def compile(self, keys: np.ndarray, state: Any) -> None:
        if _thread.batcher:
            _thread.batcher.compile(self.call(keys, state))
        else:
            self._alone.lower(keys, state, self.constants).compile()

    def run(self, keys: np.ndarray, state: Any) -> tuple[Any, Any]:
        """One chain's last state and its records. `keys` is (iteration, 2)."""
        if _thread.batcher:
            return _thread.batcher.result(self.call(keys, state))
        return jax.tree.map(np.asarray, self._alone(keys, state, self.constants))

    def call(self, keys: np.ndarray, state: Any) -> Call:
        return Call.of(_scanned(self.step), keys, state, _resident(self.constants))

    @property
    def _alone(self) -> Any:
        return _compiled(self.step, *self.options.items())


@cache
def _scanned(step: Callable[..., Any]) -> Callable[..., Any]:
    def iterations(keys: Any, state: Any, constants: tuple[Any, ...]) -> Any:
        return jax.lax.scan(lambda state, key: step(key, state, *constants), state, keys)

    return iterations


@cache
def _compiled(step: Callable[..., Any], *options: tuple[str, Any]) -> Any:
    return jax.jit(_scanned(step), compiler_options=dict(options))
