"""Merges the cameras' stamped frames into one sequence of instants.

The aligner follows one timeline. A frame that lies far from it is a *stray*, and is held aside.
If the camera comes back, its strays were a glitch. If the other cameras follow, the clock has
jumped or a bag has looped, and the timeline moves. If they do not, that camera's clock is wrong.

Instants depend on the stamps alone, not on the order in which the cameras' frames arrive, while
no camera trails another by more than `live.max_wait`. The exception is the first moments of a
camera that returns from silence, as nothing waits for a silent camera.
"""

import math
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median, median_low
from typing import Any, NamedTuple

from hmm_tracker.records import Detection, Image, Observation
from hmm_tracker.site import Site

MAX_QUEUE = 256
"""Frames held per camera, whatever their stamps."""
CONFIRMING_FRAMES = 3
"""So many strays in a row are no longer a glitch."""
REPORTED_OFFSET = 0.25
"""s between two cameras' clocks that is worth a warning."""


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
    def pictures(self) -> dict[str, Image]:
        return {name: o.picture for name, o in self.observations.items() if o.picture is not None}

    @property
    def detections(self) -> dict[str, tuple[Detection, ...]]:
        return {name: o.boxes for name, o in self.observations.items() if o.boxes is not None}


class _Frame(NamedTuple):
    stamp: float
    observation: Observation


@dataclass
class _Lane:
    """One camera's queues and statistics."""

    offset: float
    queue: deque[_Frame] = field(default_factory=deque)
    strays: deque[_Frame] = field(default_factory=deque)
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


