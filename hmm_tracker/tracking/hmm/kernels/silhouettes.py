"""Poses on the ground grid, and their silhouettes as stacks of rectangles, built on first use."""

import math

import numpy as np

from hmm_tracker.jit import inlined, subroutine
from hmm_tracker.tracking.hmm.kernels.layout import (
    BANDS,
    HEADINGS,
    LENS_REACH,
    LENS_SAMPLES,
    Record,
    Scene,
    Table,
    f64,
    i64,
)

BLUR = 0.5  # pixels by which a mask overstates each side of a walker
# A rider fills little of the cuboid. These are shares of its width.
RIDER_BASE = 0.7
RIDER_TOP = 0.5

_CELLS = 1 << 20
_EDGES = np.array([(i, i | bit) for bit in (1, 2, 4) for i in range(8) if not i & bit])


@subroutine
def mix(value: int) -> np.uint64:
    """A 64-bit hash."""
    bits = np.uint64(value) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return bits ^ (bits >> np.uint64(32))


@subroutine
def _project(camera: Record, x: float, y: float, z: float) -> tuple[float, float, bool]:
    """Mask coordinates of a point given from the camera, and whether it is before the lens."""
    r = camera.rotation
    u = r[0, 0] * x + r[0, 1] * y + r[0, 2] * z
    v = r[1, 0] * x + r[1, 1] * y + r[1, 2] * z
    w = r[2, 0] * x + r[2, 1] * y + r[2, 2] * z
    inverse = 1 / (math.sqrt(u * u + v * v + w * w) + w + 1e-9)
    off_axis = math.sqrt(u * u + v * v) * inverse
    at = min(off_axis, camera.field) * (LENS_SAMPLES / LENS_REACH)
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
def _project_cuboid(camera: Record, kind: Record, pose: Record, corners: Table) -> bool:
    x, y = pose.x - camera.position[0], pose.y - camera.position[1]
    length, width, roof = kind.length / 2, kind.width / 2, 1.0
    if kind.turns or camera.overhead:
        ax, ay = f64(pose.cos), f64(pose.sin)
        roof = kind.roof
    else:  # a round object shows every camera its width, and little of its depth from the side
        away = math.sqrt(x * x + y * y) + 1e-9
        width *= math.exp(camera.girth)
        ax, ay = (x + 1e-9) / away, y / away
        length *= camera.position[2] / math.sqrt(away * away + camera.position[2] ** 2)
    base, head = (RIDER_BASE, RIDER_TOP) if kind.ridden else (1.0, 1.0)
    in_front = False
    for i in range(8):
        along = length * (roof if i & 4 else 1.0) * (1 if i & 1 else -1)
        across = width * (head if i & 4 else base) * (1 if i & 2 else -1)
        z = (kind.height if i & 4 else 0.0) - camera.position[2]
        corners[i, 0], corners[i, 1], front = _project(
            camera, x + along * ax - across * ay, y + along * ay + across * ax, z
        )
        in_front |= front
    return in_front


@subroutine
def _span(corners: Table, row: float) -> tuple[float, float]:
    """Where the cuboid's outline crosses an image row."""
    left, right = 1e9, -1e9
    for edge in range(12):
        a, b = _EDGES[edge, 0], _EDGES[edge, 1]
        if (corners[a, 1] > row) != (corners[b, 1] > row):
            along = (row - corners[a, 1]) / (corners[b, 1] - corners[a, 1])
            column = corners[a, 0] + along * (corners[b, 0] - corners[a, 0])
            left, right = min(left, column), max(right, column)
    return left, right


@subroutine
def _clip(value: float, limit: int) -> int:
    return int(min(max(value, 0.0), limit) + 0.5)


