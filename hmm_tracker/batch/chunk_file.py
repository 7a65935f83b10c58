"""A chunk's committed frames on disk, whole up to the last checkpoint however the writer ends.

Each line is JSON: first a header, then a list for each frame, and now and then a checkpoint.
"""

import base64
import contextlib
import json
import struct
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hmm_tracker.batch.job import Chunk
from hmm_tracker.batch.offline import Step
from hmm_tracker.errors import InputError
from hmm_tracker.records import Belief, Detection, Observation, Track, TrackFrame

FORMAT_VERSION = 1
CHECKPOINT_EVERY = 0.5
"""s of work."""
_MOTION, _BELIEF = struct.Struct("<5d"), struct.Struct("<4d128s")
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
                except (ValueError, TypeError, struct.error):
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
    frame, tracks = step.frame, []
    for track in frame.tracks:
        packed = _MOTION.pack(*track[2:7])
        if belief := frame.beliefs.get(track.id):
            covariance = np.asarray(belief.covariance, "<f8").tobytes()
            packed += _BELIEF.pack(*belief.size, belief.existence, covariance)
        tracks.append((int(track.id), track.class_name, base64.b64encode(packed).decode()))
    detected = [(seen.stamp, seen.camera, seen.number, seen.boxes) for seen in step.detected]
    return [frame.time, tracks, frame.cameras, int(frame.forced), int(step.last), detected]


def _decoded(row: list[Any]) -> Step:
    stamp, listed, cameras, forced, last, seen = row
    tracks, beliefs = [], {}
    for number, name, text in listed:
        packed = base64.b64decode(text)
        tracks.append(Track(number, name, *_MOTION.unpack_from(packed)))
        if len(packed) > _MOTION.size:
            length, width, height, existence, covariance = _BELIEF.unpack_from(packed, _MOTION.size)
            matrix = np.frombuffer(covariance, "<f8").reshape(4, 4)
            beliefs[number] = Belief((length, width, height), matrix, existence)
    detected = tuple(
        Observation(at, camera, boxes=tuple(Detection(*box) for box in boxes), number=number)
        for at, camera, number, boxes in seen
    )
    frame = TrackFrame(stamp, tuple(tracks), (), tuple(cameras), bool(forced), beliefs)
    return Step(frame, bool(last), detected)
