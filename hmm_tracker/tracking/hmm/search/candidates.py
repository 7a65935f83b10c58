"""Finds where an object may be missing from the newest frame, and fits one there."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmm_tracker.jit import lean_kernel, subroutine
from hmm_tracker.tracking.hmm.model import boxes
from hmm_tracker.tracking.hmm.model.masks import corners_of, sums
from hmm_tracker.tracking.hmm.model.objective import draw, frame_gain
from hmm_tracker.tracking.hmm.model.records import (
    BANDS,
    BLOCK,
    BOTTOM,
    HEADING,
    LEFT,
    RIGHT,
    STATE,
    TOP,
    UNIT,
    VX,
    VY,
    Array,
    Hmm,
    X,
    Y,
)
from hmm_tracker.tracking.hmm.model.window import Window
from hmm_tracker.tracking.hmm.search import kalman
from hmm_tracker.tracking.hmm.search.measurement import measure
from hmm_tracker.tracking.hmm.search.paths import beyond

MAX_PATCHES = 256


class Candidate(NamedTuple):
    worth: float
    """Nats that an object might gain here in one frame."""
    frame: int
    camera: int
    rays: Array
    """Through its foot, its middle and its top."""
    rect: Sequence[float]

    def meets(self, other: "Candidate") -> bool:
        a, b = self.rect, other.rect
        across = max(a[LEFT], b[LEFT]) < min(a[RIGHT], b[RIGHT])
        down = max(a[TOP], b[TOP]) < min(a[BOTTOM], b[BOTTOM])
        return self.camera == other.camera and across and down


@subroutine
def _mark(hmm: Hmm, c: int, region: Array, paths: Array, blocks: Array) -> None:
    """Write the gain of each block in `region` to `blocks`, or zero where a path covers it."""
    frame, camera = hmm.settings[0].newest, hmm.cameras[c]
    at, stride = frame % hmm.settings[0].ring, camera.columns + 1
    view = hmm.views[at, c]
    for j in range(region[TOP] // BLOCK, region[BOTTOM] // BLOCK):
        for i in range(region[LEFT] // BLOCK, region[RIGHT] // BLOCK):
            x, y = i * BLOCK, j * BLOCK
            fore, back = sums(hmm.integrals, view.start, stride, x, y, x + BLOCK, y + BLOCK)
            blocks[j, i] = view.body_gain * fore - view.body_cost * back
    for path in paths:
        ours = hmm.silhouettes[path, at, c]
        for band in range(BANDS if hmm.paths[path].last == frame and ours.seen else 0):
            left, top, right, bottom = corners_of(ours.bands[band])
            for j in range((top + 1) // BLOCK, (bottom + 2) // BLOCK):
                for i in range((left + 1) // BLOCK, (right + 2) // BLOCK):
                    blocks[j, i] = 0


@subroutine
def _take_patch(blocks: Array, queue: Array, j: int, i: int, out: Array) -> None:
    """Clear a connected patch. Writes its gain; its rectangle; and its foot, middle and top."""
    rows, columns = blocks.shape
    queue[0], count, done, out[0], blocks[j, i] = j * columns + i, 1, 0, blocks[j, i], 0
    left, top, right, bottom = i, j, i, j
    while done < count:
        j, i = divmod(queue[done], columns)
        left, right, bottom, done = min(left, i), max(right, i), max(bottom, j), done + 1
        for y in range(max(j - 1, 0), min(j + 2, rows)):
            for x in range(max(i - 1, 0), min(i + 2, columns)):
                if blocks[y, x] > 0:
                    out[0] += blocks[y, x]
                    blocks[y, x], queue[count], count = 0, y * columns + x, count + 1
    out[1], out[2], out[3], out[4] = left, top, right + 1, bottom + 1
    for k, row in enumerate((bottom, (top + bottom) // 2, top)):
        total = cells = 0
        for cell in queue[:count]:
            if cell // columns == row:
                total, cells = total + cell, cells + 1
        out[5 + k] = total // cells


@lean_kernel
def _patches(
    hmm: Hmm, c: int, region: Array, paths: Array, blocks: Array, queue: Array, out: Array
) -> int:
    """Write a row to `out` for each unexplained patch that is worth a try; returns their number."""
    view, count = hmm.views[hmm.settings[0].newest % hmm.settings[0].ring, c], 0
    if view.body_gain:
        _mark(hmm, c, region, paths, blocks)
    for j in range(region[TOP] // BLOCK, region[BOTTOM] // BLOCK):
        for i in range(region[LEFT] // BLOCK, region[RIGHT] // BLOCK):
            if blocks[j, i] > 0 and count < len(out):
                _take_patch(blocks, queue, j, i, out[count])
                count += out[count, 0] > hmm.parameters[0].least_birth * view.body_gain * UNIT
    return count


@lean_kernel
def _unclaimed(hmm: Hmm, frame: int, c: int, paths: Array, worths: Array) -> None:
    for b in range(len(worths)):
        box, most = hmm.boxes[frame % hmm.settings[0].ring, c, b], 0.0
        for k in range(len(hmm.classes)):
            most = max(most, box.gain[k])
        worths[b] = most - 2 * boxes.claim(hmm, frame, c, box, paths)


def in_masks(window: Window, paths: Array, regions: Array | None = None) -> list[Candidate]:
    """The newest frame's patches that no path explains, within a rectangle for each camera."""
    candidates, found = [], np.empty((MAX_PATCHES, 8))
    for c, camera in enumerate(window.cameras):
        region = np.array((0, 0, *camera.size), np.int64)
        if regions is not None:
            region = np.minimum(np.maximum(regions[c], 0), region[[RIGHT, BOTTOM] * 2])
        blocks, rays = np.zeros(camera.rays.shape[:2], np.float32), camera.rays.reshape(-1, 3)
        queue = np.empty(blocks.size, np.int64)
        for row in found[: _patches(window.hmm, c, region, paths, blocks, queue, found)]:
            rect = (BLOCK * row[1:5]).tolist()
            candidates.append(Candidate(row[0], window.newest, c, rays[row[5:].astype(int)], rect))
    return candidates


