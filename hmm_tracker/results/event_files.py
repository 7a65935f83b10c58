"""The event stage together with its files."""

import collections
import math
import time
from collections.abc import Collection
from pathlib import Path
from typing import Any

from hmm_tracker.events.counts import COUNTED, LINE_HEADER, MOVEMENT_HEADER, Counter
from hmm_tracker.events.detector import EventDetector
from hmm_tracker.events.kinds import to_json
from hmm_tracker.events.modes import TrackStats
from hmm_tracker.records import Event, TrackFrame
from hmm_tracker.results import geojson
from hmm_tracker.results.tables import TableWriter, write_table
from hmm_tracker.site import Site

FILES = (
    "events.jsonl",
    "counts.csv",
    "line_counts.csv",
    "track_stats.csv",
    "modes.csv",
    *geojson.FILES,
)
STATS_HEADER = ("id", "class", *TrackStats._fields[2:-1])
MODES_HEADER = ("id", "class", "mode", "start", "end")
REWRITE_SHARE = 0.02
"""Of a run's time, the most that rewriting the counts may take."""


def write_counts(counter: Counter, folder: Path) -> None:
    """Replace counts.csv and line_counts.csv."""
    write_table(folder / "counts.csv", MOVEMENT_HEADER, counter.movement_rows())
    write_table(folder / "line_counts.csv", LINE_HEADER, counter.line_rows())


class EventFiles:
    """Finds and counts events, and writes the FILES. The options are EventDetector's."""

    def __init__(
        self,
        site: Site,
        folder: Path,
        imported: Collection[str] | None = None,
        start_known: bool = True,
    ) -> None:
        self._detector = EventDetector(site, imported, self._write_stats, start_known)
        self._counter = Counter(site, classes=imported or None)
        self._folder = folder
        self.totals: collections.Counter[str] = collections.Counter()
        folder.mkdir(parents=True, exist_ok=True)
        self._events = (folder / "events.jsonl").open("w", encoding="utf-8")
        self._stats = TableWriter(folder / "track_stats.csv", STATS_HEADER)
        self._modes = TableWriter(folder / "modes.csv", MODES_HEADER)
        self._site, self._geo = site, None
        for stale in geojson.FILES:
            (folder / stale).unlink(missing_ok=True)
        if site.origin:
            geojson.write_places(site, folder / "places.geojson")
            self._geo = geojson.GeoTracks(site, folder / "tracks.geojson")
        self._bins_written, self._stale, self._rewrite_at = 1, False, 0.0

    def step(self, frame: TrackFrame) -> list[Event]:
        self._counter.step(frame.time)
        events = self._record(self._detector.step(frame), frame)
        if len(self._counter) > self._bins_written or self._stale:
            self._keep_counts()
        return events

    def flush(self) -> list[Event]:
        """Close the open tracks, and carry on."""
        return self._record(self._detector.flush())

    def close(self) -> list[Event]:
        """Close the open tracks, and finish the files."""
        events = self.flush()
        for file in (self._events, self._stats, self._modes):
            file.close()
        if self._geo:
            self._geo.close()
        write_counts(self._counter, self._folder)
        return events

    def summary(self) -> dict[str, Any]:
        """The keys of summary.json that tell of the finished tracks and their events."""
        uncounted = self._detector.uncounted
        totals = {"tracks": uncounted.tracks, "events": dict(sorted(self.totals.items()))}
        zone = self._site.timezone
        return totals | uncounted.summary() | {"timezone": zone and zone.key}

    def _keep_counts(self) -> None:
        """Put the closed bins on disk, so that a killed run leaves them."""
        if (began := time.monotonic()) >= self._rewrite_at:
            write_counts(self._counter, self._folder)
            self._bins_written, self._stale = len(self._counter), False
            self._rewrite_at = began + (time.monotonic() - began) / REWRITE_SHARE

    def _record(self, events: list[Event], frame: TrackFrame | None = None) -> list[Event]:
        if self._geo:
            self._geo.step(frame, events)
        if events:
            opened = frame and self._site.clock.bin(frame.time, self._site.events.count_interval)[0]
            for event in events:
                self._stale |= event.type in COUNTED and event.time < (opened or -math.inf)
                self._counter.add(event)
                self.totals[event.type] += 1
            self._events.write("".join(to_json(event) + "\n" for event in events))
            self._events.flush()
        return events

    def _write_stats(self, stats: TrackStats) -> None:
        if self._geo:
            self._geo.finished(stats)
        self._stats.write([*stats[:2], *(round(value, 3) for value in stats[2:-1])])
        for mode, start, end in stats.runs:
            self._modes.write([*stats[:2], mode, round(start, 3), round(end, 3)])
