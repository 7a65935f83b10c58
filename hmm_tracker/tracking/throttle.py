"""The one rule by which `tracker.max_rate` picks the frames that are searched."""

import copy
import math
from collections.abc import Iterable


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
