"""Events from the live tracks, at once. Those tracks may be revised, so some are never confirmed.

The event stage smooths a second each way and waits until it is certain. Here the points are taken
as they come.
"""

import math
from collections import deque

import numpy as np

from hmm_tracker.events.gates import Gates
from hmm_tracker.events.motion import Motion, Sample
from hmm_tracker.events.turns import Turns
from hmm_tracker.events.watcher import Subject, TimedPoint, apart
from hmm_tracker.records import Event, Floats, Track, TrackFrame
from hmm_tracker.site import Site
from hmm_tracker.site.geometry import Point
from hmm_tracker.site.outline import Outline

ACROSS_FOR = 0.25
"""s of moving on beyond a line that count as a crossing, for an object too slow for the margin."""
LEAVE = 1.0
"""m from where it stood at which an object can stop again."""
ABSENT = 0.4
"""s without a point, after which a bend that was under way is judged."""
FORGET = 5.0
"""s after which a track that is absent will not return."""
_SPEED_OVER = 0.6
"""s over which the speed across a line is taken."""


class _Line:
    """One track's side of one line."""

    def __init__(self, name: str, ends: tuple[Point, Point], site: Site) -> None:
        self._name, self._settings = name, site.events
        self._start, self._span = complex(*ends[0]), complex(*ends[1]) - complex(*ends[0])
        self._side = 0
        self._crossed: TimedPoint | None = None

    def step(self, subject: Subject, points: deque[TimedPoint]) -> None:
        now = points[-1]
        left, margin = self._place(now).imag, self._settings.margin
        side = 1 if left > 0 else -1
        if not self._side or side == self._side:
            self._side, self._crossed = side, None
            return
        self._crossed = crossed = self._crossed or self._crossing(points[-2], now)
        earlier = next(p for p in points if p.time >= min(now.time - _SPEED_OVER, points[-2].time))
        elapsed = now.time - earlier.time
        across = side * (left - self._place(earlier).imag) / elapsed
        steady = now.time - crossed.time >= ACROSS_FOR and across > self._settings.stop_speed
        if abs(left) > margin or steady:
            if 0 <= self._place(crossed).real <= abs(self._span):
                direction, speed = "left" if side > 0 else "right", apart(earlier, now) / elapsed
                subject.emit("line_cross", crossed, self._name, direction, speed)
            self._side, self._crossed = side, None

    def _place(self, point: TimedPoint) -> complex:
        """m along the line, and to its left."""
        return (complex(point.x, point.y) - self._start) * abs(self._span) / self._span

    def _crossing(self, before: TimedPoint, now: TimedPoint) -> TimedPoint:
        first, second = self._place(before).imag, self._place(now).imag
        share = first / (first - second)
        return TimedPoint(*(a + share * (b - a) for a, b in zip(before, now, strict=True)))


class _Bends:
    """The turns of one unbroken stretch of a track."""

    def __init__(self, subject: Subject, site: Site, first: TimedPoint) -> None:
        self._motion, self._turns = Motion(site.events, *first), Turns(subject, site.events)
        self._last: Sample | None = None

    def step(self, now: TimedPoint) -> None:
        self._take(self._motion.push(*now))

    def finish(self) -> None:
        self._take(self._motion.finish())
        assert self._last
        self._turns.finish(self._last)

    def _take(self, samples: list[Sample]) -> None:
        for sample in samples:
            self._turns.step(self._last or sample, sample)
            self._last = sample


class _Followed:
    """One live track."""

    def __init__(self, site: Site, subject: Subject, first: TimedPoint) -> None:
        self.subject, self.points = subject, deque([first])
        self._bends: _Bends | None = _Bends(subject, site, first)
        self._stood: TimedPoint | None = None
        self.use(site)

    def use(self, site: Site) -> None:
        self._site, self._settings = site, site.events
        self._lines = [_Line(name, ends, site) for name, ends in site.lines.items()]
        for line in self._lines:
            line.step(self.subject, self.points)

    def step(self, now: TimedPoint) -> None:
        points, span = self.points, max(self._settings.stop_duration, _SPEED_OVER)
        if now.time <= points[-1].time:
            return
        points.append(now)
        while points[1].time <= now.time - span:
            points.popleft()
        for line in self._lines:
            line.step(self.subject, points)
        if self._stood and apart(self._stood, now) > LEAVE:
            self._stood = None
        if not self._stood and points[0].time <= now.time - span and self._stands():
            self._stood = TimedPoint(points[0].time, now.x, now.y)
            self.subject.emit("stop", self._stood, self._zone(now))
        self._bends = self._bends or _Bends(self.subject, self._site, now)
        self._bends.step(now)

    def vanish(self) -> None:
        """Live frames never say that a track has ended, and it may return."""
        if self._bends:
            self._bends.finish()
        self._bends = None

    def _stands(self) -> bool:
        """Whether it was slow in each half of the window, so that an about-face is no stop."""
        points, limit = self.points, self._settings.stop_speed
        if apart(points[0], points[-1]) > LEAVE + limit * (points[-1].time - points[0].time):
            return False
        rows, half = np.array(points) - points[-1], len(points) // 2
        early, late = (rows[: half + 1], rows[half:]) if len(rows) > 2 else (rows, rows)
        return max(_speed(rows), _speed(early), _speed(late)) < limit

    def _zone(self, at: TimedPoint) -> str | None:
        zones = sorted(self._site.zones.items(), key=lambda item: abs(item[1].polygon.area))
        return next((n for n, z in zones if Outline(z.polygon).distance(at.x, at.y) <= 0), None)


class ProvisionalEvents:
    """Entries, line crossings, stops and turns."""

    def __init__(self, site: Site) -> None:
        self._open: dict[int, _Followed] = {}
        self._time = -math.inf
        self.use(site)

    def use(self, site: Site) -> None:
        """Go on with other gates, lines and zones."""
        self._site, self._gates = site, Gates(site)
        for followed in self._open.values():
            followed.use(site)

    def step(self, frame: TrackFrame) -> list[Event]:
        """Take the next live frame. Objects that are in the very first one give no entry."""
        if frame.time < self._time:
            self.reset()
        first, self._time, events = self._time == -math.inf, frame.time, []
        for track in frame.tracks:
            self._follow(track, TimedPoint(frame.time, track.x, track.y), first)
        for number, followed in list(self._open.items()):
            if (absence := frame.time - followed.points[-1].time) >= ABSENT:
                followed.vanish()
            if absence > FORGET:
                del self._open[number]
            events += followed.subject.events
            followed.subject.events = []
        return events

    def reset(self) -> None:
        """Every track has ended."""
        self._open.clear()

    def _follow(self, track: Track, point: TimedPoint, first: bool) -> None:
        if followed := self._open.get(track.id):
            followed.subject.class_name = track.class_name
            followed.step(point)
            return
        subject = Subject(track.id, track.class_name)
        self._open[track.id] = _Followed(self._site, subject, point)
        if not first:
            subject.emit("entry", point, self._gates.used(track.x, track.y, track.class_name))


def _speed(rows: Floats) -> float:
    """Of the straight line through rows of time, x and y."""
    times = rows[:, 0] - rows[:, 0].mean()
    return float(np.hypot(*(times @ rows[:, 1:])) / (times @ times))
