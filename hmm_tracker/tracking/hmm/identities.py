"""Decides which of the search's objects are reported, and under which id, class and heading."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from hmm_tracker.records import Floats, Track
from hmm_tracker.site import Site
from hmm_tracker.tracking.hmm.kernels.layout import Table

MIN_LIFE_S = 0.35  # an object is reported once it is known to last this long
VOTE_MEMORY = 0.96  # of its votes for a class, an object keeps this share in each step
WALKING = 2.5  # m/s; a far walker and a rider look alike, but a rider has gone faster
PACE_STEPS = 10
MOVING = 0.5  # m/s above which the velocity gives a heading


class Estimate(NamedTuple):
    """The kernels' ESTIMATE record."""

    label: int
    kind: int
    x: float
    y: float
    vx: float
    vy: float
    heading: float
    weight: float
    support: float
    life: float
    proven: bool
    outside: float
    border: bool


@dataclass
class _Identity:
    id: int = 0
    reported: bool = False
    heading: float = 0.0
    votes: dict[int, float] = field(default_factory=dict)
    steps: int = 0
    drift: complex = 0
    """Its velocity over the last PACE_STEPS."""
    top_speed: float = 0.0

    def vote(self, estimate: Estimate) -> None:
        for kind in self.votes:
            self.votes[kind] *= VOTE_MEMORY
        self.votes[estimate.kind] = self.votes.get(estimate.kind, 0) + estimate.weight

    def pace(self, estimate: Estimate) -> None:
        self.steps += 1
        self.drift += (complex(estimate.vx, estimate.vy) - self.drift) / min(self.steps, PACE_STEPS)
        if self.steps >= PACE_STEPS:
            self.top_speed = max(self.top_speed, abs(self.drift))

    def speed(self, estimate: Estimate) -> float:
        """The highest that it has kept up, or its present one while it is new."""
        now = abs(self.drift) if self.steps else math.hypot(estimate.vx, estimate.vy)
        return max(self.top_speed, now)


class Identities:
    """Turns estimates into tracks. Ids count up from 1; a live track keeps its id once final."""

    def __init__(self, site: Site, origin: Floats, kinds: Table) -> None:
        self._classes = site.classes
        self._turns = kinds["turns"].tolist()
        self._on_foot = {
            rider: walker
            for rider, ridden in enumerate(kinds)
            for walker, round_ in enumerate(kinds)
            if ridden["ridden"] and not round_["turns"]
            if abs(round_["height"] / ridden["height"] - 1) < 0.2
        }
        self._x, self._y = origin.tolist()
        self._known: dict[int, _Identity] = defaultdict(_Identity)
        self._last_id = 0

    def newest(self, estimates: list[Estimate]) -> None:
        """Give ids to the best guess's objects, whether or not anyone asks for live tracks."""
        for estimate in estimates:
            if self._qualifies(estimate):
                self._number(self._known[estimate.label])

    def live(self, estimates: list[Estimate]) -> list[Track]:
        shown = (e for e in estimates if self._qualifies(e) and e.label in self._known)
        return [self._track(e, self._known[e.label]) for e in shown if self._known[e.label].id]

    def commit(self, estimates: list[Estimate], labels_in_use: set[int]) -> list[Track]:
        """The tracks of a final frame. Labels that are no longer in use are forgotten."""
        tracks = []
        for estimate in estimates:
            identity = self._known[estimate.label]
            identity.vote(estimate)
            identity.pace(estimate)
            # One that lingers on the area's edge keeps its track until it is clearly outside.
            slack = 0.3 + self._classes[estimate.kind].size[0] / 8
            if self._qualifies(estimate) or (identity.reported and estimate.outside < slack):
                self._number(identity)
                tracks.append(self._track(estimate, identity))
                identity.reported, identity.heading = True, tracks[-1].heading
            elif identity.reported:
                identity.id, identity.reported = 0, False
        for label in self._known.keys() - labels_in_use:
            del self._known[label]
        return tracks

    def _qualifies(self, estimate: Estimate) -> bool:
        return estimate.outside <= 0 and estimate.proven and estimate.life >= MIN_LIFE_S

    def _number(self, identity: _Identity) -> None:
        if not identity.id:
            identity.id = self._last_id = self._last_id + 1

    def _track(self, estimate: Estimate, identity: _Identity) -> Track:
        heading = identity.heading
        if math.hypot(estimate.vx, estimate.vy) > MOVING:
            heading = math.atan2(estimate.vy, estimate.vx)
        if self._turns[estimate.kind]:  # the end of the cuboid's axis that points that way
            heading += math.remainder(estimate.heading - heading, math.pi)
        kind = max(identity.votes, key=identity.votes.__getitem__, default=estimate.kind)
        if kind in self._on_foot and identity.speed(estimate) < WALKING:
            kind = self._on_foot[kind]
        x, y = estimate.x + self._x, estimate.y + self._y
        heading = math.remainder(heading, math.tau)
        return Track(identity.id, self._classes[kind].name, x, y, estimate.vx, estimate.vy, heading)
