"""When the tracker ran, which cameras worked, and how they were set up: the file spans.jsonl.

A run's folder and each day of a store hold one. With the tracks, it is all that a count needs.
"""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, get_args

from hmm_tracker.atomic import replacing
from hmm_tracker.errors import InputError
from hmm_tracker.records import TrackFrame

FILE, FORMAT_VERSION = "spans.jsonl", 1
HEADER = json.dumps({"type": "format", "format_version": FORMAT_VERSION}) + "\n"
ANY_CAMERA = ""
"""Stands for the cameras where it is not known which worked. It sees every place."""


class Segment(NamedTuple):
    """Frames that came in a row, from one run of the tracker."""

    start: float
    end: float
    run_id: int
    since: float
    """Its `start`, or that of the earlier segment whose open tracks it took over."""
    last: bool = False
    """Every track ended with it."""


class Span(NamedTuple):
    """A time in which a camera worked."""

    start: float
    end: float
    camera: str
    setup: str
    poor_sight: str = ""
    """Why it could not see well enough to count. Such time is tracked, but not observed."""


class Setup(NamedTuple):
    """The calibrations and places that were in force. None is one that is not known."""

    id: str
    cameras: dict[str, Any]
    gates: dict[str, Any]
    lines: dict[str, Any]
    crossings: Mapping[str, Any] = {}
    zones: Mapping[str, Any] = {}


class Video(NamedTuple):
    """The file that holds a camera's pictures of some time."""

    start: float
    end: float
    camera: str
    path: str
    pace: float = 1.0
    """The file's own seconds in a real one, which differ if its frame rate was overridden."""


class Ending(NamedTuple):
    """When a track was given up that had been out of sight. Others end after their last row."""

    time: float
    run_id: int
    id: int


class Window(NamedTuple):
    """The time that is counted, from `start` up to `end`. None is no limit."""

    start: float | None = None
    end: float | None = None

    @classmethod
    def between(cls, start: float, end: float) -> "Window":
        return cls(*(edge if math.isfinite(edge) else None for edge in (start, end)))

    @property
    def limits(self) -> tuple[float, float]:
        start, end = self
        return -math.inf if start is None else start, math.inf if end is None else end


Entry = Segment | Span | Setup | Video | Ending | Window
_KINDS: dict[str, Any] = {kind.__name__.lower(): kind for kind in get_args(Entry)}


class Logbook:
    """An entry that continues an earlier one is merged into it."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.segments: list[Segment] = []
        self.spans: dict[str, list[Span]] = {}
        """By camera."""
        self.setups: dict[str, Setup] = {}
        self.videos: list[Video] = []
        self.endings: dict[tuple[int, int], Ending] = {}
        """By run and id."""
        self.window = Window()
        for entry in entries:
            self.add(entry)

    def add(self, entry: Entry) -> None:
        if isinstance(entry, Span):
            spans = self.spans.setdefault(entry.camera, [])
            if spans and spans[-1].end == entry.start and spans[-1][2:] == entry[2:]:
                entry = Span(spans.pop().start, *entry[1:])
            spans.append(entry)
        elif isinstance(entry, Segment):
            if self.segments and self.segments[-1][1:] == (entry.start, *entry[2:4], False):
                entry = Segment(self.segments.pop().start, *entry[1:])
            self.segments.append(entry)
        elif isinstance(entry, Setup):
            self.setups[entry.id] = entry
        elif isinstance(entry, Video):
            self.videos.append(entry)
        elif isinstance(entry, Ending):
            self.endings[entry.run_id, entry.id] = entry
        else:
            self.window = entry

    def entries(self) -> Iterator[Entry]:
        yield from [self.window] * (self.window != Window())
        yield from self.setups.values()
        yield from self.videos
        yield from self.segments
        yield from self.endings.values()
        for spans in self.spans.values():
            yield from spans

    def observing(self) -> Iterator[Span]:
        """The spans in which a camera saw well."""
        return (span for spans in self.spans.values() for span in spans if not span.poor_sight)

    def text(self) -> str:
        """The lines of the file, without its HEADER."""
        rows = ({"type": type(e).__name__.lower(), **e._asdict()} for e in self.entries())
        return "".join(json.dumps(row) + "\n" for row in rows)

    def save(self, folder: Path) -> None:
        with replacing(folder / FILE) as file:
            file.write(HEADER + self.text())


def parse_entries(path: Path, lines: Iterable[str]) -> Iterator[Entry]:
    """The entries of a file's lines. A line that a power cut has spoilt is passed over."""
    for line in lines:
        try:
            fields = json.loads(line)
            version, kind = fields.get("format_version", 0), _KINDS.get(fields.pop("type"))
            entry = kind and kind(**fields)
        except (ValueError, TypeError, KeyError, AttributeError):
            continue
        if version > FORMAT_VERSION:
            raise InputError(f"{path}: a newer release wrote it; upgrade")
        if entry:
            yield entry


class Recorder:
    """Turns frames into the entries of a logbook.

    A camera works between two of its frames that are at most `max_gap` apart.
    """

    def __init__(self, add: Callable[[Entry], None], setup: Setup, max_gap: float) -> None:
        self.setup, self.max_gap, self._add = setup, max_gap, add
        self._open: Segment | None = None
        self.since: float | None = None
        """Set it if the next segment takes over open tracks."""
        self._present: set[int] = set()
        self._heard: dict[str, float] = {}
        self._cameras: tuple[str, ...] = (ANY_CAMERA,)

    def step(
        self, run_id: int, frame: TrackFrame, poor_sight: Mapping[str, str] | None = None
    ) -> None:
        """`poor_sight` gives the cause, for each camera that has one."""
        now = frame.time
        if self._open and (now < self._open.end or run_id != self._open.run_id):
            self.end()
        self.since = now if self.since is None else self.since
        self._open = Segment(self._open.end if self._open else now, now, run_id, self.since)
        self._add(self._open)
        for number in (number for number in frame.ended if number not in self._present):
            self._add(Ending(now, run_id, number))
        self._present = {track.id for track in frame.tracks}
        self._cameras = frame.cameras or self._cameras  # a frame between two masks names none
        for camera in self._cameras:
            heard, self._heard[camera] = self._heard.get(camera, now), now
            start = heard if now - heard <= self.max_gap else now
            self._add(Span(start, now, camera, self.setup.id, (poor_sight or {}).get(camera, "")))

    def end(self, last: bool = True) -> None:
        """The time up to the next frame is not observed. With `last`, every track is over."""
        if self._open and last:
            self._add(self._open._replace(start=self._open.end, last=True))
        self._open = self.since = None
        self._heard.clear()
