"""Decides which of the search's objects are reported, and under which id, class and heading."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from hmm_tracker.records import Belief, Floats, Track
from hmm_tracker.tracking.hmm.classifier import Classifier, Votes
from hmm_tracker.tracking.hmm.model.records import columns
from hmm_tracker.tracking.hmm.model.window import Window
from hmm_tracker.tracking.hmm.recall import Appearance, Recall

Report = tuple[list[Track], dict[int, Belief]]


class Estimate(NamedTuple):
    """One object of the best path, in one frame. Positions are from the window's origin."""

    label: int
    kind: int
    join: float
    """The probability that its label meant the same object in the frame before."""
    looks: Floats | None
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
    margin: float
    """Nats by which the open frames would score less without it."""


@dataclass
class _Identity:
    origin: tuple[float, float]
    confirmed: bool
    """It was born outside the gates, or has moved since; a door has not."""
    id: int = 0
    reported: bool = False
    heading: float | None = None
    """In its last final frame."""
    sighting: Appearance | None = None
    """Its last, if it could be lost there and yet return."""
    votes: Votes = field(default_factory=Votes)


class Identities:
    """Turns estimates into tracks. Ids count up from 1; a live track keeps its id once final."""

    def __init__(self, window: Window) -> None:
        self._classes, self._p = window.site.classes, window.parameters
        self._wheeled = columns(window.hmm.classes)["wheeled"].tolist()
        self._classifier = Classifier(self._classes, self._wheeled, self._p)
        self._short = window.site.events.short_track
        self._x, self._y = window.origin.tolist()
        self._known: dict[int, _Identity] = {}
        self._last_id, self._evidence = 0, window.site.tracker.evidence
        self._recall, self._reach = (
            Recall(self._p, window.site.events.track_timeout),
            window.site.events.gate_reach,
        )

    def newest(self, estimates: list[Estimate]) -> None:
        """Give ids to the best guess's objects, whether or not anyone asks for live tracks."""
        for estimate in estimates:
            if self._qualifies(estimate):
                self._number(self._known[estimate.label])

    def live(self, estimates: list[Estimate]) -> Report:
        known = (e for e in estimates if e.label in self._known and self._known[e.label].id)
        return self._report([estimate for estimate in known if estimate.outside <= 0])

    def commit(self, time: float, estimates: list[Estimate], labels_in_use: set[int]) -> Report:
        """The tracks of a final frame. Labels that are no longer in use are forgotten."""
        shown, present = [], {estimate.label for estimate in estimates}
        for label in sorted(self._known.keys() - present):
            self._retire(self._known[label])
            if label not in labels_in_use:
                del self._known[label]
        self._recall.expire(time)
        for estimate in estimates:
            qualifies, identity = self._qualifies(estimate), self._known[estimate.label]
            size = estimate.length, estimate.width, estimate.height
            identity.votes.add(estimate.kind, estimate.weight, size)
            lingers = estimate.outside < estimate.width / 2 and estimate.gain > 0  # on the edge
            if qualifies or (identity.reported and lingers):
                shown.append(self._show(time, estimate, identity))
            else:
                self._retire(identity)
        tracks, beliefs = self._report(shown)
        for estimate, track in zip(shown, tracks, strict=True):
            self._known[estimate.label].heading = track.heading
        return tracks, beliefs

    @property
    def hidden(self) -> tuple[int, ...]:
        """The ids that may yet return."""
        return tuple(self._recall.lost)

    def clear(self) -> None:
        """Forget every object, and what was learnt of the classes."""
        self._known.clear()
        self._recall.lost.clear()
        self._classifier.forget()

    def _show(self, time: float, e: Estimate, identity: _Identity) -> Estimate:
        sighting, inside = None, min(-e.outside, e.gate) > self._reach
        if inside and not self._wheeled[e.kind] and e.looks is not None and e.looks[:, 3].any():
            sighting = Appearance(time, (e.x, e.y), e.looks)
        if sighting and not identity.reported:
            number, chance = self._recall.identify(sighting)
            if number:
                identity.id, e = number, e._replace(join=chance)
        identity.reported, identity.sighting = True, sighting
        self._number(identity)
        return e

    def _retire(self, identity: _Identity) -> None:
        if identity.reported:
            self._classifier.learn(identity.votes)
            if identity.sighting:
                self._recall.lost[identity.id] = identity.sighting
            identity.id, identity.reported = 0, False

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
        known = (e for e in estimates if e.covariance is not None)
        beliefs = {self._known[e.label].id: self._belief(e) for e in known}
        return [self._track(e, self._known[e.label]) for e in estimates], beliefs

    def _belief(self, e: Estimate) -> Belief:
        """It exists if a road user is within 1 m of it, or within half its length."""
        assert e.covariance is not None
        p, ((a, b), (_, d)) = self._p, e.covariance[:2, :2].tolist()
        sigma = math.sqrt((a + d) / 2 + math.hypot((a - d) / 2, b)) / max(e.length / 2, 1)
        odds = p.base_odds + p.margin_odds * math.asinh(3 * e.margin / self._evidence)
        existence = 1 / (1 + math.exp(-odds) * sigma)
        return Belief(
            (e.length, e.width, e.height), p.overconfidence * e.covariance, existence, e.join
        )

    def _track(self, estimate: Estimate, identity: _Identity) -> Track:
        heading = identity.heading or 0.0
        steady = self._wheeled[estimate.kind] and identity.heading is not None  # against jitter
        if math.hypot(estimate.vx, estimate.vy) > self._p.under_way / (2 if steady else 4):
            heading = math.atan2(estimate.vy, estimate.vx)
        if self._wheeled[estimate.kind]:  # the end of the cuboid's axis that points that way
            heading += math.remainder(estimate.heading - heading, math.pi)
        kind = self._classifier.kind(identity.votes, estimate.kind)
        x, y = estimate.x + self._x, estimate.y + self._y
        heading = math.remainder(heading, math.tau)
        return Track(identity.id, self._classes[kind].name, x, y, estimate.vx, estimate.vy, heading)
