"""Groups the frames that wait in each camera's queue into instants."""

import math
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from hmm_tracker.records import Detection, Image, Observation
from hmm_tracker.site.tracker_settings import LiveSettings

MAX_QUEUE = 256
"""Frames held per camera, whatever their stamps."""
CONFIRMING_FRAMES = 3
"""So many strays in a row are no longer a glitch."""


class Instant(NamedTuple):
    """What the cameras saw at one time, which is the earliest of their stamps."""

    time: float
    observations: dict[str, Observation]
    reset: bool = False
    """Time has jumped: flush the tracker and the events before this instant."""
    late: tuple[Observation, ...] = ()
    """Boxes for earlier instants, which have arrived since the last one."""
    cameras: tuple[str, ...] = ()
    """Those that work: they have an observation here, or their next one is not yet due."""

    @property
    def masks(self) -> dict[str, Image]:
        return {name: o.mask for name, o in self.observations.items() if o.mask is not None}

    @property
    def colours(self) -> dict[str, Image]:
        return {name: o.colours for name, o in self.observations.items() if o.colours is not None}

    @property
    def pictures(self) -> dict[str, Image]:
        return {name: o.picture for name, o in self.observations.items() if o.picture is not None}

    @property
    def detections(self) -> dict[str, tuple[Detection, ...]]:
        return {name: o.boxes for name, o in self.observations.items() if o.boxes is not None}


class Stamped(NamedTuple):
    stamp: float
    observation: Observation


@dataclass
class CameraQueue:
    """One camera's queues and statistics."""

    offset: float
    frames: deque[Stamped] = field(default_factory=deque)
    strays: deque[Stamped] = field(default_factory=deque)
    newest: float = -math.inf
    """The newest stamp accepted on this timeline."""
    heard: float = -math.inf
    """Where the timeline stood when this camera last kept up with it."""
    alone_since: float | None = None
    """Its first stray stamp since any camera advanced the timeline."""
    astray_since: float = 0.0
    """When the first of its strays arrived."""
    previous: float = math.nan
    repeats: int = 0
    used: deque[float] = field(default_factory=lambda: deque(maxlen=6))
    ages: deque[float] = field(default_factory=lambda: deque(maxlen=15))
    counts: Counter[str] = field(default_factory=Counter)

    @property
    def period(self) -> float:
        """The usual step between stamps, or 0 while unknown."""
        steps = [b - a for a, b in pairwise(self.used)]
        return median_low(steps) if steps else 0.0

    @property
    def astray(self) -> bool:
        return len(self.strays) >= CONFIRMING_FRAMES

    def drop_strays(self) -> None:
        self.counts["off_clock"] += len(self.strays)
        self.strays.clear()


def take_instant(queues: Mapping[str, CameraQueue], time: float, live: LiveSettings) -> Instant:
    """Remove the frames that belong with the earliest of all, which is at `time`."""
    end, seen = time + _window(queues, time, live), {}
    for name, queue in queues.items():
        if queue.frames and queue.frames[0].stamp <= end:
            stamp, seen[name] = queue.frames.popleft()
            queue.used.append(stamp)
            queue.counts["used"] += 1
    working = tuple(
        name
        for name, queue in queues.items()
        if name in seen or (queue.used and time - queue.used[-1] < 0.95 * queue.period)
    )
    return Instant(time, seen, cameras=working)


def _window(queues: Mapping[str, CameraQueue], time: float, live: LiveSettings) -> float:
    """How far apart the frames of one instant may be.

    Whatever their phases, n cameras of one rate fit into (n - 1) / n of a period. Staying under a
    period keeps a camera that skipped a frame from pairing with the wrong one.
    """
    if len(queues) == 1:
        return 0.0
    recent = time - live.timeout
    periods = [q.period for q in queues.values() if len(q.used) > 1 and q.used[-1] > recent]
    share = min(0.95, 1.05 - 1 / len(queues))
    return min(live.max_skew, share * min(periods, default=1 / 30))
