"""Spells above a speed limit."""

import math

from hmm_tracker.events.motion import Sample
from hmm_tracker.events.watcher import Subject, Watcher
from hmm_tracker.site import Site

_HOLD = 1.0
"""s for which the speed must be above the limit, or well below it again."""
_TOLERANCE = 0.2
"""m/s allowed for the error of measurement."""


class Speeding(Watcher):
    """One event for each spell above one limit."""

    types = ("speeding",)

    def __init__(self, subject: Subject, site: Site) -> None:
        self._subject, self._site = subject, site
        self._over: list[Sample] = []
        self._reported = False
        self._fast_at = -math.inf

    def step(self, before: Sample, now: Sample) -> None:
        limit = self._limit_here()
        if limit != self._subject.limit:
            self.finish(before)
            self._reported = self._reported and limit[1] >= self._subject.limit[1]
            self._subject.limit = limit
        if now.speed > 0.95 * limit[1]:
            self._fast_at = now.time
        elif now.time - self._fast_at >= _HOLD:
            self._reported = False
        if self._reported or now.speed <= limit[1]:
            self._over.clear()
            return
        self._over.append(now)
        if now.time - self._over[0].time >= _HOLD - 1e-4 and not self._report():
            del self._over[0]

    def finish(self, last: Sample) -> None:
        """A short zone or track cuts a spell short; then a clear excess is enough."""
        if self._over and min(sample.speed for sample in self._over) > 1.1 * self._subject.limit[1]:
            self._report()
        self._over.clear()

    def undecided(self) -> float:
        return self._over[0].time if self._over else math.inf

    def _limit_here(self) -> tuple[str | None, float]:
        kind = self._subject.ruled_as
        for name in self._subject.zones:
            if limit := self._site.zones[name].speed_limit.of(kind):
                return name, limit
        return None, self._site.events.speed_limit.of(kind) or math.inf

    def _report(self) -> bool:
        zone, limit = self._subject.limit
        speed = sum(sample.speed for sample in self._over) / len(self._over)
        if speed > limit + _TOLERANCE:
            self._subject.emit("speeding", self._over[0], zone, speed, limit)
            self._reported = True
            self._over.clear()
        return self._reported
