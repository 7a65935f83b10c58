"""Lays out the site's plan and the turning-movement diagram, which maps.html draws.

Both are as wide as a phone, and hold letters and numbers only. Names stand in a key below them.
"""

import base64
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cv2
import numpy as np

from hmm_tracker.display import drawing
from hmm_tracker.display.ground_map import MapPainter, extent
from hmm_tracker.records import Floats
from hmm_tracker.results.logbook import Video
from hmm_tracker.results.report.digest import Journey
from hmm_tracker.results.report.scene import FINEST, empty_scene
from hmm_tracker.results.report.words import UNITS, letter
from hmm_tracker.results.studies.near_misses import CELL
from hmm_tracker.site import Site

SIDE, BADGE = 360, 11
"""The side of a drawing, and the radius of the ring round a letter."""
MAX_ARROWS = 30
COMPASS = {"north": (0, 1), "east": (1, 0), "south": (0, -1), "west": (-1, 0)}
"""The gates of a site that names none."""
GATE_COLOURS = "#2f6fb3", "#b4570f", "#26774f", "#9450b0", "#b23b4e", "#7a6f2b", "#4d5866"


def points(xy: Iterable[Any]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in xy)


class Plan:
    """The site from above, in the drawing's pixels."""

    def __init__(self, site: Site, paths: Sequence[Journey], videos: Sequence[Video]) -> None:
        tracks = [] if site.area else [np.array(path.points) for path in paths]
        bounds = extent(site, tracks, cameras=False)
        self._painter = MapPainter(site, (SIDE, SIDE), bounds)
        self.photo = _photo(site, videos, bounds, SIDE / self._painter.scale)
        self.area = site.area and self.drawn(site.area.array)
        order = "gate", "line", "crossing", "zone"
        shapes = sorted(site.places(), key=lambda place: order.index(place[0]))
        marks = itertools.chain(map(letter, range(len(site.gates))), map(str, itertools.count(1)))
        self.places: list[dict[str, Any]] = []
        for mark, (kind, name, corners) in zip(marks, shapes, strict=False):
            outline = self.drawn(corners)
            at = self._free_spot(outline[0] if len(outline) == 2 else np.mean(outline, 0))
            self.places.append(
                {"mark": mark, "name": name, "kind": kind, "outline": outline, "at": at}
            )
        units = UNITS[site.units]
        step = drawing.round_step(SIDE / self._painter.scale * units.per_metre, 8)
        self.scale_bar = f"{step:g} {units.length}", step / units.per_metre * self._painter.scale

    def drawn(self, ground: Any) -> Any:
        return self._painter.project(np.array(ground)).tolist()

    def clusters(self, cells: Mapping[tuple[float, float], int]) -> list[tuple[float, ...]]:
        """The x, y and radius of discs whose areas are as the counts."""
        widest = max(0.7 * CELL * self._painter.scale, 8) / math.sqrt(max(cells.values()))
        return [(*self.drawn([at])[0], max(widest * n**0.5, 2)) for at, n in sorted(cells.items())]

    def _free_spot(self, wish: Any) -> tuple[float, float]:
        """Near it, in the drawing, and clear of the earlier marks."""
        steps = sorted(
            itertools.product(range(-8, 9), repeat=2), key=lambda step: math.hypot(*step)
        )
        spots = np.clip(np.add(wish, BADGE * np.array(steps)), BADGE + 1, SIDE - 3 * BADGE).tolist()
        clear = (s for s in spots if all(math.dist(s, p["at"]) > 2 * BADGE for p in self.places))
        return tuple(next(clear, spots[0]))


def _photo(
    site: Site, videos: Sequence[Video], bounds: tuple[Floats, Floats], metres: float
) -> str:
    """The map, or else the empty scene, as a JPEG in base 64. `metres` is the drawing's side."""
    picture = MapPainter(site, (3 * SIDE, 3 * SIDE), bounds).photo()
    if picture is None and videos:
        side = min(max(int(metres / FINEST), 1), SIDE)
        pixels = np.stack(np.meshgrid(np.arange(side), np.arange(side)), -1)
        picture = empty_scene(
            site, videos, MapPainter(site, (side, side), bounds).to_ground(pixels)
        )
    if picture is None:
        return ""
    jpeg = cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, 80])[1]
    return base64.b64encode(jpeg.data).decode()


