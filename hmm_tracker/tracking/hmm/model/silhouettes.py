"""What an object looks like in a camera: a stack of rectangles, inside a halo."""

import math

import numpy as np

from hmm_tracker.jit import inlined, subroutine
from hmm_tracker.tracking.hmm.model.records import (
    BANDS,
    BOTTOM,
    HEADING,
    HEIGHT,
    LEFT,
    LENGTH,
    LENS_REACH,
    LENS_SAMPLES,
    RIGHT,
    TOP,
    WIDTH,
    Array,
    Camera,
    ObjectClass,
    Outline,
    Silhouette,
    View,
    X,
    Y,
)

_EDGES = np.array([(i, i | bit) for bit in (1, 2, 4) for i in range(8) if not i & bit])
"""Of a cuboid, as pairs of corners."""


@subroutine
def _project(camera: Camera, x: float, y: float, z: float) -> tuple[float, float, bool]:
    """Mask coordinates of a point given from the camera, and whether it is before the lens."""
    r = camera.rotation
    u = r[0, 0] * x + r[0, 1] * y + r[0, 2] * z
    v = r[1, 0] * x + r[1, 1] * y + r[1, 2] * z
    w = r[2, 0] * x + r[2, 1] * y + r[2, 2] * z
    inverse = 1 / (math.sqrt(u * u + v * v + w * w) + w + 1e-9)
    off_axis = math.sqrt(u * u + v * v) * inverse
    at = (off_axis if off_axis < camera.field else camera.field) * (LENS_SAMPLES / LENS_REACH)
    i = int(at)
    scale = (camera.lens[i] + (at - i) * (camera.lens[i + 1] - camera.lens[i])) * inverse
    a, b = u * scale, v * scale
    p1, p2 = camera.tangential[0], camera.tangential[1]
    if (p1 != 0 or p2 != 0) and off_axis < 0.6:
        s, t = u / w, v / w
        a += 2 * p1 * s * t + p2 * (3 * s * s + t * t)
        b += p1 * (s * s + 3 * t * t) + 2 * p2 * s * t
    column, row = a * camera.focal[0] + camera.centre[0], b * camera.focal[1] + camera.centre[1]
    return column, row, off_axis < camera.field


@subroutine
def footprint(kind: ObjectClass, state: Array) -> tuple[float, float]:
    """Half the length and half the width. A class with no heading keeps its proportions."""
    length = kind.extent[0] * math.exp(state[LENGTH if kind.wheeled else WIDTH])
    return length / 2, kind.extent[1] * math.exp(state[WIDTH]) / 2


@subroutine
def _project_cuboid(camera: Camera, kind: ObjectClass, state: Array, corners: Array) -> bool:
    """Returns whether any corner lies before the camera."""
    x, y = state[X] - camera.position[0], state[Y] - camera.position[1]
    length, width = footprint(kind, state)
    height, roof, in_front = kind.extent[2] * math.exp(state[HEIGHT]), 1.0, False
    if kind.wheeled:
        ax, ay, roof = math.cos(state[HEADING]), math.sin(state[HEADING]), kind.roof
    elif camera.overhead:
        ax, ay = 1.0, 0.0
    else:  # a round object shows every camera its width, and little of its depth from the side
        away = math.sqrt(x * x + y * y) + 1e-9
        ax, ay = (x + 1e-9) / away, y / away
        length *= camera.position[2] / math.sqrt(away * away + camera.position[2] ** 2)
    for i in range(8):
        along = length * (roof if i & 4 else 1.0) * (1 if i & 1 else -1)
        across = width * (1 if i & 2 else -1)
        z = (height if i & 4 else 0.0) - camera.position[2]
        corners[i, 0], corners[i, 1], front = _project(
            camera, x + along * ax - across * ay, y + along * ay + across * ax, z
        )
        in_front |= front
    return in_front


