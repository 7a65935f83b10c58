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
_RETREAT = 4.0
"""m; going straight back by less than this is jitter, or shunting."""
_SWERVE = math.radians(55)
"""A smaller bend that touches an opposite one is part of a swerve, and is set off against it."""
_STRAIGHT_TIME, _STRAIGHT_WAY = 1.4, 1.1
"""s and m, over both of which the velocity must hold its direction to end a bend early."""
_EASED = 0.4
"""It holds if it turns by less than this share of the most that it did in as many metres."""
_NOISE = math.radians(14)
"""So much of that most may be noise. A gentler bend is left to the chords."""
_MEMORY = 6.0
"""s of velocities that are kept."""


class _Mark(NamedTuple):
    distance: float
    heading: float
    """Unwrapped, so that differences count whole turns."""
    at: Sample


class _Course:
    """How sharply the velocity has been turning. It knows sooner than the chords, if less well."""

    def __init__(self) -> None:
        self._marks: deque[_Mark] = deque()
        self._curvatures: deque[tuple[float, float]] = deque()  # in rad/m, with their ways in m

    def add(self, now: Sample) -> None:
        marks, heading, distance = self._marks, math.atan2(now.vy, now.vx), 0.0
        if marks:
            heading = marks[-1].heading + math.remainder(heading - marks[-1].heading, math.tau)
            distance = marks[-1].distance + apart(marks[-1].at, now)
        marks.append(_Mark(distance, heading, now))
        self._curvatures.append((0.0, 0.0))
        for then in reversed(marks):
            way = distance - then.distance
            if way >= _STRAIGHT_WAY and now.time - then.at.time >= _STRAIGHT_TIME:
                self._curvatures[-1] = (heading - then.heading) / way, way
                break
        while marks[0].at.time < now.time - _MEMORY:
            marks.popleft()
            self._curvatures.popleft()

    def straightened(self, sign: int) -> bool:
        """Whether a clear bend to that side has given way to a straight path, at a steady pace."""
        curvature, way = self._curvatures[-1]
        now = self._marks[-1].at
        if not way:
            return False
        for mark in reversed(self._marks):
            if mark.at.time < now.time - _STRAIGHT_TIME:
                break
            if now.speed < 0.7 * mark.at.speed:
                return False  # it may be about to wait in mid-turn
        sharpest, over = max([(sign * each, way) for each, way in self._curvatures])
        return over > 0 and abs(curvature) < _EASED * (sharpest - _NOISE / over)


class Turns(Watcher):
    """Cuts the path into bends. A bend is judged when it is over, so a U-turn is one event.

    Headings are taken along the path and not in time: waiting in mid-turn changes nothing. They
    take some metres to settle, so a clear bend also ends once the velocity holds its direction.
    """

    types = ("turn",)

    def __init__(self, subject: Subject, settings: EventSettings) -> None:
        self._subject, self._settings = subject, settings
        self._trail: deque[Sample] = deque(maxlen=_CHORD + 1)
        self._marks: deque[_Mark] = deque(maxlen=2000)
        self._course = _Course()
        self._sign = 0
        self._pace = self._travelled = 0.0
        self._held: tuple[float, Sample] | None = None
        """The angle and apex of a bend that ran into an opposite one."""

    def step(self, before: Sample, now: Sample) -> None:
        trail = self._trail
        if not trail:
            trail.append(now)
        elif now.speed > self._settings.stop_speed:
            gap = apart(trail[-1], now)
            if gap >= _STEP and self._shunts(now, gap):
                return
            self._advance(now, gap)
            self._course.add(now)
            if self._sign and self._course.straightened(self._sign):
                self._end_early(now)

    def finish(self, last: Sample) -> None:
        while len(self._trail) > _CHORD // 2 + 1:  # a track may end in mid-turn
            self._trail.popleft()
            self._mark()
        if self._sign:
            self._close()
        self._release()

    def undecided(self) -> float:
        spots = [mark.at for mark in self._marks] or self._trail
        return self._held[1].time if self._held else spots[0].time

    def _advance(self, now: Sample, gap: float) -> None:
        start, steps = self._trail[-1], min(int(gap / _STEP), 200)
        self._travelled += steps * _STEP
        for i in range(1, steps + 1):
            self._trail.append(between(start, now, i * max(_STEP / gap, 1 / 200)))
            if len(self._trail) > _CHORD:
                self._mark()

    def _end_early(self, now: Sample) -> None:
        """End a bend at the velocity's heading, which the chords have yet to reach."""
        marks, sign = self._marks, self._sign
        last = marks[-1].heading
        heading = last + math.remainder(math.atan2(now.vy, now.vx) - last, math.tau)
        if sign * heading - min(sign * mark.heading for mark in marks) < self._settings.turn_angle:
            return
        ahead = list(self._trail)[len(self._trail) // 2 + 1 :]
        middle = ahead[0] if ahead else now
        self._peak = _Mark(marks[-1].distance + _STEP, heading, middle)
        marks.append(self._peak)
        self._close()
        self._release()
        # The next bend is measured from here, as if the object had come in a straight line.
        self._course = _Course()
        self._trail.clear()
        for back in range(_CHORD, -1, -1):
            share = back * _STEP / now.speed
            self._trail.append(now._replace(x=now.x - share * now.vx, y=now.y - share * now.vy))

    def _shunts(self, now: Sample, gap: float) -> bool:
        """Whether the object has gone straight back, but not yet far."""
        tail, head = self._trail[max(-3, -len(self._trail))], self._trail[-1]
        if (now.x - head.x) * (head.x - tail.x) + (now.y - head.y) * (head.y - tail.y) >= 0:
            return False
        if gap >= _RETREAT > self._travelled:  # it was the way out that was jitter
            self._trail.clear()
            self._trail.append(head)
            self._marks.clear()
            self._sign = 0
        return gap < _RETREAT

    def _mark(self) -> None:
        tail, middle, head = self._trail[0], self._trail[len(self._trail) // 2], self._trail[-1]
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
        if self._held and min(abs(self._held[0]), abs(heading - marks[0].heading)) >= _SWERVE:
            self._release()
        swung_back = self._sign * (self._peak.heading - heading) > _BACK
        if swung_back or distance - self._progress.distance > settle:
            self._close()
            if not swung_back:
                self._release()

    def _close(self) -> None:
        marks, sign, peak = self._marks, self._sign, self._peak
        bend = [mark for mark in marks if mark.distance <= peak.distance]
        start = min(sign * mark.heading for mark in bend)
        angle = sign * peak.heading - start
        apex = next(mark.at for mark in bend if sign * mark.heading >= start + angle / 2)
        if self._held and min(angle, abs(self._held[0])) < _SWERVE:
            earlier, there = self._held
            self._held = earlier + sign * angle, there if abs(earlier) > angle else apex
            if abs(earlier) > angle and abs(self._held[0]) >= _SWERVE:  # the rest is wandering
                self._release()
        else:
            self._release()
            self._held = sign * angle, apex
        while marks[0].distance < peak.distance:
            marks.popleft()
        self._sign = 0

    def _release(self) -> None:
        if self._held and abs(self._held[0]) >= self._settings.turn_angle:
            angle, apex = self._held
            side = "left" if angle > 0 else "right"
            direction = "u_turn" if abs(angle) >= self._settings.u_turn_angle else side
            self._subject.emit("turn", apex, direction, angle)
        self._held = None
