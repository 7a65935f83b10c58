"""A track's entry, exit and movement, and whether it is more than a flicker at one gate."""

import math

from hmm_tracker.events.gates import Gates
from hmm_tracker.events.loose_ends import LooseEnd, LooseEnds
from hmm_tracker.events.motion import Sample
from hmm_tracker.events.trail import Trail, Visit, bearing
from hmm_tracker.events.uncounted import Uncounted
from hmm_tracker.events.watcher import Subject, Watcher, apart
from hmm_tracker.site.event_settings import EventSettings

_LINGER = 3.0
"""s outside its gate after which an object is real, however little it has moved."""
_INSIDE = 3
"""Within its gate, a track must go this many times `short_track`: doors swing there."""
_BESIDE, _DRIVING = 1.0, 2.0
"""m and m/s; an object that is farther off and faster, and not heading for a gate, is passing."""
_WAITING = 0.7
"""m/s; whoever is slower in a gate when the recording ends may not be going through it."""
_IN_FIRST_ROWS = 4
"""How many times a missing metre counts, beyond reach, for a track that a table begins with."""
_SEEN = 1.5
"""Metres of a passage that must be seen for each one that is deduced."""

Pair = tuple[str, str]


class Passage(Watcher):
    """Until `real` is set, the track's events are held back; if it never is, they are dropped."""

    def __init__(
        self, subject: Subject, settings: EventSettings, gates: Gates, loose_ends: LooseEnds
    ) -> None:
        self._subject, self._gates, self._loose_ends = subject, gates, loose_ends
        self._short = settings.short_track
        self._farthest = self._outside = 0.0
        self.real = False
        self.from_start = self.cut_off = False
        """Whether it was there when the recording began, and when it ended."""
        self.start_known = True
        """A table's first row need not be the start of its recording."""

    def step(self, before: Sample, now: Sample) -> None:
        if before is now:
            self.entry = self._gates.used(now.x, now.y, self._subject.class_name)
            self._subject.emit("entry", now, self.entry)
            depth = (self._short + self._gates.length(self._subject.class_name)) / 2
            self._trail = Trail(self._gates, now, self.entry, depth)
            self._earlier = self._loose_ends.claim(now)
            self.from_start |= bool(self._earlier and self._earlier.from_start)
        self._trail.extend(before, now)
        moved = apart(self._trail.first, now)
        self._farthest = max(self._farthest, moved)
        if self.real:
            return
        if self.entry is None or moved >= _INSIDE * self._short:
            self.real = True
        elif self._gates.distance(self.entry, now.x, now.y) > 0.25 * self._short:
            self._outside += now.time - before.time
            self.real = moved >= self._short or self._outside >= _LINGER

    def finish(self, last: Sample) -> None:
        subject, gates, trail, earlier = self._subject, self._gates, self._trail, self._earlier
        self._exit = gates.used(last.x, last.y, subject.class_name)
        subject.emit("exit", last, self._exit)
        counted = earlier is not None and earlier.counted and not trail.crossed
        start = earlier.start if earlier and not trail.crossed else trail.first
        pair = None if counted else trail.crossed or self._deduced(last)
        if self.cut_off and not self._through(last):
            pair = None
        self._moved = pair is not None
        if pair and pair[0] != pair[1]:
            self.real = self.real or self._farthest >= self._short / 4
        if pair:
            seen = trail.crossed if gates.declared else (self.entry, self._exit)
            subject.emit("movement", last, *pair, gates.turn(*pair), start.time, pair != seen)
            rule = gates.rules.get(pair)
            if rule and subject.class_name in rule.forbidden:
                subject.violates("forbidden_movement", last, gates=pair)
        if self.real and gates.around(last.x, last.y)[0] is None and not trail.crossed:
            origin = (earlier and earlier.origin) or self._origin()
            counted = counted or pair is not None
            self._loose_ends.add(LooseEnd(last, origin, start, counted, self.from_start))

    @property
    def is_partial(self) -> bool:
        """Whether a finished track was not seen from gate to gate, though the recording ran."""
        if (self.from_start and (self._exit or self.cut_off)) or (self.entry and self.cut_off):
            return False
        if self._gates.declared:
            return not self._trail.crossed
        return self._gates.nearest(0, 0) is not None and not (self.entry and self._exit)

    def note_if_uncounted(self, uncounted: Uncounted, last: Sample) -> None:
        """Call this after `finish`."""
        if self._moved and self.real:
            return
        if self.cut_off or (self.real and self._missed_start()):
            uncounted.cut_off += 1
        elif self.real:
            uncounted.add_lost((self.entry, self._exit), self._trail.first, last)
        else:
            uncounted.flickers += 1

    def _missed_start(self) -> bool:
        """Whether it was past its first gate when the recording began."""
        first = self._trail.first
        begun = self.entry if self._may_reach() else self._gates.around(first.x, first.y)[0]
        return self.from_start and not begun

    def _through(self, last: Sample) -> bool:
        """Whether it is out of the gates, or moving in the far half of one."""
        gate = self._gates.around(last.x, last.y)[0]
        return gate is None or (
            last.speed >= _WAITING
            and self._gates.past_middle(gate, last.x, last.y, math.atan2(last.vy, last.vx))
            and self._gates.leads_through(gate, math.atan2(last.vy, last.vx))
        )

    def _origin(self) -> str | None:
        if self._trail.first_visit:
            return self._trail.first_visit.gate
        return self.entry if self._may_reach() else None

    def _may_reach(self) -> bool:
        """Whether a gate that it began near, and not in, may be its origin."""
        return not (self.from_start and self.start_known and self._gates.declared)

    def _deduced(self, last: Sample) -> Pair | None:
        """The gates of a track that was not seen to cross two.

        Most of the passage must have been seen, which rules out a short phantom.
        """
        trail, visit = self._trail, self._trail.first_visit
        known = self._earlier.origin if self._earlier else None
        start = self._earlier.start if self._earlier and known else trail.first
        own = self._origin() if visit or not self._gates.declared else None
        if own and own == self._exit and not self.cut_off and trail.returned(last):
            return own, own
        options: list[tuple[float, str | None, str | None]] = []
        if visit and trail.last_visit:
            goal, missing = self._far_end(last, visit.gate)
            goal = None if self._left_by(visit, last) else goal
            options.append((apart(trail.last_visit.at, last) - _SEEN * missing, visit.gate, goal))
            origin, missing = (known, 0.0) if known else self._near_end(visit.gate)
            options.append((apart(start, visit.at) - _SEEN * missing, origin, visit.gate))
        else:
            origin, before = (known, 0.0) if known else self._near_end(self._exit)
            goal, after = self._far_end(last, origin)
            options.append((apart(start, last) - _SEEN * (before + after), origin, goal))
        for spare, origin, goal in sorted(options, key=lambda option: -option[0]):
            if spare > 0 and origin and goal and origin != goal:
                return origin, goal
        return None

    def _left_by(self, visit: Visit, last: Sample) -> bool:
        """Whether it went out of the area through that gate, and so did not come from it."""
        onward = bearing(visit.at, last)
        return self._gates.outside(last.x, last.y) and self._gates.leads_through(visit.gate, onward)

    def _near_end(self, goal: str | None) -> tuple[str | None, float]:
        trail = self._trail
        origin, gap = self._beyond(trail.first, trail.first_heading + math.pi, self.entry, goal)
        if not self.from_start or (origin == self.entry and self._may_reach()):
            return origin, gap
        return (None, math.inf) if self.start_known else (origin, gap * _IN_FIRST_ROWS)

    def _far_end(self, last: Sample, origin: str | None) -> tuple[str | None, float]:
        if self.cut_off and (self._gates.declared or not self._gates.outside(last.x, last.y)):
            return None, math.inf
        return self._beyond(last, self._trail.last_heading, self._exit, origin)

    def _beyond(
        self, end: Sample, heading: float, near: str | None, other: str | None
    ) -> tuple[str | None, float]:
        """The gate beyond one end of the track, and how many metres to it were not seen.

        A gate that the track did not reach needs a heading through it.
        """
        gates = self._gates
        gate, gap = self._gate_near(end, heading, near, other)
        if (
            gate
            and gates.declared
            and gates.distance(gate, end.x, end.y) > _BESIDE
            and not gates.leads_through(gate, heading)
        ):
            return None, math.inf
        return gate, gap

    def _gate_near(
        self, end: Sample, heading: float, near: str | None, other: str | None
    ) -> tuple[str | None, float]:
        gates = self._gates
        if gates.outside(end.x, end.y) or (near and not gates.declared):
            return near, 0.0
        if near and near != other:
            gap = gates.distance(near, end.x, end.y)
            after = gates.distance(near, end.x + math.cos(heading), end.y + math.sin(heading))
            if gap <= _BESIDE or end.speed < _DRIVING or after <= gap - 0.5:
                return near, gap
        return gates.towards(end.x, end.y, heading, other)
