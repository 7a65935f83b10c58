"""Merges the cameras' stamped frames into one sequence of instants.

The aligner follows one timeline. A frame that lies far from it is a *stray*, and is held aside.
If the camera comes back, its strays were a glitch. If the other cameras follow, the clock has
jumped or a bag has looped, and the timeline moves. If they do not, that camera's clock is wrong.

Instants depend on the stamps alone, not on the order in which the cameras' frames arrive, while
no camera trails another by more than `live.max_wait`. The exception is the first moments of a
camera that returns from silence, as nothing waits for a silent camera.
"""

import math
from collections.abc import Collection, Iterable
from itertools import pairwise
from statistics import median
from typing import Any

from hmm_tracker.records import Observation
from hmm_tracker.site import Site
from hmm_tracker.tracking.instants import (
    CONFIRMING_FRAMES,
    MAX_QUEUE,
    CameraQueue,
    Instant,
    Stamped,
    take_instant,
)

REPORTED_OFFSET = 0.25
"""s between two cameras' clocks that is worth a warning."""


class Aligner:
    """Groups frames into instants with increasing times, and applies each `time_offset`."""

    def __init__(self, site: Site, cameras: Iterable[str]) -> None:
        self._settings = site.live
        self._queues = {name: CameraQueue(site.camera(name).time_offset) for name in cameras}
        self._horizon = -math.inf  # the newest stamp on the timeline
        self._emitted = -math.inf
        self._reset_due = False
        self._arrival: float | None = None
        self.resets = 0

    def push(self, observation: Observation) -> list[Instant]:
        """Take one camera's observation, and return the instants that it completes."""
        queue = self._queues[observation.camera]
        queue.counts["received"] += 1
        # Whole nanoseconds, as in a ROS header, give a video and a topic the very same times.
        stamp = round(round(observation.stamp, 9) + queue.offset, 9)
        queue.repeats = queue.repeats + 1 if stamp == queue.previous else 0
        queue.previous = stamp
        if queue.repeats or not math.isfinite(stamp):
            queue.counts["bad_stamp"] += 1
            return []
        if self._horizon == -math.inf:
            self._start_at(stamp)
        self._arrival = arrival = observation.arrival
        queue.ages.append((self._horizon if arrival is None else arrival) - stamp)
        return self._place(queue, Stamped(stamp, observation))

    def flush(self) -> list[Instant]:
        """Stop waiting, and return every pending instant."""
        return self._release(wait=False)

    def counts(self, camera: str) -> dict[str, Any]:
        """As plain JSON values: a camera's frames, what became of them, and their rate."""
        queue, keys = self._queues[camera], ("received", "used", "late", "off_clock", "bad_stamp")
        return {key: queue.counts[key] for key in keys} | {
            "queued": len(queue.frames) + len(queue.strays),
            "rate_hz": round(1 / queue.period, 2) if queue.period else None,
        }

    def problem(self, name: str, streams: Collection[str] = ()) -> str:
        """What is wrong with a camera's stamps now and the cure, or nothing.

        Load only ever delays a frame, and by varying amounts; a wrong clock is steady. The
        `streams` are stamped by our own nodes, so that any delay within a backlog is load.
        """
        queue = self._queues[name]
        if queue.repeats >= CONFIRMING_FRAMES:
            return (
                f"every stamp is {queue.previous - queue.offset:.3f}; make the driver stamp its "
                "frames, or run camera_node with restamp:=true"
            )
        if self._horizon > -math.inf and not (self._awaited(queue) or queue.astray):
            return f"no usable frame for {self._horizon - queue.heard:.0f} s; check its source"
        ages = {
            key: min(other.ages)
            for key, other in self._queues.items()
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
        later = self._queues[name if behind > 0 else reference].ages
        load = self._settings.max_backlog if name in streams or reference in streams else 0.0
        if abs(behind) <= max(REPORTED_OFFSET + load, 1.5 * queue.period, max(later) - min(later)):
            return ""
        return (
            f"stamps are {abs(behind):.2f} s {'behind' if behind > 0 else 'ahead of'} camera "
            f"{reference}'s; synchronise the clocks, or set cameras.{name}.time_offset to "
            f"{queue.offset + behind:.2f}"
        )

    def _start_at(self, stamp: float) -> None:
        self._horizon = stamp
        for queue in self._queues.values():
            queue.newest, queue.heard, queue.alone_since = -math.inf, stamp, None

    def _place(self, queue: CameraQueue, frame: Stamped) -> list[Instant]:
        wait, lead = self._settings.max_wait, frame.stamp - self._horizon
        passed = frame.stamp <= max(self._emitted, queue.newest)
        too_old = lead < -wait and (passed or lead < -wait - self._settings.timeout)
        if too_old or (lead > wait and lead > wait + queue.period):
            return self._hold_aside(queue, frame)
        queue.heard = max(self._horizon, frame.stamp)
        if passed:
            queue.counts["late"] += 1
            return []
        self._accept(queue, frame)
        return self._release(wait=True)

    def _accept(self, queue: CameraQueue, frame: Stamped) -> None:
        floor = max(self._emitted, queue.newest, frame.stamp - self._settings.max_wait)
        while queue.strays and floor < queue.strays[0].stamp < frame.stamp:
            queue.frames.append(queue.strays.popleft())  # they were only ahead of the others
        queue.drop_strays()
        queue.frames.append(frame)
        queue.newest = frame.stamp
        self._horizon = max(self._horizon, frame.stamp)
        for other in self._queues.values():
            other.alone_since = None

    def _awaited(self, queue: CameraQueue) -> bool:
        silence = self._horizon - queue.heard
        return silence <= self._settings.timeout or silence <= 2 * queue.period

    def _release(self, wait: bool) -> list[Instant]:
        instants = []
        queues = self._queues.values()
        while heads := [queue.frames[0].stamp for queue in queues if queue.frames]:
            time = min(heads)
            if (
                wait
                and self._horizon - time <= self._settings.max_wait + self._settings.max_skew
                and any(not queue.frames and self._awaited(queue) for queue in queues)
                and all(len(queue.frames) < MAX_QUEUE for queue in queues)
            ):
                break
            instant = take_instant(self._queues, time, self._settings)
            instants.append(instant._replace(reset=True) if self._reset_due else instant)
            self.resets += self._reset_due
            self._emitted, self._reset_due = time, False
        return instants

    def _hold_aside(self, queue: CameraQueue, frame: Stamped) -> list[Instant]:
        strays, settings = queue.strays, self._settings
        if strays and frame.stamp <= strays[-1].stamp:
            queue.drop_strays()
        if not strays:
            queue.astray_since = self._arrival or 0.0
        if not strays or queue.alone_since is None:
            queue.alone_since = frame.stamp
        strays.append(frame)
        keep = settings.timeout + settings.max_wait
        while len(strays) > MAX_QUEUE or (
            len(strays) > CONFIRMING_FRAMES and frame.stamp - strays[0].stamp > keep
        ):
            strays.popleft()
            queue.counts["off_clock"] += 1
        if not queue.astray:
            return []
        movers = [
            other
            for other in self._queues.values()
            if other.strays and abs(other.strays[-1].stamp - frame.stamp) <= keep
        ]
        return self._move(movers, frame.stamp) if self._should_move(queue, movers) else []

    def _should_move(self, queue: CameraQueue, movers: list[CameraQueue]) -> bool:
        """Whether the timeline should follow `queue` and the cameras that agree with it."""
        newest, timeout = queue.strays[-1].stamp, self._settings.timeout
        # A backlog that arrives in one burst spans seconds of stamps too, and proves nothing.
        lasting = self._arrival is None or abs(self._arrival - queue.astray_since) > timeout
        if lasting and queue.alone_since is not None and newest - queue.alone_since > timeout:
            return True  # the old timeline has fallen silent
        stayers = [v for v in self._queues.values() if self._awaited(v) and not v.astray]
        if not stayers:
            return self._awaited(queue)
        if not lasting or newest - queue.strays[0].stamp <= timeout:
            return False  # the others may yet follow
        votes = sum(v.astray for v in movers) - len(stayers)
        ages = [abs(median(v.ages)) for v in stayers if v.ages]
        if votes == 0 and self._arrival is not None and ages:
            return abs(median(queue.ages)) + self._settings.max_wait / 2 < min(ages)
        return votes > 0

    def _move(self, movers: list[CameraQueue], to: float) -> list[Instant]:
        if self._emitted == -math.inf:  # the very first frames were the wrong ones
            for queue in self._queues.values():
                if len(queue.frames) < CONFIRMING_FRAMES:
                    queue.counts["off_clock"] += len(queue.frames)
                    queue.frames.clear()
        instants = self.flush()
        held = [(frame, queue) for queue in movers for frame in queue.strays]
        held.sort(key=lambda item: item[0].stamp)
        start = self._first_leading_to(to, [frame.stamp for frame, _ in held])
        if not 0 < start - self._emitted <= self._settings.max_gap:
            self._reset_due |= self._emitted > -math.inf
            self._emitted = -math.inf
            for queue in self._queues.values():
                queue.used.clear()
        for queue in movers:
            queue.strays.clear()
            queue.ages.clear()
        self._start_at(start)
        for frame, queue in held:
            if frame.stamp < start:
                queue.counts["off_clock"] += 1
            else:
                instants += self._place(queue, frame)
        return instants

    def _first_leading_to(self, to: float, stamps: list[float]) -> float:
        """Where the new timeline starts. Earlier strays would each cost a needless reset."""
        floor = self._emitted if to > self._emitted else -math.inf
        usable = [stamp for stamp in stamps if floor < stamp <= to]
        after_gaps = [b for a, b in pairwise(usable) if b - a > self._settings.max_gap]
        return max(after_gaps, default=usable[0])
