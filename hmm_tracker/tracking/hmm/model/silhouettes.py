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
    VX,
    VY,
    WIDTH,
    Array,
    Camera,
    Hmm,
    ObjectClass,
    Outline,
    Silhouette,
    View,
    X,
    Y,
)

_EDGES = np.array([(i, i | bit) for bit in (1, 2, 4) for i in range(8) if not i & bit], np.uint8)
"""Of a cuboid, as pairs of corners."""


@inlined
def _project(camera: Camera, corners: Array) -> bool:
    """Turn points in the camera's axes into mask coordinates, in place; one point a column.

    Returns whether any is before the lens. The roots have a loop to themselves, which vectorises.
    """
    for i in range(8):
        u, v, w = corners[0, i], corners[1, i], corners[2, i]
        corners[3, i] = inverse = 1 / (math.sqrt(u * u + v * v + w * w) + w + 1e-9)
        corners[4, i] = math.sqrt(u * u + v * v) * inverse
    p1, p2, in_front = camera.tangential[0], camera.tangential[1], False
    for i in range(8):
        u, v, off_axis = corners[0, i], corners[1, i], corners[4, i]
        at = (off_axis if off_axis < camera.field else camera.field) * (LENS_SAMPLES / LENS_REACH)
        j = np.uint32(at)
        scale = (camera.lens[j] + (at - j) * (camera.lens[j + 1] - camera.lens[j])) * corners[3, i]
        a, b = u * scale, v * scale
        if (p1 != 0 or p2 != 0) and off_axis < 0.6:
            s, t = u / corners[2, i], v / corners[2, i]
            a += 2 * p1 * s * t + p2 * (3 * s * s + t * t)
            b += p1 * (s * s + 3 * t * t) + 2 * p2 * s * t
        corners[0, i] = a * camera.focal[0] + camera.centre[0]
        corners[1, i] = b * camera.focal[1] + camera.centre[1]
        in_front |= off_axis < camera.field
    return in_front


@subroutine
def project_points(camera: Camera, points: Array) -> bool:
    """Likewise of eight points in the site's axes."""
    r, eye = camera.rotation, camera.position
    for i in range(8):
        x, y, z = points[0, i] - eye[0], points[1, i] - eye[1], points[2, i] - eye[2]
        for axis in range(3):
            points[axis, i] = r[axis, 0] * x + r[axis, 1] * y + r[axis, 2] * z
    return _project(camera, points)


@subroutine
def footprint(kind: ObjectClass, state: Array) -> tuple[float, float]:
    """Half the length and half the width. A class with no heading keeps its proportions."""
    length = kind.extent[0] * math.exp(state[LENGTH if kind.wheeled else WIDTH])
    return length / 2, kind.extent[1] * math.exp(state[WIDTH]) / 2


@inlined
def _project_cuboid(
    camera: Camera, view: View, kind: ObjectClass, state: Array, corners: Array
) -> bool:
    """Returns whether any corner lies before the camera."""
    x = state[X] + view.shift[0] + view.skew * state[VX] - camera.position[0]
    y = state[Y] + view.shift[1] + view.skew * state[VY] - camera.position[1]
    length, width = footprint(kind, state)
    height, roof, r = kind.extent[2] * math.exp(state[HEIGHT]), 1.0, camera.rotation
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
        east, north = x + along * ax - across * ay, y + along * ay + across * ax
        for axis in range(3):
            corners[axis, i] = r[axis, 0] * east + r[axis, 1] * north + r[axis, 2] * z
    return _project(camera, corners)


@subroutine
def draw_outline(
    camera: Camera, view: View, kind: ObjectClass, kind_index: int, state: Array, out: Outline
) -> bool:
    """Write a state's outline to `out`. Returns whether it lies before the camera."""
    corners, spans, box = out.corners, out.spans, out.box
    if not _project_cuboid(camera, view, kind, state, corners):
        return False
    left, top, right, bottom = 1e18, 1e18, -1e18, -1e18
    for i in range(8):
        left, right = min(left, corners[0, i]), max(right, corners[0, i])
        top, bottom = min(top, corners[1, i]), max(bottom, corners[1, i])
    box[LEFT], box[TOP], box[RIGHT], box[BOTTOM] = left, top, right, bottom
    pitch = (bottom - top) / BANDS
    if not 1e-3 < pitch < 1e5:
        return False
    for band in range(BANDS):
        spans[band, 0], spans[band, 1] = right, left
    for i in range(8):
        corners[2, i] = (corners[1, i] - top) / pitch
    for edge in range(12):
        a, b = _EDGES[edge, 0], _EDGES[edge, 1]
        start, end = corners[2, a], corners[2, b]
        slope = (corners[0, b] - corners[0, a]) / (end - start)
        for band in range(np.uint32(min(start, end) + 0.5), np.uint32(max(start, end) + 0.5)):
            column = corners[0, a] + (band + 0.5 - start) * slope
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
    return int(min(value if value > 0 else 0.0, limit) + 0.5)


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
    return bool((rect[LEFT] <= x) & (x < rect[RIGHT]) & (rect[TOP] <= y) & (y < rect[BOTTOM]))


@subroutine
def covers(hmm: Hmm, frame: int, c: int, x: int, y: int, paths: Array, least: int) -> bool:
    """Whether a pixel lies in one of the `paths` whose body has `least` foreground or more."""
    for path in paths:
        theirs = hmm.silhouettes[path, frame % hmm.settings[0].ring, c]
        present = hmm.paths[path].first <= frame <= hmm.paths[path].last
        if present and theirs.body >= least and holds(theirs.halo, x, y):
            for band in range(BANDS):
                if holds(theirs.bands[band], x, y):
                    return True
    return False


@subroutine
def meet(a: Array, b: Array) -> bool:
    """Whether two rectangles share any ground."""
    across = max(a[LEFT], b[LEFT]) < min(a[RIGHT], b[RIGHT])
    return bool(across & (max(a[TOP], b[TOP]) < min(a[BOTTOM], b[BOTTOM])))
