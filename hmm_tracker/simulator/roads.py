"""The roads that a site's gates imply: one straight arm from each gate to a common hub."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats
from hmm_tracker.site import ObjectClass, Site
from hmm_tracker.site.geometry import Polygon

LANE = 3.5
PAVEMENT = 2.5


def walks(kind: ObjectClass) -> bool:
    return kind.preset == "pedestrian"


def area_of(site: Site) -> Polygon:
    if site.area is None:
        raise InputError(f"{site.path}: area: missing; add the ground to be simulated")
    return site.area


@dataclass(frozen=True)
class Arm:
    """The road through one gate. Traffic keeps to the right."""

    gate: str
    hub: Floats
    outward: Floats
    """A unit vector from the hub to the gate."""
    reach: float
    """From the hub to the gate's far side."""
    mouth: float
    """From the hub to where turns begin."""
    half_width: float
    """From the centre line to the kerb."""

    def point(self, along: float, left: float) -> Floats:
        """The place `along` metres from the hub and `left` of the centre line, looking out."""
        return self.hub + along * self.outward + left * self.outward[::-1] * [-1, 1]

    def on_road(self, points: Floats) -> NDArray[np.bool_]:
        offset = points - self.hub
        across = offset @ (self.outward[::-1] * [-1, 1])
        return (offset @ self.outward > -self.half_width) & (abs(across) < self.half_width + 0.3)


def arms_of(site: Site) -> list[Arm]:
    """One arm for each gate; none if there are fewer than two gates."""
    if len(site.gates) < 2:
        return []
    hub = _hub(site)
    on_foot = [walks(kind) for kind in site.classes]
    arms = []
    for name, gate in site.gates.items():
        distance = max(float(np.linalg.norm(gate.centre - hub)), 1e-6)
        outward = (gate.centre - hub) / distance if distance > 1e-6 else np.array([1.0, 0.0])
        half = float(np.ptp((gate.array - hub) @ (outward[::-1] * [-1, 1]))) / 2
        if not all(on_foot):
            half = float(np.clip(half - PAVEMENT * any(on_foot), 3.0, LANE))
        reach = float(((gate.array - hub) @ outward).max())
        arms.append(Arm(name, hub, outward, reach, min(half + 4.0, 0.7 * distance), half))
    return arms


def _hub(site: Site) -> Floats:
    """Where the gates' axes nearly meet; near the area's centre if they are parallel."""
    centre = area_of(site).centre
    normal, target = 0.001 * np.eye(2), np.zeros(2)
    for gate in site.gates.values():
        angle = np.radians(cv2.minAreaRect((gate.array - centre).astype(np.float32))[2])
        axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        across = axes[abs(axes @ (gate.centre - centre)).argmin()]
        normal += np.outer(across, across)
        target += across * (across @ (gate.centre - centre))
    hub = centre + np.linalg.solve(normal, target)
    return hub if area_of(site).contains(hub) else centre


def path_between(start: Arm, end: Arm, offsets: tuple[float, float], lead: float) -> Floats:
    """A polyline in through `start` and out through `end`, from `lead` metres outside both.

    `offsets` are to the traveller's right of each centre line.
    """
    first, last = start.point(start.mouth, offsets[0]), end.point(end.mouth, -offsets[1])
    pull = 0.39 * np.linalg.norm(last - first)
    controls = np.array([first, first - pull * start.outward, last - pull * end.outward, last])
    u = np.linspace(0, 1, 40)[:, None]
    bend = np.hstack([(1 - u) ** 3, 3 * u * (1 - u) ** 2, 3 * u**2 * (1 - u), u**3]) @ controls
    ends = start.point(start.reach + lead, offsets[0]), end.point(end.reach + lead, -offsets[1])
    return np.vstack([ends[0], bend, ends[1]])


def footpath_between(start: Arm, end: Arm, rng: np.random.Generator, lead: float) -> Floats:
    """A polyline along the pavements, which crosses roads at the junction."""
    sides = rng.choice([-1, 1], 2)
    # Those who arrive keep near the kerb and those who leave keep away, so they can pass.
    inward = sides[0] * (start.half_width + rng.uniform(0.7, 1.0))
    outward = sides[1] * (end.half_width + rng.uniform(1.7, 2.0))
    points = [start.point(start.reach + lead, inward)]
    if start.outward @ end.outward < -0.7:
        outward = -sides[0] * abs(outward)
        points += [start.point(start.mouth, inward), end.point(end.mouth, outward)]
    else:
        gap = end.point(0, outward) - start.point(0, inward)
        along = np.linalg.lstsq(np.c_[start.outward, -end.outward], gap, rcond=0.05)[0][0]
        points.append(start.point(float(np.clip(along, -start.reach, start.reach)), inward))
    return rounded(np.array([*points, end.point(end.reach + lead, outward)]), 1.5)


def stroll(area: Polygon, rng: np.random.Generator, waypoints: int, lead: float) -> Floats:
    """A polyline from beyond one edge of `area` to beyond another, by way of random places."""
    low, high = area.array.min(0), area.array.max(0)
    places = rng.uniform(low, high, (64, 2))
    places = np.vstack([places[area.distance(places) < -0.5], area.centre, area.centre])
    angle = rng.uniform(0, 2 * np.pi)
    ahead = np.array([np.cos(angle), np.sin(angle)])
    places = places[: max(waypoints, 1)]
    places = places[np.argsort(places @ ahead)]
    steps = np.linspace(0, np.linalg.norm(high - low), 200)[:, None]

    def beyond(place: Floats, direction: Floats) -> Floats:
        ray = place + steps * direction
        return np.asarray(ray[area.contains(ray).argmin()] + lead * direction)

    return rounded(np.vstack([beyond(places[0], -ahead), places, beyond(places[-1], ahead)]), 2.0)


def rounded(points: Floats, radius: float) -> Floats:
    """The polyline, with each corner replaced by a curve that starts `radius` before it."""
    u = np.linspace(0, 1, 12)[:, None]
    parts = [points[:1]]
    for before, corner, after in zip(points, points[1:], points[2:], strict=False):
        a, b = (
            corner + (p - corner) * min(0.45, radius / max(math.dist(p, corner), 1e-9))
            for p in (before, after)
        )
        parts.append((1 - u) ** 2 * a + 2 * u * (1 - u) * corner + u**2 * b)
    return np.vstack([*parts, points[-1:]])
