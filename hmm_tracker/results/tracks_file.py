"""The format of a table of our own tracks, in a run's folder and in a store."""

import collections
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from hmm_tracker.records import Track, TrackFrame
from hmm_tracker.results.logbook import Logbook, Segment
from hmm_tracker.results.tables import intact_rows
from hmm_tracker.sources.tables.cells import unquoted

TRACK_COLUMNS = "time", "id", "class", "x", "y", "vx", "vy", "heading"
HEADER = ",".join(TRACK_COLUMNS) + "\n"


def as_stored(frame: TrackFrame) -> TrackFrame:
    """To the microsecond and the millimetre. Count this, and a recount gives the same answer."""
    tracks = (
        Track(track.id, track.class_name, *(round(float(value), 3) + 0.0 for value in track[2:]))
        for track in frame.tracks
    )
    return replace(frame, time=round(float(frame.time), 6), tracks=tuple(tracks))


def track_rows(frame: TrackFrame) -> list[tuple[Any, ...]]:
    frame = as_stored(frame)
    return [(frame.time, *track) for track in frame.tracks]


def parse_frames(lines: Iterable[str]) -> Iterator[TrackFrame]:
    """The frames that have rows."""

    def point(time: str, number: str, name: str, *values: str) -> tuple[float, Track]:
        return float(time), Track(int(number), unquoted(name), *map(float, values))

    for time, group in itertools.groupby(intact_rows(lines, point), lambda row: row[0]):
        yield TrackFrame(time, tuple(track for _, track in group))


def segment_frames(
    log: Logbook, segment: Segment, frames: Iterable[TrackFrame], timeout: float
) -> Iterator[TrackFrame]:
    """A segment as the tracker gave it, from the `frames` that have rows.

    Its first and last instants get frames, and a track that does not return within `timeout` is
    listed as ended: at once, or when the `log` says.
    """
    ahead: collections.deque[TrackFrame] = collections.deque()
    latest: dict[int, float] = {}
    due: dict[int, float] = {}
    before = TrackFrame(segment.start)

    def following(frame: TrackFrame) -> TrackFrame:
        nonlocal before
        for track in before.tracks:
            if latest.get(track.id) == before.time:
                ending = log.endings.get((segment.run_id, track.id))
                due[track.id] = ending.time if ending else frame.time
                del latest[track.id]
        ended = tuple(number for number, time in due.items() if time <= frame.time)
        for number in ended:
            del due[number]
        before = frame
        return replace(frame, ended=ended) if ended else frame

    for index, frame in enumerate(frames):
        if not index and frame.time > segment.start:
            yield before
        ahead.append(frame)
        latest.update((track.id, frame.time) for track in frame.tracks)
        while frame.time - ahead[0].time > timeout:
            yield following(ahead.popleft())
    if not ahead:
        yield before
    yield from map(following, ahead)
    if before.time < segment.end:
        yield following(TrackFrame(segment.end))
