"""What the report shows of a run, gathered in bounded memory."""

import heapq
import itertools
import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from hmm_tracker.records import Event, TrackFrame
from hmm_tracker.site import Site

MAX_BINS = 300
MAX_PATHS = 600
MAX_PATH_POINTS = 48
MAX_OUTAGES = 10
MOVING = 0.5
"""m/s above which an object counts as moving."""
WIDTHS = 1, 5, 10, 30, 60, 300, 900, 3600, 21600, 86400
"""Seconds in a bin. Each divides the next, so that bins merge exactly."""

Key = tuple[str, str]


class Series:
    """Sums by key over time, in bins on the clock that widen as the run grows."""

    def __init__(self) -> None:
        self.width = WIDTHS[0]
        self.bins: dict[Key, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        self.start, self.end = math.inf, -math.inf

    def add(self, key: Key, time: float, amount: float = 1.0) -> None:
        if not self.start <= time <= self.end:
            self.start, self.end = min(self.start, time), max(self.end, time)
            if (width := self.fitting(MAX_BINS)) != self.width:
                for name in self.bins:
                    self.bins[name] = self._merged(name, width)
                self.width = width
        self.bins[key][int(time // self.width)] += amount

    def add_span(self, key: Key, start: float, end: float) -> None:
        """Add the seconds from `start` to `end`, each to its own bin."""
        while start < end:
            upto = min(end, (start // self.width + 1) * self.width)
            self.add(key, start, upto - start)
            start = upto

    def fitting(self, count: int) -> int:
        """The narrowest width at which the run takes at most `count` bins."""
        widths = itertools.chain(WIDTHS, (WIDTHS[-1] * 2**k for k in itertools.count(1)))
        return next(w for w in widths if self.end // w - self.start // w < count)

    def values(self, key: Key, width: int) -> list[float]:
        """One sum for each bin of `width` from the run's start to its end."""
        merged = self._merged(key, width)
        return [merged[i] for i in range(int(self.start // width), int(self.end // width) + 1)]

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


class Digest:
    def __init__(self, site: Site) -> None:
        self.series = Series()
        self.paths: list[Journey] = []
        """An even sample of the finished tracks."""
        self.tracks: Counter[str] = Counter()
        self.speeds: dict[str, Counter[int]] = defaultdict(Counter)
        """By class: the number of tracks with each mean moving speed, in tenths of a km/h."""
        self.movements: dict[tuple[str, ...], Counter[str]] = defaultdict(Counter)
        self.crossings: dict[tuple[str, ...], Counter[str]] = defaultdict(Counter)
        self.outages: list[tuple[float, float, str]] = []
        """The longest ones: duration, start, and the camera or nothing for all."""
        self.outage_count = 0
        self._max_gap = site.events.max_gap
        self._open: dict[int, Journey] = {}
        self._heard: dict[str, float] = {}
        self._random = random.Random(0)

    def step(self, frame: TrackFrame, events: Iterable[Event] = ()) -> None:
        """Take a committed frame, and any events that came with it."""
        self.series.add(("frames", ""), frame.time)
        if frame.forced:
            self.series.add(("forced", ""), frame.time)
        blind_since = self._heard.get("")
        for source in ("", *frame.cameras):
            last = self._heard.get(source, frame.time)
            if frame.time - last <= self._max_gap:
                self.series.add_span(("observed", source), last, frame.time)
            elif not source or last != blind_since:
                self._outage(source, last, frame.time)
            self._heard[source] = frame.time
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
        over = [
            k for k, v in self._open.items() if k in frame.ended or abs(frame.time - v.seen) > 10
        ]
        for key in over:
            self._finish(self._open.pop(key))
        for event in events:
            self.add(event)

    def add(self, event: Event) -> None:
        self.series.add(("event", event.type), event.time)
        if event.type == "movement":
            key = tuple(str(event.fields[name]) for name in ("from", "to", "turn"))
            self.movements[key][event.class_name] += 1
            self.series.add(("movement", event.class_name), event.time)
        elif event.type == "line_cross":
            self.crossings[event.fields["line"], event.fields["direction"]][event.class_name] += 1

    def finish(self) -> None:
        """Close the open tracks, and the outages of cameras that never came back."""
        while self._open:
            self._finish(self._open.popitem()[1])
        for source, last in self._heard.items():
            if self._heard[""] - last > self._max_gap:
                self._outage(source, last, self._heard[""])
        self._heard.clear()

    def _outage(self, source: str, start: float, end: float) -> None:
        self.outage_count += 1
        self.outages = heapq.nlargest(MAX_OUTAGES, [*self.outages, (end - start, start, source)])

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
