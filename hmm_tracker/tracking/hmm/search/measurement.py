"""Sums up a frame's evidence on one object as a Gaussian.

The mask gives four edges, a detector's box four more, and the optical flow a velocity.
"""

import math

from hmm_tracker.jit import inlined, subroutine
from hmm_tracker.tracking.hmm.model import boxes, flow, motion
from hmm_tracker.tracking.hmm.model.masks import weigh
from hmm_tracker.tracking.hmm.model.records import (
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
    Hmm,
    Node,
    Silhouette,
    X,
    Y,
)
from hmm_tracker.tracking.hmm.model.silhouettes import draw_outline, rasterise
from hmm_tracker.tracking.hmm.search.edges import measure_edges
from hmm_tracker.tracking.hmm.search.kalman import drift_of, observe, variance_along

_NUDGE = 0.02  # of a state, for the Jacobian


@inlined
def _draw_mean(hmm: Hmm, k: int, node: Node, at: int, c: int) -> bool:
    """Draw the filter's mean as the first outline. Returns whether it is near the picture."""
    camera, outline = hmm.cameras[c], hmm.outlines[0]
    for i in range(STATE):
        node.state[i] = node.mean[i]
    if not draw_outline(camera, hmm.views[at, c], hmm.classes[k], k, node.state, outline):
        return False
    box = outline.box
    return not (
        box[RIGHT] < 0 or box[BOTTOM] < 0 or box[LEFT] > camera.columns or box[TOP] > camera.rows
    )


@inlined
def _linearise(hmm: Hmm, k: int, node: Node, at: int, c: int) -> None:
    """Find the Jacobian of the first outline, which is that of the node's state."""
    camera, view, kind = hmm.cameras[c], hmm.views[at, c], hmm.classes[k]
    outline, nudged, state = hmm.outlines[0], hmm.outlines[1], node.state
    jacobian, box = hmm.scratch[0].jacobian, outline.box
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
def _shows(hmm: Hmm, k: int, at: int, c: int, ours: Silhouette) -> bool:
    """Whether the mask has anything about the outline. If it missed the object, edges mislead."""
    camera, view = hmm.cameras[c], hmm.views[at, c]
    rasterise(camera, hmm.outlines[0], view.halo, ours)
    weigh(hmm.integrals, view, camera.columns + 1, hmm.classes[k].solidity, ours)
    return ours.around * view.halo_gain > -hmm.parameters[0].least_shown * ours.own


@inlined
def _measure_box(hmm: Hmm, k: int, node: Node, frame: int, c: int, others: Array) -> None:
    """Take the box that the object could gain most from, given how unsure its place is."""
    at, scratch = frame % hmm.settings[0].ring, hmm.scratch[0]
    view, expected, variances = hmm.views[at, c], scratch.vectors[3], scratch.vectors[4]
    for side in range(4):
        row = scratch.jacobian[4 + side]
        expected[side] = hmm.outlines[0].box[side] + drift_of(node, row)
        expected[side] += row[VX] * node.state[VX] + row[VY] * node.state[VY]
        variances[side] = variance_along(node, row, scratch.vectors[2])
    best, most = -1, 0.0
    for b in range(view.box_count):
        box, misfit = hmm.boxes[at, c, b], 0.0
        for side in range(4):
            error = box.edges[side] - expected[side]
            if not box.cut[side] or (error < 0) == (side < 2):
                square = error * error / (variances[side] + box.errors[side] ** 2)
                misfit += min(square, 2 * math.sqrt(square))
        if misfit < 16:
            gain = box.gain[k] * math.exp(-misfit / 8) - boxes.claim(hmm, frame, c, box, others)
            if gain > most:
                best, most = b, gain
    if best < 0:
        return
    box, doubt = hmm.boxes[at, c, best], max(4 / most, 0.5)  # the curvature of its gain
    for side in range(4):
        row = scratch.jacobian[4 + side]
        error = box.edges[side] - hmm.outlines[0].box[side] - drift_of(node, row)
        error -= row[VX] * node.state[VX] + row[VY] * node.state[VY]
        if not box.cut[side] or (error < 0) == (side < 2):
            variance = box.errors[side] ** 2
            outlier = max(abs(error) / math.sqrt(variance + variances[side]), 1.0)
            observe(node, row, error, variance * outlier * doubt, scratch)


@inlined
def _measure_flow(hmm: Hmm, node: Node, frame: int, c: int, halo: Array, others: Array) -> None:
    """Take the mean of the vectors, each weighted by what the object could gain from it."""
    at, scratch, total = frame % hmm.settings[0].ring, hmm.scratch[0], 0.0
    away, row = flow.distance(hmm.cameras[c], node.mean), scratch.vectors[1]
    moments, unsure = scratch.matrix, node.covariance  # for each axis: h's two terms, and z
    for i in range(STATE):
        row[i] = moments[0, i] = moments[1, i] = 0.0
    for j in range(flow.list_vectors(hmm, frame, c, halo, others)):
        vector, square = hmm.flow[at, c, scratch.listed[j]], 0.0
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
        observe(node, row, error, 1 / total, scratch)


@inlined
def _keep_apart(hmm: Hmm, k: int, node: Node, frame: int, others: Array) -> None:
    """Take each collision as a measurement that the object stands just clear of the other."""
    settings, scratch = hmm.settings[0], hmm.scratch[0]
    at, row, kind = frame % settings.ring, scratch.vectors[1], hmm.classes[k]
    for other in others:
        theirs, state = hmm.paths[other], hmm.nodes[other, at].state
        if theirs.first <= frame <= theirs.last:
            shared = motion.overlap(kind, node.mean, hmm.classes[theirs.kind], state)
            if 0 < shared < 0.99:
                dx, dy = node.mean[X] - state[X], node.mean[Y] - state[Y]
                for i in range(STATE):
                    row[i] = 0.0
                scale = (1 - shared) / (dx * dx + dy * dy)
                row[X], row[Y] = scale * dx, scale * dy
                stiffness = min(kind.stiffness, hmm.classes[theirs.kind].stiffness)
                variance = 1 / (2 * stiffness * hmm.frames[at].dt * shared)
                observe(node, row, shared, variance, scratch)


@subroutine
def measure(hmm: Hmm, path: int, frame: int, others: Array) -> None:
    """Replace the evidence that a node keeps by what lies about its filter, and update that."""
    at, k = frame % hmm.settings[0].ring, hmm.paths[path].kind
    node = hmm.nodes[path, at]
    for i in range(STATE):
        node.information_vector[i] = 0.0
        for j in range(STATE):
            node.information[i, j] = 0.0
    for c in range(len(hmm.cameras)):
        view = hmm.views[at, c]
        if (view.body_gain or view.box_count) and _draw_mean(hmm, k, node, at, c):
            ours = hmm.silhouettes[path, at, c]
            shown = view.body_gain != 0 and _shows(hmm, k, at, c, ours)
            if shown or view.box_count:
                _linearise(hmm, k, node, at, c)
            if view.box_count:
                _measure_box(hmm, k, node, frame, c, others)
            if shown:
                _measure_flow(hmm, node, frame, c, ours.halo, others)
                measure_edges(hmm, k, node, frame, c, others)
    _keep_apart(hmm, k, node, frame, others)
    for i in range(STATE):
        node.state[i] = node.mean[i]
    node.drawn = False
