"""Tracks, events and counts on disk, in one folder a day, for a site that runs unattended.

Only journals hold facts: the tracks, their confidence, spans.jsonl and events.jsonl. The tables
follow from the last two, and are rebuilt from them after a restart, so they never differ for long.
"""

import contextlib
import fcntl
import io
import json
import math
import shutil
import time
from collections.abc import Iterable, Iterator
from datetime import timedelta
from pathlib import Path

from hmm_tracker.errors import InputError
from hmm_tracker.events.kinds import to_json
from hmm_tracker.intervals import united
from hmm_tracker.records import Confidence, Event, TrackFrame
from hmm_tracker.results import counts, logbook, tracks_file
from hmm_tracker.results.event_files import EVENTS
from hmm_tracker.results.journal import Journal
from hmm_tracker.results.logbook import Ending, Entry, Logbook, Recorder, Segment, Span
from hmm_tracker.results.observed import Observed
from hmm_tracker.results.review import confidence
from hmm_tracker.results.setups import setup_of
from hmm_tracker.results.store_reader import (
    CONFIDENCES,
    DAY,
    DAYS,
    EPOCH,
    FORMAT_VERSION,
    MARK,
    StoredDay,
    check_version,
    day_folders,
)
from hmm_tracker.results.tables import write_rows, write_table
from hmm_tracker.site import Site

HOUR = 3600
OPEN_DAYS = 3
RECENT_BYTES = 4_000_000
"""How much of an hour's tracks is read back after a restart."""
COUNT_BYTES_PER_S = 5000
"""Large count tables are rewritten less often, which spares a flash card."""
MERGE_EVERY = 1000
"""Syncs after which the pieces that spans.jsonl has gathered are merged."""
OBSERVED = "observed.csv"


class _Day:
    """One day's folder, open for writing."""

    def __init__(self, site: Site, folder: Path) -> None:
        self.stored, self.counter = StoredDay(site, folder), counts.Counter(site)
        self.log, self._observed = self.stored.log, Observed(self.stored.log)
        self.events = Journal(folder / EVENTS)
        self.tracks: dict[str, Journal] = {}
        self.confidences: dict[int, Journal] = {}
        self.stale, self._rewrite_at = True, 0.0
        self._spans, self._syncs = Journal(folder / logbook.FILE, logbook.HEADER), 0
        self._fresh = Logbook(self.log.entries() if self.stored.converted else ())
        for event in self.stored.events():
            with contextlib.suppress(TypeError, ValueError, OverflowError):
                self.counter.add(event)

    def add(self, entry: Entry) -> None:
        self.log.add(entry)
        self._fresh.add(entry)
        self.stale = True

    def sync(self, site: Site, final: bool) -> None:
        folder, text = self.stored.folder, self._fresh.text()
        if text and self._spans.add(text):
            self._fresh, self._syncs = Logbook(), self._syncs + 1
        # Time counts as observed only once its events are safe, and they matter more than tracks.
        for journal in self.events, self._spans, *self.confidences.values(), *self.tracks.values():
            journal.sync()
        self.confidences.clear()
        self.tracks.clear()
        if self._syncs >= (1 if final else MERGE_EVERY):
            self.log.save(folder)
            self._syncs = 0
        if not (self.stale and folder.exists()):
            return
        spans = united(span[:2] for span in self.log.observing())
        write_table(folder / OBSERVED, ("start", "end"), ([round(t, 3) for t in s] for s in spans))
        if final or time.monotonic() >= self._rewrite_at:
            counts.write_counts(folder, site, self.counter.bins(self._observed.periods()))
            size = sum((folder / name).stat().st_size for name in counts.files_of(site).values())
            self.stale, self._rewrite_at = False, time.monotonic() + size / COUNT_BYTES_PER_S


