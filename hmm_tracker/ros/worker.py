"""A thread that does a node's heavy work, and sheds old frames when it falls behind."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class _Job(NamedTuple):
    run: Callable[[], object]
    deadline: float


class Worker:
    """Runs jobs in order. Receiving never waits for it, so that no frame is lost uncounted."""

    def __init__(
        self, max_backlog: float, on_error: Callable[[Exception], None], max_waiting: int = 64
    ) -> None:
        self.shed = 0
        self.behind = False
        """Whether the running job waited for over half of `max_backlog`."""
        self._max_backlog, self._max_waiting, self._on_error = max_backlog, max_waiting, on_error
        self._jobs: deque[_Job] = deque()
        self._changed = threading.Condition()
        self._closing = False
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    @property
    def waiting(self) -> int:
        return len(self._jobs)

    def offer(self, run: Callable[[], object]) -> None:
        """Queue a frame's work, and shed the frames that have waited too long."""
        now = time.monotonic()
        with self._changed:
            while oldest := next((job for job in self._jobs if job.deadline < math.inf), None):
                if oldest.deadline >= now and len(self._jobs) < self._max_waiting:
                    break
                self._jobs.remove(oldest)
                self.shed += 1
            self._jobs.append(_Job(run, now + self._max_backlog))
            self._changed.notify()

    def order(self, run: Callable[[], object]) -> None:
        """Queue work that is never shed. The same order twice in a row is done once."""
        job = _Job(run, math.inf)
        with self._changed:
            if not self._jobs or self._jobs[-1] != job:
                self._jobs.append(job)
            self._changed.notify()

    def ask(self, run: Callable[[], T]) -> T:
        """Do work in its turn, and wait for its result or its error."""
        answer = Future[T]()

        def job() -> None:
            try:
                answer.set_result(run())
            except Exception as error:
                answer.set_exception(error)

        self.order(job)
        return answer.result()

    def close(self) -> None:
        """Finish what is queued."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join()

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._jobs or self._closing)
                if not self._jobs:
                    return
                job = self._jobs.popleft()
                if self._closing and job.deadline < time.monotonic():
                    self.shed += 1
                    continue
            self.behind = job.deadline - time.monotonic() < self._max_backlog / 2
            try:
                job.run()
            except Exception as error:
                self._on_error(error)
