"""Which gate an object used, and which way a passage between two gates turns."""

import math

import numpy as np

from hmm_tracker.records import Floats
from hmm_tracker.site import Site
from hmm_tracker.site.coverage import sees
from hmm_tracker.site.event_kinds import BORDER_GATES
from hmm_tracker.site.geometry import Polygon
from hmm_tracker.site.outline import Outline

_RING = np.array([(math.cos(a), math.sin(a)) for a in np.arange(16) * math.tau / 16])
_MIDDLE = 0.1
"""m of slack, so that a point on a gate's middle is past it."""
_ASKEW = math.radians(60)
"""The most by which a heading that leads through a gate differs from the way out."""
_CLEARLY = 2.5
"""A gate is deduced only if the way to any other is this many times as long."""


def gate_names(site: Site) -> tuple[str, ...]:
    """The gates that a site's events can name."""
    return tuple(site.gates) or (BORDER_GATES if site.area else ())


def _outward(gate: Polygon, centre: Floats) -> float:
    """The heading of whoever leaves through a gate.

    That is the gate's bearing from the centre. A long thin gate that does not point at the
    centre lies across its road, and its normal is the better guide.
    """
    away = gate.centre - centre
    edges = np.roll(gate.array, -1, axis=0) - gate.array
    longest = edges[np.hypot(*edges.T).argmax()]
    normal = np.array([longest[1], -longest[0]]) / np.hypot(*longest)
    thin = np.hypot(*longest) > 1.4 * np.ptp(gate.array @ normal)
    if thin and abs(normal @ away) > 0.5 * np.hypot(*away):
        away = normal * (normal @ away)
    return math.atan2(away[1], away[0])


class Gates:
    """A site's gates: the declared ones, or else the four sides of the ground that is seen."""

    def __init__(self, site: Site) -> None:
        self._site, self.declared = site, bool(site.gates)
        self._outlines = {name: Outline(gate) for name, gate in site.gates.items()}
        self._area = Outline(site.area) if site.area else None
        self._lengths = {kind.name: kind.size[0] for kind in site.classes}
        self.rules = {(rule.origin, rule.goal): rule for rule in site.events.movements}
        if site.gates:
            centre = np.mean([gate.centre for gate in site.gates.values()], axis=0)
            self._headings = {name: _outward(gate, centre) for name, gate in site.gates.items()}
        else:
            self._headings = {name: i * math.pi / 2 for i, name in enumerate(BORDER_GATES)}

    def nearest(self, x: float, y: float) -> str | None:
        """The nearest gate, however far."""
        if self._outlines:
            return min(self._outlines, key=lambda name: self._outlines[name].distance(x, y))
        if self._site.area is None:
            return None
        low, high = self._site.area.array.min(0), self._site.area.array.max(0)
        return BORDER_GATES[int(np.argmin([*(high - (x, y)), *((x, y) - low)]))]

    def used(self, x: float, y: float, class_name: str) -> str | None:
        """The gate of an object that appears or vanishes here, if it is near enough to one."""
        name = self.nearest(x, y)
        if name is None or self.outside(x, y):
            return name
        reach = self._site.events.gate_reach + self.length(class_name) / 2
        if self.distance(name, x, y) <= reach:
            return name
        cameras = [camera for camera in self._site.cameras.values() if camera.fitted]
        if self._outlines or not cameras:
            return None
        ring = (x, y) + reach * _RING
        seen = np.any([sees(camera, ring, z) for camera in cameras for z in (0.0, 1.0)], axis=0)
        return None if seen.all() else name

    def length(self, class_name: str) -> float:
        return self._lengths.get(class_name, 0.0)

    def outside(self, x: float, y: float) -> bool:
        """Whether a point is beyond the site's area."""
        return self._area is not None and self._area.distance(x, y) > 0

    def around(self, x: float, y: float) -> tuple[str | None, float]:
        """The declared gate that a point lies in, if any, and how far the nearest outline is."""
        distances = [(outline.distance(x, y), name) for name, outline in self._outlines.items()]
        distance, name = min(distances) if distances else (math.inf, None)
        return name if distance <= 0 else None, abs(distance)

    def past_middle(self, name: str, x: float, y: float, heading: float) -> bool:
        """Whether a point in a declared gate has less of it ahead than behind."""

        def inside(step: complex) -> float:
            way = 0.0
            while (gap := -self.distance(name, x + way * step.real, y + way * step.imag)) > 0:
                way += max(gap, 0.02)
            return way

        ahead = complex(math.cos(heading), math.sin(heading))
        return inside(ahead) <= inside(-ahead) + _MIDDLE

    def leads_through(self, name: str, heading: float) -> bool:
        """Whether that heading leaves through a gate, and does not run along or away from it."""
        return abs(math.remainder(heading - self._headings[name], math.tau)) < _ASKEW

    def towards(
        self, x: float, y: float, heading: float, other: str | None
    ) -> tuple[str | None, float]:
        """The gate that an object is clearly heading for, and how far that is.

        In comparing the ways to the gates, metres off its straight line count double, and a
        gate that it only passes is no candidate. Nor is `other`, at the far end of its track.
        """
        ux, uy = math.cos(heading), math.sin(heading)
        if not self._outlines:
            way = 0.0
            while self._area and (gap := -self._area.distance(x + way * ux, y + way * uy)) > 0:
                way += max(gap, 0.5)
            return self.nearest(x + way * ux, y + way * uy), way
        ways: list[tuple[float, str | None, float]] = [(math.inf, None, math.inf)] * 2
        for name, outline in self._outlines.items():
            gap = max(outline.distance(x, y), 0.0)
            ahead = (gap * step / 4 for step in range(1, 7))
            way = min(d + 2 * max(outline.distance(x + d * ux, y + d * uy), 0.0) for d in ahead)
            if name != other and way <= 2 * gap:
                ways.append((way, name, gap))
        best, second = sorted(ways, key=lambda way: way[0])[:2]
        return best[1:] if _CLEARLY * best[0] <= second[0] else (None, math.inf)

    def distance(self, name: str, x: float, y: float) -> float:
        """From a gate; negative inside it."""
        if self._outlines:
            return self._outlines[name].distance(x, y)
        return -self._area.distance(x, y) if self._area else math.inf

    def heading(self, name: str) -> float:
        """Of whoever leaves through a gate."""
        return self._headings[name]

    def turn(self, origin: str, goal: str) -> str:
        rule = self.rules.get((origin, goal))
        if rule and rule.turn:
            return rule.turn
        angle = math.remainder(self._headings[goal] - self._headings[origin] - math.pi, math.tau)
        if abs(angle) > math.radians(160):
            return "u_turn"
        return "straight" if abs(angle) < math.pi / 4 else "left" if angle > 0 else "right"
