"""A chunk's committed frames on disk, whole up to the last checkpoint however the writer ends.

Each line is JSON: first a header, then a list for each frame, and now and then a checkpoint.
"""

import contextlib
import json
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from hmm_tracker.batch.job import Chunk
from hmm_tracker.batch.offline import Step
from hmm_tracker.errors import InputError
from hmm_tracker.records import Detection, Observation, Sighting, Track, TrackFrame

FORMAT_VERSION = 2
CHECKPOINT_EVERY = 0.5
"""s of work."""
_CHECKPOINT = b'\n{"until":'


class ChunkFile(NamedTuple):
    """What a file holds: the frames of `chunk` before `until`, and the facts about them."""

    path: Path
    chunk: Chunk
    until: float
    facts: dict[str, Any]

    def steps(self) -> Iterator[Step]:
        with self.path.open("rb") as file:
            for line in file:
                try:
                    row = json.loads(line)
                    step = _decoded(row) if isinstance(row, list) else None
                except (ValueError, TypeError):
                    raise InputError(f"{self.path}: damaged; delete it, and --resume") from None
                if step:
                    yield step
                elif row.get("until") == self.until:
                    return


def read_chunk_file(path: Path) -> ChunkFile | None:
    """None if it has no checkpoint yet."""
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        header, size, reach = file.readline(), path.stat().st_size, 4096
        while reach < 16 * size:
            file.seek(max(0, size - reach))
            for tail in reversed(file.read(reach).split(_CHECKPOINT)[1:]):
                with contextlib.suppress(ValueError, KeyError):
                    point = json.loads(_CHECKPOINT + tail[: tail.index(b"\n")])
                    chunk = Chunk(*json.loads(header)["chunk"])
                    return ChunkFile(path, chunk, point["until"], point["facts"])
            reach *= 16
    return None


def saved(
    path: Path,
    chunk: Chunk,
    steps: Iterable[Step],
    facts: Callable[[], dict[str, Any]],
    stopped: Callable[[], bool],
) -> Generator[Step, None, None]:
    """Pass `steps` on, and write them. Those that come once `stopped` were decided too early."""
    with path.open("w", encoding="ascii") as file:

        def write(row: Any) -> None:
            file.write(json.dumps(row, separators=(",", ":")) + "\n")

        write({"format_version": FORMAT_VERSION, "chunk": chunk})
        due, sound = time.monotonic() + CHECKPOINT_EVERY, True
        for step in steps:
            if sound and ((ending := stopped()) or time.monotonic() > due):
                write({"until": step.frame.time, "facts": facts()})
                file.flush()
                due, sound = time.monotonic() + CHECKPOINT_EVERY, not ending
            if sound:
                write(_encoded(step))
            yield step
        if sound and not stopped():
            write({"until": chunk.end, "facts": facts()})


def _encoded(step: Step) -> list[Any]:
    """Of the tracker's beliefs, results hold only the chances."""
    frame = step.frame
    tracks = [(int(track.id), track.class_name, *map(float, track[2:])) for track in frame.tracks]
    detected = [(seen.stamp, seen.camera, seen.number, seen.boxes) for seen in step.detected]
    flags, poor_sight = (int(frame.forced), int(step.last)), dict(step.poor_sight)
    seen = detected, poor_sight, step.chances, *step.unexplained
    return [frame.time, tracks, frame.hidden, frame.cameras, *flags, *seen]


def _decoded(row: list[Any]) -> Step:
    stamp, listed, hidden, cameras, forced, last, seen, poor_sight, chances, *unexplained = row
    tracks = tuple(Track(*values) for values in listed)
    detected = tuple(
        Observation(at, camera, boxes=tuple(Detection(*box) for box in boxes), number=number)
        for at, camera, number, boxes in seen
    )
    frame = TrackFrame(stamp, tracks, (), tuple(cameras), bool(forced), hidden=tuple(hidden))
    sightings = tuple(Sighting(*row) for row in unexplained)
    return Step(frame, bool(last), detected, poor_sight, tuple(map(tuple, chances)), sightings)
