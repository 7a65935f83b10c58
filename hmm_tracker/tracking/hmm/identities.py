"""Decides which of the search's objects are reported, and under which id, class and heading."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from hmm_tracker.records import Belief, Floats, Track
from hmm_tracker.tracking.hmm.classifier import Classifier, Votes
from hmm_tracker.tracking.hmm.model.records import columns
from hmm_tracker.tracking.hmm.model.window import Window

Report = tuple[list[Track], dict[int, Belief]]


class Estimate(NamedTuple):
    """One object of the best path, in one frame. Positions are from the window's origin."""

    label: int
    kind: int
    odds: float
    """The log odds that it is still there in the newest frame."""
    covariance: Floats | None
    x: float
    y: float
    vx: float
    vy: float
    heading: float
    length: float
    width: float
    height: float
    weight: float
    """How large it looks, and so how much its class counts."""
    life: float
    """Seconds that it spends in the area, over the open frames."""
    last_x: float
    last_y: float
    outside: float
    """m from the area; negative inside."""
    gate: float
    """m from the nearest gate, likewise."""
    gain: float
    """Its share of the frame's score: positive if it explains more than it costs."""


@dataclass
class _Identity:
    origin: tuple[float, float]
    confirmed: bool
    """It was born outside the gates, or has moved since; a door has not."""
    id: int = 0
    reported: bool = False
    heading: float = 0.0
    votes: Votes = field(default_factory=Votes)


class Identities:
    """Turns estimates into tracks. Ids count up from 1; a live track keeps its id once final."""

    def __init__(self, window: Window) -> None:
        self._classes, self._p = window.site.classes, window.parameters
        self._wheeled = columns(window.hmm.classes)["wheeled"].tolist()
        self.classifier = Classifier(self._classes, self._wheeled, self._p)
        self._short = window.site.events.short_track
        self._x, self._y = window.origin.tolist()
        self._known: dict[int, _Identity] = {}
        self._last_id = 0

    def newest(self, estimates: list[Estimate]) -> None:
        """Give ids to the best guess's objects, whether or not anyone asks for live tracks."""
        for estimate in estimates:
            if self._qualifies(estimate):
                self._number(self._known[estimate.label])

    def live(self, estimates: list[Estimate]) -> Report:
        known = (e for e in estimates if e.label in self._known and self._known[e.label].id)
        return self._report([estimate for estimate in known if estimate.outside <= 0])

    def commit(self, estimates: list[Estimate], labels_in_use: set[int]) -> Report:
        """The tracks of a final frame. Labels that are no longer in use are forgotten."""
        shown = []
        for estimate in estimates:
            qualifies, identity = self._qualifies(estimate), self._known[estimate.label]
            size = estimate.length, estimate.width, estimate.height
            identity.votes.add(estimate.kind, estimate.weight, size)
            lingers = estimate.outside < estimate.width / 2 and estimate.gain > 0  # on the edge
            if qualifies or (identity.reported and lingers):
                self._number(identity)
                shown.append(estimate._replace(odds=math.inf))
            elif identity.reported:
                self.classifier.learn(identity.votes)
                identity.id, identity.reported = 0, False
        tracks, beliefs = self._report(shown)
        for estimate, track in zip(shown, tracks, strict=True):
            identity = self._known[estimate.label]
            identity.reported, identity.heading = True, track.heading
        for label in sorted(self._known.keys() - labels_in_use):
            if (identity := self._known.pop(label)).reported:
                self.classifier.learn(identity.votes)
        return tracks, beliefs

    def _qualifies(self, e: Estimate) -> bool:
        identity = self._known.get(e.label)
        if identity is None:
            identity = self._known[e.label] = _Identity((e.x, e.y), confirmed=e.gate > 0)
        if not identity.confirmed:
            ends = identity.origin, (e.x, e.y)
            identity.confirmed = any(math.dist(p, (e.last_x, e.last_y)) > self._short for p in ends)
        lasts = identity.reported or e.life >= self._p.min_life
        return identity.confirmed and e.outside <= 0 and lasts

    def _number(self, identity: _Identity) -> None:
        if not identity.id:
            identity.id = self._last_id = self._last_id + 1

    def _report(self, estimates: list[Estimate]) -> Report:
        beliefs = {
            self._known[e.label].id: Belief(
                (e.length, e.width, e.height),
                e.covariance,
                (1 + math.tanh(e.odds / 2)) / 2,
            )
            for e in estimates
            if e.covariance is not None
        }
        return [self._track(e, self._known[e.label]) for e in estimates], beliefs

    def _track(self, estimate: Estimate, identity: _Identity) -> Track:
        heading = identity.heading
        steady = self._wheeled[estimate.kind] and identity.reported  # jitter must not turn it round
        if math.hypot(estimate.vx, estimate.vy) > self._p.under_way / (2 if steady else 4):
            heading = math.atan2(estimate.vy, estimate.vx)
        if self._wheeled[estimate.kind]:  # the end of the cuboid's axis that points that way
            heading += math.remainder(estimate.heading - heading, math.pi)
        kind = self.classifier.kind(identity.votes, estimate.kind)
        x, y = estimate.x + self._x, estimate.y + self._y
        heading = math.remainder(heading, math.tau)
        return Track(identity.id, self._classes[kind].name, x, y, estimate.vx, estimate.vy, heading)
