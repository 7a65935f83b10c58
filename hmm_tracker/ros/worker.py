"""A thread that does a node's heavy work, and lowers its rate when it cannot keep up."""

import math
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from typing import NamedTuple, TypeVar

from hmm_tracker.tracking.throttle import Throttle

T = TypeVar("T")
BUSY, RELAXED = 0.8, 0.65
"""The share of the time that a lowered rate is to fill, and under which it is raised again."""
JUDGE_EVERY = 1.0
"""s over which the load is measured."""
CALM = 3
"""Measurements in a row that must allow a higher rate, unless one allows twice the rate."""
MAX_STRIDE = 10


class _Job(NamedTuple):
    run: Callable[[], object]
    deadline: float


class Pace:
    """Chooses a `stride`: the worker can do one frame in so many.

    Frames beyond `max_rate` are not searched, and cost next to nothing.
    """

    def __init__(self, max_rate: float = math.inf) -> None:
        self.stride = 1
        self._of_all, self._of_admitted = Throttle(max_rate), Throttle(max_rate)
        self._wanted = self._searched = 0
        """The searches that all frames would have taken, and that those admitted take."""
        self._since, self._calm = time.monotonic(), 0
        self._offered = self._done = 0
        self._spent = self._load = 0.0
        self._turns: Counter[Hashable] = Counter()

    def did(self, seconds: float) -> None:
        self._done, self._spent = self._done + 1, self._spent + seconds

    def admits(self, now: float, pressed: bool, kind: Hashable, stamp: float = 0.0) -> bool:
        """Each `kind` of frame is thinned by itself, so that no camera is left out altogether."""
        self._offered, self._wanted = self._offered + 1, self._wanted + self._of_all.due(stamp)
        if (elapsed := now - self._since) >= JUDGE_EVERY and self._done > 1:
            load = self._spent / self._done * self._offered / elapsed
            self._judge(load, load / self.stride * self._wanted / max(self._searched, 1), pressed)
            self._since, self._offered, self._done, self._spent = now, 0, 0, 0.0
            self._wanted = self._searched = 0
        if self.stride == 1:
            self._turns.clear()
        self._turns[kind] = (self._turns[kind] + 1) % self.stride
        admitted = self._turns[kind] == 1 % self.stride
        self._searched += admitted and self._of_admitted.due(stamp)
        return admitted

    def _judge(self, load: float, whole: float, pressed: bool) -> None:
        """The shares of the time that all frames would take: if each cost the same, and in fact."""
        load = min(load, whole) if whole < RELAXED else load
        self._calm = self._calm + 1 if load < RELAXED * (self.stride - 1) else 0
        lasting, self._load = min(load, self._load), load  # one stall is no overload
        if pressed and lasting > self.stride * 0.95:
            self.stride = min(math.ceil(lasting / BUSY), MAX_STRIDE)
        elif self._calm >= CALM or (self._calm and load < RELAXED * (self.stride - 1) / 2):
            self.stride, self._calm = max(math.ceil(load / RELAXED), 1), 0


class Worker:
    """Runs jobs in order. Receiving never waits for it, so that no frame is lost uncounted.

    Under a lasting overload it takes every second or third frame, which keeps them evenly spaced.
    A frame that has waited too long all the same, as after a stall, is shed.
    """

    def __init__(
        self, max_backlog: float, on_error: Callable[[Exception], None], max_waiting: int = 64
    ) -> None:
        self.shed = 0
        """Frames that were given up, in either way."""
        self.pace = Pace()
        self._skipped: Callable[[], object] | None = None
        self._began: float | None = None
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

    @property
    def busy_for(self) -> float:
        """s that the running job has taken so far."""
        began = self._began
        return 0.0 if began is None else time.monotonic() - began

    def offer(
        self, run: Callable[[], object], kind: Hashable = (), thin: bool = True, stamp: float = 0.0
    ) -> None:
        """Queue a frame's work, and shed the frames that have waited too long."""
        now = time.monotonic()
        with self._changed:
            pressed = self.behind or len(self._jobs) >= self._max_waiting - 1
            if thin and not self.pace.admits(now, pressed, kind, stamp):
                self.shed, self._skipped = self.shed + 1, run
                return
            self._skipped = None
            while oldest := next((job for job in self._jobs if job.deadline < math.inf), None):
                if oldest.deadline >= now and len(self._jobs) < self._max_waiting:
                    break
                self._jobs.remove(oldest)
                self.shed += 1
            self._jobs.append(_Job(run, now + self._max_backlog))
            self._changed.notify()

    def take_last(self) -> None:
        """No frame will follow, so do the newest even if it was not its turn."""
        with self._changed:
            if run := self._skipped:
                self.shed, self._skipped = self.shed - 1, None
                self.order(run)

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
            self._began = began = time.monotonic()
            try:
                job.run()
            except Exception as error:
                self._on_error(error)
            self._began = None
            if job.deadline < math.inf:
                with self._changed:
                    self.pace.did(time.monotonic() - began)