class Store:
    """What is added is safe after the next `sync`. A full disk sets `problem`, and never raises."""

    def __init__(self, site: Site, folder: Path) -> None:
        self._site, self._folder = site, folder
        self._lock = _claim(folder)
        self._days: dict[int, _Day] = {}
        self.recorder = Recorder(self._log, setup_of(site), site.events.max_gap)
        self._bin = 0.0, 0.0
        self._unpruned = math.inf  # bytes added since the size was last checked
        self.problem = ""
        self.lost = 0
        """Frames and events that were given up while the disk was full."""
        self.poor_sight: dict[str, str] = {}
        """Keep it up to date: by camera, why it cannot see well enough to count."""
        self.pruned: list[Path] = []
        """The track files that were deleted. Whoever logs them empties the list."""
        days = [
            (p.stat().st_mtime_ns, n)
            for n, d in day_folders(folder).items()
            if (p := d / OBSERVED).exists()
        ]
        # Their counts may be behind, even across midnight.
        segments = [
            s for _, number in sorted(days)[-2:] for s in self._open(number).log.segments[-1:]
        ]
        self.unfinished = segments[-1] if segments and not segments[-1].last else None
        """The last segment that was stored before this start, if its tracks were left open."""

    def use(self, site: Site) -> None:
        """Count by this site's places from now on."""
        self._site = site
        self.recorder.setup, self.recorder.max_gap = setup_of(site), site.events.max_gap

    def holds(self, stamp: float) -> bool:
        """Whether this time is stored already."""
        return any(s.start <= stamp <= s.end for s in self._day(stamp).log.segments)

    def add_frame(self, run_id: int, frame: TrackFrame) -> None:
        self.recorder.step(run_id, frame, self.poor_sight)
        if frame.tracks:
            write_rows(text := io.StringIO(), tracks_file.track_rows(frame))
            self._add(self._tracks(run_id, frame.time), text.getvalue())

    def add_confidences(self, run_id: int, time: float, tracks: Iterable[Confidence]) -> None:
        """Of tracks that ended at `time`."""
        day, header = self._day(time), ",".join(confidence.HEADER) + "\n"
        journal = Journal(day.stored.folder / CONFIDENCES.format(run_id), header)
        lines = "".join(",".join(map(str, track)) + "\n" for track in tracks)
        self._add(day.confidences.setdefault(run_id, journal), lines)

    def add_event(self, run_id: int, event: Event) -> None:
        day = self._day(event.time)
        if self._add(day.events, to_json(event, run_id) + "\n"):
            day.counter.add(event)
            day.stale = True

    def recent_frames(self, run_id: int, now: float) -> list[TrackFrame]:
        """The frames of a run that were stored last, up to two hours before `now`."""
        # When the clocks go back, both hours are in one file.
        journals = dict.fromkeys(self._tracks(run_id, hour) for hour in (now - HOUR, now))
        return [f for file in journals for f in tracks_file.parse_frames(file.lines(RECENT_BYTES))]

    def recent_events(self, run_id: int, now: float) -> Iterator[Event]:
        """The stored events of a run, from the day of `now` and the day before."""
        for day in (self._day(now - DAY), self._day(now)):
            yield from (event for event in day.stored.events() if event.fields["run_id"] == run_id)

    def sync(self, final: bool = False) -> None:
        """Put everything on disk, and delete the oldest tracks if the store has grown too big."""
        problem = ""
        days = (lambda d=day: d.sync(self._site, final) for day in self._days.values())
        for step in (self._prune, *days):
            try:
                step()
            except OSError as error:
                problem = (
                    f"cannot write to {self._folder}: {error.strerror}; free some space, or lower "
                    "live.max_storage. Tracking goes on"
                )
        self.problem = problem

    def free_mb(self) -> int:
        try:
            return shutil.disk_usage(self._folder).free // 10**6
        except OSError:
            return 0

    def close(self) -> None:
        self.sync(final=True)
        self._lock.close()

    def _log(self, entry: Entry) -> None:
        """An entry that runs past the end of a day is shared between the days."""
        if isinstance(entry, Ending):
            self._day(entry.time).add(entry)
            return
        assert isinstance(entry, Segment | Span)
        day, parts = self._day(entry.end), [entry]
        if entry.start < (edge := self._bin_start(entry.end)) and self._day(entry.start) is not day:
            parts = [entry._replace(end=edge), entry._replace(start=edge)]
        for part in parts:
            day = self._day(part.start)
            if self.recorder.setup.id not in day.log.setups:
                day.add(self.recorder.setup)
            day.add(part)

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
                    self._days.pop(next(iter(self._days))).sync(self._site, final=True)
            day = _Day(self._site, self._folder / str(EPOCH + timedelta(number)))
        self._days[number] = day  # the last used is the last in order
        return day

    def _tracks(self, run_id: int, stamp: float) -> Journal:
        day, hour = self._day(stamp), int(self._shown(stamp) % DAY // HOUR)
        name = f"tracks-{hour:02}-{run_id}.csv"
        if name not in day.tracks:
            if len(day.tracks) > 2 and self.problem:  # the disk has been full for hours
                del day.tracks[next(iter(day.tracks))]
                self.lost += 1
            day.tracks[name] = Journal(day.stored.folder / name, tracks_file.HEADER)
        return day.tracks[name]

    def _prune(self) -> None:
        """Only tracks go. They are nearly all of the size, and counts and events are kept."""
        limit = self._site.live.max_storage * 1e6
        if self._unpruned < limit / 100:
            return
        self._unpruned = 0
        tracks = sorted(self._folder.glob(f"{DAYS}/tracks-[0-9][0-9]-*[0-9].csv"))
        names = EVENTS, logbook.FILE, OBSERVED, CONFIDENCES.format("*"), *counts.FILES.values()
        kept = (path for name in names for path in self._folder.glob(f"{DAYS}/{name}"))
        size = sum(path.stat().st_size for path in (*tracks, *kept))
        for path in tracks:
            if size > limit:
                size -= path.stat().st_size
                path.unlink()
                self.pruned.append(path)


def _claim(folder: Path) -> io.TextIOWrapper:
    """Lock the store against a second writer, and check its version."""
    path = folder / MARK
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = path.open("a+", encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; name a store that can be written") from None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        file.seek(0)
        check_version(folder, text := file.read(1000))
    except BlockingIOError:
        file.close()
        raise InputError(f"{folder}: another event_node stores here; give each its own") from None
    except InputError:
        file.close()
        raise
    if not text:
        with contextlib.suppress(OSError):  # on a full disk, the next start writes it
            path.write_text(json.dumps({"format_version": FORMAT_VERSION}) + "\n")
    return file
