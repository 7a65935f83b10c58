"""Runs a detector beside a live camera, without ever holding the camera up."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

from hmm_tracker.detection.pacer import Pacer
from hmm_tracker.records import Detection, Image

Boxes = tuple[Detection, ...]

_WINDOW = 20
"""The number of due detector frames over which the rate is judged."""
_ENOUGH = 0.8
"""The share of them that must be taken."""
_CLOSING_S = 2.0


class BackgroundDetector:
    """Calls `on_boxes(stamp, detect(picture), *more)` on its thread, up to `rate` times a second.

    Nothing queues. If a frame falls due while the detector is busy, it takes the first picture
    after it is free, so boxes are never later than one frame takes.
    """

    def __init__(
        self, detect: Callable[[Image], Boxes], rate: float, on_boxes: Callable[..., object]
    ) -> None:
        self._detect, self._rate, self._on_boxes = detect, rate, on_boxes
        self._pacer = Pacer(rate)
        self._taken: deque[bool] = deque(maxlen=_WINDOW)
        self._job: Future[None] | None = None
        self._failure: str | None = None
        self._seconds = 0.0
        self._thread = ThreadPoolExecutor(1, "detector")

    def offer(self, stamp: float, picture: Image, *more: object) -> None:
        """Give it every picture. One that it takes is copied."""
        if self._pacer.due(stamp):
            self._taken.append(False)
        if not self.busy and not self._taken[-1]:
            self._taken[-1] = True
            self._job = self._thread.submit(self._work, stamp, picture.copy(), *more)

    @property
    def busy(self) -> bool:
        return self._job is not None and not self._job.done()

    @property
    def achieved_rate(self) -> float:
        """`rate`, less the share of the recent detector frames that it was too busy for."""
        settled = list(self._taken)[:-1]
        return self._rate * (sum(settled) / len(settled) if settled else 1.0)

    def trouble(self) -> str | None:
        """One line for diagnostics while the detector fails, hangs or falls behind."""
        if self._failure:
            return f"the detector fails: {self._failure}"
        achieved = self.achieved_rate
        if len(self._taken) < _WINDOW / 2 or achieved >= _ENOUGH * self._rate:
            return None
        if achieved == 0:
            return f"the detector has not answered for {_WINDOW / self._rate:.0f} s or more"
        return (
            f"the detector takes {achieved:.1f} frames a second, not {self._rate:g}, as each "
            f"needs {self._seconds:.2f} s; lower detector.rate, or use a smaller model"
        )

    def close(self) -> None:
        """Let the frame in hand finish, unless it hangs. No boxes are delivered afterwards."""
        wait([self._job] if self._job else [], _CLOSING_S)
        self._on_boxes = lambda *_: None

    def _work(self, stamp: float, picture: Image, *more: object) -> None:
        began = time.monotonic()
        try:
            boxes = self._detect(picture)
            self._on_boxes(stamp, boxes, *more)
            self._failure = None
        except Exception as error:
            self._failure = " ".join(str(error).split()) or type(error).__name__
        self._seconds = time.monotonic() - began