@subroutine
def _cut_bands(camera: Record, kind: Record, corners: Table, shape: Record, rects: Table) -> None:
    top, bottom, blur = corners[0, 1], corners[0, 1], 0.0 if kind.turns or camera.overhead else BLUR
    for i in range(1, 8):
        top, bottom = min(top, corners[i, 1]), max(bottom, corners[i, 1])
    first, last = _clip(top, camera.rows), _clip(bottom, camera.rows)
    if first == last:
        return
    upper, lower = (
        _span(corners, 0.75 * top + 0.25 * bottom),
        _span(corners, 0.25 * top + 0.75 * bottom),
    )
    breadth = (upper[1] - upper[0] + lower[1] - lower[0]) / 2
    lean = abs(upper[0] + upper[1] - lower[0] - lower[1]) / 2
    count = min(BANDS, 2 + (last - first) // 10, last - first)
    if camera.overhead or not kind.turns:
        upright = lean < 0.25 * breadth and not kind.turns
        count = 1 if upright else min(count + 1, BANDS, last - first)
    box, inside = rects[0], 0
    for band in range(count):
        above = first + (last - first) * band // count
        below = first + (last - first) * (band + 1) // count
        span = _span(corners, (above + below) / 2)
        left, right = _clip(span[0] - blur, camera.columns), _clip(span[1] + blur, camera.columns)
        if right > left:
            shape.bands += 1
            rect = rects[shape.bands]
            rect.left, rect.top, rect.right, rect.bottom = left, above, right, below
            if shape.bands == 1:
                box.left, box.top, box.right = left, above, right
            box.left, box.right, box.bottom = min(box.left, left), max(box.right, right), below
            inside += (right - left) * (below - above)
    shape.area = max(breadth * (bottom - top), inside, 1.0)
    shape.seen = inside / shape.area


@subroutine
def _build(scene: Scene, index: int) -> None:
    pose, corners = scene.poses[index], scene.scratch[0].corners
    kind = scene.kinds[pose.kind]
    pose.cos, pose.sin = math.cos(pose.heading), math.sin(pose.heading)
    for c in range(len(scene.cameras)):
        shape, box = scene.shapes[index, c], scene.rects[index, c, 0]
        shape.bands, shape.seen, shape.area = 0, 0.0, 1.0
        box.left = box.top = box.right = box.bottom = 0
        if _project_cuboid(scene.cameras[c], kind, pose, corners):
            _cut_bands(scene.cameras[c], kind, corners, shape, scene.rects[index, c])


@inlined
def pose_at(scene: Scene, kind_index: int, x: float, y: float, heading: float) -> int:
    """The index of the grid pose nearest to a position and heading."""
    kind, run = scene.kinds[kind_index], scene.run[0]
    if not (abs(x) < _CELLS * kind.cell and abs(y) < _CELLS * kind.cell):
        return 0
    i, j = math.floor(x / kind.cell + 0.5), math.floor(y / kind.cell + 0.5)
    turn = math.floor(heading * (HEADINGS / math.pi) + 0.5) % HEADINGS if kind.turns else 0
    key = (((i + _CELLS) << 22) + j + _CELLS << 10) + (kind_index << 5) + turn
    wrap = len(scene.index) - 1
    slot = i64(mix(key) >> np.uint64(1)) & wrap
    while scene.index[slot]:
        if scene.poses[scene.index[slot]].key == key:
            return int(scene.index[slot])
        slot = (slot + 1) & wrap
    if run.poses == len(scene.poses):
        run.limited = True
        return 0
    found = scene.index[slot] = run.poses
    run.poses += 1
    pose = scene.poses[found]
    pose.key, pose.kind = key, kind_index
    pose.x, pose.y, pose.heading = i * kind.cell, j * kind.cell, turn * (math.pi / HEADINGS)
    _build(scene, found)
    return int(found)


@subroutine
def overlap(a: Record, b: Record) -> int:
    """The area that two rectangles share."""
    across = min(a.right, b.right) - max(a.left, b.left)
    return int(max(across, 0) * max(min(a.bottom, b.bottom) - max(a.top, b.top), 0))


@subroutine
def within(a: Record, b: Record, gap: int) -> bool:
    """Whether two rectangles are less than `gap` pixels apart."""
    across = a.left < b.right + gap and b.left < a.right + gap
    return bool(across and a.top < b.bottom + gap and b.top < a.bottom + gap)
