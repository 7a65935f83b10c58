"""Lays out the trajectories and the turning-movement diagram, which maps.html draws."""

import base64
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cv2
import numpy as np

from hmm_tracker.display import drawing
from hmm_tracker.display.ground_map import MapPainter, camera_places, extent
from hmm_tracker.events.gates import gate_names
from hmm_tracker.records import Floats
from hmm_tracker.results.report.digest import Journey
from hmm_tracker.site import Site

SIDE = 540
MAX_ARROWS = 30
COMPASS = {"north": (0, 1), "east": (1, 0), "south": (0, -1), "west": (-1, 0)}
"""The gates of a site that names none."""
GATE_COLOURS = "#2f6fb3", "#c8641b", "#2e8b62", "#9450b0", "#b23b4e", "#7a6f2b", "#4d5866"


def points(xy: Iterable[Any]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in xy)


def trajectories(site: Site, paths: Sequence[Journey]) -> dict[str, Any]:
    """The site and its tracks from above, in the drawing's pixels."""
    bounds = extent(site, [np.array(path.points) for path in paths], cameras=False)
    painter, photo = MapPainter(site, (SIDE, SIDE), bounds), ""
    if (picture := MapPainter(site, (2 * SIDE, 2 * SIDE), bounds).photo()) is not None:
        jpeg = cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, 80])[1]
        photo = base64.b64encode(jpeg.data).decode()

    def drawn(ground: Any) -> Any:
        return painter.project(np.array(ground)).tolist()

    places = [(name, "gate", drawn(gate.array)) for name, gate in site.gates.items()]
    places += [(name, "zone", drawn(zone.polygon.array)) for name, zone in site.zones.items()]
    places += [(name, "line", drawn(line)) for name, line in site.lines.items()]
    lost = [path.points for path in paths if not path.counted] if gate_names(site) else []
    step = drawing.round_step(SIDE / painter.scale, 8)
    return {
        "photo": photo,
        "area": site.area and drawn(site.area.array),
        "places": [(*place, np.mean(place[2], 0).tolist()) for place in places],
        "paths": [(path.class_name, drawn(path.points)) for path in paths],
        "opacity": float(np.clip(4 / math.sqrt(len(paths) + 1), 0.25, 0.9)),
        "lost": [drawn([line[0], line[-1]]) for line in lost],
        "cameras": {name: drawn([place])[0] for name, place in camera_places(site).items()},
        "scale_bar": (step, step * painter.scale),
    }


def _bearings(site: Site, names: Sequence[str]) -> dict[str, float]:
    """Each gate's direction from the middle, spread out where two would overlap."""
    middle = np.mean([gate.centre for gate in site.gates.values()] or [np.zeros(2)], axis=0)
    bearings = {}
    for name in names:
        dx, dy = (
            site.gates[name].centre - middle if name in site.gates else COMPASS.get(name, (1, 1))
        )
        bearings[name] = math.atan2(dy, dx)
    order = sorted(bearings, key=bearings.__getitem__)
    angles = [bearings[name] for name in order]
    if np.diff([*angles, angles[0] + 2 * math.pi]).min() < 0.95:
        return {name: angles[0] + 2 * math.pi * i / len(order) for i, name in enumerate(order)}
    return bearings


def turning_diagram(site: Site, flows: Mapping[tuple[str, str], int]) -> dict[str, Any]:
    """An arrow for each pair of gates, as wide as its count, in the colour of its origin."""
    names = list(dict.fromkeys([*site.gates, *(name for pair in flows for name in pair)]))
    bearings, radius = _bearings(site, names), 0.31 * SIDE
    shown = sorted(flows, key=flows.__getitem__, reverse=True)[:MAX_ARROWS]
    lane = min(26.0, 0.42 * math.pi * radius / len(names) / max(len(names) - 1, 1) * 2)

    def at(gate: str, out: float, aside: float) -> Floats:
        cos, sin = math.cos(bearings[gate]), math.sin(bearings[gate])
        return np.array([SIDE / 2 + out * cos - aside * sin, SIDE / 2 - out * sin - aside * cos])

    def rank(gate: str, others: list[str], other: str, sign: int) -> float:
        """Lanes are ordered by how far they turn, so that arrows from one gate do not cross."""
        others.sort(key=lambda name: sign * (bearings[gate] - bearings[name]) % (2 * math.pi))
        return sign * lane * (others.index(other) + 0.6)

    colours = {name: GATE_COLOURS[i % len(GATE_COLOURS)] for i, name in enumerate(names)}
    arrows = []
    for origin, goal in shown:
        count = flows[origin, goal]
        start = rank(origin, [b for a, b in shown if a == origin], goal, 1)
        end = rank(goal, [a for a, b in shown if b == goal], origin, -1)
        width, digits = 1.5 + 0.55 * lane * count / flows[shown[0]], len(str(count))
        bend = min(0.4 * math.dist(at(origin, radius, start), at(goal, radius, end)) + 10, radius)
        curve = [at(origin, radius - d, start) for d in (0, bend)]
        curve += [at(goal, radius - d, end) for d in (bend, 0)]
        wing = width / 2 + 4
        head = [at(goal, radius + d, end + side) for d, side in ((0, -wing), (12, 0), (0, wing))]
        arrow = {"origin": origin, "goal": goal, "count": count, "colour": colours[origin]}
        label = at(origin, radius + 7 + 3 * digits, start).tolist()
        upright = digits > 3 and abs(math.sin(bearings[origin])) > 0.7
        arrows.append(
            arrow
            | {"curve": curve, "width": width, "head": head, "label": label, "upright": upright}
        )
    gates = []
    for name, colour in colours.items():
        came, went = (sum(n for pair, n in flows.items() if pair[i] == name) for i in (0, 1))
        place = at(name, radius + 68, 0).tolist()
        gates.append({"name": name, "colour": colour, "at": place, "came": came, "went": went})
    return {"arrows": arrows, "gates": gates}
