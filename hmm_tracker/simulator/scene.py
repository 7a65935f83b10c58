"""Merges whole trajectories into frames."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hmm_tracker.records import Floats, Track, TrackFrame


class Trajectory(NamedTuple):
    id: int
    class_name: str
    first_frame: int
    states: Floats
    """x, y, vx, vy and heading in each frame."""


def frames_of(
    trajectories: Iterable[Trajectory | int], fps: float, count: float = math.inf, start: float = 0
) -> Iterator[TrackFrame]:
    """Frames 0 to `count`, stamped from `start`.

    A number among `trajectories` promises that none of the later ones begins before that frame.
    """
    source, settled = iter(trajectories), -math.inf
    waiting: dict[int, list[Trajectory]] = {}
    present: dict[int, Iterator[Track]] = {}
    for index in itertools.takewhile(lambda index: index < count, itertools.count()):
        while settled <= index:
            item = next(source, math.inf)
            if isinstance(item, Trajectory):
                waiting.setdefault(max(item.first_frame, 0), []).append(item)
            else:
                settled = item
        for item in waiting.pop(index, ()):
            rows = item.states[index - item.first_frame :].tolist()
            if rows:
                present[item.id] = iter([Track(item.id, item.class_name, *row) for row in rows])
        now = {key: next(tracks, None) for key, tracks in present.items()}
        ended = tuple(key for key, track in now.items() if track is None)
        for key in ended:
            del present[key]
        yield TrackFrame(start + index / fps, tuple(filter(None, now.values())), ended)
