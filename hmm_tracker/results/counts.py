"""Movements, line crossings and uses of crosswalks per class, in bins on the clock."""

import collections
import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hmm_tracker.events.gates import gate_names
from hmm_tracker.records import Event
from hmm_tracker.results.observed import Period, Place
from hmm_tracker.results.tables import write_table
from hmm_tracker.site import Site

FILES = {
    "movement": "counts.csv",
    "line_cross": "line_counts.csv",
    "crossing": "crossing_counts.csv",
}
COUNTED = {
    "movement": ("from", "to"),
    "line_cross": ("line", "direction"),
    "crossing": ("crossing", "direction"),
}
MAX_EMPTY_BINS = 3000
"""A longer run of empty bins is a jump of the clock, and is left out."""

Pair = tuple[str, str]
Key = tuple[str, str, str, str]
"""The event type, the class, and the type's two keys."""


def files_of(site: Site) -> dict[str, str]:
    return {kind: name for kind, name in FILES.items() if kind != "crossing" or site.crossings}


def places_of(kind: str, pair: Pair) -> set[Place]:
    """What must be observed for a movement, or a crossing, to be counted."""
    return (
        {("gate", name) for name in pair} if kind == "movement" else {(COUNTED[kind][0], pair[0])}
    )


def pairs_of(site: Site, kind: str) -> Iterator[Pair]:
    """All that a site can count of one type."""
    if kind == "crossing":
        return itertools.product(site.crossings, ("forward", "backward"))
    if kind == "line_cross":
        return itertools.product(site.lines, ("left", "right"))
    return itertools.product(gate_names(site), gate_names(site))


@dataclass
class Bin:
    start: float
    end: float
    counts: collections.Counter[Key] = field(default_factory=collections.Counter)
    seconds: dict[frozenset[Place] | None, float] = field(default_factory=dict)
    """By the places that were observed in them, as in a Period."""

    @property
    def unknown(self) -> bool:
        """Whether it is not known how much of it was observed."""
        return None in self.seconds

    def observed(self, places: set[Place]) -> float:
        """The seconds in which all of them are known to have been observed."""
        return sum(s for seen, s in self.seconds.items() if seen is not None and places <= seen)


class Counter:
    """Counts the events from `start` up to `end`, in bins of `interval` or the site's.

    A crossing counts under its track's last class, as a movement does.
    """

    def __init__(
        self,
        site: Site,
        interval: float | None = None,
        start: float = -math.inf,
        end: float = math.inf,
    ) -> None:
        self._interval, self._clock = interval or site.events.count_interval, site.clock
        self._start, self._end = start, end
        self._bins: dict[float, Bin] = {}
        self._crossings: dict[int, list[tuple[Bin, Key]]] = {}
        """Those of each open track."""

    def add(self, event: Event) -> None:
        """Count an event in the bin of its time, if its type is counted."""
        if event.type in COUNTED and self._start <= event.time < self._end:
            a, b = (event.fields[name] for name in COUNTED[event.type])
            kept, key = self._bin(event.time), (event.type, event.class_name, a, b)
            kept.counts[key] += 1
            if event.type != "movement":
                self._crossings.setdefault(event.id, []).append((kept, key))
        elif event.type == "entry":
            self._crossings.pop(event.id, None)
        elif event.type == "exit":
            for kept, key in self._crossings.pop(event.id, ()):
                kept.counts -= collections.Counter([key])
                kept.counts[key[0], event.class_name, key[2], key[3]] += 1

    def bins(self, periods: Iterable[Period]) -> list[Bin]:
        """In order of time, with what was observed in each, and the empty ones between them."""
        for kept in self._bins.values():
            kept.seconds = {}
        for start, end, places in periods:
            start, end = max(start, self._start), min(end, self._end)
            if places is None and end - start > MAX_EMPTY_BINS * self._interval:
                continue
            while start < end:
                kept = self._bin(start)
                kept.seconds[places] = kept.seconds.get(places, 0.0) + min(end, kept.end) - start
                start = kept.end
        bins: list[Bin] = []
        for start in sorted(self._bins):
            while bins and 0 < start - bins[-1].end < MAX_EMPTY_BINS * self._interval:
                bins.append(Bin(*self._clock.bin(bins[-1].end, self._interval)))
            bins.append(self._bins[start])
        return bins

    def _bin(self, time: float) -> Bin:
        start, end = self._clock.bin(time, self._interval)
        return self._bins.setdefault(start, Bin(start, end))


def count_rows(
    site: Site, bins: Sequence[Bin], kind: str, classes: Collection[str] = ()
) -> Iterator[tuple[object, ...]]:
    """The rows of one of the FILES. `classes` get rows of zeros, in place of the site's."""
    seen = {key[1:] for b in bins for key in b.counts if key[0] == kind}
    pairs = dict.fromkeys([*pairs_of(site, kind), *sorted((a, b) for _, a, b in seen)])
    names = [*(classes or (c.name for c in site.classes))]
    names = [name for name in names if kind != "crossing" or not site.is_motor_vehicle(name)]
    names += sorted(key[0] for key in seen)
    for kept in bins:
        edges = _plain(kept.start), _plain(kept.end)
        observed = {
            p: None if kept.unknown else _plain(kept.observed(places_of(kind, p))) for p in pairs
        }
        for name, (a, b) in itertools.product(dict.fromkeys(names), pairs):
            yield *edges, name, a, b, kept.counts[kind, name, a, b], observed[a, b]


def write_counts(
    folder: Path, site: Site, bins: Sequence[Bin], classes: Collection[str] = ()
) -> None:
    for kind, name in files_of(site).items():
        header = "start", "end", "class", *COUNTED[kind], "count", "observed_s"
        write_table(folder / name, header, count_rows(site, bins, kind, classes))


def _plain(seconds: float) -> float:
    rounded = round(seconds, 3)
    return int(rounded) if rounded == int(rounded) else rounded
