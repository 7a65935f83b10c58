"""Visits to zones, and the rules of zones."""

import math
from collections.abc import Mapping

from hmm_tracker.events.motion import Sample
from hmm_tracker.events.watcher import Subject, Watcher, apart, between
from hmm_tracker.site import Site
from hmm_tracker.site.outline import Outline

_STRIDE = 0.1
"""m; the finest step with which a path is followed near a zone's edge."""


class Visits(Watcher):
    """One track's visits to one zone. Its edge has the margin that lines have."""

    types = ("zone_enter", "zone_exit", "violation")

    def __init__(
        self, subject: Subject, site: Site, name: str, outlines: Mapping[str, Outline]
    ) -> None:
        self._subject, self._settings, self._outlines = subject, site.events, outlines
        self._name, self._zone, self._outline = name, site.zones[name], outlines[name]
        self._depth = min(site.events.margin, self._outline.thickness / 4)
        self._clear = 0.0
        """m that the object can go before anything can change."""
        self._crossed: Sample | None = None
        self._entered: Sample | None = None

    def step(self, before: Sample, now: Sample) -> None:
        length = apart(before, now)
        stride = max(_STRIDE, length / 1000)
        while self._clear <= length:
            at = between(before, now, self._clear / length) if length else now
            self._clear += max(self._locate(at), stride)
        self._clear -= length
        if self._crossed:  # near the edge, every sample counts
            self._locate(now)
        if self._entered:
            self._check_driving(self._entered, now)

    def finish(self, last: Sample) -> None:
        if self._entered:
            self._leave(self._entered, self._crossed or last)

    def undecided(self) -> float:
        rules = self._zone.one_way or self._subject.ruled_as in self._zone.shoulder
        spot = (rules and self._entered) or self._crossed
        return spot.time if spot else math.inf

    def _locate(self, at: Sample) -> float:
        """Note where the object is, and return how far it is from the next change."""
        distance = self._outline.distance(at.x, at.y)
        if (distance < 0) == (self._entered is not None):
            self._crossed = None
            return abs(distance)
        self._crossed = self._crossed or at
        if self._entered is None and distance < -self._depth:
            self._enter(self._crossed)
        elif self._entered and distance > self._settings.margin:
            self._leave(self._entered, self._crossed)
        return 0.0

    def _enter(self, at: Sample) -> None:
        subject = self._subject
        self._entered, self._crossed = at, None
        self._foremost = at
        self._broken: set[str] = set()
        subject.zones = sorted([*subject.zones, self._name], key=lambda z: self._outlines[z].area)
        subject.emit("zone_enter", at, self._name, None)  # the detector fills in the occupancy

    def _leave(self, entered: Sample, at: Sample) -> None:
        self._check_driving(entered, at)
        self._subject.emit("zone_exit", at, self._name, at.time - entered.time, None)
        self._subject.zones.remove(self._name)
        self._entered = self._crossed = None

    def _check_driving(self, entered: Sample, now: Sample) -> None:
        zone, kind, enough = self._zone, self._subject.ruled_as, self._settings.rule_distance
        for rule, who in (("restricted", zone.restricted), ("dangerous", zone.dangerous)):
            if kind in who:
                self._break(rule, entered)
        if kind in zone.shoulder and apart(entered, now) >= enough:
            self._break("shoulder", entered)
        if zone.one_way and kind in zone.one_way.classes:
            dx, dy = zone.one_way.direction
            back = (self._foremost.x - now.x) * dx + (self._foremost.y - now.y) * dy
            back /= math.hypot(dx, dy)
            if back <= 0:
                self._foremost = now
            elif back >= max(enough, apart(self._foremost, now) / 2):
                self._break("wrong_way", self._foremost)

    def _break(self, rule: str, at: Sample) -> None:
        """A rule is broken once in a visit."""
        if rule not in self._broken:
            self._broken.add(rule)
            self._subject.violates(rule, at, self._name)
