"""Tracks that were lost between the gates, which a later track may continue."""

import math
from collections import deque
from typing import NamedTuple

from hmm_tracker.events.motion import Sample

MAX_BREAK = 4.0
"""s between the parts of a broken track, or for which they overlap."""
MAX_KEPT = 256


class LooseEnd(NamedTuple):
    last: Sample
    origin: str | None
    start: Sample
    """Where the passage began."""
    counted: bool
    """It has given a movement, to a deduced gate."""
    from_start: bool
    """It was there when the recording began."""


class LooseEnds:
    """Lets the parts of one broken track give one movement between them."""

    def __init__(self) -> None:
        self._ends: deque[LooseEnd] = deque(maxlen=MAX_KEPT)

    def add(self, end: LooseEnd) -> None:
        while self._ends and self._ends[0].last.time < end.last.time - 4 * MAX_BREAK:
            self._ends.popleft()
        self._ends.append(end)

    def clear(self) -> None:
        self._ends.clear()

    def claim(self, first: Sample) -> LooseEnd | None:
        """Take the end that a track with this first sample continues, if there is one."""
        end = min(self._ends, key=lambda end: _misfit(end.last, first), default=None)
        if end is None or _misfit(end.last, first) > 1:
            return None
        self._ends.remove(end)
        return end


def _misfit(last: Sample, first: Sample) -> float:
    """How far `first` is from where the mean of the two velocities leads, over what is allowed.

    That is under a lane's width, and a quarter of the way that was not seen.
    """
    gap = first.time - last.time
    opposed = last.vx * first.vx + last.vy * first.vy < -1.0
    if abs(gap) > MAX_BREAK or opposed:
        return math.inf
    dx, dy = gap * (last.vx + first.vx) / 2, gap * (last.vy + first.vy) / 2
    off = math.hypot(first.x - last.x - dx, first.y - last.y - dy)
    return off / (2.5 + math.hypot(dx, dy) / 4)
