"""PET and TTC by brute force: shapely's polygons, on exact paths, every 10 ms."""

import math
from typing import NamedTuple

import numpy as np
from shapely.geometry import Polygon

from hmm_tracker.site.classes import PRESETS

TIMES = np.arange(-5, 5, 0.01)


class Mover(NamedTuple):
    """On an arc through the origin, which it passes at `time`."""

    kind: str
    time: float
    heading: float
    speed: float
    acceleration: float = 0.0
    curvature: float = 0.0

    def way(self, time):
        since = time - self.time
        return since * (self.speed + self.acceleration * since / 2)

    def pose(self, way):
        bend = self.curvature * way
        chord = way * np.sinc(bend / math.tau) * np.exp(1j * (self.heading + bend / 2))
        return chord, np.exp(1j * (self.heading + bend))

    def corners(self, way):
        (centre, ahead), (length, width, _) = self.pose(way), PRESETS[self.kind].size
        offsets = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
        return centre + ahead * (offsets.real * length + 1j * offsets.imag * width) / 2

    def waypoints(self):
        times = np.arange(-80, 81) / 10
        places = self.pose(self.way(times))[0]
        return np.c_[times, places.real, places.imag]


def _first_touch(a, ways_a, b, ways_b):
    """The first index at which they touch. Circles round them rule the far ones out."""
    reach = sum(math.hypot(*PRESETS[mover.kind].size[:2]) for mover in (a, b)) / 2
    for index in np.flatnonzero(abs(a.pose(ways_a)[0] - b.pose(ways_b)[0]) < reach):
        shapes = a.corners(ways_a[index]), b.corners(ways_b[index])
        first, second = (Polygon(np.c_[corners.real, corners.imag]) for corners in shapes)
        if first.intersects(second):
            return index
    return None


def pet(first, second):
    """The least delay of the second at which they would touch, by bisection from a coarse one."""

    def touch(delay):
        ways = first.way(TIMES), second.way(TIMES + delay)
        return _first_touch(first, ways[0], second, ways[1]) is not None

    high = next((delay for delay in np.arange(0, 4.5, 0.15) if touch(delay)), None)
    if not high:
        return high
    low = high - 0.15
    for _ in range(5):
        middle = (low + high) / 2
        low, high = (low, middle) if touch(middle) else (middle, high)
    return high


def ttc(a, b):
    """The least time in which they would touch, had both kept the speed of some moment."""
    ahead, found = np.arange(0, 4.5, 0.01), []
    for time in TIMES[::2]:
        ways = [m.way(time) + ahead * (m.speed + m.acceleration * (time - m.time)) for m in (a, b)]
        if (index := _first_touch(a, ways[0], b, ways[1])) is not None:
            found.append(ahead[index])
    return min(found, default=None)
