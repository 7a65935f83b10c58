"""Tracks, events and counts on disk, in one folder a day, for a site that runs unattended.

Only journals hold facts: events.jsonl, observed.csv and the tracks. The counts follow from the
first two, and are rebuilt from them after a restart, so the files can never disagree for long.
"""

import contextlib
import csv
import fcntl
import io
import json
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from itertools import groupby
from pathlib import Path

from hmm_tracker.errors import InputError
from hmm_tracker.events.counts import Counter
from hmm_tracker.events.kinds import from_json, to_json
from hmm_tracker.records import Event, Track, TrackFrame
from hmm_tracker.results.event_files import write_counts
from hmm_tracker.results.journal import Journal
from hmm_tracker.results.outputs import TRACK_COLUMNS, track_rows
from hmm_tracker.results.tables import safe_cells
from hmm_tracker.site import Site

FORMAT_VERSION = 1
DAY, HOUR = 86400, 3600
OPEN_DAYS = 3
RECENT_BYTES = 4_000_000
"""How much of an hour's tracks is read back after a restart."""
COUNT_BYTES_PER_S = 5000
"""Large count tables are rewritten less often, which spares a flash card."""
_DAYS = "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]"
_DAY_FILES = "events.jsonl", "observed.csv", "counts.csv", "line_counts.csv"


def event_line(run_id: int, event: Event) -> str:
    """An event as JSON, with the run that its track belongs to."""
    return to_json(replace(event, fields={**event.fields, "run_id": run_id}))


class _Day:
    """One day's folder."""

    def __init__(self, site: Site, folder: Path) -> None:
        self.folder, self.counter = folder, Counter(site)
        self.events = Journal(folder / "events.jsonl")
        self.observed = Journal(folder / "observed.csv", "start,end\n")
        self.tracks: dict[str, Journal] = {}
        self.spans: list[list[float]] = []
        self.stale, self.rewrite_at = True, 0.0
        for _, event in self.stored_events():
            with contextlib.suppress(KeyError, TypeError, ValueError, OverflowError):
                self.counter.add(event)
        for line in self.observed.lines():
            with contextlib.suppress(ValueError):
                start, end = map(float, line.split(","))
                if 0 <= end - start <= DAY:
                    self.counter.observe(start, end)

    def stored_events(self) -> Iterator[tuple[int, Event]]:
        for line in self.events.lines():
            with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError):
                event = from_json(line)
                yield event.fields["run_id"], event

    def observe(self, start: float, end: float) -> None:
        if self.spans and self.spans[-1][1] == start:
            self.spans[-1][1] = end
        else:
            self.spans.append([start, end])

    def sync(self, final: bool) -> None:
        for start, end in self.spans:
            if self.observed.add(f"{start:.3f},{end:.3f}\n"):
                self.counter.observe(round(start, 3), round(end, 3))
        self.stale |= bool(self.spans)
        self.spans = []
        # Time counts as observed only once its events are safe, and they matter more than tracks.
        for journal in (self.events, self.observed, *self.tracks.values()):
            journal.sync()
        self.tracks.clear()
        if self.stale and self.folder.exists() and (final or time.monotonic() >= self.rewrite_at):
            write_counts(self.counter, self.folder)
            size = sum((self.folder / name).stat().st_size for name in _DAY_FILES[2:])
            self.stale, self.rewrite_at = False, time.monotonic() + size / COUNT_BYTES_PER_S


