"""Low-polygon models of the classes, in metres: x ahead, y to the left, z up."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmm_tracker.records import Floats

PAINT, TRIM, GLASS, TYRE, SKIN, LAMP, TAIL = range(7)
"""Materials. Each object has colours of its own for the first two."""

Face = tuple[int, Floats]
Span = tuple[float, float]


class Mesh(NamedTuple):
    """Quadrilaterals in painting order, wound anticlockwise as seen from outside."""

    faces: Floats
    """Faces x 4 x 3."""
    materials: NDArray[np.int64]
    normals: Floats
    corners: Floats
    """N x 3 points whose hull is the outline."""


def _block(material: int, x: Span, y: Span, z: Span, top: Span | None = None) -> list[Face]:
    """The right, front, left and back sides and the roof. `top` is the roof's own span in x."""
    rings = [
        np.array([(a, y[0], h), (b, y[0], h), (b, y[1], h), (a, y[1], h)])
        for (a, b), h in zip((x, top or x), z, strict=True)
    ]
    low, high = rings
    sides = [np.array([low[i], low[(i + 1) % 4], high[(i + 1) % 4], high[i]]) for i in range(4)]
    return [(material, face) for face in (*sides, high)]


def _patch(material: int, on: Face, across: Span, up: Span) -> Face:
    """A part of a side, in fractions of its width and height."""
    a, b, c, d = on[1]
    places = (across[0], up[0]), (across[1], up[0]), (across[1], up[1]), (across[0], up[1])
    return material, np.array(
        [(a + u * (b - a)) * (1 - v) + (d + u * (c - d)) * v for u, v in places]
    )


def _wheels(places: tuple[float, ...], y: float, radius: float, size: Floats) -> list[Face]:
    """Octagons of three quadrilaterals each, on both sides."""
    angle = np.arange(8) * np.pi / 4 + np.pi / 8
    faces = []
    for x in places:
        for side in (-1, 1):
            along = x - side * radius * np.cos(angle) / size[0]
            ring = np.c_[along, np.full(8, side * y), radius * (0.93 + np.sin(angle)) / size[2]]
            faces += [(TYRE, ring[part]) for part in ([0, 1, 2, 3], [3, 4, 7, 0], [4, 5, 6, 7])]
    return faces


def _lamps(front: Face, back: Face, up: Span) -> list[Face]:
    spans = (0.05, 0.25), (0.75, 0.95)
    return [_patch(m, on, span, up) for m, on in ((LAMP, front), (TAIL, back)) for span in spans]


FULL = -0.5, 0.5


def _car(size: Floats) -> list[Face]:
    body = _block(PAINT, FULL, FULL, (0.14, 0.6))
    cabin = _block(PAINT, (-0.46, 0.24), (-0.46, 0.46), (0.6, 1.0), top=(-0.33, 0.07))
    windows = [_patch(GLASS, side, (0.07, 0.93), (0.08, 0.88)) for side in cabin[:4]]
    details = _lamps(body[1], body[3], (0.6, 0.88)) + _wheels((-0.3, 0.31), 0.5, 0.33, size)
    return body + details + cabin + windows


def _van(size: Floats) -> list[Face]:
    body = _block(PAINT, FULL, FULL, (0.1, 0.52))
    top = _block(PAINT, (-0.5, 0.38), FULL, (0.52, 1.0), top=(-0.5, 0.24))
    spans = (0.74, 0.96), (0.07, 0.93), (0.04, 0.26)
    windows = [
        _patch(GLASS, side, span, (0.06, 0.7)) for side, span in zip(top, spans, strict=False)
    ]
    details = _lamps(body[1], body[3], (0.6, 0.85)) + _wheels((-0.3, 0.32), 0.5, 0.36, size)
    return body + details + top + windows


def _bus(size: Floats) -> list[Face]:
    body = _block(PAINT, FULL, FULL, (0.09, 1.0))
    panes = [(0.03 + 0.135 * i, 0.155 + 0.135 * i) for i in range(7)]
    windows = [_patch(GLASS, body[i], pane, (0.42, 0.84)) for i in (0, 2) for pane in panes]
    windows += [_patch(GLASS, body[i], (0.07, 0.93), (0.4, 0.88)) for i in (1, 3)]
    details = _lamps(body[1], body[3], (0.14, 0.24)) + _wheels((-0.26, 0.29), 0.5, 0.5, size)
    return body + windows + details + _block(LAMP, (-0.3, -0.05), (-0.3, 0.3), (0.99, 1.0))[4:]


def _truck(size: Floats) -> list[Face]:
    cab = _block(PAINT, (0.28, 0.5), FULL, (0.1, 0.82))
    load = _block(TRIM, (-0.5, 0.28), FULL, (0.2, 1.0))
    windows = [_patch(GLASS, side, (0.1, 0.9), (0.55, 0.9)) for side in cab[:3]]
    details = _lamps(cab[1], load[3], (0.05, 0.15)) + _wheels((-0.3, 0.37), 0.5, 0.5, size)
    # From ahead the cab hides the load's front; from behind the load hides the cab.
    return [load[1], *cab[:3], cab[4], *windows, load[0], *load[2:], *details]


def _pedestrian(stride: float) -> list[Face]:
    faces = []
    for y, x in (((-0.36, -0.02), stride), ((0.02, 0.36), -stride)):
        faces += _block(TRIM, (x - 0.17, x + 0.17), y, (0, 0.5), top=(-0.24, 0.24))[:4]
    faces += _block(PAINT, (-0.32, 0.32), FULL, (0.47, 0.85), top=(-0.27, 0.27))
    head = _block(SKIN, (-0.2, 0.2), (-0.18, 0.18), (0.86, 1.0))
    return [*faces, *head[:3], (TYRE, head[3][1]), (TYRE, head[4][1])]


def _bicycle(size: Floats) -> list[Face]:
    faces = _wheels((-0.3, 0.3), 0.03, 0.34, size)
    faces += _block(TYRE, FULL, (-0.06, 0.06), (0.2, 0.36), top=(-0.35, 0.35))[4:]
    faces += _block(TRIM, (-0.06, 0.08), (-0.33, 0.33), (0.15, 0.55), top=(-0.22, 0.02))
    faces += _block(PAINT, (-0.22, 0.02), (-0.45, 0.45), (0.55, 0.86), top=(-0.05, 0.15))
    return faces + _block(SKIN, (0.02, 0.15), (-0.17, 0.17), (0.86, 1.0))


@functools.lru_cache(256)
def shape_of(preset: str, size: tuple[float, float, float], stride: float = 0.0) -> Mesh:
    """The model of a preset, or a plain box, filling a cuboid of `size`."""
    scale = np.array(size)
    vehicles = {"car": _car, "van": _van, "bus": _bus, "truck": _truck, "bicycle": _bicycle}
    if preset in vehicles:
        parts = vehicles[preset](scale)
    else:
        parts = _pedestrian(stride) if preset == "pedestrian" else _block(PAINT, FULL, FULL, (0, 1))
    faces = np.array([face for _, face in parts]) * scale
    normals = np.cross(faces[:, 2] - faces[:, 0], faces[:, 3] - faces[:, 1])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    points = faces.reshape(-1, 3)
    probes = np.random.default_rng(0).normal(size=(3, 120)) / scale[:, None]
    corners = points[np.unique((points @ probes).argmax(0))]
    return Mesh(faces, np.array([material for material, _ in parts]), normals, corners)
