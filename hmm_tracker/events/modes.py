"""A track's runs of motion modes, and its statistics."""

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


class Modes(Watcher):
    """Gives each sample a mode, as in section 3 of Veeraraghavan et al., and collects the runs."""

    def __init__(self, subject: Subject, settings: EventSettings) -> None:
        self._subject, self._settings = subject, settings
        self._starts: deque[tuple[str, float]] = deque(maxlen=MAX_RUNS)
        self._recent: deque[Sample] = deque(maxlen=8)
        self._distance = self._effort = self._fastest = self._push = self._brake = 0.0
        self._rival = "", 0.0

    def step(self, before: Sample, now: Sample) -> None:
        mode = self._mode(now)
        if before is now:
            self._first = now
            self._starts.append((mode, now.time))
        if mode != self._rival[0]:
            self._rival = mode, now.time
        elif mode != self._starts[-1][0] and now.time - self._rival[1] >= _MIN_RUN:
            if self._rival[1] - self._starts[-1][1] < _MIN_RUN:
                self._rival = mode, self._starts.pop()[1]
            self._starts.append(self._rival)
        if mode != "stopped" or now.speed > self._settings.stop_speed:
            self._distance += (before.speed + now.speed) / 2 * (now.time - before.time)
        if now.mode == ACCELERATING:
            self._effort += abs(now.along) * (now.time - before.time)
        self._note_peaks(now)

    def _note_peaks(self, now: Sample) -> None:
        """The largest of many noisy values is too large, so steady motion is averaged first."""
        if now.mode == ACCELERATING and abs(now.along) > 2 * _MIN_ACCELERATION + abs(now.across):
            self._fastest = max(self._fastest, now.speed)
        recent = self._recent
        recent.append(now)
        if len(recent) == recent.maxlen and recent[0].whole and now.whole:
            self._fastest = max(self._fastest, sum(sample.speed for sample in recent) / len(recent))
        if len(recent) > 5:
            change = (now.speed - recent[-6].speed) / (now.time - recent[-6].time)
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
            max(self._fastest, speed),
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
