"""Sums up a frame's evidence on one object as a Gaussian, by finding the edges of its outline.

Each edge of the silhouette is scanned across where the filter expects it. An edge that others
hide, or that lies outside the picture, finds a flat score and so says nothing. A detector's box
gives four more edges, and the optical flow a velocity.
"""

import math

from hmm_tracker.jit import flag, i64, inlined, subroutine
from hmm_tracker.tracking.hmm.model import boxes, flow, motion
from hmm_tracker.tracking.hmm.model.masks import (
    NEAR,
    list_blockers,
    narrow,
    sums,
    unexplained,
    weigh,
)
from hmm_tracker.tracking.hmm.model.records import (
    BANDS,
    BOTTOM,
    HEADING,
    LEFT,
    LENGTH,
    RIGHT,
    STATE,
    TOP,
    VX,
    VY,
    Array,
    Node,
    Outline,
    Scene,
    Scratch,
    Silhouette,
    X,
    Y,
)
from hmm_tracker.tracking.hmm.model.silhouettes import draw_outline, pixel, rasterise
from hmm_tracker.tracking.hmm.search.kalman import update, variance_along

_STRIPS = 4  # on each side of an edge
_REACH = 3.0  # standard deviations that they cover
_INWARD = 0.3  # of the silhouette; with more, opposite edges could cross
_NUDGE = 0.02  # of a state, for the Jacobian


@subroutine
def _observe(node: Node, row: Array, error: float, variance: float, scratch: Scratch) -> None:
    """Update the filter with a measurement, and add it to the evidence that the node keeps."""
    value = error
    for i in range(STATE):
        value += row[i] * node.mean[i]
    for i in range(STATE):
        weighted = row[i] / variance
        node.pull[i] += weighted * value
        for j in range(STATE):
            node.information[i, j] += weighted * row[j]
    update(node, row, error, variance, scratch.vectors[2])


@subroutine
def _drift(node: Node, row: Array) -> float:
    """How far an edge has moved since it was drawn at the node's state."""
    total = 0.0
    for i in range(STATE):
        total += row[i] * (node.mean[i] - node.state[i])
    return total


@subroutine
def _draw_mean(scene: Scene, k: int, node: Node, at: int, c: int) -> bool:
    """Draw the filter's mean as the first outline. Returns whether it is near the picture."""
    camera, outline = scene.cameras[c], scene.outlines[0]
    for i in range(STATE):
        node.state[i] = node.mean[i]
    if not draw_outline(camera, scene.views[at, c], scene.classes[k], k, node.state, outline):
        return False
    box = outline.box
    return not (
        box[RIGHT] < 0 or box[BOTTOM] < 0 or box[LEFT] > camera.columns or box[TOP] > camera.rows
    )


@subroutine
def _linearise(scene: Scene, k: int, node: Node, at: int, c: int) -> None:
    """Find the Jacobian of the first outline, which is that of the node's state."""
    camera, view, kind = scene.cameras[c], scene.views[at, c], scene.classes[k]
    outline, nudged, state = scene.outlines[0], scene.outlines[1], node.state
    jacobian, box = scene.scratch[0].jacobian, outline.box
    for i in range(STATE):
        moves = i != VX and i != VY and (kind.wheeled or (i != HEADING and i != LENGTH))
        state[i] += _NUDGE
        moves = moves and draw_outline(camera, view, kind, k, state, nudged)
        state[i] = node.mean[i]
        for side in range(4):
            jacobian[side, i] = moves * (nudged.edges[side] - outline.edges[side]) / _NUDGE
            jacobian[4 + side, i] = moves * (nudged.box[side] - box[side]) / _NUDGE
    for side in range(4, 8):
        jacobian[side, VX] = view.lag * jacobian[side, X]
        jacobian[side, VY] = view.lag * jacobian[side, Y]


