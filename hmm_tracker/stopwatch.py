"""CPU time by stage, where stages may run in several threads."""

import contextlib
import threading
import time
from collections import defaultdict
from collections.abc import Iterator

_HAS_CLOCKS = hasattr(time, "pthread_getcpuclockid")


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._lock = threading.Lock()
        self._clocks: dict[int, int] = {}
        """Of the threads that have used it, by their ids."""

    @contextlib.contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        """Charge a `with` block to a stage."""
        if (own := threading.get_native_id()) not in self._clocks and _HAS_CLOCKS:
            self._clocks[own] = time.pthread_getcpuclockid(threading.get_ident())
        start = time.thread_time()
        try:
            yield
        finally:
            self._charge(stage, time.thread_time() - start)

    @contextlib.contextmanager
    def with_helpers(self, stage: str) -> Iterator[None]:
        """Likewise, with the time of any threads that work for no other stage, as a library's."""
        with self(stage):
            before, start = self._times(), time.process_time()
            try:
                yield
            finally:
                spent = time.process_time() - start
                spent -= sum(now - before.get(own, 0) for own, now in self._times().items())
                self._charge(stage, max(spent, 0) * _HAS_CLOCKS)

    def _charge(self, stage: str, seconds: float) -> None:
        with self._lock:
            self.seconds[stage] += seconds

    def _times(self) -> dict[int, float]:
        times = {}
        for own, clock in list(self._clocks.items()):
            with contextlib.suppress(OSError):  # the thread has ended
                times[own] = time.clock_gettime(clock)
        return times
