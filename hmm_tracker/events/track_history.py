"""The paths of the open tracks, so that new rules can be applied to them from their start."""

import math
from collections import defaultdict, deque

from hmm_tracker.records import Track, TrackFrame

WHOLE = 30.0
"""s for which every point is kept."""
STEP = 0.25
"""m between the older points."""
MAX_POINTS = 50_000
"""Of the older ones, for one track. That is days of standing, or 12 km."""

Point = tuple[float, Track]


class TrackHistory:
    """`timeout` is the time without a point that ends a track."""

    def __init__(self, timeout: float) -> None:
        self.timeout = timeout
        self._paths: dict[int, tuple[deque[Point], deque[Point]]] = {}  # older, and recent
        self._time = -math.inf

    def __contains__(self, number: int) -> bool:
        return number in self._paths

    def add(self, frame: TrackFrame) -> None:
        if frame.time < self._time:
            self.clear()
        self._time = now = frame.time
        stale = [n for n, (_, recent) in self._paths.items() if recent[-1][0] < now - self.timeout]
        for number in (*frame.ended, *stale):
            self._paths.pop(number, None)
        for track in frame.tracks:
            if track.id not in self._paths:
                self._paths[track.id] = deque(maxlen=MAX_POINTS), deque()
            older, recent = self._paths[track.id]
            recent.append((now, track))
            while recent[0][0] < now - WHOLE:
                point = recent.popleft()
                if not older or self._matters(older[-1], point):
                    older.append(point)

    def frames(self) -> list[TrackFrame]:
        by_time = defaultdict(list)
        for older, recent in self._paths.values():
            for time, track in (*older, *recent):
                by_time[time].append(track)
        return [TrackFrame(time, tuple(by_time[time])) for time in sorted(by_time)]

    def clear(self) -> None:
        self._paths.clear()

    def _matters(self, before: Point, point: Point) -> bool:
        moved = math.hypot(point[1].x - before[1].x, point[1].y - before[1].y)
        return moved >= STEP or point[0] - before[0] >= min(self.timeout / 3, 10.0)
