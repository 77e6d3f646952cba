"""CPU time by phase."""

from glnem.inference.backend import cpu_seconds


class Stopwatch:
    def __init__(self) -> None:
        self.seconds = dict.fromkeys(("setup", "compile", "warmup", "sampling"), 0.0)
        self._last = cpu_seconds()

    def charge(self, phase: str) -> None:
        """Add the CPU time of all threads since the last call to `phase`."""
        now = cpu_seconds()
        self.seconds[phase] += now - self._last
        self._last = now

    def move(self, source: str, phase: str) -> None:
        """Count all time so far in `source` as `phase`."""
        self.seconds[phase] += self.seconds[source]
        self.seconds[source] = 0.0
