"""Queues in waiting zones, and occupancy and dwell in the others."""

import math
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hmm_tracker.records import Event, Floats
from hmm_tracker.results.counts import Bin
from hmm_tracker.site import Site
from hmm_tracker.site.outline import Outline

QUEUE_HEADER = "start", "end", "zone", "max_vehicles", "max_metres"
OCCUPANCY_HEADER = "start", "end", "zone", "visits", "mean_dwell", "mean_occupancy", "max_occupancy"
SPACE = 6.0
"""m that a queued car takes. A queue that leaves less of its zone free may go on beyond it."""


class Stop(NamedTuple):
    start: float
    end: float
    x: float
    y: float


class ZoneStudy:
    """Who is in a zone, over time. In a waiting zone, that is only those who stand."""

    def __init__(self, site: Site, name: str, start: float, end: float) -> None:
        self._site, self._name, self._start, self._end = site, name, start, end
        self._zone = zone = site.zones[name]
        self.waiting, self._outline = zone.is_for_waiting, Outline(zone.polygon)
        corners = np.array(zone.polygon.shape.minimum_rotated_rectangle.exterior.coords)
        side = max(np.diff(corners, axis=0), key=lambda side: math.hypot(*side))
        self.length = math.hypot(*side)
        self._axis = side / self.length
        self._ends = (corners @ self._axis).min(), (corners @ self._axis).max()
        self._spells = array("d")
        """Of each: its start and end, and from where to where it reaches along the zone."""
        self._visits = array("d")
        """Of each: its end, and its dwell."""

    def visit(self, leaving: Event) -> None:
        if not self.waiting:
            self._add(leaving.time - leaving.fields["dwell"], leaving.time, 0.0, 0.0)
            if self._start <= leaving.time < self._end:
                self._visits.extend((leaving.time, leaving.fields["dwell"]))

    def stand(self, stops: Iterable[Stop], class_name: str) -> None:
        """A vehicle is in the queue if its front, middle or back is in the zone.

        Where everyone may wait, pedestrians are in no queue of vehicles.
        """
        site, waiting = self._site, self._zone.waiting
        traffic = waiting.everyone and any(kind.preset != "pedestrian" for kind in site.classes)
        if class_name in waiting and not (traffic and site.preset_of(class_name) == "pedestrian"):
            half = site.size_of(class_name)[0] / 2
            for stop in stops:
                body = np.outer((-half, 0, half), self._axis) + stop[2:]
                if any(self._outline.distance(x, y) <= 0 for x, y in body.tolist()):
                    self._add(stop.start, stop.end, *(body[::2] @ self._axis).clip(*self._ends))

    def greatest(self, start: float, end: float) -> tuple[int, float]:
        """The most that were there at once, and the most metres from the first to the last."""
        times, counts, metres = self._steps
        span = slice(times.searchsorted(start, "right") - 1, times.searchsorted(end))
        return int(counts[span].max(initial=0)), float(metres[span].max(initial=0))

    def occupancy(self, bins: Sequence[Bin]) -> tuple[int, float, float, int]:
        """The visits that ended in some intervals, their mean dwell, the mean and most inside."""
        start, end = bins[0].start, bins[-1].end
        times, counts, _ = self._steps
        first, last = times.searchsorted(start, "right") - 1, times.searchsorted(end)
        spent = counts[first:last] @ np.diff(times[first : last + 1].clip(start, end))
        ends, dwells = self._ended
        dwells = dwells[ends.searchsorted(start) : ends.searchsorted(end)]
        seen = 0 if any(kept.unknown for kept in bins) else sum(map(self.observed, bins))
        dwell = float(dwells.mean()) if len(dwells) else math.nan
        return len(dwells), dwell, spent / seen if seen else math.nan, self.greatest(start, end)[0]

    def observed(self, kept: Bin) -> float:
        return kept.observed({("zone", self._name)})

    def is_filled_by(self, metres: float) -> bool:
        return metres > max(self.length - SPACE, self.length / 2)

    def _add(self, start: float, end: float, low: float, high: float) -> None:
        if (start := max(start, self._start)) < (end := min(end, self._end)):
            self._spells.extend((start, end, low, high))

    @cached_property
    def _ended(self) -> Floats:
        visits = np.array(self._visits).reshape(-1, 2)
        return np.ascontiguousarray(visits[visits[:, 0].argsort()].T)

    @cached_property
    def _steps(self) -> Floats:
        """Three rows: each time of a change, and the number and the metres from then on."""
        spells = np.frombuffer(self._spells).reshape(-1, 4)
        edges = np.r_[spells[:, 1], spells[:, 0]]
        steps = np.zeros((3, len(edges) + 2))
        steps[0] = -math.inf, *np.sort(edges), math.inf
        present: dict[int, list[float]] = {}
        for step, edge in enumerate(edges.argsort(kind="stable"), 1):
            if present.pop(index := edge % len(spells), None) is None:
                present[index] = spells[index, 2:].tolist()
            reach = [end for ends in present.values() for end in ends] if self.waiting else []
            steps[1:, step] = len(present), max(reach, default=0) - min(reach, default=0)
        return steps


def rows(zones: Mapping[str, ZoneStudy], bins: Sequence[Bin], waiting: bool) -> Iterator[list[Any]]:
    """Of queues.csv or occupancy.csv. An interval that was not observed has no figures."""
    for kept in bins:
        for name, zone in zones.items():
            if zone.waiting == waiting:
                found = zone.greatest(kept.start, kept.end) if waiting else zone.occupancy([kept])
                known = found[-1] or zone.observed(kept)
                yield [kept.start, kept.end, name, *(value if known else None for value in found)]
