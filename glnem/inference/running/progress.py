"""The progress line."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Progress:
    """Told of the work, in warm-up iterations and kept draws. This one shows nothing."""

    def advance(self, done: int) -> None:
        pass

    def plan(self, remaining: int, status: str) -> None:
        pass


class _Bar(Progress):
    def __init__(self, bar: Any) -> None:
        self.bar = bar

    def advance(self, done: int) -> None:
        with self.bar.get_lock():
            if not self.bar.n:
                # The time until now went into compilation, and says nothing of the rate.
                self.bar.last_print_t = time.time()
            self.bar.update(min(done, self.bar.total - self.bar.n))

    def plan(self, remaining: int, status: str) -> None:
        self.bar.total = self.bar.n + remaining
        self.bar.set_postfix_str(status)


@contextmanager
def progress_line(shown: bool, doing: str = "Sampling", unit: str = "draws") -> Iterator[Progress]:
    if not shown:
        yield Progress()
        return
    from tqdm.auto import tqdm

    # A log gets a line now and then; a terminal gets a moving bar.
    interval = 0.1 if sys.stderr.isatty() else 10.0
    layout = "{desc} {percentage:.0f}% [{elapsed}<{remaining}, {rate_noinv_fmt}]{postfix}"
    with tqdm(total=1, desc=doing, unit=f" {unit}", mininterval=interval, bar_format=layout) as bar:
        yield _Bar(bar)
