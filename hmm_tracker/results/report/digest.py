"""What the report shows of the tracks themselves. It does not grow with their number."""

import itertools
import math
import random
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from hmm_tracker.intervals import Interval, united, within, without
from hmm_tracker.records import Event, TrackFrame
from hmm_tracker.results.record import Record
from hmm_tracker.site import Site

MAX_PATHS = 600
MAX_PATH_POINTS = 48


@dataclass
class Journey:
    """One track, thinned."""

    class_name: str = ""
    seen: float = 0.0
    points: list[tuple[float, float]] = field(default_factory=list)
    spacing: float = 0.25
    counted: bool = False
    """It gave a movement, or used a crossing."""


class Digest:
    def __init__(self, site: Site) -> None:
        self.paths: list[Journey] = []
        """An even sample of the finished tracks."""
        self.tracks: Counter[str] = Counter()
        self.turns: dict[tuple[str, str], str] = {}
        """By each pair of gates that had a movement."""
        self.movements = self.inferred = 0
        self.span: Interval | None = None
        """From the first frame to the last, if there was one."""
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
            if not journey.points or math.dist(journey.points[-1], place) > journey.spacing:
                if len(journey.points) == MAX_PATH_POINTS:
                    journey.points, journey.spacing = journey.points[::2], 2 * journey.spacing
                journey.points.append(place)

    def add(self, event: Event) -> None:
        if event.type in ("movement", "crossing") and (
            journey := self._closed.get(event.id) or self._open.get(event.id)
        ):
            journey.counted = True
        if event.type == "movement":
            self.movements += 1
            self.inferred += bool(event.fields.get("inferred"))
            self.turns[event.fields["from"], event.fields["to"]] = event.fields["turn"]

    def end_tracks(self) -> None:
        while self._open:
            self._finish(self._open.popitem()[1])

    def finish(self, record: Record) -> None:
        """Take the time that was recorded, within the record's window."""
        working: dict[str, list[Interval]] = defaultdict(list)
        for name, spans in (*record.log.spans.items(), *record.pruned.spans.items()):
            working[name] += within((span[:2] for span in spans), *record.log.window.limits)
        recorded = working[""] = united(itertools.chain(*working.values()))
        self.span = (recorded[0][0], recorded[-1][1]) if recorded else None
        for name, own in working.items():
            gaps = without(recorded if name else united(recorded, math.inf), own)
            self.outages += [(b - a, a, name) for a, b in gaps if b - a > self._max_gap]
        self.outages.sort(reverse=True)

    def _finish(self, journey: Journey) -> None:
        self.tracks[journey.class_name] += 1
        if len(self.paths) < MAX_PATHS:
            self.paths.append(journey)
        elif (slot := self._random.randrange(self.tracks.total())) < MAX_PATHS:
            self.paths[slot] = journey