@inlined
def _piece(
    outline: Outline, side: int, piece: int, pitch: float
) -> tuple[int, float, float, float]:
    """A straight piece of one side of the outline: its band, its place, and its two ends.

    Left and right have one for each band. At the top and the bottom the outermost band is piece 0,
    and each further one may jut out on the left and on the right.
    """
    if side % 2 == 0:
        top = outline.edges[TOP]
        return (
            piece,
            outline.spans[piece, side // 2],
            top + piece * pitch,
            top + (piece + 1) * pitch,
        )
    depth, inwards = piece // 2, 1 if side == TOP else -1
    band = depth if side == TOP else BANDS - 1 - depth
    left, right = outline.spans[band, 0], outline.spans[band, 1]
    if piece % 2:
        left = max(left, outline.spans[band - inwards, 1]) if depth else right
    elif depth:
        right = min(right, outline.spans[band - inwards, 0])
    return band, outline.edges[side] + inwards * depth * pitch, left, right


@subroutine
def _scan(scene: Scene, k: int, at: int, c: int, side: int, shift: float, step: int) -> None:
    """Fill the scratch's `scan` with the score of each place of an edge, `step` pixels apart."""
    camera, view, scratch = scene.cameras[c], scene.views[at, c], scene.scratch[0]
    outline, scan, stride = scene.outlines[0], scratch.scan, camera.columns + 1
    pitch, upright = (outline.edges[BOTTOM] - outline.edges[TOP]) / BANDS, side % 2 == 0
    across, along = (camera.columns, camera.rows) if upright else (camera.rows, camera.columns)
    inward = _INWARD * (outline.edges[2 + side % 2] - outline.edges[side % 2])
    inner = min(int(inward / step + 0.5), _STRIPS)
    first, last = (-_STRIPS, inner) if side < RIGHT else (-inner, _STRIPS)
    for strip in range(2 * _STRIPS + 1):
        scan[strip] = 0.0
    # A vehicle seen at a slant ends in a tip, which alone says little. A walker's limbs mislead.
    for piece in range(BANDS if upright or scene.classes[k].wheeled else 1):
        band, edge, start, end = _piece(outline, side, piece, pitch)
        edge, low, high = edge + shift, pixel(start, along), pixel(end, along)
        if high <= low:
            continue
        a, b = pixel(edge + first * step, across), pixel(edge + last * step, across)
        hidden = narrow(scratch, (a, low, b, high) if upright else (low, a, high, b))
        cost, b = view.body_cost * scene.classes[k].solidity[band], a
        for strip in range(first + 1, last + 1):
            a, b = b, pixel(edge + strip * step, across)
            rect = (a, low, b, high) if upright else (low, a, high, b)
            full, bare = sums(scene.integrals, view.start, stride, *rect)
            if hidden and full:
                full = unexplained(scene.integrals, view.start, stride, rect, scratch, i64(NEAR))
            scan[_STRIPS + strip] += view.body_gain * full - cost * bare
    for strip in range(2 * _STRIPS):
        scan[strip + 1] = scan[strip] + (scan[strip + 1] if side >= RIGHT else -scan[strip + 1])


@subroutine
def _moments(scan: Array, step: int, variance: float, scored: bool) -> tuple[float, float]:
    """The mean and variance of an edge's place, under its prior and, if `scored`, the scan."""
    total = first = second = 0.0
    for strip in range(2 * _STRIPS + 1):
        place = (strip - _STRIPS) * step
        score = min(scan[strip] - scan[_STRIPS], 200.0) if scored else 0.0
        weight = math.exp(score - place * place / (2 * variance))
        total, first, second = total + weight, first + weight * place, second + weight * place**2
    return first / total, second / total - (first / total) ** 2 + step * step / 12


@subroutine
def _shows(scene: Scene, k: int, at: int, c: int, ours: Silhouette) -> bool:
    """Whether the mask has anything about the outline. If it missed the object, edges mislead."""
    camera, view = scene.cameras[c], scene.views[at, c]
    rasterise(camera, scene.outlines[0], view.halo, ours)
    weigh(scene.integrals, view, camera.columns + 1, scene.classes[k].solidity, ours)
    return ours.around * view.halo_gain > -0.1 * ours.own


@subroutine
def _measure_mask(scene: Scene, k: int, node: Node, frame: int, c: int, others: Array) -> None:
    scratch, edges = scene.scratch[0], scene.outlines[0].edges
    at, region = frame % scene.settings[0].ring, scene.outlines[1].box
    width, height = edges[RIGHT] - edges[LEFT], edges[BOTTOM] - edges[TOP]
    region[LEFT], region[RIGHT] = edges[LEFT] - 1.5 * width, edges[RIGHT] + 1.5 * width
    region[TOP], region[BOTTOM] = edges[TOP] - height, edges[BOTTOM] + height
    list_blockers(scene, frame, c, region, others)
    jitter = scene.parameters[0].edge_error ** 2 * width * height + 0.25
    for side in (LEFT, RIGHT, BOTTOM, TOP):
        row, size = scratch.jacobian[side], height if side % 2 else width
        prior = variance_along(node, row, scratch.vectors[2]) + jitter
        step = max(int(min(_REACH * math.sqrt(prior), size) / _STRIPS + 0.5), 1)
        drift = _drift(node, row)
        _scan(scene, k, at, c, side, drift, step)
        mean, variance = _moments(scratch.scan, step, prior, flag(True))
        pull = mean / variance
        precision = 1 / variance - 1 / _moments(scratch.scan, step, prior, flag(False))[1]
        precision = max(precision, abs(pull) / (_STRIPS * step))
        if precision * prior > 1e-3:
            _observe(node, row, pull / precision, 1 / precision + jitter, scratch)


@subroutine
def _measure_box(scene: Scene, k: int, node: Node, frame: int, c: int, others: Array) -> None:
    """Take the box that the object could gain most from, given how unsure its place is."""
    at, scratch = frame % scene.settings[0].ring, scene.scratch[0]
    view, expected, variances = scene.views[at, c], scratch.vectors[3], scratch.vectors[4]
    for side in range(4):
        row = scratch.jacobian[4 + side]
        expected[side] = scene.outlines[0].box[side] + _drift(node, row)
        expected[side] += row[VX] * node.state[VX] + row[VY] * node.state[VY]
        variances[side] = variance_along(node, row, scratch.vectors[2])
    best, most = -1, 0.0
    for b in range(view.box_count):
        box, misfit = scene.boxes[at, c, b], 0.0
        for side in range(4):
            error = box.edges[side] - expected[side]
            if not box.cut[side] or (error < 0) == (side < 2):
                square = error * error / (variances[side] + box.errors[side] ** 2)
                misfit += min(square, 2 * math.sqrt(square))
        if misfit < 16:
            gain = box.gain[k] * math.exp(-misfit / 8) - boxes.claim(scene, frame, c, box, others)
            if gain > most:
                best, most = b, gain
    if best < 0:
        return
    box = scene.boxes[at, c, best]
    for side in range(4):
        row = scratch.jacobian[4 + side]
        error = box.edges[side] - scene.outlines[0].box[side] - _drift(node, row)
        error -= row[VX] * node.state[VX] + row[VY] * node.state[VY]
        if not box.cut[side] or (error < 0) == (side < 2):
            variance = box.errors[side] ** 2
            outlier = max(abs(error) / math.sqrt(variance + variances[side]), 1.0)
            _observe(node, row, error, variance * outlier * max(4 / most, 0.5), scratch)


@subroutine
def _measure_flow(scene: Scene, node: Node, frame: int, c: int, halo: Array, others: Array) -> None:
    """Take the mean of the vectors, each weighted by what the object could gain from it."""
    at, scratch, total = frame % scene.settings[0].ring, scene.scratch[0], 0.0
    away, row = flow.distance(scene.cameras[c], node.mean), scratch.vectors[1]
    moments, unsure = scratch.matrix, node.covariance  # for each axis: h's two terms, and z
    for i in range(STATE):
        row[i] = moments[0, i] = moments[1, i] = 0.0
    for j in range(flow.list_vectors(scene, frame, c, halo, others)):
        vector, square = scene.flow[at, c, scratch.listed[j]], 0.0
        unit = 1 / (away * vector.sigma)
        for axis in range(2):
            a, b = unit * vector.jacobian[axis, 0], unit * vector.jacobian[axis, 1]
            spread = a * a * unsure[VX, VX] + 2 * a * b * unsure[VX, VY] + b * b * unsure[VY, VY]
            square += flow.error(vector, axis, node.mean, away) ** 2 / (1 + spread)
        weight = vector.gain * max(flow.fit(square) - scratch.claims[j], 0.0)
        total += weight
        for axis in range(2):
            moments[axis, 0] += weight * unit * vector.jacobian[axis, 0]
            moments[axis, 1] += weight * unit * vector.jacobian[axis, 1]
            moments[axis, 2] += weight * vector.velocity[axis] / vector.sigma
    for axis in range(2 if total > 1e-3 else 0):
        row[VX], row[VY] = moments[axis, 0] / total, moments[axis, 1] / total
        error = moments[axis, 2] / total - row[VX] * node.mean[VX] - row[VY] * node.mean[VY]
        _observe(node, row, error, 1 / total, scratch)


@subroutine
def _keep_apart(scene: Scene, k: int, node: Node, frame: int, others: Array) -> None:
    """Take each collision as a measurement that the object stands just clear of the other."""
    settings, scratch = scene.settings[0], scene.scratch[0]
    at, row, kind = frame % settings.ring, scratch.vectors[1], scene.classes[k]
    for other in others:
        theirs, state = scene.paths[other], scene.nodes[other, at].state
        if theirs.first <= frame <= theirs.last:
            shared = motion.overlap(kind, node.mean, scene.classes[theirs.kind], state)
            if 0 < shared < 0.99:
                dx, dy = node.mean[X] - state[X], node.mean[Y] - state[Y]
                for i in range(STATE):
                    row[i] = 0.0
                scale = (1 - shared) / (dx * dx + dy * dy)
                row[X], row[Y] = scale * dx, scale * dy
                stiffness = min(kind.stiffness, scene.classes[theirs.kind].stiffness)
                variance = 1 / (2 * stiffness * scene.frames[at].dt * shared)
                _observe(node, row, shared, variance, scratch)


@subroutine
def measure(scene: Scene, path: int, frame: int, others: Array) -> None:
    """Replace the evidence that a node keeps by what lies about its filter, and update that."""
    at, k = frame % scene.settings[0].ring, scene.paths[path].kind
    node = scene.nodes[path, at]
    for i in range(STATE):
        node.pull[i] = 0.0
        for j in range(STATE):
            node.information[i, j] = 0.0
    for c in range(len(scene.cameras)):
        view = scene.views[at, c]
        if (view.body_gain or view.box_count) and _draw_mean(scene, k, node, at, c):
            ours = scene.silhouettes[path, at, c]
            shown = view.body_gain != 0 and _shows(scene, k, at, c, ours)
            if shown or view.box_count:
                _linearise(scene, k, node, at, c)
            if view.box_count:
                _measure_box(scene, k, node, frame, c, others)
            if shown:
                _measure_flow(scene, node, frame, c, ours.halo, others)
                _measure_mask(scene, k, node, frame, c, others)
    _keep_apart(scene, k, node, frame, others)
    for i in range(STATE):
        node.state[i] = node.mean[i]
    node.drawn = False
