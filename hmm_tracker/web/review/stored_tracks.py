"""The stored tracks of any few seconds, without reading those before them."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hmm_tracker.records import TrackFrame
from hmm_tracker.results import run_folder, tracks_file
from hmm_tracker.results.record import Record
from hmm_tracker.results.store_reader import DAY, day_folders
from hmm_tracker.site import Site

BLOCK = 1 << 17
"""Bytes between the rows whose times are kept."""


class _Block(NamedTuple):
    start: float
    end: float
    run_id: int | None
    path: Path
    offset: int
    size: int


class StoredTracks:
    def __init__(self, site: Site, record: Record, folder: Path) -> None:
        self._blocks: list[_Block] = []
        self._loaded: list[TrackFrame] = []
        """Those of a table that was sorted or saved anew."""
        start, end = record.log.window.limits
        for number, day in day_folders(folder).items() if record.live else ():
            near = start - 2 * DAY < number * DAY < end + 2 * DAY
            for path in sorted(day.glob("tracks-*[0-9].csv")) if near else ():
                self._blocks += _blocks(path, int(path.stem.rpartition("-")[2]))
        for path in () if record.live else run_folder.track_tables(folder):
            if run_folder.is_intact(path, len(record.log.segments)):
                self._blocks += _blocks(path, None)
            else:
                self._loaded += run_folder.table_frames(site, path, 0)

    def between(self, start: float, end: float) -> list[tuple[int | None, TrackFrame]]:
        """In order, each with its run_id in a store."""
        found: list[tuple[int | None, TrackFrame]]
        found = [(None, frame) for frame in self._loaded if start <= frame.time <= end]
        # A block in which the clock goes back may hold any time.
        blocks = (b for b in self._blocks if b.end < b.start or (b.start <= end and start <= b.end))
        for run_id, own in itertools.groupby(blocks, lambda block: block.run_id):
            lines = (line for block in own for line in _lines(block))
            wanted = (
                line.decode(errors="replace") for line in lines if start <= _time(line) <= end
            )
            found += [(run_id, frame) for frame in tracks_file.parse_frames(wanted)]
        return sorted(found, key=lambda pair: pair[1].time)


def _blocks(path: Path, run_id: int | None) -> Iterator[_Block]:
    size, marks = path.stat().st_size, []
    with path.open("rb") as file:
        for offset in range(0, size, BLOCK):
            file.seek(offset)
            file.readline()
            if (at := file.tell()) < size:
                marks.append((at, _time(file.readline())))
        file.seek(max(size - 4096, 0))
        marks.append((size, max(map(_time, file.readlines()[1:]), default=0.0)))
    for (offset, start), (beyond, end) in itertools.pairwise(marks):
        yield _Block(start, end, run_id, path, offset, beyond - offset)


def _lines(block: _Block) -> list[bytes]:
    try:
        with block.path.open("rb") as file:
            file.seek(block.offset)
            return file.read(block.size).splitlines()
    except FileNotFoundError:  # a store prunes its old tracks
        return []


def _time(line: bytes) -> float:
    try:
        return float(line.partition(b",")[0])
    except ValueError:
        return float("-inf")
