"""One track's raw points, turned into smooth samples of its motion five times a second."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from hmm_tracker.filters.switching import advance, new_filter
from hmm_tracker.jit import lean_kernel
from hmm_tracker.records import Floats
from hmm_tracker.site.event_settings import EventSettings

SPACING = 0.19
"""s; the least time between samples."""
MIN_STEP = 0.002
"""s; a point that follows the last one sooner is passed over."""
HISTORY = 12.0
"""s of raw points that are kept before the newest sample."""
_RIDGE = 0.02
"""Keeps acceleration small where few points, all on one side, have to give it."""


class Sample(NamedTuple):
    """The motion at one of the track's points."""

    time: float
    x: float
    y: float
    vx: float
    vy: float
    speed: float
    along: float
    """Acceleration in the direction of travel."""
    across: float
    """Acceleration to the left."""
    mode: int
    """The switching filter's most probable mode."""
    whole: bool
    """There were points well before and well after this one."""


@lean_kernel
def _fit(
    rows: Floats, count: int, at: int, half: float
) -> tuple[float, float, float, float, float, float, int, bool]:
    """Fit a parabola in time to the rows (time, x, y, 3 probabilities) around row `at`.

    Returns position, velocity, acceleration, the mode, and whether the window was two-sided. The
    filter takes a while to notice a switch, so its modes are read from the window's later half.
    """
    now, first, last = rows[at, 0], at, at
    begin = min(now - half, rows[count - 1, 0] - 2 * half) - 1e-4
    end = max(now + half, rows[0, 0] + 2 * half) + 1e-4
    while first > 0 and rows[first - 1, 0] >= begin:
        first -= 1
    while last < count - 1 and rows[last + 1, 0] <= end:
        last += 1
    if rows[last, 0] - rows[first, 0] < half / 2:  # sparse points: reach over the gaps
        first, last = max(first - 1, 0), min(last + 1, count - 1)
    n, centre, mean = last - first + 1, 0.0, 0j
    for i in range(first, last + 1):
        centre += (rows[i, 0] - now) / n
        mean += complex(rows[i, 1] - rows[at, 1], rows[i, 2] - rows[at, 2]) / n
    m2, m3, m4, z1, z2 = 1e-12, 0.0, 0.0, 0j, 0j
    still = uniform = changing = 0.0
    for i in range(first, last + 1):
        u = rows[i, 0] - now - centre
        z = complex(rows[i, 1] - rows[at, 1], rows[i, 2] - rows[at, 2]) - mean
        m2, m3, m4 = m2 + u * u, m3 + u * u * u, m4 + u * u * u * u
        z1, z2 = z1 + u * z, z2 + u * u * z
        if i >= at:
            still, uniform = still + rows[i, 3], uniform + rows[i, 4]
            changing += rows[i, 5]
    # The basis 1, u, u^2 - skew u - m2 / n is orthogonal over the window.
    skew = m3 / m2
    curve = (z2 - skew * z1) / (max(m4 - skew * m3 - m2 * m2 / n, 0.0) + _RIDGE * half**4)
    slope = z1 / m2 - skew * curve
    position = mean - slope * centre + curve * (centre * centre - m2 / n)
    velocity = slope - 2 * curve * centre
    # On a bend the slope is that of a chord: short by (yaw rate)^2 m4 / (6 m2).
    power = velocity.real * velocity.real + velocity.imag * velocity.imag
    yaw_rate = 2 * (curve * velocity.conjugate()).imag / (power + 1.0)
    velocity *= 1 + min(yaw_rate * yaw_rate * m4 / (6 * m2), 0.2)
    mode = 0 if still > max(uniform, changing) else 1 if uniform >= changing else 2
    x, y = rows[at, 1] + position.real, rows[at, 2] + position.imag
    whole = abs(centre) < 0.2 * half
    return x, y, velocity.real, velocity.imag, 2 * curve.real, 2 * curve.imag, mode, whole


class Motion:
    """Runs the switching filter over a track, and smooths it with a lag of `smoothing`."""

    def __init__(self, settings: EventSettings, time: float, x: float, y: float) -> None:
        self._half, self._variance = settings.smoothing, settings.position_noise**2
        self._filter, self._scratch = new_filter(x, y, self._variance), np.zeros((4, 4, 5))
        self._rows: Floats = np.empty((128, 6))
        self._rows[0] = time, x, y, *self._filter[:, 3, 0]
        self._count = 1
        self._due = deque([(time, 0)])
        self._ready = time + 2 * self._half
        self._chosen = self.time = time

    def push(self, time: float, x: float, y: float) -> list[Sample]:
        """Take a point, and return the samples that now have their whole window."""
        if time - self.time < MIN_STEP:
            return []
        if self._count == len(self._rows):
            self._make_room()
        rows, at = self._rows, self._count
        rows[at, 0], rows[at, 1], rows[at, 2] = time, x, y
        advance(self._filter, self._scratch, rows, at, self._variance)
        if time - self._chosen >= SPACING:
            self._due.append((time, at))
            self._chosen = time
        self._count, self.time = at + 1, time
        samples = []
        while self._due and time + 1e-4 >= max(self._due[0][0] + self._half, self._ready):
            samples.append(self._sample(*self._due.popleft()))
        return samples

    def finish(self) -> list[Sample]:
        """The remaining samples, up to the track's last point."""
        if self._chosen < self.time:
            self._due.append((self.time, self._count - 1))
        return [self._sample(*due) for due in self._due]

    def points(self, begin: float, end: float) -> Floats:
        """The raw rows of time, x, y in that span, as far as they are still kept."""
        times = self._rows[: self._count, 0]
        return self._rows[times.searchsorted(begin) : times.searchsorted(end, "right"), :3]

    def _sample(self, time: float, row: int) -> Sample:
        x, y, vx, vy, ax, ay, mode, whole = _fit(self._rows, self._count, row, self._half)
        speed = math.hypot(vx, vy)
        ux, uy = (vx / speed, vy / speed) if speed > 1e-9 else (1.0, 0.0)
        return Sample(time, x, y, vx, vy, speed, ax * ux + ay * uy, ay * ux - ax * uy, mode, whole)

    def _make_room(self) -> None:
        oldest = self._due[0][0] if self._due else self.time
        dropped = max(int(self._rows[:, 0].searchsorted(oldest - HISTORY)) - 1, 0)
        kept = self._rows[dropped:]
        self._rows = np.concatenate([kept, np.empty((max(len(kept), 64), 6))])
        self._count -= dropped
        self._due = deque((time, row - dropped) for time, row in self._due)
