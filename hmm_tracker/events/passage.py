"""A track's entry, exit and movement, and whether it is more than a flicker at one gate."""

from hmm_tracker.events.gates import Gates
from hmm_tracker.events.motion import Sample
from hmm_tracker.events.watcher import Subject, Watcher, apart
from hmm_tracker.site.event_settings import EventSettings

_LINGER = 3.0
"""s outside its gate after which an object is real, however little it has moved."""
_INSIDE = 3
"""Within its gate, a track must go this many times `short_track`: doors swing there."""


class Passage(Watcher):
    """Until `real` is set, the track's events are held back; if it never is, they are dropped."""

    def __init__(
        self, subject: Subject, settings: EventSettings, gates: Gates, imported: bool
    ) -> None:
        self._subject, self._gates, self._imported = subject, gates, imported
        self._short = settings.short_track
        self._farthest = self._outside = 0.0
        self.real = False

    def step(self, before: Sample, now: Sample) -> None:
        if before is now:
            self._first = now
            self._origin = self._gates.used(now.x, now.y, self._subject.class_name)
            self._subject.emit("entry", now, self._origin)
        moved = apart(self._first, now)
        self._farthest = max(self._farthest, moved)
        if self.real:
            return
        if self._origin is None or moved >= _INSIDE * self._short:
            self.real = True
        elif self._gates.distance(self._origin, now.x, now.y) > 0.25 * self._short:
            self._outside += now.time - before.time
            self.real = moved >= self._short or self._outside >= _LINGER

    def finish(self, last: Sample) -> None:
        subject, gates, first = self._subject, self._gates, self._first
        origin, goal = self._origin, gates.used(last.x, last.y, subject.class_name)
        subject.emit("exit", last, goal)
        if self._imported:
            origin, goal = gates.nearest(first.x, first.y), gates.nearest(last.x, last.y)
        if origin is None or goal is None:
            return
        if origin != goal:
            self.real = self.real or self._farthest >= self._short / 4
        elif not self._came_back(origin, last):
            return
        subject.emit("movement", last, origin, goal, gates.turn(origin, goal), first.time)
        rule = gates.rules.get((origin, goal))
        if rule and subject.class_name in rule.forbidden:
            subject.violates("forbidden_movement", last, gates=(origin, goal))

    def _came_back(self, gate: str, last: Sample) -> bool:
        """A track that ends at its own gate made a U-turn, unless it was just lost early."""
        return self._farthest >= self._short and (
            self._gates.distance(gate, last.x, last.y) <= 0
            or self._farthest - apart(self._first, last) >= self._short / 2
        )
