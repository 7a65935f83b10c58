"""Remembers objects that stand until the background has taken them in. Nothing imports ROS.

Their tracks end then, though they are still there, and a robot must not take the place for free.
"""

import contextlib
import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from hmm_tracker.atomic import replacing
from hmm_tracker.records import Track
from hmm_tracker.ros.footprints import Body
from hmm_tracker.site import Site

FORMAT_VERSION = 1
LONG = 60.0
"""s of standing, or half of `hold_time`, after which an object's place is held."""
NEAR = 0.5
"""m by which the track of a standing object may wander, beside a quarter of its length."""
AWAY = 1.5
"""m from its footprint, at least, at which an object has left."""
MAX_HELD = 1000


class _Stay(NamedTuple):
    body: Body
    since: float
    first: Track
    """Where the track began."""
    places: tuple[Body, ...] = ()
    """Where it has been held."""


class Standing:
    """Takes the committed frames. `path` is a file in which `held` outlives a restart."""

    def __init__(self, site: Site, path: Path | None = None) -> None:
        self._long, self._path = min(LONG, site.foreground.hold_time / 2), path
        self._stays: dict[int, _Stay] = {}
        self.held: list[Body] = []
        with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
            if path and (stored := json.loads(path.read_bytes()))["version"] == FORMAT_VERSION:
                self.held = [(Track(*track), (a, b, c)) for track, (a, b, c) in stored["held"]]

    def step(self, time: float, bodies: Iterable[Body]) -> None:
        """A place is held while its track still lives, as that drifts when its object fades."""
        before, self._stays, held = self._stays, {}, self.held
        for body in bodies:
            track = body[0]
            stay = before.get(track.id) or _Stay(body, time, track)
            if math.dist(track[2:4], stay.body[0][2:4]) > NEAR + body[1][0] / 4:
                stay = stay._replace(body=body, since=time)
                held = [each for each in held if not _vacates(each, stay)]
            elif time - stay.since >= self._long and stay.body not in stay.places:
                stay = stay._replace(places=(*stay.places[-9:], stay.body))
                held = [*(each for each in held if not _within(each, track, 0, 0)), stay.body]
            self._stays[track.id] = stay
        self._hold(held[-MAX_HELD:])

    def clear(self) -> None:
        self._stays = {}
        self._hold([])

    def _hold(self, held: list[Body]) -> None:
        changed, self.held = held != self.held, held
        if changed and self._path:
            # event_node reports a full disk.
            with contextlib.suppress(OSError), replacing(self._path) as file:
                json.dump({"version": FORMAT_VERSION, "held": held}, file, default=float)


def _within(body: Body, track: Track, along: float, across: float) -> bool:
    """Whether a track's centre is in a footprint that is grown by so many m."""
    (own, (length, width, _)), x, y = body, track.x - body[0].x, track.y - body[0].y
    cos, sin = math.cos(own.heading), math.sin(own.heading)
    ahead, aside = abs(x * cos + y * sin), abs(y * cos - x * sin)
    return ahead < length / 2 + along and aside < width / 2 + across


def _vacates(held: Body, moving: _Stay) -> bool:
    """Whether something of its size has set off from a held place, or is driving over it."""
    (track, size), (length, width, _) = moving.body, held[1]
    away = not _within(held, track, max(length, AWAY), max(width, AWAY))
    if held in moving.places:
        return away
    if size[0] * size[1] < length * width / 3:
        return False
    if _within(held, moving.first, length / 2 + NEAR, NEAR):
        return away
    return _within(held, track, -length / 4, -width / 4)
