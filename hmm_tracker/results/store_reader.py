"""Reads the record of what was seen from a live store, which may be in use meanwhile."""

import contextlib
import itertools
import json
import math
from collections.abc import Iterable, Iterator
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from hmm_tracker.errors import InputError
from hmm_tracker.events.kinds import from_json
from hmm_tracker.records import Confidence, Event, TrackFrame
from hmm_tracker.results import logbook, tracks_file
from hmm_tracker.results.counts import COUNTED
from hmm_tracker.results.event_files import EVENTS
from hmm_tracker.results.journal import Journal
from hmm_tracker.results.logbook import Logbook, Segment, Window
from hmm_tracker.results.record import Record
from hmm_tracker.results.review.confidence import read_confidences
from hmm_tracker.results.version_1 import day_logbook
from hmm_tracker.site import Site

MARK, FORMAT_VERSION = "store.json", 1
DAYS = "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]"
CONFIDENCES = "confidence-{}.csv"
"""With a run_id."""
DAY, EPOCH = 86400, date(1970, 1, 1)
LEAD = 1800.0
"""s before a window in which its road users may have entered."""
_ROUNDING = 1e-3


class TrackFile(NamedTuple):
    start: float
    end: float
    run_id: int
    path: Path

    def frames(self, start: float, end: float) -> Iterator[TrackFrame]:
        """In order. Rows that come again are passed over."""
        lines = (line for time, line in _timed_lines(self.path) if start <= time <= end)
        latest = -math.inf
        for frame in tracks_file.parse_frames(lines):
            if frame.time > latest:
                latest = frame.time
                yield frame


def _timed_lines(path: Path) -> Iterator[tuple[float, str]]:
    for line in Journal(path).lines():
        with contextlib.suppress(ValueError):
            yield float(line[: line.index(",")]), line


class StoredDay:
    """What one day's folder holds on disk."""

    def __init__(self, site: Site, folder: Path) -> None:
        self.folder = folder
        path = folder / logbook.FILE
        self.log = Logbook(logbook.parse_entries(path, Journal(path).lines()))
        self.converted = not self.log.segments
        """Whether `log` was worked out from the files of a release that kept none."""
        if self.converted:
            self.log = day_logbook(site, folder, [file[:3] for file in self.track_files])

    @cached_property
    def track_files(self) -> list[TrackFile]:
        files = []
        for path in self.folder.glob("tracks-[0-9][0-9]-*.csv"):
            start, end, run = math.inf, -math.inf, path.stem.rpartition("-")[2]
            for time, _ in _timed_lines(path) if run.isdecimal() else ():
                start, end = min(start, time), max(end, time)
            if start <= end:
                files.append(TrackFile(start, end, int(run), path))
        return sorted(files)

    def events(self) -> Iterator[Event]:
        """Each has its `run_id` among its fields."""
        for line in Journal(self.folder / EVENTS).lines():
            with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError):
                event = from_json(line)
                if {"run_id", *COUNTED.get(event.type, ())} <= event.fields.keys():
                    yield event

    def confidences(self) -> Iterator[tuple[int, Iterator[Confidence]]]:
        """Of the tracks that ended on this day, by run_id."""
        for run_id in {segment.run_id for segment in self.log.segments}:
            yield run_id, read_confidences(self.folder / CONFIDENCES.format(run_id))


def is_store(folder: Path) -> bool:
    return (folder / MARK).is_file()


def check_version(folder: Path, text: str) -> None:
    """`text` is that of the store's MARK."""
    try:
        version = json.loads(text)["format_version"] if text else FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder / MARK}: is damaged; delete this one file") from None
    if version != FORMAT_VERSION:
        raise InputError(f"{folder / MARK}: a newer release wrote this store; upgrade")


def day_folders(folder: Path) -> dict[int, Path]:
    """By the days since 1970, in order."""
    days = {}
    for path in sorted(folder.glob(DAYS)):
        with contextlib.suppress(ValueError):
            days[(date.fromisoformat(path.name) - EPOCH).days] = path
    return days


def stored_span(site: Site, folder: Path) -> tuple[float, float] | None:
    """The first and the last time that a store holds."""
    days = [*day_folders(folder).values()]
    first, last = (
        next((found for day in order if (found := StoredDay(site, day).log.segments)), [])
        for order in (days, days[::-1])
    )
    return (min(s.start for s in first), max(s.end for s in last)) if first else None


def read_store(site: Site, folder: Path, window: Window) -> Record:
    check_version(folder, (folder / MARK).read_text("utf-8-sig", "replace"))
    start, end = window.limits
    # A folder is named by the clock that the site had then, which may be a day off UTC.
    near = (p for n, p in day_folders(folder).items() if start - 2 * DAY < n * DAY < end + 2 * DAY)
    days = [StoredDay(site, path) for path in near]
    days = [
        d
        for d in days
        if any(s.end > start - LEAD and s.start < end + LEAD for s in d.log.segments)
    ]
    files = [file for day in days for file in day.track_files]
    pruned = [day for day in days if _is_pruned(day, files, start - LEAD)]
    log, gone = (
        Logbook(entry for day in days if (day in pruned) == wanted for entry in day.log.entries())
        for wanted in (False, True)
    )
    log.window = window

    def segments() -> Iterator[tuple[Segment, Iterable[TrackFrame]]]:
        # Those that took over from each other come in a row, and those cut at midnight join.
        for whole in Logbook(sorted(log.segments, key=lambda s: (s.since, s.start))).segments:
            segment = whole._replace(start=max(whole.start, start - LEAD))
            if segment.start <= min(segment.end, end + LEAD):
                yield segment, _frames(site, log, segment, files)

    inside = [s for s in (*log.segments, *gone.segments) if s.end >= start and s.start < end]
    warnings = [
        f"{day.folder.name}: some tracks of this day are no longer stored, as they were pruned. It "
        "is counted from its stored events, by the places and rules of that time"
        for day in pruned
        if any(s.end > start and s.start < end for s in day.log.segments)
    ]
    facts = {
        "start": max(min((s.start for s in inside), default=start), start) if inside else None,
        "end": min(max((s.end for s in inside), default=end), end) if inside else None,
        "warnings": warnings,
    }
    events = (event for day in pruned for event in day.events())
    sure = (each for day in days for each in day.confidences())
    return Record(log, segments(), facts, gone, events, live=True, confidences=sure)


def _frames(
    site: Site, log: Logbook, segment: Segment, files: list[TrackFile]
) -> Iterator[TrackFrame]:
    start, end = segment.start - _ROUNDING, segment.end + _ROUNDING
    own = (f for f in files if f.run_id == segment.run_id and f.end >= start and f.start <= end)
    frames = itertools.chain.from_iterable(file.frames(start, end) for file in own)
    return tracks_file.segment_frames(log, segment, frames, site.events.track_timeout)


def _is_pruned(day: StoredDay, files: list[TrackFile], since: float) -> bool:
    """Whether any track of a day's events began in a file that is gone.

    The latest events prove nothing, as a running node may have added them since we looked.
    """
    until = max(segment.end for segment in day.log.segments) - 2
    for event in day.events():
        began = event.time if event.type == "entry" else event.fields.get("start")
        if (
            isinstance(began, float)
            and event.type in ("entry", "movement")
            and since <= began < until
        ):
            run_id = event.fields["run_id"]
            if not any(f.run_id == run_id and f.start - 2 <= began <= f.end + 2 for f in files):
                return True
    return False
