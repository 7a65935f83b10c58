"""What is kept of one track's path: its ends, and the gates that it was in."""

import math
from typing import NamedTuple

from hmm_tracker.events.gates import Gates
from hmm_tracker.events.motion import Sample
from hmm_tracker.events.watcher import apart, between

_STRIDE = 0.1
"""m; the finest step with which a path is followed near a gate."""
_CHORD = 3.0
"""m of path that give the heading at an end. A velocity would not, for whoever stands."""
_REVERSAL = math.pi / 3
"""The least bend between the way out of a gate and the way back, as chords. A half circle has
a right angle."""


class Visit(NamedTuple):
    gate: str
    at: Sample


def bearing(start: Sample, end: Sample) -> float:
    return math.atan2(end.y - start.y, end.x - start.x)


class Trail:
    """`entry` is the gate near the first sample. A U-turn goes `depth` metres out of its gate."""

    def __init__(self, gates: Gates, first: Sample, entry: str | None, depth: float) -> None:
        self._gates, self._depth = gates, depth
        self.first = self._early = self._late = self._later = self._last = first
        self.first_visit: Visit | None = None
        self.last_visit: Visit | None = None
        self._home = Visit(entry, first) if entry else None
        self._deepest = 0.0, first
        """The farthest that it has been from its first gate, and where."""
        self._came_back = False
        self._clear = 0.0
        """m that it can go before it could enter or leave a gate."""
        self.extend(first, first)

    @property
    def first_heading(self) -> float:
        return bearing(self.first, self._early)

    @property
    def last_heading(self) -> float:
        return bearing(self._late, self._last)

    @property
    def crossed(self) -> tuple[str, str] | None:
        """The first gate and the last, if they differ or it made a U-turn."""
        first, last = self.first_visit, self.last_visit
        if first and last and (first.gate != last.gate or self._came_back):
            return first.gate, last.gate
        return None

    def extend(self, before: Sample, now: Sample) -> None:
        """Follow the path to the next sample, and miss no gate, however thin."""
        length = apart(before, now)
        while self._clear <= length:
            at = between(before, now, self._clear / length) if length else now
            gate, clear = self._gates.around(at.x, at.y)
            if gate is not None:
                self._visit(Visit(gate, at))
            self._clear += max(clear, _STRIDE, length / 1000)
        self._clear -= length
        if self._home:
            depth = self._gates.distance(self._home.gate, now.x, now.y)
            self._deepest = max(self._deepest, (depth, now))
        if apart(self.first, self._early) < _CHORD:
            self._early = now
        if apart(self._later, now) >= _CHORD:
            self._late, self._later = self._later, now
        self._last = now

    def returned(self, at: Sample) -> bool:
        """Whether it went well out of its first gate, turned, and is at least halfway back."""
        depth, out = self._deepest
        if self._home is None or depth < self._depth:
            return False
        bend = math.remainder(bearing(out, at) - bearing(self._home.at, out), math.tau)
        nearer = self._gates.distance(self._home.gate, at.x, at.y) <= depth / 2
        return nearer and abs(bend) >= _REVERSAL and apart(self._home.at, out) >= self._depth

    def _visit(self, visit: Visit) -> None:
        self.last_visit = visit
        if self._home and visit.gate == self._home.gate:
            self._came_back = self._came_back or (
                bool(self.first_visit) and self.returned(visit.at)
            )
        if self.first_visit is None:
            self.first_visit = visit
            if not (self._home and visit.gate == self._home.gate and self.returned(visit.at)):
                self._home, self._deepest = visit, (0.0, visit.at)
