"""Movements and line crossings per class, in bins on the clock."""

import collections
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
COUNTED = {"movement": ("from", "to"), "line_cross": ("line", "direction")}

Row = tuple[float, float, str, str, str, int, float]
Key = tuple[str, str, str, str]
"""The event type, the class, and the type's two keys."""


@dataclass
class Bin:
    start: float
    end: float
    observed: float = 0.0
    counts: collections.Counter[Key] = field(default_factory=collections.Counter)


class Counter:
    """Counts events, and the time that was observed.

    `classes` replaces the site's classes as those that get rows of zeros, and `interval` its
    `count_interval`. A crossing counts under its track's last class, as a movement does.
    """

    def __init__(
        self, site: Site, classes: Collection[str] | None = None, interval: float | None = None
    ) -> None:
        self._interval, self._clock = interval or site.events.count_interval, site.clock
        self._max_gap = site.events.max_gap
        self._classes = [kind.name for kind in site.classes] if classes is None else list(classes)
        self._pairs: dict[str, list[tuple[str, str]]] = {
            "movement": list(itertools.product(gate_names(site), gate_names(site))),
            "line_cross": list(itertools.product(site.lines, ("left", "right"))),
        }
        self._bins: dict[float, Bin] = {}
        self._recent = Bin(0.0, 0.0)
        self._crossings: dict[int, list[tuple[Bin, Key]]] = {}
        """Those of each open track."""
        self._last = math.inf

    def __len__(self) -> int:
        """How many bins hold anything."""
        return len(self._bins)

    def step(self, time: float, events: Iterable[Event] = ()) -> None:
        """Take a frame's stamp and its events. A gap above `max_gap` is not observed."""
        if math.isfinite(time):
            self.observe(self._last if 0 < time - self._last <= self._max_gap else time, time)
            self._last = time
        for event in events:
            self.add(event)

    def add(self, event: Event) -> None:
        """Count an event in the bin of its time, if its type is counted."""
        if event.type in COUNTED:
            a, b = (event.fields[name] for name in COUNTED[event.type])
            kept, key = self._bin(event.time), (event.type, event.class_name, a, b)
            kept.counts[key] += 1
            if event.type == "line_cross":
                self._crossings.setdefault(event.id, []).append((kept, key))
        elif event.type == "entry":
            self._crossings.pop(event.id, None)
        elif event.type == "exit":
            for kept, key in self._crossings.pop(event.id, ()):
                kept.counts -= collections.Counter([key])
                kept.counts[key[0], event.class_name, key[2], key[3]] += 1

    def observe(self, start: float, end: float) -> None:
        """Add a span to `observed_s`."""
        while end > (kept := self._bin(start)).end > start:
            kept.observed += kept.end - start
            start = kept.end
        kept.observed += end - start

    def bins(self) -> Iterator[Bin]:
        """In order of time, with the empty ones between them."""
        used = [self._bins[start] for start in sorted(self._bins)]
        for kept, following in zip(used, [*used[1:], *used[-1:]], strict=True):
            yield kept
            edge = kept.end
            while 0 < following.start - edge < MAX_EMPTY_BINS * self._interval:
                yield (empty := Bin(*self._clock.bin(edge, self._interval)))
                edge = empty.end

    def movement_rows(self) -> Iterator[Row]:
        """The rows of counts.csv."""
        return self._rows("movement")

    def line_rows(self) -> Iterator[Row]:
        """The rows of line_counts.csv."""
        return self._rows("line_cross")

    def _bin(self, time: float) -> Bin:
        if not self._recent.start <= time < self._recent.end:
            start, end = self._clock.bin(time, self._interval)
            self._recent = self._bins.setdefault(start, Bin(start, end))
        return self._recent

    def _rows(self, kind: str) -> Iterator[Row]:
        seen = {key[1:] for kept in self._bins.values() for key in kept.counts if key[0] == kind}
        classes = dict.fromkeys([*self._classes, *sorted(key[0] for key in seen)])
        pairs = dict.fromkeys([*self._pairs[kind], *sorted((a, b) for _, a, b in seen)])
        for kept in self.bins():
            start, end, observed = map(_plain, (kept.start, kept.end, kept.observed))
            for name, (a, b) in itertools.product(classes, pairs):
                yield start, end, name, a, b, kept.counts[kind, name, a, b], observed


def _plain(seconds: float) -> float:
    rounded = round(seconds, 3)
    return int(rounded) if rounded == int(rounded) else rounded