@subroutine
def draw_outline(
    camera: Camera, view: View, kind: ObjectClass, kind_index: int, state: Array, out: Outline
) -> bool:
    """Write a state's outline to `out`. Returns whether it lies before the camera."""
    corners, spans, box = out.corners, out.spans, out.box
    if not _project_cuboid(camera, kind, state, corners):
        return False
    left, top, right, bottom = 1e18, 1e18, -1e18, -1e18
    for i in range(8):
        left, right = min(left, corners[i, 0]), max(right, corners[i, 0])
        top, bottom = min(top, corners[i, 1]), max(bottom, corners[i, 1])
    box[LEFT], box[TOP], box[RIGHT], box[BOTTOM] = left, top, right, bottom
    pitch = (bottom - top) / BANDS
    if not 1e-3 < pitch < 1e5:
        return False
    for band in range(BANDS):
        spans[band, 0], spans[band, 1] = right, left
    for edge in range(12):
        a, b = _EDGES[edge, 0], _EDGES[edge, 1]
        start, end = (corners[a, 1] - top) / pitch, (corners[b, 1] - top) / pitch
        slope = (corners[b, 0] - corners[a, 0]) / (end - start)
        for band in range(int(min(start, end) + 0.5), int(max(start, end) + 0.5)):
            column = corners[a, 0] + (band + 0.5 - start) * slope
            spans[band, 0], spans[band, 1] = (
                min(spans[band, 0], column),
                max(spans[band, 1], column),
            )
    left = right = 0.0
    for band in range(BANDS):
        trim = (1 - view.profile[kind_index, band]) * (spans[band, 1] - spans[band, 0]) / 2
        spans[band, 0] += trim
        spans[band, 1] -= trim
        left, right = left + spans[band, 0] / BANDS, right + spans[band, 1] / BANDS
    out.edges[LEFT], out.edges[TOP], out.edges[RIGHT], out.edges[BOTTOM] = left, top, right, bottom
    return True


@subroutine
def pixel(value: float, limit: int) -> int:
    """The nearest boundary between pixels, within the picture."""
    return int(min(value, limit) + 0.5) if value > 0 else 0


@subroutine
def rasterise(camera: Camera, outline: Outline, halo: Array, out: Silhouette) -> None:
    """Round an outline to pixels. The halo is its bounding box, grown by `halo` of its size."""
    top, bottom = outline.edges[TOP], outline.edges[BOTTOM]
    left, right, pitch, inside = 1e18, -1e18, (bottom - top) / BANDS, 0.0
    for band in range(BANDS):
        a, b = outline.spans[band, 0], outline.spans[band, 1]
        above, below = top + band * pitch, top + (band + 1) * pitch
        out.bands[band, LEFT] = pixel(a, camera.columns)
        out.bands[band, RIGHT] = pixel(b, camera.columns)
        out.bands[band, TOP] = pixel(above, camera.rows)
        out.bands[band, BOTTOM] = pixel(below, camera.rows)
        across = max(min(b, camera.columns) - max(a, 0.0), 0.0)
        inside += across * max(min(below, camera.rows) - max(above, 0.0), 0.0)
        left, right = min(left, a), max(right, b)
    area = max((outline.edges[RIGHT] - outline.edges[LEFT]) * (bottom - top), 1e-9)
    side, out.seen = math.sqrt(area), inside / area
    out.halo[LEFT] = pixel(left - halo[LEFT] * side, camera.columns)
    out.halo[RIGHT] = pixel(right + halo[RIGHT] * side, camera.columns)
    out.halo[TOP] = pixel(top - halo[TOP] * side, camera.rows)
    out.halo[BOTTOM] = pixel(bottom + halo[BOTTOM] * side, camera.rows)


@inlined
def holds(rect: Array, x: int, y: int) -> bool:
    return bool(rect[LEFT] <= x < rect[RIGHT] and rect[TOP] <= y < rect[BOTTOM])


@subroutine
def meet(a: Array, b: Array) -> bool:
    """Whether two rectangles share any ground."""
    across = max(a[LEFT], b[LEFT]) < min(a[RIGHT], b[RIGHT])
    return bool(across and max(a[TOP], b[TOP]) < min(a[BOTTOM], b[BOTTOM]))
