"""Plans a traveller's whole itinerary around everyone who was planned earlier.

An itinerary is a speed for each half second along a fixed path. Since a plan is made only if it
reaches the path's end, nobody collides and nothing deadlocks.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from hmm_tracker.records import Floats

STEP = 0.5
"""Seconds between changes of speed."""
PATIENCE = 90.0
"""Seconds that a traveller may wait on the way."""
SIDEWAYS_ACCELERATION = 2.5


Flags = NDArray[np.bool_]


class Course:
    """A path cut into cells, such that each level of speed covers one more cell a step."""

    def __init__(self, path: Floats, size: tuple[float, float, float], cruise: float) -> None:
        self.levels = max(4, round(cruise))
        self.cell = cruise * STEP / self.levels
        length = np.r_[0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()]
        along = np.arange(max(int(length[-1] / self.cell), 2)) * self.cell
        self.xy = np.column_stack([np.interp(along, length, axis) for axis in path.T])
        tangent = np.gradient(self.xy, axis=0)
        self.heading = np.unwrap(np.arctan2(tangent[:, 1], tangent[:, 0]))
        self.half = np.array([size[0] / 2 + min(0.9, 0.25 * size[0]), size[1] / 2 + 0.12])
        self.keep_moving: Flags = np.zeros(len(along), bool)
        """Cells in which nobody may stand."""
        self.steps = int(len(along) / self.levels + PATIENCE / STEP)

    def poses(self, cells: Floats) -> Floats:
        """x, y and heading (N x 3) at fractional `cells`."""
        index = np.arange(len(self.xy))
        return np.column_stack([np.interp(cells, index, v) for v in (*self.xy.T, self.heading)])

    def allowed(self) -> Flags:
        """Levels x cells: where each speed suits the bend and the place."""
        curvature = abs(np.gradient(self.heading)) / self.cell + 1e-9
        top = np.maximum(np.sqrt(SIDEWAYS_ACCELERATION / curvature) * STEP / self.cell, 3)
        level = np.arange(self.levels + 1)[:, None]
        return np.asarray((level <= top) & (level >= 3 * self.keep_moving))


@dataclass(frozen=True)
class Itinerary:
    course: Course
    first_step: int
    cells: Floats
    """The position at the start of each step."""

    @property
    def last_step(self) -> int:
        return self.first_step + len(self.cells) - 1

    def swept(self) -> Floats:
        """A box around the ground taken in each step: x, y, heading, half length, half width."""
        course = self.course
        middle = course.poses((self.cells[1:] + self.cells[:-1]) / 2)
        turned = abs(np.diff(course.poses(self.cells)[:, 2]))
        half_length = course.half[0] + np.diff(self.cells) * course.cell / 2
        return np.asarray(np.c_[middle, half_length, course.half[1] + half_length * turned / 2])


class Planner:
    def __init__(self) -> None:
        self._steps: NDArray[np.int64] = np.zeros(0, int)
        self._boxes: Floats = np.zeros((0, 5))

    def plan(self, course: Course, now: int, closed: Flags) -> Itinerary | None:
        """Reserve an itinerary that starts within five seconds of step `now`, if there is one.

        `closed` (course.steps x cells) marks red lights and the like. `now` must not decrease.
        """
        current = self._steps >= now
        self._steps, self._boxes = self._steps[current], self._boxes[current]
        viable = _viable(course, closed | self._taken(course, now))
        for delay in range(int(5 / STEP)):
            if speeds := [v for v, cells in enumerate(viable[delay]) if cells & 1]:
                break
        else:
            return None
        cells, speed = [0], speeds[-1]
        for options in viable[delay:]:
            faster_first = range(min(speed + 1, course.levels), max(speed - 2, -1), -1)
            speed = next(v for v in faster_first if options[v] >> cells[-1] & 1)
            if cells[-1] + speed >= len(course.xy):
                break
            cells.append(cells[-1] + speed)
        itinerary = Itinerary(course, now + delay, np.array(cells, float))
        self._steps = np.r_[self._steps, itinerary.first_step : itinerary.last_step]
        self._boxes = np.vstack([self._boxes, itinerary.swept()])
        return itinerary

    def _taken(self, course: Course, now: int) -> Flags:
        """Steps x cells: where the traveller's box would overlap a reserved one."""
        soon = self._steps < now + course.steps
        steps, boxes = self._steps[soon] - now, self._boxes[soon]
        reach = np.hypot(boxes[:, 3], boxes[:, 4]).max(initial=0) + np.hypot(*course.half)
        near = KDTree(boxes[:, :2]).sparse_distance_matrix(KDTree(course.xy), reach, 2, "ndarray")
        box, cell = near["i"], near["j"]
        ours = np.c_[course.xy, course.heading, np.tile(course.half, (len(course.xy), 1))]
        hit = overlap(boxes[box], ours[cell])
        taken = np.zeros((course.steps, len(course.xy)), bool)
        taken[steps[box[hit]], cell[hit]] = True
        return taken


def overlap(a: Floats, b: Floats) -> Flags:
    """Whether boxes (N x 5, as `Itinerary.swept` gives) overlap, by the separating axis test."""
    dx, dy = (b[:, :2] - a[:, :2]).T
    cos, sin = abs(np.cos(a[:, 2] - b[:, 2])), abs(np.sin(a[:, 2] - b[:, 2]))
    hit = np.ones(len(a), bool)
    for one, other in ((a, b), (b, a)):
        c, s = np.cos(one[:, 2]), np.sin(one[:, 2])
        hit &= abs(dx * c + dy * s) < one[:, 3] + other[:, 3] * cos + other[:, 4] * sin
        hit &= abs(dy * c - dx * s) < one[:, 4] + other[:, 3] * sin + other[:, 4] * cos
    return hit


def _bit_sets(flags: Flags) -> list[int]:
    return [int.from_bytes(row, "little") for row in np.packbits(flags, 1, bitorder="little")]


def _viable(course: Course, blocked: Flags) -> list[list[int]]:
    """For each step and speed, the cells from which the end can still be reached, as a bit set."""
    goal = ((2 << course.levels) - 1) << len(course.xy)
    allowed = _bit_sets(course.allowed())
    table = [[goal] * (course.levels + 1)]
    for closed in reversed(_bit_sets(blocked)):
        later, row, swept = [0, *table[-1], 0], [], 0
        for speed, suits in enumerate(allowed):
            swept |= closed >> speed
            onward = (later[speed] | later[speed + 1] | later[speed + 2]) >> speed
            row.append(onward & suits & ~swept | goal)
        table.append(row)
    return table[::-1]
