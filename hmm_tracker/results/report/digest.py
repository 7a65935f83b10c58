"""What the report shows of a run. It does not grow with the number of its tracks."""

import itertools
import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from hmm_tracker.intervals import united, within, without
from hmm_tracker.records import Event, TrackFrame
from hmm_tracker.results.logbook import Logbook
from hmm_tracker.site import Site
from hmm_tracker.site.clock import Clock

MAX_BINS = 300
MAX_PATHS = 600
MAX_PATH_POINTS = 48
MOVING = 0.5
"""m/s above which an object counts as moving."""
WIDTHS = 1, 5, 10, 30, 60, 300, 900, 3600, 21600, 86400
"""Seconds in a bin. Each divides the next, so that bins merge exactly."""

Key = tuple[str, str]


class Series:
    """Sums by key over time, in bins on the clock that widen as the run grows."""

    def __init__(self, clock: Clock | None = None) -> None:
        self.width, self.clock, self.shift = WIDTHS[0], clock or Clock(), 0.0
        self.bins: dict[Key, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        self.start, self.end = math.inf, -math.inf

    def add(self, key: Key, time: float, amount: float = 1.0) -> None:
        if not self.bins:
            self.shift = self.clock.offset(time)
        if not self.start <= time <= self.end:
            self.start, self.end = min(self.start, time), max(self.end, time)
            if (width := self.fitting(MAX_BINS)) != self.width:
                for name in self.bins:
                    self.bins[name] = self._merged(name, width)
                self.width = width
        self.bins[key][self.index(time, self.width)] += amount

    def index(self, time: float, width: int) -> int:
        """Of a time's bin, on the clock as it was at the start."""
        return int((time + self.shift) // width)

    def add_span(self, key: Key, start: float, end: float) -> None:
        """Add the seconds from `start` to `end`, each to its own bin."""
        while start < end:
            upto = min(end, (self.index(start, self.width) + 1) * self.width - self.shift)
            self.add(key, start, upto - start)
            start = upto

    def fitting(self, count: int) -> int:
        """The narrowest width at which the run takes at most `count` bins."""
        widths = itertools.chain(WIDTHS, (WIDTHS[-1] * 2**k for k in itertools.count(1)))
        return next(
            w for w in widths if self.index(self.end, w) - self.index(self.start, w) < count
        )

    def values(self, key: Key, width: int) -> list[float]:
        """One sum for each bin of `width` from the run's start to its end."""
        merged = self._merged(key, width)
        indices = range(self.index(self.start, width), self.index(self.end, width) + 1)
        return [merged[i] for i in indices]

    def names(self, kind: str) -> list[str]:
        return sorted(name for key, name in self.bins if key == kind)

    def total(self, key: Key) -> float:
        return sum(self.bins.get(key, {}).values())

    def _merged(self, key: Key, width: int) -> dict[int, float]:
        merged: dict[int, float] = defaultdict(float)
        for index, amount in self.bins.get(key, {}).items():
            merged[index * self.width // width] += amount
        return merged


@dataclass
class Journey:
    """One track, thinned."""

    class_name: str = ""
    seen: float = 0.0
    points: list[tuple[float, float]] = field(default_factory=list)
    spacing: float = 0.25
    speed_sum: float = 0.0
    moving_frames: int = 0
    counted: bool = False
    """It gave a movement."""


class Digest:
    def __init__(self, site: Site) -> None:
        self.series = Series(site.clock)
        self.paths: list[Journey] = []
        """An even sample of the finished tracks."""
        self.tracks: Counter[str] = Counter()
        self.speeds: dict[str, Counter[int]] = defaultdict(Counter)
        """By class: the number of tracks with each mean moving speed, in tenths of a km/h."""
        self.turns: dict[tuple[str, str], str] = {}
        """By each pair of gates that had a movement."""
        self.inferred = 0
        self.outages: list[tuple[float, float, str]] = []
        """The longest first: duration, start, and the camera or nothing for all."""
        self._max_gap, self._timeout = site.events.max_gap, site.events.track_timeout
        self._open: dict[int, Journey] = {}
        self._closed: dict[int, Journey] = {}
        """Those of the last frame, whose events may still come."""
        self._random = random.Random(0)

    def step(self, frame: TrackFrame) -> None:
        quiet = (
            key for key, old in self._open.items() if abs(frame.time - old.seen) > self._timeout
        )
        over = self._open.keys() & {*frame.ended, *quiet}
        self._closed = {key: self._open.pop(key) for key in sorted(over)}
        for journey in self._closed.values():
            self._finish(journey)
        for track in frame.tracks:
            journey = self._open.get(track.id) or self._open.setdefault(track.id, Journey())
            journey.class_name, journey.seen, place = track.class_name, frame.time, track[2:4]
            if (speed := math.hypot(track.vx, track.vy)) > MOVING:
                journey.speed_sum += speed
                journey.moving_frames += 1
            if not journey.points or math.dist(journey.points[-1], place) > journey.spacing:
                if len(journey.points) == MAX_PATH_POINTS:
                    journey.points, journey.spacing = journey.points[::2], 2 * journey.spacing
                journey.points.append(place)

    def add(self, event: Event) -> None:
        self.series.add(("event", event.type), event.time)
        if event.type == "movement":
            self.inferred += bool(event.fields.get("inferred"))
            if journey := self._closed.get(event.id) or self._open.get(event.id):
                journey.counted = True
            self.turns[event.fields["from"], event.fields["to"]] = event.fields["turn"]
            self.series.add(("movement", event.class_name), event.time)

    def end_tracks(self) -> None:
        while self._open:
            self._finish(self._open.popitem()[1])

    def finish(self, logs: Iterable[Logbook], start: float, end: float) -> None:
        """Take the time that was observed, between `start` and `end`."""
        working: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for name, spans in (item for log in logs for item in log.spans.items()):
            working[name] += within((span[:2] for span in spans), start, end)
        observed = working[""] = united(itertools.chain(*working.values()))
        for time in (observed[0][0], observed[-1][1]) if observed else ():
            self.series.add(("observed", ""), time, 0.0)
        for name, own in working.items():
            for span in united(own):
                self.series.add_span(("observed", name), *span)
            gaps = without(observed if name else united(observed, math.inf), own)
            self.outages += [(b - a, a, name) for a, b in gaps if b - a > self._max_gap]
        self.outages.sort(reverse=True)

    def speeds_of(self, classes: Iterable[str]) -> dict[str, Counter[int]]:
        return {name: self.speeds[name] for name in classes if name in self.speeds}

    def _finish(self, journey: Journey) -> None:
        self.tracks[journey.class_name] += 1
        self.series.add(("track", journey.class_name), journey.seen)
        if journey.moving_frames >= 3:
            tenths = round(36 * journey.speed_sum / journey.moving_frames)
            self.speeds[journey.class_name][min(tenths, 4000)] += 1
        if len(self.paths) < MAX_PATHS:
            self.paths.append(journey)
        elif (slot := self._random.randrange(self.tracks.total())) < MAX_PATHS:
            self.paths[slot] = journey