class Store:
    """What is added is safe after the next `sync`. A full disk sets `problem`, and never raises."""

    def __init__(self, site: Site, folder: Path) -> None:
        self._site, self._folder = site, folder
        self._lock = _claim(folder)
        self._days: dict[int, _Day] = {}
        self._previous = math.inf
        self._bin = 0.0, 0.0
        self._unpruned = math.inf  # bytes added since the size was last checked
        self.problem = ""
        self.lost = 0
        """Frames and events that were given up while the disk was full."""
        journals = sorted(folder.glob(f"{_DAYS}/observed.csv"), key=lambda p: p.stat().st_mtime_ns)
        for path in journals[-2:]:  # their counts may be behind, even across midnight
            with contextlib.suppress(ValueError):
                self._open((date.fromisoformat(path.parent.name) - date(1970, 1, 1)).days)

    def add_frame(self, run_id: int, frame: TrackFrame) -> None:
        """Store tracks, and count the time since the last frame as observed, unless it is long."""
        now, day = frame.time, self._day(frame.time)
        start = self._previous if 0 < now - self._previous <= self._site.events.max_gap else now
        if (earlier := self._day(start)) is not day:
            earlier.observe(start, start := self._bin_start(now))
        day.observe(start, now)
        self._previous = now
        if frame.tracks:
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows(map(safe_cells, track_rows(frame)))
            self._add(self._tracks(run_id, now), text.getvalue())

    def add_event(self, run_id: int, event: Event) -> None:
        day = self._day(event.time)
        if self._add(day.events, event_line(run_id, event) + "\n"):
            day.counter.add(event)
            day.stale = True

    def interrupt(self) -> None:
        """The time up to the next frame was not observed."""
        self._previous = math.inf

    def recent_frames(self, run_id: int, now: float) -> list[TrackFrame]:
        """The frames of a run that were stored last, up to two hours before `now`."""
        rows = []
        # When the clocks go back, both hours are in one file.
        for journal in dict.fromkeys(self._tracks(run_id, hour) for hour in (now - HOUR, now)):
            for row in csv.reader(journal.lines(RECENT_BYTES)):
                with contextlib.suppress(ValueError, TypeError, IndexError):
                    track = Track(int(row[1]), row[2].removeprefix("'"), *map(float, row[3:]))
                    rows.append((float(row[0]), track))
        frames = groupby(rows, key=lambda row: row[0])
        return [TrackFrame(stamp, tuple(track for _, track in group)) for stamp, group in frames]

    def recent_events(self, run_id: int, now: float) -> Iterator[Event]:
        """The stored events of a run, from the day of `now` and the day before."""
        for day in (self._day(now - DAY), self._day(now)):
            yield from (event for run, event in day.stored_events() if run == run_id)

    def sync(self, final: bool = False) -> None:
        """Put everything on disk, and delete the oldest files if the store has grown too big."""
        problem = ""
        for step in (self._prune, *(lambda d=day: d.sync(final) for day in self._days.values())):
            try:
                step()
            except OSError as error:
                problem = (
                    f"cannot write to {self._folder}: {error.strerror}; free some space, or lower "
                    "live.max_storage. Tracking goes on"
                )
        self.problem = problem

    def close(self) -> None:
        self.sync(final=True)
        self._lock.close()

    def _add(self, journal: Journal, lines: str) -> bool:
        added = journal.add(lines)
        self.lost += not added
        self._unpruned += len(lines)
        return added

    def _bin_start(self, stamp: float) -> float:
        if not self._bin[0] <= stamp < self._bin[1]:
            self._bin = self._site.clock.bin(stamp, self._site.events.count_interval)
        return self._bin[0]

    def _shown(self, stamp: float) -> float:
        """Files are named by the site's `timezone`, or else by UTC, which never changes."""
        return stamp + self._site.clock.offset(stamp) if self._site.timezone else stamp

    def _day(self, stamp: float) -> _Day:
        """A bin is never split: it belongs to the day on which it starts."""
        return self._open(math.floor(self._shown(self._bin_start(stamp)) / DAY))

    def _open(self, number: int) -> _Day:
        day = self._days.pop(number, None)
        if day is None:
            if len(self._days) >= OPEN_DAYS:
                with contextlib.suppress(OSError):
                    self._days.pop(next(iter(self._days))).sync(final=True)
            day = _Day(self._site, self._folder / str(date(1970, 1, 1) + timedelta(number)))
        self._days[number] = day  # the last used is the last in order
        return day

    def _tracks(self, run_id: int, stamp: float) -> Journal:
        day, hour = self._day(stamp), int(self._shown(stamp) % DAY // HOUR)
        name = f"tracks-{hour:02}-{run_id}.csv"
        if name not in day.tracks:
            if len(day.tracks) > 2:  # the disk has been full for hours
                del day.tracks[next(iter(day.tracks))]
                self.lost += 1
            day.tracks[name] = Journal(day.folder / name, ",".join(TRACK_COLUMNS) + "\n")
        return day.tracks[name]

    def _prune(self) -> None:
        """Tracks go first, as they are nearly all of the size; then whole days but the current."""
        limit = self._site.live.max_storage * 1e6
        if self._unpruned < limit / 100:
            return
        self._unpruned = 0
        current = [day.folder for day in self._days.values()][-1:]
        groups = [[path] for path in sorted(self._folder.glob(f"{_DAYS}/tracks-*.csv"))]
        days = sorted(self._folder.glob(_DAYS), key=lambda day: (day in current, day))
        groups += [[day / name for name in _DAY_FILES if (day / name).exists()] for day in days]
        size = sum(path.stat().st_size for group in groups for path in group)
        for group in groups:
            if size <= limit:
                break
            for path in group:
                if path.parent not in current or path.name not in _DAY_FILES:
                    size -= path.stat().st_size
                    path.unlink()
                    with contextlib.suppress(OSError):
                        path.parent.rmdir()


def _claim(folder: Path) -> io.TextIOWrapper:
    """Lock the store against a second writer, and check its version."""
    path = folder / "store.json"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = path.open("a+", encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; name a store that can be written") from None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        file.seek(0)
        text = file.read(1000)
        if text and json.loads(text)["format_version"] != FORMAT_VERSION:
            raise InputError(f"{path}: a newer release wrote this store; upgrade, or use another")
    except BlockingIOError:
        file.close()
        raise InputError(f"{folder}: another event_node stores here; give each its own") from None
    except (ValueError, KeyError, TypeError):
        file.close()
        raise InputError(f"{path}: is damaged; delete this one file") from None
    except InputError:
        file.close()
        raise
    if not text:
        with contextlib.suppress(OSError):  # on a full disk, the next start writes it
            path.write_text(json.dumps({"format_version": FORMAT_VERSION}) + "\n")
    return file
