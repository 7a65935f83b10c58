"""Crossings of counting lines."""

import math

from hmm_tracker.events.motion import Motion, Sample
from hmm_tracker.events.watcher import Subject, Watcher, between
from hmm_tracker.site.event_settings import EventSettings
from hmm_tracker.site.geometry import Point

_BRISK = 1.0
"""m/s across a line at which a track's first or last point needs no margin."""


class Crossings(Watcher):
    """A crossing counts once the object is `margin` past the line, having been that far before it.

    On the way it may cross many times, and round the line's ends: only the net of the crossings
    between the ends counts.
    """

    types = ("line_cross",)

    def __init__(
        self,
        subject: Subject,
        settings: EventSettings,
        motion: Motion,
        name: str,
        line: tuple[Point, Point],
    ) -> None:
        self._motion, self._half = motion, settings.smoothing / 2
        self._subject, self._margin, self._name = subject, settings.margin, name
        (self._x, self._y), (x1, y1) = line
        self._length = math.hypot(x1 - self._x, y1 - self._y)
        self._ux, self._uy = (x1 - self._x) / self._length, (y1 - self._y) / self._length
        self._side = self._net = 0
        self._left = 0.0
        self._crossed: Sample | None = None

    def step(self, before: Sample, now: Sample) -> None:
        left = (now.y - self._y) * self._ux - (now.x - self._x) * self._uy
        side = 1 if left > 0 else -1
        if before is now:
            self._side = side if abs(self._speed_across(now)) > _BRISK else 0
        elif (left > 0) != (self._left > 0):
            at = between(before, now, self._left / (self._left - left))
            if 0 <= (at.x - self._x) * self._ux + (at.y - self._y) * self._uy <= self._length:
                self._net, self._crossed = self._net + side, self._with_spot_speed(at)
        self._left = left
        if abs(left) > self._margin:
            self._settle(side)

    def finish(self, last: Sample) -> None:
        side = 1 if self._left > 0 else -1
        if side * self._speed_across(last) > _BRISK:
            self._settle(side)

    def undecided(self) -> float:
        return self._crossed.time if self._crossed else math.inf

    def _with_spot_speed(self, at: Sample) -> Sample:
        """Over half the usual window, which would read low where a vehicle begins to brake."""
        points = self._motion.points(at.time - self._half, at.time + self._half)
        since = points[:, 0] - at.time
        if len(points) < 4 or abs(since.mean()) > self._half / 4:
            return at
        since -= since.mean()
        velocity = since @ (points[:, 1:] - at[1:3]) / (since @ since)
        return at._replace(speed=math.hypot(*velocity))

    def _speed_across(self, sample: Sample) -> float:
        return (sample.vy * self._ux - sample.vx * self._uy) * (sample.mode != 0)

    def _settle(self, side: int) -> None:
        if self._crossed and self._side == -side and self._net * side > 0:
            direction = "left" if side > 0 else "right"
            at = self._crossed
            self._subject.emit("line_cross", at, self._name, direction, at.speed)
        self._side, self._net, self._crossed = side, 0, None