def _bearings(site: Site, names: Sequence[str]) -> tuple[dict[str, float], float]:
    """Each gate's direction from the middle, spread out if two would overlap; the least gap."""
    middle = np.mean([gate.centre for gate in site.gates.values()] or [np.zeros(2)], axis=0)
    bearings = {}
    for name in names:
        dx, dy = (
            site.gates[name].centre - middle if name in site.gates else COMPASS.get(name, (1, 1))
        )
        bearings[name] = math.atan2(dy, dx)
    order = sorted(bearings, key=bearings.__getitem__)
    angles, even = [bearings[name] for name in order], math.tau / len(names)
    if (gap := np.diff([*angles, angles[0] + math.tau]).min()) < min(1.4, even):
        return {name: angles[0] + even * i for i, name in enumerate(order)}, even
    return bearings, gap


def turning_diagram(
    site: Site, names: Sequence[str], flows: Mapping[tuple[str, str], int]
) -> dict[str, Any]:
    """An arrow for each pair of gates, as wide as its count, in the colour of its origin.

    An arrow has no label where there are too many to tell whose it is.
    """
    (bearings, gap), radius = _bearings(site, names), 0.31 * SIDE
    shown = sorted(flows, key=flows.__getitem__, reverse=True)[:MAX_ARROWS]
    most = max(sum(pair[end] == name for pair in shown) for name in names for end in (0, 1))
    lane = min(20.0, 0.8 * radius * math.tan(min(gap, 2) / 2) / (most + 0.3))

    def at(gate: str, out: float, aside: float) -> Floats:
        cos, sin = math.cos(bearings[gate]), math.sin(bearings[gate])
        return np.array([SIDE / 2 + out * cos - aside * sin, SIDE / 2 - out * sin - aside * cos])

    def rank(gate: str, others: list[str], other: str, sign: int) -> float:
        """Lanes are ordered by how far they turn, so that arrows from one gate do not cross."""
        others.sort(key=lambda name: sign * (bearings[gate] - bearings[name]) % (2 * math.pi))
        return sign * lane * (others.index(other) + 0.6)

    colours = {name: GATE_COLOURS[i % len(GATE_COLOURS)] for i, name in enumerate(names)}
    arrows, long = [], flows[shown[0]] > 99 or lane < 20
    for origin, goal in shown:
        count = flows[origin, goal]
        start = rank(origin, [b for a, b in shown if a == origin], goal, 1)
        end = rank(goal, [a for a, b in shown if b == goal], origin, -1)
        width = 1.5 + 0.5 * lane * count / flows[shown[0]]
        bend = min(0.4 * math.dist(at(origin, radius, start), at(goal, radius, end)) + 10, radius)
        curve = [at(origin, radius - d, start) for d in (0, bend)]
        curve += [at(goal, radius - d, end) for d in (bend, 0)]
        wing = width / 2 + 3
        head = [at(goal, radius + d, end + side) for d, side in ((0, -wing), (9, 0), (0, wing))]
        label = at(origin, radius + 6 + 4 * len(str(count)), start).tolist() if lane > 13 else None
        slope = (90 - math.degrees(bearings[origin])) % 180 - 90 if long else 0
        arrow = {"count": count, "colour": colours[origin], "curve": curve, "width": width}
        arrows.append(
            arrow | {"head": head, "label": label, "slope": slope, "name": f"{origin} to {goal}"}
        )
    gates = []
    for index, (name, colour) in enumerate(colours.items()):
        came, went = (sum(n for pair, n in flows.items() if pair[i] == name) for i in (0, 1))
        gate = {"mark": letter(index), "name": name, "colour": colour, "came": came, "went": went}
        gates.append(gate | {"at": at(name, SIDE / 2 - BADGE - 2, -BADGE).tolist()})
    return {"arrows": arrows, "gates": gates}
