"""The calls of many threads as one call under `vmap`.

Each chain keeps a thread of its own, as on a processor. Its call waits until every other thread
waits too. So chains, their searches and whole fits are batched without knowing of it, and which
calls meet never depends on the clock.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from itertools import count
from operator import itemgetter
from threading import Lock
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

_stacked = jax.jit(jnp.stack)


class Call(NamedTuple):
    function: Callable[..., Any]
    tree: Any
    leaves: list[Any]
    """Those that are on a device are a fit's data. The first is the random keys."""

    @classmethod
    def of(cls, function: Callable[..., Any], *arguments: Any) -> "Call":
        return cls(function, *jax.tree.flatten(arguments)[::-1])

    @property
    def shape(self) -> Any:
        each = ((np.shape(x), jnp.result_type(x), isinstance(x, jax.Array)) for x in self.leaves)
        return self.function, self.tree, *each


class Batcher:
    """Every batch is padded to all the `lanes`, so that each shape is compiled once."""

    def __init__(self, lanes: int, fits: int = 1) -> None:
        self.lanes, self.fits, self._lock = lanes, fits, Lock()
        self._busy = 1
        """The threads that may yet make a call. At first that is the one which made this."""
        self._waiting: dict[Any, list[tuple[Call, Future[Any]]]] = defaultdict(list)
        self._is_stopped = False

    def stop(self) -> None:
        """Every call from now on ends its thread's work."""
        self._is_stopped = True

    def compile(self, call: Call) -> None:
        function, leaves = self._gathered([call])
        with self._lock:
            function.lower(*leaves).compile()

    def run(self, calls: Sequence[Call]) -> Any:
        """Of one shape. The results are on the host, with a first axis of the lanes."""
        function, leaves = self._gathered(calls)
        return jax.device_get(function(*leaves))

    def _gathered(self, calls: Sequence[Call]) -> tuple[Any, list[Any]]:
        first, axes, leaves = calls[0], list[int | None](), []
        padded = [*calls, *[first] * (self.lanes - len(calls))]
        for column in zip(*(call.leaves for call in padded), strict=True):
            is_data = isinstance(column[0], jax.Array)
            axes.append(None if is_data and self.fits == 1 else 0)
            stack: Any = _stacked if is_data else np.stack
            leaves.append(column[0] if axes[-1] is None else stack(column))
        return _batched(first.function, first.tree, tuple(axes)), leaves

    def result(self, call: Call) -> Any:
        if self._is_stopped:
            raise InterruptedError
        future, shape = Future[Any](), call.shape
        with self._lock:
            self._waiting[shape].append((call, future))
        self.count(-1)
        found, lane = future.result()
        return jax.tree.map(itemgetter(lane), found)

    def count(self, threads: int) -> None:
        """So many more are busy. The last one to rest runs the calls."""
        with self._lock:
            self._busy += threads
            if self._busy > 0:
                return
            due, self._waiting = self._waiting.values(), defaultdict(list)
            self._busy += sum(map(len, due))
        for waiting in due:
            # All lanes take their random numbers from the first one's keys.
            waiting.sort(key=lambda each: each[0].leaves[0].tobytes())
            try:
                found = self.run([call for call, _ in waiting])
            except Exception as error:
                for _, future in waiting:
                    future.set_exception(error)
            else:
                for lane, (_, future) in enumerate(waiting):
                    future.set_result((found, lane))


class BatchingPool(ThreadPoolExecutor):
    """While its tasks run, they are busy in place of the thread that waits for them."""

    def __init__(self, batcher: Batcher, threads: int, initializer: Callable[[], None]) -> None:
        super().__init__(threads, initializer=initializer)
        self._batcher, self._size = batcher, threads

    def map(self, fn: Callable[..., Any], *iterables: Iterable[Any], **_: Any) -> Iterator[Any]:
        tasks, ended = list(zip(*iterables, strict=False)), count(1)
        running = min(len(tasks), self._size)

        def end(_: Future[Any]) -> None:
            # An earlier task makes way for a queued one, and the last for the caller.
            if 0 < len(tasks) - next(ended) < running:
                self._batcher.count(-1)

        self._batcher.count(max(running - 1, 0))
        futures = [self.submit(fn, *task) for task in tasks]
        for future in futures:
            future.add_done_callback(end)
        return (future.result() for future in futures)


@cache
def _batched(function: Callable[..., Any], tree: Any, axes: tuple[int | None, ...]) -> Any:
    return jax.jit(jax.vmap(lambda *leaves: function(*tree.unflatten(leaves)), axes))
