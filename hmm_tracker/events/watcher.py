"""What the detectors of one track share."""

import math
from typing import Any, NamedTuple

from hmm_tracker.events.motion import Sample
from hmm_tracker.records import Event
from hmm_tracker.site.event_kinds import FIELDS


class TimedPoint(NamedTuple):
    time: float
    x: float
    y: float


Spot = TimedPoint | Sample | Event


class Subject:
    """The track that is being watched: who it is, where it is, and the events found so far."""

    def __init__(self, number: int, class_name: str) -> None:
        self.id, self.class_name = number, class_name
        self.true_class: str | None = None
        """What a person has corrected its class to."""
        self.zones: list[str] = []
        """The zones that it is in, smallest first."""
        self.limit: tuple[str | None, float] = None, math.inf
        """The zone whose speed limit binds it, and that limit."""
        self.events: list[Event] = []

    @property
    def ruled_as(self) -> str:
        """The class whose rules and limits bind it."""
        return self.true_class or self.class_name

    def emit(self, kind: str, at: Spot, *values: Any) -> None:
        """Record an event. `values` are its fields, in the order of FIELDS."""
        fields = {
            key: round(float(value), 6 if key == "start" else 3)
            if isinstance(value, float)
            else value
            for key, value in zip(FIELDS[kind], values, strict=True)
        }
        time, x, y = round(float(at.time), 6), round(float(at.x), 3), round(float(at.y), 3)
        self.events.append(Event(time, kind, self.id, self.class_name, x, y, fields))

    def violates(
        self,
        rule: str,
        at: Spot,
        zone: str | None = None,
        gates: tuple[str | None, str | None] = (None, None),
        route: str | None = None,
    ) -> None:
        self.emit("violation", at, rule, zone, *gates, route)


class Watcher:
    """Finds some types of event in one track's samples."""

    types: tuple[str, ...] = ()

    def step(self, before: Sample, now: Sample) -> None:
        """Take the next sample. At the first one, `before` is `now`."""
        raise NotImplementedError

    def finish(self, last: Sample) -> None:
        """The track is over."""

    def undecided(self) -> float:
        """The earliest time before the newest sample that a coming event could still have."""
        return math.inf


def between(a: Sample, b: Sample, share: float) -> Sample:
    """`b`, with the time, place and speed that lie `share` of the way to it from `a`."""
    time, x, y, _, _, speed, _, _, _, _ = a
    then, to_x, to_y, vx, vy, to_speed, along, across, mode, whole = b
    time, speed = time + share * (then - time), speed + share * (to_speed - speed)
    x, y = x + share * (to_x - x), y + share * (to_y - y)
    return Sample(time, x, y, vx, vy, speed, along, across, mode, whole)


def apart(a: Spot, b: Spot) -> float:
    return math.hypot(b.x - a.x, b.y - a.y)