def in_boxes(window: Window, frame: int, c: int, paths: Array) -> list[Candidate]:
    """The boxes that no path matches."""
    candidates, rays, at = [], window.cameras[c].rays, frame % window.ring
    worths = np.empty(window.hmm.views[at, c].box_count)
    _unclaimed(window.hmm, frame, c, paths, worths)
    for b in np.flatnonzero(
        worths > window.parameters.least_birth * window.parameters.box_gain
    ).tolist():
        left, top, right, bottom = rect = window.hmm.boxes[at, c, b].edges.tolist()
        rows = [_block_of(y, len(rays)) for y in (bottom, (top + bottom) / 2, top)]
        column = _block_of((left + right) / 2, rays.shape[1])
        candidates.append(Candidate(worths[b], frame, c, rays[rows, column], rect))
    return candidates


def _block_of(pixel: float, blocks: int) -> int:
    return int(min(max(pixel // BLOCK, 0), blocks - 1))


@lean_kernel
def fit_node(hmm: Hmm, path: int, c: int, rays: Array, flow: Array, others: Array) -> float:
    """Fit the one node of a new path to a candidate's `rays`, and return its gain.

    It goes the way of the velocity `flow`. If that is zero, four headings are tried.
    """
    frame, kind = hmm.paths[path].first, hmm.classes[hmm.paths[path].kind]
    node, eye = hmm.nodes[path, frame % hmm.settings[0].ring], hmm.cameras[c].position
    headings, p = 1 if flow[0] or flow[1] else 4, hmm.parameters[0]
    best, x, y, heading = -math.inf, 0.0, 0.0, 0.0
    for i in range(STATE):
        node.state[i] = kind.scale * (i > HEADING)
    for guess in range(3):
        ray = rays[guess]
        reach = (guess * kind.extent[2] / 2 - eye[2]) / ray[2]
        if not 0 < reach < 1e7:
            continue
        reach += p.birth_depth * (1 - guess) * kind.extent[0] * math.hypot(ray[0], ray[1])
        node.state[X], node.state[Y] = eye[0] + reach * ray[0], eye[1] + reach * ray[1]
        for turn in range(headings if kind.wheeled else 1):
            first = math.atan2(flow[1], flow[0]) if headings == 1 else math.atan2(ray[1], ray[0])
            node.state[HEADING], node.drawn = first + turn * math.pi / headings, False
            draw(hmm, path, frame)
            gain = frame_gain(hmm, path, frame, others)
            if gain > best and not beyond(hmm, path, frame):
                best, x, y, heading = gain, node.state[X], node.state[Y], node.state[HEADING]
    if best == -math.inf:
        return best
    node.state[X], node.state[Y], node.state[HEADING] = x, y, heading
    spread = p.birth_spread * kind.extent[0] + p.range_error * math.hypot(x - eye[0], y - eye[1])
    turn_variance = p.fitted_heading if headings == 1 else p.guessed_heading
    for attempt in range(3):
        kalman.start(kind, node, (spread / (1 + attempt)) ** 2, 1.0, turn_variance)
        node.mean[VX], node.mean[VY] = flow[0], flow[1]
        measure(hmm, path, frame, others)
    node.state[VX], node.state[VY] = 0.0, 0.0
    draw(hmm, path, frame)
    return -math.inf if beyond(hmm, path, frame) else frame_gain(hmm, path, frame, others)
