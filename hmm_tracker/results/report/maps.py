"""The report's two views from above: trajectories, and the turning-movement diagram."""

import base64
import math
import textwrap
from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from hmm_tracker.display import drawing
from hmm_tracker.display.ground_map import MapPainter, camera_places, extent
from hmm_tracker.events.gates import gate_names
from hmm_tracker.records import Floats
from hmm_tracker.results.report.digest import Journey
from hmm_tracker.results.report.markup import Markup, points, rect, shortened, svg, tag, text
from hmm_tracker.site import Site

SIDE = 540
MAX_ARROWS = 30
COMPASS = {"north": (0, 1), "east": (1, 0), "south": (0, -1), "west": (-1, 0)}
"""The gates of a site that names none."""
GATE_COLOURS = "#2f6fb3", "#c8641b", "#2e8b62", "#9450b0", "#b23b4e", "#7a6f2b", "#4d5866"


def _name(name: str, x: float, y: float, style: str) -> Markup:
    """Centred, as far as it then stays in the picture."""
    half = min(3.8 * len(name), SIDE / 2)
    return text(name, float(np.clip(x, half, SIDE - half)), y, style=style)


def trajectories(site: Site, paths: Sequence[Journey], colours: Mapping[str, str]) -> Markup:
    low, high = extent(site, [np.array(path.points) for path in paths], cameras=False)
    painter = MapPainter(site, (SIDE, SIDE), (low, high))
    parts = [rect(0, 0, SIDE, SIDE, class_="ground")]
    if (photo := MapPainter(site, (2 * SIDE, 2 * SIDE), (low, high)).photo()) is not None:
        data = base64.b64encode(cv2.imencode(".jpg", photo, [cv2.IMWRITE_JPEG_QUALITY, 80])[1].data)
        link = f"data:image/jpeg;base64,{data.decode()}"
        parts.append(tag("image", href=link, width=SIDE, height=SIDE, opacity=0.6))
    if site.area is not None:
        style = "area" if photo is None else "area open"
        parts.append(tag("polygon", points=points(painter.project(site.area.array)), class_=style))
    places = [(name, gate.array, "gate") for name, gate in site.gates.items()]
    places += [(name, zone.polygon.array, "zone") for name, zone in site.zones.items()]
    places += [(name, np.array(line), "line") for name, line in site.lines.items()]
    parts += [
        tag("polygon", points=points(painter.project(xy)), class_=kind) for _, xy, kind in places
    ]
    opacity = float(np.clip(4 / math.sqrt(len(paths) + 1), 0.25, 0.9))
    for path in paths:
        line = points(painter.project(np.array(path.points)))
        colour = colours[path.class_name]
        parts.append(tag("polyline", points=line, stroke=colour, opacity=opacity, class_="path"))
    for path in paths if gate_names(site) else ():
        if not path.counted:
            first, (x, y) = painter.project(np.array([path.points[0], path.points[-1]])).tolist()
            parts.append(tag("circle", cx=first[0], cy=first[1], r=3.5, class_="lost"))
            parts.append(tag("path", d=f"M{x - 4:.1f} {y - 4:.1f}l8 8m0-8l-8 8", class_="lost"))
    for name, corners, _ in places:
        x, y = painter.project(corners).mean(0)
        parts.append(_name(shortened(name, 24), x, y + 4, "halo"))
    for name, place in camera_places(site).items():
        x, y = painter.project(place[None])[0].tolist()
        if not (0 < x < SIDE and 0 < y < SIDE):
            continue
        side = "start" if x < SIDE / 2 else "end"
        parts.append(tag("circle", cx=x, cy=y, r=4, class_="camera"))
        parts.append(
            text(
                f"camera {shortened(name, 24)}",
                x + math.copysign(8, SIDE / 2 - x),
                y + 4,
                side,
                "halo",
            )
        )
    step = drawing.round_step(SIDE / painter.scale, 8)
    left = SIDE / 2 - step * painter.scale / 2
    parts.append(rect(left, SIDE - 12, step * painter.scale, 2, class_="camera"))
    parts.append(text(f"{step:g} m", left - 5, SIDE - 7, "end", "halo"))
    return svg(SIDE, SIDE, "Trajectories", *parts)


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


def turning_diagram(site: Site, flows: Mapping[tuple[str, str], int]) -> Markup:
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

    parts, labels = [], []
    for origin, goal in shown:
        count, colour = flows[origin, goal], GATE_COLOURS[names.index(origin) % len(GATE_COLOURS)]
        start = rank(origin, [b for a, b in shown if a == origin], goal, 1)
        end = rank(goal, [a for a, b in shown if b == goal], origin, -1)
        width = 1.5 + 0.55 * lane * count / flows[shown[0]]
        pull = min(0.4 * math.dist(at(origin, radius, start), at(goal, radius, end)) + 10, radius)
        curve = [at(origin, radius - d, start) for d in (0, pull)]
        curve += [at(goal, radius - d, end) for d in (pull, 0)]
        wing = width / 2 + 4
        head = [
            at(goal, radius, end - wing),
            at(goal, radius + 12, end),
            at(goal, radius, end + wing),
        ]
        line = f"M{points(curve[:1])} C{points(curve[1:])}"
        arrow = tag("path", d=line, fill="none", stroke=colour, stroke_width=width)
        tip = tag("title", f"{origin} to {goal}: {count}")
        parts.append(
            tag("g", tip, arrow, tag("polygon", points=points(head), fill=colour), opacity=0.8)
        )
        digits = len(str(count))
        x, y = at(origin, radius + 7 + 3 * digits, start).tolist()
        upright = digits > 3 and abs(math.sin(bearings[origin])) > 0.7
        turn = f"rotate({-90 * upright} {x:.1f} {y:.1f})"
        labels.append(tag("g", text(count, x, y + 4, style="count"), color=colour, transform=turn))
    for index, name in enumerate(names):
        x, y = at(name, radius + 68, 0)
        came, went = (sum(n for pair, n in flows.items() if pair[i] == name) for i in (0, 1))
        colour = GATE_COLOURS[index % len(GATE_COLOURS)]
        beside = abs(x - SIDE / 2) > SIDE / 5
        lines = textwrap.wrap(shortened(name, 56), 10 if beside else 56)
        rows = (_name(line, x, y - 10 - 15 * i, "count name") for i, line in enumerate(lines[::-1]))
        labels.append(tag("g", tag("title", name), *rows, color=colour))
        labels += [text(f"{came} in", x, y + 5), text(f"{went} out", x, y + 19)]
    return svg(SIDE, SIDE, "Turning movements", *parts, *labels)
