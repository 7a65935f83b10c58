"""Turns, from the shape of the path alone."""

import math
from collections import deque
from typing import NamedTuple

from hmm_tracker.events.motion import Sample
from hmm_tracker.events.watcher import Subject, Watcher, apart, between
from hmm_tracker.site.event_settings import EventSettings

_STEP = 0.5
"""m between the marks that are laid along the path."""
_CHORD = 6
"""Steps over which a heading is measured."""
_BEND = math.radians(6)
"""A smaller change of heading within the settling distance is a straight path."""
_BACK = math.radians(15)
"""Swinging back by this much ends a bend at once."""
_SETTLE_TIME, _SETTLE_RANGE = 2.0, (4.0, 12.0)
"""The settling distance is what the object covers in this time, within this range in m."""


class _Mark(NamedTuple):
    distance: float
    heading: float
    """Unwrapped, so that differences count whole turns."""
    at: Sample


class Turns(Watcher):
    """Cuts the path into bends. A bend is judged when it is over, so a U-turn is one event.

    Headings are taken along the path and not in time: waiting in mid-turn changes nothing.
    """

    types = ("turn",)

    def __init__(self, subject: Subject, settings: EventSettings) -> None:
        self._subject, self._settings = subject, settings
        self._trail: deque[Sample] = deque(maxlen=_CHORD + 1)
        self._marks: deque[_Mark] = deque(maxlen=2000)
        self._sign = 0
        self._pace = 0.0

    def step(self, before: Sample, now: Sample) -> None:
        trail = self._trail
        if not trail:
            trail.append(now)
        elif now.speed > self._settings.stop_speed:
            gap = apart(trail[-1], now)
            start, steps = trail[-1], min(int(gap / _STEP), 200)
            for i in range(1, steps + 1):
                trail.append(between(start, now, i * max(_STEP / gap, 1 / 200)))
                if len(trail) > _CHORD:
                    self._mark()

    def finish(self, last: Sample) -> None:
        if self._sign:
            self._close()

    def undecided(self) -> float:
        spots = [mark.at for mark in self._marks] or self._trail
        return spots[0].time

    def _mark(self) -> None:
        tail, middle, head = self._trail[0], self._trail[_CHORD // 2], self._trail[-1]
        marks = self._marks
        heading, distance = math.atan2(head.y - tail.y, head.x - tail.x), 0.0
        if marks:
            heading = marks[-1].heading + math.remainder(heading - marks[-1].heading, math.tau)
            distance = marks[-1].distance + _STEP
        marks.append(mark := _Mark(distance, heading, middle))
        self._pace = max(middle.speed, 0.98 * self._pace)
        settle = min(max(_SETTLE_TIME * self._pace, _SETTLE_RANGE[0]), _SETTLE_RANGE[1])
        if not self._sign:
            while distance - marks[0].distance > settle:
                marks.popleft()
            if abs(heading - marks[0].heading) > _BEND:
                self._sign = 1 if heading > marks[0].heading else -1
                self._progress = self._peak = mark
            return
        if self._sign * (heading - self._peak.heading) > 0:
            self._peak = mark
        if self._sign * (heading - self._progress.heading) > _BEND:
            self._progress = mark
        swung_back = self._sign * (self._peak.heading - heading) > _BACK
        if swung_back or distance - self._progress.distance > settle:
            self._close()

    def _close(self) -> None:
        marks, sign, peak = self._marks, self._sign, self._peak
        bend = [mark for mark in marks if mark.distance <= peak.distance]
        start = min(sign * mark.heading for mark in bend)
        angle = sign * peak.heading - start
        if angle >= self._settings.turn_angle:
            apex = next(mark for mark in bend if sign * mark.heading >= start + angle / 2)
            side = "left" if sign > 0 else "right"
            direction = "u_turn" if angle >= self._settings.u_turn_angle else side
            self._subject.emit("turn", apex.at, direction, sign * angle)
        while marks[0].distance < peak.distance:
            marks.popleft()
        self._sign = 0
