"""Pedestrians and cyclists who use a crosswalk."""

import math

from hmm_tracker.events.motion import Sample
from hmm_tracker.events.watcher import Subject, Watcher
from hmm_tracker.site import Site


class Crosswalk(Watcher):
    """A crossing counts once the object has gone along it, from one quarter to the far one.

    So neither a cyclist on the road counts, nor someone who turns back. A track that begins or
    ends on the crosswalk counts if it passes the middle, as only one part of a broken track does.
    """

    types = ("crossing",)

    def __init__(self, subject: Subject, site: Site, name: str) -> None:
        self._subject, self._site, self._name = subject, site, name
        first, second = (complex(*kerb) for kerb in site.crossings[name])
        self._middle, self._length = (first + second) / 2, abs(second - first)
        self._to_own = self._length / (second - first)
        self._origin: complex | None = None
        """Where it set out from: m along the crosswalk from its middle, and to its left."""
        self._crossed: Sample | None = None

    def step(self, before: Sample, now: Sample) -> None:
        self._place = place = (complex(now.x, now.y) - self._middle) * self._to_own
        quarter = self._length / 4
        if abs(place.imag) > self._site.events.crossing_width / 2:
            self.finish(now)
            self._origin = self._crossed = None
        elif self._origin is None or place.real * self._origin.real > 0:
            if self._origin is None or abs(place.real) >= min(quarter, abs(self._origin.real)):
                self._origin = place
            self._crossed = None
        else:
            self._crossed = self._crossed or now
            if abs(place.real) > quarter:
                self.finish(now)
                self._origin, self._crossed = place, None

    def finish(self, last: Sample) -> None:
        if self._crossed and self._origin is not None:
            way = self._place - self._origin
            along = abs(way.real) > max(abs(way.imag), self._length / 4)
            if along and not self._site.is_motor_vehicle(self._subject.ruled_as):
                direction = "forward" if way.real > 0 else "backward"
                self._subject.emit("crossing", self._crossed, self._name, direction)

    def undecided(self) -> float:
        return self._crossed.time if self._crossed else math.inf