class Aligner:
    """Groups frames into instants with increasing times, and applies each `time_offset`."""

    def __init__(self, site: Site, cameras: Iterable[str]) -> None:
        self._settings = site.live
        self._lanes = {name: _Lane(site.camera(name).time_offset) for name in cameras}
        self._horizon = -math.inf  # the newest stamp on the timeline
        self._emitted = -math.inf
        self._reset_due = False
        self._arrival: float | None = None
        self.resets = 0

    def push(self, observation: Observation) -> list[Instant]:
        """Take one camera's observation, and return the instants that it completes."""
        lane = self._lanes[observation.camera]
        lane.counts["received"] += 1
        # Whole nanoseconds, as in a ROS header, give a video and a topic the very same times.
        stamp = round(round(observation.stamp, 9) + lane.offset, 9)
        lane.repeats = lane.repeats + 1 if stamp == lane.previous else 0
        lane.previous = stamp
        if lane.repeats or not math.isfinite(stamp):
            lane.counts["bad_stamp"] += 1
            return []
        if self._horizon == -math.inf:
            self._start_at(stamp)
        self._arrival = arrival = observation.arrival
        lane.ages.append((self._horizon if arrival is None else arrival) - stamp)
        return self._place(lane, _Frame(stamp, observation))

    def flush(self) -> list[Instant]:
        """Stop waiting, and return every pending instant."""
        return self._release(wait=False)

    def counts(self, camera: str) -> dict[str, Any]:
        """As plain JSON values: a camera's frames, what became of them, and their rate."""
        lane, keys = self._lanes[camera], ("received", "used", "late", "off_clock", "bad_stamp")
        return {key: lane.counts[key] for key in keys} | {
            "queued": len(lane.queue) + len(lane.strays),
            "rate_hz": round(1 / lane.period, 2) if lane.period else None,
        }

    def problem(self, name: str) -> str:
        """What is wrong with a camera's stamps now and the cure, or nothing."""
        lane = self._lanes[name]
        if lane.repeats >= CONFIRMING_FRAMES:
            return (
                f"every stamp is {lane.previous - lane.offset:.3f}; make the driver stamp its "
                "frames, or run camera_node with restamp:=true"
            )
        if self._horizon > -math.inf and not (self._awaited(lane) or lane.astray):
            return f"no usable frame for {self._horizon - lane.heard:.0f} s; check its source"
        ages = {
            key: median(other.ages)
            for key, other in self._lanes.items()
            if len(other.ages) >= 5 and (self._awaited(other) or other.astray)
        }
        if name not in ages:
            return ""
        # The reference is the camera that agrees best with the rest, and then with the clock.
        reference = min(
            ages,
            key=lambda k: (round(sum(abs(ages[k] - a) for a in ages.values()), 3), abs(ages[k])),
        )
        behind = ages[name] - ages[reference]
        if abs(behind) <= max(REPORTED_OFFSET, 1.5 * lane.period):
            return ""
        return (
            f"stamps are {abs(behind):.2f} s {'behind' if behind > 0 else 'ahead of'} camera "
            f"{reference}'s; synchronise the clocks, or set cameras.{name}.time_offset to "
            f"{lane.offset + behind:.2f}"
        )

    def _start_at(self, stamp: float) -> None:
        self._horizon = stamp
        for lane in self._lanes.values():
            lane.newest, lane.heard, lane.alone_since = -math.inf, stamp, None

    def _place(self, lane: _Lane, frame: _Frame) -> list[Instant]:
        wait, lead = self._settings.max_wait, frame.stamp - self._horizon
        passed = frame.stamp <= max(self._emitted, lane.newest)
        too_old = lead < -wait and (passed or lead < -wait - self._settings.timeout)
        if too_old or (lead > wait and lead > wait + lane.period):
            return self._hold_aside(lane, frame)
        lane.heard = max(self._horizon, frame.stamp)
        if passed:
            lane.counts["late"] += 1
            return []
        self._accept(lane, frame)
        return self._release(wait=True)

    def _accept(self, lane: _Lane, frame: _Frame) -> None:
        floor = max(self._emitted, lane.newest, frame.stamp - self._settings.max_wait)
        while lane.strays and floor < lane.strays[0].stamp < frame.stamp:
            lane.queue.append(lane.strays.popleft())  # they were only ahead of the others
        lane.drop_strays()
        lane.queue.append(frame)
        lane.newest = frame.stamp
        self._horizon = max(self._horizon, frame.stamp)
        for other in self._lanes.values():
            other.alone_since = None

    def _awaited(self, lane: _Lane) -> bool:
        silence = self._horizon - lane.heard
        return silence <= self._settings.timeout or silence <= 2 * lane.period

    def _release(self, wait: bool) -> list[Instant]:
        instants = []
        lanes = self._lanes.values()
        while heads := [lane.queue[0].stamp for lane in lanes if lane.queue]:
            time = min(heads)
            if (
                wait
                and self._horizon - time <= self._settings.max_wait + self._settings.max_skew
                and any(not lane.queue and self._awaited(lane) for lane in lanes)
                and all(len(lane.queue) < MAX_QUEUE for lane in lanes)
            ):
                break
            instants.append(self._take(time))
        return instants

    def _take(self, time: float) -> Instant:
        end, seen = time + self._window(time), {}
        for name, lane in self._lanes.items():
            if lane.queue and lane.queue[0].stamp <= end:
                stamp, seen[name] = lane.queue.popleft()
                lane.used.append(stamp)
                lane.counts["used"] += 1
        working = tuple(
            name
            for name, lane in self._lanes.items()
            if name in seen or (lane.used and time - lane.used[-1] < 0.95 * lane.period)
        )
        instant = Instant(time, seen, self._reset_due, cameras=working)
        self.resets += self._reset_due
        self._emitted, self._reset_due = time, False
        return instant

    def _window(self, time: float) -> float:
        """How far apart the frames of one instant may be.

        Whatever their phases, n cameras of one rate fit into (n - 1) / n of a period. Staying
        under a period keeps a camera that skipped a frame from pairing with the wrong one.
        """
        if len(self._lanes) == 1:
            return 0.0
        recent = time - self._settings.timeout
        periods = [
            v.period for v in self._lanes.values() if len(v.used) > 1 and v.used[-1] > recent
        ]
        share = min(0.95, 1.05 - 1 / len(self._lanes))
        return min(self._settings.max_skew, share * min(periods, default=1 / 30))

    def _hold_aside(self, lane: _Lane, frame: _Frame) -> list[Instant]:
        strays, settings = lane.strays, self._settings
        if strays and frame.stamp <= strays[-1].stamp:
            lane.drop_strays()
        if not strays:
            lane.astray_since = self._arrival or 0.0
        if not strays or lane.alone_since is None:
            lane.alone_since = frame.stamp
        strays.append(frame)
        keep = settings.timeout + settings.max_wait
        while len(strays) > MAX_QUEUE or (
            len(strays) > CONFIRMING_FRAMES and frame.stamp - strays[0].stamp > keep
        ):
            strays.popleft()
            lane.counts["off_clock"] += 1
        if not lane.astray:
            return []
        movers = [
            other
            for other in self._lanes.values()
            if other.strays and abs(other.strays[-1].stamp - frame.stamp) <= keep
        ]
        return self._move(movers, frame.stamp) if self._should_move(lane, movers) else []

    def _should_move(self, lane: _Lane, movers: list[_Lane]) -> bool:
        """Whether the timeline should follow `lane` and the cameras that agree with it."""
        newest, timeout = lane.strays[-1].stamp, self._settings.timeout
        # A backlog that arrives in one burst spans seconds of stamps too, and proves nothing.
        lasting = self._arrival is None or abs(self._arrival - lane.astray_since) > timeout
        if lasting and lane.alone_since is not None and newest - lane.alone_since > timeout:
            return True  # the old timeline has fallen silent
        stayers = [v for v in self._lanes.values() if self._awaited(v) and not v.astray]
        if not stayers:
            return self._awaited(lane)
        if not lasting or newest - lane.strays[0].stamp <= timeout:
            return False  # the others may yet follow
        votes = sum(v.astray for v in movers) - len(stayers)
        ages = [abs(median(v.ages)) for v in stayers if v.ages]
        if votes == 0 and self._arrival is not None and ages:
            return abs(median(lane.ages)) + self._settings.max_wait / 2 < min(ages)
        return votes > 0

    def _move(self, movers: list[_Lane], to: float) -> list[Instant]:
        if self._emitted == -math.inf:  # the very first frames were the wrong ones
            for lane in self._lanes.values():
                if len(lane.queue) < CONFIRMING_FRAMES:
                    lane.counts["off_clock"] += len(lane.queue)
                    lane.queue.clear()
        instants = self.flush()
        held = [(frame, lane) for lane in movers for frame in lane.strays]
        held.sort(key=lambda item: item[0].stamp)
        start = self._first_leading_to(to, [frame.stamp for frame, _ in held])
        if not 0 < start - self._emitted <= self._settings.max_gap:
            self._reset_due |= self._emitted > -math.inf
            self._emitted = -math.inf
            for lane in self._lanes.values():
                lane.used.clear()
        for lane in movers:
            lane.strays.clear()
            lane.ages.clear()
        self._start_at(start)
        for frame, lane in held:
            if frame.stamp < start:
                lane.counts["off_clock"] += 1
            else:
                instants += self._place(lane, frame)
        return instants

    def _first_leading_to(self, to: float, stamps: list[float]) -> float:
        """Where the new timeline starts. Earlier strays would each cost a needless reset."""
        floor = self._emitted if to > self._emitted else -math.inf
        usable = [stamp for stamp in stamps if floor < stamp <= to]
        after_gaps = [b for a, b in pairwise(usable) if b - a > self._settings.max_gap]
        return max(after_gaps, default=usable[0])
