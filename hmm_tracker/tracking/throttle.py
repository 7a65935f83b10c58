"""The rules by which `tracker.max_rate` picks the frames that are searched."""

import copy
import math
from collections import deque
from collections.abc import Iterable
from itertools import pairwise
from statistics import median_low

RATE_FRAMES = 64
"""From which a camera's rate is taken."""
RATE_ERROR = 0.25
"""Frames a second by which it may differ from a whole number, as 29.97 does."""
SLACK = 1.03
"""Picked frames are this much further apart than a `Throttle` asks, as live stamps waver."""


class Throttle:
    """Lets a frame through once `1 / rate` seconds have passed since the last.

    `pipeline` asks it before a frame is decoded or segmented. The tracker asks too, since masks
    from a program or another segmenter come at any rate; it lets through all that were picked.
    """

    def __init__(self, rate: float) -> None:
        self.period = 1 / rate
        self.reset()

    def reset(self) -> None:
        self._last = -math.inf

    def due(self, stamp: float, least: float = 0.0) -> bool:
        """Ask once for each frame, in order. A `least` wait makes this period longer."""
        # Rounded, so that the answer is the same whether stamps count from zero or from 1970.
        if stamp > self._last and round(stamp - self._last, 4) < max(self.period, least):
            return False
        self._last = stamp
        return True

    def will_skip(self, stamp: float, others: Iterable[float]) -> bool:
        """Whether a frame to come will not be due, after those of the `others` that precede it."""
        if not -math.inf < self._last < stamp:
            return False
        ahead = copy.copy(self)
        for other in sorted(other for other in others if self._last < other < stamp):
            ahead.due(other)
        return not ahead.due(stamp)


class Grid:
    """Picks a live camera's frames so that others of its rate pick the same.

    A `Throttle` in each would start on another frame. Here, frames are numbered by their time since
    stamp 0, and every second or third is picked. While the rate is unknown or unsteady, all are.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._times: deque[float] = deque(maxlen=RATE_FRAMES)
        self.fps = 0
        """The camera's rate; 0 while that is unknown, or no whole number."""

    def due(self, time: float) -> bool:
        """Ask once for each frame, in order."""
        if self._times and not 0 < time - self._times[-1] < 1:
            self._times.clear()
        self._times.append(time)
        self.fps = fps = self._measured()
        stride = max(math.ceil(SLACK * fps / self._rate), 1)
        return stride == 1 or round(time * fps) // stride != round(self._times[-2] * fps) // stride

    def _measured(self) -> int:
        """Frames that were lost count too."""
        if len(self._times) < RATE_FRAMES:
            return 0
        steps = [b - a for a, b in pairwise(self._times)]
        usual = median_low(steps)
        fps = sum(round(step / usual) for step in steps) / sum(steps)
        return round(fps) if abs(fps - round(fps)) < RATE_ERROR else 0
