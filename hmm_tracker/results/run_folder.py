"""The folder that `hmm-tracker run` wrote, and the record of what was seen in it."""

import functools
import heapq
import json
import math
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from hmm_tracker.errors import InputError
from hmm_tracker.records import TrackFrame
from hmm_tracker.results import logbook, tracks_file, version_1
from hmm_tracker.results.count import FORMAT_VERSION, SUMMARY, WRITTEN_LAST
from hmm_tracker.results.logbook import Logbook, Segment
from hmm_tracker.results.ownership import OutputFolder
from hmm_tracker.results.record import Record
from hmm_tracker.results.review import confidence, unexplained
from hmm_tracker.results.setups import check_calibration
from hmm_tracker.site import Site

TRACKS, MARGINS = "tracks.csv", "margins.csv"
"""The tracks in the window of --from and --to, and those just before and after it."""
FILES = TRACKS, MARGINS, logbook.FILE, unexplained.FILE, confidence.FILE
IDS, RESUME = "ids.csv", Path(".resume/run.json")
_ROUNDING = 1e-3


def read_summary(folder: Path) -> dict[str, Any]:
    """Empty if there is none."""
    return _read_json(folder / SUMMARY)


def unfinished_run(folder: Path) -> dict[str, Any]:
    """What a run that has not come to its end says of itself. Empty if there is none."""
    return _read_json(folder / RESUME)


def results_folder(
    folder: Path, names: Collection[str], inputs: Iterable[Path], outdated: Iterable[str]
) -> OutputFolder:
    """For a run or a count. A file that its earlier summary vouches for needs no listing."""
    summary = read_summary(folder) or unfinished_run(folder)
    known = functools.partial(version_1.is_result, summary=summary)
    return OutputFolder(folder, names, inputs, outdated, known, WRITTEN_LAST)


def _read_json(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return document if isinstance(document, dict) else {}


def is_run_folder(folder: Path) -> bool:
    dated = {"start", "end", "tracks"} <= read_summary(folder).keys()
    return (folder / TRACKS).is_file() and (dated or (folder / logbook.FILE).is_file())


def read_run(site: Site, folder: Path) -> Record:
    """Refuses a site that has been calibrated anew since the run."""
    facts = read_summary(folder) or {"complete": False}
    if facts.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"{folder}: a newer release wrote these results; upgrade")
    if (path := folder / logbook.FILE).exists():
        log = Logbook(logbook.parse_entries(path, path.read_text("utf-8", "replace").splitlines()))
    else:
        times = (frame.time for frame in table_frames(site, folder / TRACKS))
        log = version_1.run_logbook(site, folder, facts, times)
    for setup in log.setups.values():
        check_calibration(site, setup, folder)

    def segments() -> Iterator[tuple[Segment, Iterable[TrackFrame]]]:
        tables = track_tables(folder)
        cursors = [_Cursor(path, table_frames(site, path, len(log.segments))) for path in tables]
        for segment in log.segments:
            frames = heapq.merge(*(c.take(segment) for c in cursors), key=lambda frame: frame.time)
            yield (
                segment,
                tracks_file.segment_frames(log, segment, frames, site.events.track_timeout),
            )
        for cursor in cursors if facts.get("complete") else ():
            cursor.check_end()

    seen = unexplained.read_sightings(folder)
    sure = [
        (s.run_id, confidence.read_confidences(folder / confidence.FILE)) for s in log.segments[:1]
    ]
    return Record(log, segments(), facts, unexplained=seen, confidences=sure)


def track_tables(folder: Path) -> list[Path]:
    return [folder / name for name in (TRACKS, MARGINS) if (folder / name).exists()]


def is_intact(table: Path, segments: float) -> bool:
    """Whether it is as the run wrote it. One that is no newer than the logbook is not read."""
    log = table.with_name(logbook.FILE)
    return (log.exists() and table.stat().st_mtime <= log.stat().st_mtime) or _as_written(
        table, segments
    )


def table_frames(site: Site, path: Path, segments: float = math.inf) -> Iterator[TrackFrame]:
    """A table that was sorted or saved anew is read as any other tracker's is."""
    if _as_written(path, segments):
        with path.open(encoding="utf-8") as file:
            yield from tracks_file.parse_frames(file)
    else:
        from hmm_tracker.sources.tables.track_table import TrackTable

        yield from TrackTable(path, None, site.clock, classes=site.classes).frames()


def _as_written(path: Path, segments: float) -> bool:
    """Time goes back only between segments."""
    try:
        with path.open(encoding="utf-8") as file:
            if file.readline() != tracks_file.HEADER:
                return False
            before, restarts = -math.inf, 0
            for line in file:
                time, _, _ = line.partition(",")
                restarts, before = restarts + (float(time) < before), float(time)
                [float(value) for value in line.rsplit(",", 5)[1:]]
    except ValueError:
        return False
    return restarts < max(segments, 1)


class _Cursor:
    """Deals a table's frames out to the segments, which are in the same order."""

    def __init__(self, path: Path, frames: Iterator[TrackFrame]) -> None:
        self._path, self._frames, self._next = path, frames, next(frames, None)

    def take(self, segment: Segment) -> Iterator[TrackFrame]:
        earliest = segment.start - _ROUNDING
        while (frame := self._next) and earliest < frame.time <= segment.end + _ROUNDING:
            earliest, self._next = frame.time, next(self._frames, None)
            yield frame

    def check_end(self) -> None:
        if self._next:
            raise InputError(
                f"{self._path}: has rows at the time {self._next.time}, when the run was not "
                "tracking; restore it, or copy it elsewhere and count it with `hmm-tracker events`"
            )
