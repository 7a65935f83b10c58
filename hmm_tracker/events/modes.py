"""A track's runs of motion modes, and its statistics."""

import math
from collections import deque
from typing import NamedTuple

from hmm_tracker.events.motion import Sample
from hmm_tracker.events.watcher import Subject, Watcher
from hmm_tracker.filters.switching import ACCELERATING, STILL
from hmm_tracker.site.event_settings import EventSettings

MAX_RUNS = 10_000
_MIN_RUN = 0.75
"""s; a shorter run is noise, and goes to the run before it."""
_MIN_ACCELERATION, _MIN_SIDEWAYS, _MIN_YAW_RATE = 0.4, 0.6, 0.12
_SPANS = 4, 8, 16, 32
"""Samples over which a peak speed may be averaged."""
_SPEED_MARGIN = 4.0
"""The margin on a mean speed, in units of `position_noise` over the time that it covers."""


class Run(NamedTuple):
    """A spell of one mode."""

    mode: str
    start: float
    end: float


class TrackStats(NamedTuple):
    """A finished track. Accelerations are along the path, and all are magnitudes."""

    id: int
    class_name: str
    start: float
    end: float
    distance: float
    mean_speed: float
    peak_speed: float
    mean_acceleration: float
    peak_acceleration: float
    peak_braking: float
    runs: tuple[Run, ...]


class _PeakSpeed:
    """The largest of many noisy speeds is too large, and the more so the slower the object.

    So the means over spans of several lengths compete, each less a margin for its noise, and a
    short span wins only where the object was clearly faster.
    """

    def __init__(self, settings: EventSettings) -> None:
        self._margin, self._smoothing = _SPEED_MARGIN * settings.position_noise, settings.smoothing
        self._recent: deque[tuple[Sample, float]] = deque(maxlen=max(_SPANS))
        """Each sample, with the sum of the speeds before it."""
        self._sum, self._lower_bound, self.speed = 0.0, -math.inf, 0.0

    def step(self, now: Sample) -> None:
        self._recent.append((now, self._sum))
        self._sum += now.speed
        if now.mode == ACCELERATING and abs(now.along) > 2 * _MIN_ACCELERATION + abs(now.across):
            self._offer(now.speed, 0.0)
        for count in _SPANS:
            if now.whole and count <= len(self._recent):
                first, before = self._recent[-count]
                if first.whole:
                    self._offer((self._sum - before) / count, now.time - first.time)

    def _offer(self, speed: float, seconds: float) -> None:
        if (bound := speed - self._margin / (self._smoothing + seconds)) > self._lower_bound:
            self._lower_bound, self.speed = bound, speed


class Modes(Watcher):
    """Gives each sample a mode, as in section 3 of Veeraraghavan et al., and collects the runs."""

    def __init__(self, subject: Subject, settings: EventSettings) -> None:
        self._subject, self._settings = subject, settings
        self._starts: deque[tuple[str, float]] = deque(maxlen=MAX_RUNS)
        self._recent: deque[Sample] = deque(maxlen=6)
        self._peak = _PeakSpeed(settings)
        self._distance = self._effort = self._push = self._brake = 0.0
        self._candidate = "", 0.0

    def step(self, before: Sample, now: Sample) -> None:
        mode = self._mode(now)
        if before is now:
            self._first = now
            self._starts.append((mode, now.time))
        if mode != self._candidate[0]:
            self._candidate = mode, now.time
        elif mode != self._starts[-1][0] and now.time - self._candidate[1] >= _MIN_RUN:
            if self._candidate[1] - self._starts[-1][1] < _MIN_RUN:
                self._candidate = mode, self._starts.pop()[1]
            self._starts.append(self._candidate)
        if mode != "stopped" or now.speed > self._settings.stop_speed:
            self._distance += (before.speed + now.speed) / 2 * (now.time - before.time)
        if now.mode == ACCELERATING:
            self._effort += abs(now.along) * (now.time - before.time)
        self._peak.step(now)
        self._recent.append(now)
        if len(self._recent) == self._recent.maxlen:
            change = (now.speed - self._recent[0].speed) / (now.time - self._recent[0].time)
            self._push, self._brake = max(self._push, change), max(self._brake, -change)

    def stats(self, last: Sample) -> TrackStats:
        _, *ends = *(time for _, time in self._starts), last.time
        runs = tuple(Run(*start, end) for start, end in zip(self._starts, ends, strict=True))
        duration = max(last.time - self._first.time, 1e-9)
        speed, effort = self._distance / duration, self._effort / duration
        return TrackStats(
            self._subject.id,
            self._subject.class_name,
            self._first.time,
            last.time,
            self._distance,
            speed,
            max(self._peak.speed, speed),
            effort,
            self._push,
            self._brake,
            runs,
        )

    def _mode(self, now: Sample) -> str:
        slow = self._settings.stop_speed
        if now.speed < (3 * slow if now.mode == STILL else slow):
            return "stopped"
        if now.speed > self._subject.limit[1]:
            return "speeding"
        if now.mode == ACCELERATING:
            if abs(now.across) > max(_MIN_SIDEWAYS, _MIN_YAW_RATE * now.speed):
                return "turning_left" if now.across > 0 else "turning_right"
            if abs(now.along) > _MIN_ACCELERATION:
                return "accelerating" if now.along > 0 else "braking"
        return "uniform"
