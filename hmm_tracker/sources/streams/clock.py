"""Dates a stream's frames: their own spacing, on the receiver's clock.

A network only ever delays, so a frame's own time plus the least delay seen is its date. Where RTCP
gives the time of capture, and that agrees with the arrivals, it is better still: it leaves out the
camera's own delay, which differs between makes.
"""

import math
from collections import deque

WINDOW = 10.0
"""s over which the least delay is taken. Clocks drift, so it cannot be kept for ever."""
SLEW = 0.02
"""s by which the dates are corrected in a second. Speeds are off by this share meanwhile."""
JUMP = 0.5
"""s of error that are corrected at once."""
CAUGHT_UP = 0.3
"""s without a fresher frame, after which the backlog of a new connection is over."""
STILL_LATE = 1.0
"""s without a fresher frame, after which late frames mean that the stream's time stood still."""
MAX_HOLD = 4.0
"""s after which frames are dated, whether they have caught up or not."""
FRESHER = 0.03
CAMERA_DELAY = -0.05, 0.5
"""s from capture to arrival. Outside this range, the camera's clock is wrong."""


class StreamClock:
    """One connection's. All times are in s."""

    def __init__(self) -> None:
        self._offset: float | None = None  # from the stream's time to ours
        self._least: deque[tuple[float, float]] = deque()  # arrivals and delays, both rising
        self._reported: float | None = None  # the offset by RTCP
        self._held_since: float | None = None
        self._freshest = self._freshest_at = math.inf
        self._now = 0.0
        self.by_camera = False
        """Whether the camera's own clock is followed."""

    @property
    def settled(self) -> bool:
        """Whether the frames so far can be dated."""
        return self._offset is not None and self._held_since is None

    @property
    def delay(self) -> float:
        """From the date of the freshest frames to their arrival."""
        return max(self._least[0][1] - (self._offset or 0.0), 0.0) if self._least else 0.0

    def arrive(self, time: float, now: float, captured: float | None = None) -> None:
        """Take a packet's own time, its arrival, and its time of capture if that is known."""
        delay, elapsed, self._now = now - time, max(now - self._now, 0.0), now
        if captured is not None:
            self._reported = captured - time
        if self._offset is None or delay > self._least[0][1] + JUMP:
            self._hold(delay, now)
            return
        self._held_since = None
        while self._least and self._least[-1][1] >= delay:
            self._least.pop()
        self._least.append((now, delay))
        while self._least[0][0] < now - WINDOW:
            self._least.popleft()
        error = self._target() - self._offset
        most = abs(error) if abs(error) > JUMP + FRESHER else SLEW * min(elapsed, 1.0)
        self._offset += min(max(error, -most), most)

    def stamp(self, time: float) -> float:
        """The date of the frame with this time of its own."""
        return self._now if self._offset is None else time + self._offset

    def _hold(self, delay: float, now: float) -> None:
        """Wait until frames stop getting fresher. They are on time then, and the clock is not."""
        if self._held_since is None:
            self._held_since, self._freshest, self._freshest_at = now, delay, now
        elif delay < self._freshest - FRESHER:
            self._freshest_at = now
        self._freshest = min(self._freshest, delay)
        patience = CAUGHT_UP if self._offset is None else STILL_LATE
        if now - self._freshest_at >= patience or abs(now - self._held_since) >= MAX_HOLD:
            self._least, self._held_since = deque([(now, self._freshest)]), None
            self._offset = self._target()

    def _target(self) -> float:
        least, reported = self._least[0][1], self._reported
        self.by_camera = reported is not None and (
            CAMERA_DELAY[0] <= least - reported <= CAMERA_DELAY[1]
        )
        return reported if reported is not None and self.by_camera else least
