"""The event stage together with its files."""

import collections
from collections.abc import Collection
from pathlib import Path

from hmm_tracker.events.counts import LINE_HEADER, MOVEMENT_HEADER, Counter
from hmm_tracker.events.detector import EventDetector
from hmm_tracker.events.kinds import to_json
from hmm_tracker.events.modes import TrackStats
from hmm_tracker.io.tables import TableWriter, write_table
from hmm_tracker.records import Event, TrackFrame
from hmm_tracker.site import Site

FILES = ("events.jsonl", "counts.csv", "line_counts.csv", "track_stats.csv", "modes.csv")
STATS_HEADER = ("id", "class", *TrackStats._fields[2:-1])
MODES_HEADER = ("id", "class", "mode", "start", "end")


def write_counts(counter: Counter, folder: Path) -> None:
    """Replace counts.csv and line_counts.csv."""
    write_table(folder / "counts.csv", MOVEMENT_HEADER, counter.movement_rows())
    write_table(folder / "line_counts.csv", LINE_HEADER, counter.line_rows())


class EventFiles:
    """Finds and counts events, and writes the FILES. `imported` is as for EventDetector."""

    def __init__(self, site: Site, folder: Path, imported: Collection[str] | None = None) -> None:
        self._detector = EventDetector(site, imported, self._write_stats)
        self._counter = Counter(site, classes=imported or None)
        self._folder = folder
        self.totals: collections.Counter[str] = collections.Counter()
        folder.mkdir(parents=True, exist_ok=True)
        self._events = (folder / "events.jsonl").open("w", encoding="utf-8")
        self._stats = TableWriter(folder / "track_stats.csv", STATS_HEADER)
        self._modes = TableWriter(folder / "modes.csv", MODES_HEADER)

    def step(self, frame: TrackFrame) -> list[Event]:
        self._counter.step(frame.time)
        return self._record(self._detector.step(frame))

    def flush(self) -> list[Event]:
        """Close the open tracks, and carry on."""
        return self._record(self._detector.flush())

    def close(self) -> list[Event]:
        """Close the open tracks, and finish the files."""
        events = self.flush()
        for file in (self._events, self._stats, self._modes):
            file.close()
        write_counts(self._counter, self._folder)
        return events

    def _record(self, events: list[Event]) -> list[Event]:
        if events:
            for event in events:
                self._counter.add(event)
                self.totals[event.type] += 1
            self._events.write("".join(to_json(event) + "\n" for event in events))
            self._events.flush()
        return events

    def _write_stats(self, stats: TrackStats) -> None:
        self._stats.write([*stats[:2], *(round(value, 3) for value in stats[2:-1])])
        for mode, start, end in stats.runs:
            self._modes.write([*stats[:2], mode, round(start, 3), round(end, 3)])
