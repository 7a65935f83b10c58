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
_APPROACH = 3.5
"""s of moving points that are used to time a stop or a resume."""
_RAMPS = np.array([1e-3, 0.7, 1.4, 2.4, 4.0, 100.0])[:, None, None]
"""s; the braking times that are tried."""


def rest_begins(times: Floats, ground: Floats) -> float:
    """When an object came to rest, given its points (N x 2) from before then until after.

    Each candidate is a steady speed, an even braking that ends at some time, and rest. The answer
    is the mean of those times, weighted by how well each candidate fits.
    """
    every = math.ceil(len(times) / 64)
    times, ground = times[::every], ground[::every] - ground[::every].mean(0)
    ends = np.linspace(times[0], times[-1], 48)
    left = np.maximum(ends[:, None] - times, 0)
    shapes = np.where(left < _RAMPS, left**2 / (2 * _RAMPS), left - _RAMPS / 2)
    shapes -= shapes.mean(-1, keepdims=True)
    explained = ((shapes @ ground) ** 2).sum(-1) / ((shapes**2).sum(-1) + 1e-18)
    misfit = np.maximum((ground**2).sum() - explained, 0)
    variance = misfit.min() / max(2 * len(times) - 6, 1) + 1e-4
    weights = np.exp((misfit.min() - misfit) / (2 * variance)).sum(0)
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

    def step(self, before: Sample, now: Sample) -> None:
        slow = now.speed < self._settings.stop_speed
        still = slow and math.hypot(now.along, now.across) < _MAX_ACCELERATION
        self._now = now.time
        if self._rest is None:
            if not still:
                if self._moving_since is None and now.speed > 2 * self._settings.stop_speed:
                    self._moving_since = now.time
                return
            self._rest = now._replace(time=self._arrival(now))
        if still:
            self._stand(self._rest, now, now.time - before.time)
        elif not slow and apart(self._rest, now) > _LEAVE:
            self._leave(self._rest, now)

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
        kind = self._subject.class_name
        for name in self._subject.zones:
            zone = self._site.zones[name]
            if patience := math.inf if kind in zone.waiting else zone.stall_after.of(kind):
                return name, patience
        return self._zone, self._settings.stall_after.of(kind) or math.inf

    def _leave(self, rest: Sample, now: Sample) -> None:
        time = now.time
        if self._stop is not None:
            begin = max(self._still_at - 2.0, rest.time)
            points = self._motion.points(begin, now.time + self._settings.smoothing)[::-1]
            if len(points) >= 4:
                time -= rest_begins(now.time - points[:, 0], points[:, 1:])
            duration = time - self._stop.time
            self._subject.emit("resume", rest._replace(time=time), self._zone, duration)
        self._rest, self._stop, self._moving_since = None, None, time
