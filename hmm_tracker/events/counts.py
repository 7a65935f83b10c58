"""Movements and line crossings per class, in bins on the clock."""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field

from hmm_tracker.events.gates import gate_names
from hmm_tracker.records import Event
from hmm_tracker.site import Site

MOVEMENT_HEADER = ("start", "end", "class", "from", "to", "count", "observed_s")
LINE_HEADER = ("start", "end", "class", "line", "direction", "count", "observed_s")
MAX_EMPTY_BINS = 3000
"""A longer run of empty bins is a jump of the clock, and is left out."""
_KEYS = {"movement": ("from", "to"), "line_cross": ("line", "direction")}

Row = tuple[float, float, str, str, str, int, float]


@dataclass
class _Bin:
    observed: float = 0.0
    counts: dict[tuple[str, ...], int] = field(default_factory=dict)
    """By event type, class and the type's two keys."""


class Counter:
    """Counts events, and the time that was observed.

    `classes` replaces the site's classes as those that get rows of zeros.
    """

    def __init__(self, site: Site, classes: Collection[str] | None = None) -> None:
        self._interval, self._max_gap = site.events.count_interval, site.events.max_gap
        self._classes = [kind.name for kind in site.classes] if classes is None else list(classes)
        self._pairs: dict[str, list[tuple[str, str]]] = {
            "movement": list(itertools.product(gate_names(site), gate_names(site))),
            "line_cross": list(itertools.product(site.lines, ("left", "right"))),
        }
        self._bins: dict[int, _Bin] = {}
        self._last = math.inf

    def step(self, time: float, events: Iterable[Event] = ()) -> None:
        """Take a frame's stamp and its events. A gap above `max_gap` is not observed."""
        if math.isfinite(time):
            self.observe(self._last if 0 < time - self._last <= self._max_gap else time, time)
            self._last = time
        for event in events:
            self.add(event)

    def add(self, event: Event) -> None:
        """Count an event in the bin of its time, if its type is counted."""
        if event.type in _KEYS:
            key = event.type, event.class_name, *(event.fields[k] for k in _KEYS[event.type])
            counts = self._bin(math.floor(event.time / self._interval)).counts
            counts[key] = counts.get(key, 0) + 1

    def observe(self, start: float, end: float) -> None:
        """Add a span to `observed_s`."""
        size = self._interval
        first = math.floor(start / size)
        if end <= (first + 1) * size:
            self._bin(first).observed += end - start
            return
        for index in range(first, math.ceil(end / size)):
            self._bin(index).observed += min(end, (index + 1) * size) - max(start, index * size)

    def movement_rows(self) -> Iterator[Row]:
        """The rows of counts.csv."""
        return self._rows("movement")

    def line_rows(self) -> Iterator[Row]:
        """The rows of line_counts.csv."""
        return self._rows("line_cross")

    def _bin(self, index: int) -> _Bin:
        return self._bins.get(index) or self._bins.setdefault(index, _Bin())

    def _rows(self, kind: str) -> Iterator[Row]:
        seen = {key[1:] for kept in self._bins.values() for key in kept.counts if key[0] == kind}
        classes = dict.fromkeys([*self._classes, *sorted(key[0] for key in seen)])
        pairs = dict.fromkeys([*self._pairs[kind], *sorted((a, b) for _, a, b in seen)])
        used = sorted(self._bins)
        for first, following in zip(used, [*used[1:], *used[-1:]], strict=True):
            filled = 0 < following - first <= MAX_EMPTY_BINS
            for index in range(first, following if filled else first + 1):
                kept = self._bins.get(index, _Bin())
                start, end = (_plain(i * self._interval) for i in (index, index + 1))
                observed = _plain(kept.observed)
                for name, (a, b) in itertools.product(classes, pairs):
                    yield start, end, name, a, b, kept.counts.get((kind, name, a, b), 0), observed


def _plain(seconds: float) -> float:
    rounded = round(seconds, 3)
    return int(rounded) if rounded == int(rounded) else rounded
