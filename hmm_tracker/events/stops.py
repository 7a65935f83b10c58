"""Stops, resumes and stalls."""

import math

import numpy as np

from hmm_tracker.events.motion import Motion, Sample
from hmm_tracker.events.watcher import Subject, Watcher, apart
from hmm_tracker.records import Floats
from hmm_tracker.site import Site

_LEAVE = 1.0
"""m from where it stood at which an object has moved on."""
_MAX_ACCELERATION = 1.2
"""m/s^2; with more, a low speed is a reversal or the last of the braking."""
_APPROACH = 4.5
"""s of moving points that are used to time a stop."""
_GETAWAY_TIME, _GETAWAY = 1.2, 2.5
"""A slow start is watched for this many s more, or up to this many m, to time the resume."""
_FIRM = 2.0
"""m/s^2; a short braking is seldom gentler."""
_RAMPS = np.array([1e-3, 0.7, 1.4, 2.4, 4.0, 100.0])[:, None, None]
"""s; the braking times that are tried."""


def rest_begins(times: Floats, ground: Floats) -> float:
    """When an object came to rest, given its points (N x 2) from before then until after.

    Each candidate is a steady speed, an even braking that ends at some time, and rest. The answer
    is the mean of those times, weighted by how well each candidate fits.
    """
    starts = np.arange(0, len(times), math.ceil(len(times) / 48))
    counts = np.diff([*starts, len(times)])
    times = np.add.reduceat(times, starts) / counts
    ground = np.add.reduceat(ground - ground[0], starts) / counts[:, None]
    ground -= ground.mean(0)
    ends = np.linspace(times[0], times[-1], 48)
    left = np.maximum(ends[:, None] - times, 0)
    shapes = np.where(left < _RAMPS, left**2 / (2 * _RAMPS), left - _RAMPS / 2)
    shapes -= shapes.mean(-1, keepdims=True)
    power = (shapes**2).sum(-1) + 1e-18
    explained = ((shapes @ ground) ** 2).sum(-1) / power
    misfit = np.maximum((ground**2).sum() - explained, 0)
    variance = misfit.min() / max(2 * len(times) - 6, 1) + 1e-4
    braking = np.sqrt(explained / power) / _RAMPS[:, 0]
    prior = np.clip(braking / _FIRM, 0.05, 1) ** 4
    prior[-1] = 1  # gentle braking is usual if it is also long
    weights = (prior * np.exp((misfit.min() - misfit) / (2 * variance))).sum(0)
    return float(weights @ ends / weights.sum())


class Stops(Watcher):
    """A stop lasts until the object has left the spot, so that jitter does not split it."""

    types = ("stop", "resume", "violation")

    def __init__(self, subject: Subject, site: Site, motion: Motion) -> None:
        self._subject, self._site, self._motion = subject, site, motion
        self._settings, self._first = site.events, motion.time
        self._rest: Sample | None = None
        """Where the object stands, with the time at which it arrived."""
        self._stop: Sample | None = None
        self._moving_since: float | None = None
        self._left: Sample | None = None
        """Where it was first seen to have left."""

    def step(self, before: Sample, now: Sample) -> None:
        slow = now.speed < self._settings.stop_speed
        still = slow and math.hypot(now.along, now.across) < _MAX_ACCELERATION
        self._now = now.time
        if self._rest and self._left and slow:  # it only moved up
            self._leave(self._rest, self._left)
        if self._rest is None:
            if not still:
                surely = self._settings.stop_speed * (2 if now.whole else 4)
                if self._moving_since is None and now.speed > surely:
                    self._moving_since = now.time
                return
            self._rest = now._replace(time=self._arrival(now))
        if still:
            self._stand(self._rest, now, now.time - before.time)
        elif not slow and (gone := apart(self._rest, now)) > _LEAVE:
            self._left = self._left or now
            if gone > _GETAWAY or now.time - self._left.time >= _GETAWAY_TIME:
                self._leave(self._rest, now)

    def finish(self, last: Sample) -> None:
        if self._rest and self._left:
            self._leave(self._rest, last)

    def undecided(self) -> float:
        if self._stop is not None:
            return self._still_at - _APPROACH
        return self._rest.time if self._rest else self._now - _APPROACH

    def _arrival(self, now: Sample) -> float:
        if self._moving_since is None:
            return self._first
        begin = max(now.time - _APPROACH, self._moving_since)
        points = self._motion.points(begin, now.time + self._settings.smoothing)
        if len(points) < 4:
            return now.time
        return now.time + rest_begins(points[:, 0] - now.time, points[:, 1:])

    def _stand(self, rest: Sample, now: Sample, dt: float) -> None:
        share = 1 - math.exp(-dt / 2)  # the spot follows a slow drift
        x, y = rest.x + share * (now.x - rest.x), rest.y + share * (now.y - rest.y)
        self._rest, self._still_at = rest._replace(x=x, y=y), now.time
        known_until = min(now.time + self._settings.smoothing / 2, self._motion.time)
        if self._stop is None:
            if known_until - rest.time < self._settings.stop_duration:
                return
            self._stop, self._stalled = self._rest, False
            self._zone = next(iter(self._subject.zones), None)
            self._subject.emit("stop", self._stop, self._zone)
        if not self._stalled:
            zone, patience = self._patience()
            if now.time - rest.time >= patience:
                self._stalled = True
                self._subject.violates("stall", rest._replace(time=rest.time + patience), zone)

    def _patience(self) -> tuple[str | None, float]:
        """The zone that decides how long the object may stand here, and that time."""
        kind = self._subject.ruled_as
        for name in self._subject.zones:
            zone = self._site.zones[name]
            if patience := math.inf if kind in zone.waiting else zone.stall_after.of(kind):
                return name, patience
        return self._zone, self._settings.stall_after.of(kind) or math.inf

    def _leave(self, rest: Sample, now: Sample) -> None:
        time = now.time
        if self._stop is not None:
            begin = max(self._still_at - 3.0, rest.time)
            points = self._motion.points(begin, now.time + self._settings.smoothing)[::-1]
            if len(points) >= 4:
                time -= rest_begins(now.time - points[:, 0], points[:, 1:])
            duration = time - self._stop.time
            self._subject.emit("resume", rest._replace(time=time), self._zone, duration)
        self._rest = self._stop = self._left = None
        self._moving_since = time
