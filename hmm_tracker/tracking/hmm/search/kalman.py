"""Each path's Kalman filter and Rauch-Tung-Striebel smoother.

A node keeps its frame's evidence as a Gaussian, so a path can be smoothed again, cut, or spliced
to another without a new look at the pictures.
"""

import math

from hmm_tracker.jit import subroutine
from hmm_tracker.tracking.hmm.model import motion
from hmm_tracker.tracking.hmm.model.records import (
    HEADING,
    LENGTH,
    STATE,
    VX,
    VY,
    Array,
    Hmm,
    Node,
    ObjectClass,
    Scratch,
)
from hmm_tracker.tracking.hmm.parameters import Parameters


@subroutine
def invert(matrix: Array, out: Array) -> None:
    """Gauss-Jordan, for a positive definite matrix. `out` may be `matrix`."""
    for i in range(STATE):
        for j in range(STATE):
            out[i, j] = matrix[i, j]
    for k in range(STATE):
        pivot, out[k, k] = 1 / out[k, k], 1.0
        for j in range(STATE):
            out[k, j] *= pivot
        for i in range(STATE):
            if i != k:
                factor, out[i, k] = out[i, k], 0.0
                for j in range(STATE):
                    out[i, j] -= factor * out[k, j]


@subroutine
def multiply(matrix: Array, vector: Array, out: Array) -> None:
    for i in range(STATE):
        total = 0.0
        for j in range(STATE):
            total += matrix[i, j] * vector[j]
        out[i] = total


@subroutine
def start(kind: ObjectClass, node: Node, position: float, velocity: float, heading: float) -> None:
    """Set a node's filter to a prior at rest, about the position and heading of its state.

    The arguments are variances; that of the `velocity` is over a newcomer's.
    """
    for i in range(STATE):
        for j in range(STATE):
            node.covariance[i, j] = 0.0
        node.mean[i] = node.state[i] if i < VX or i == HEADING else kind.scale * (i > HEADING)
        node.covariance[i, i] = (
            position
            if i < VX
            else velocity * motion.speed_variance(kind)
            if i < HEADING
            else heading
            if i == HEADING
            else kind.spread[i - LENGTH] ** 2
        )


@subroutine
def predict(p: Parameters, kind: ObjectClass, source: Node, node: Node, dt: float) -> None:
    """x = F x and P = F P F' + Q, from `source`'s filter into `node`'s. `dt` may be negative."""
    mean, covariance, span = node.mean, node.covariance, abs(dt)
    for i in range(STATE):
        mean[i] = source.mean[i] + (dt * source.mean[VX + i] if i < 2 else 0.0)
        for j in range(STATE):
            moved = dt * source.covariance[VX + i, j] if i < 2 else 0.0
            covariance[i, j] = source.covariance[i, j] + moved
        for j in range(2):
            covariance[i, j] += dt * covariance[i, VX + j]
    for i in range(2):
        covariance[i, i] += kind.acceleration * span**3 / 3
        covariance[i, VX + i] += kind.acceleration * span * dt / 2
        covariance[VX + i, i] += kind.acceleration * span * dt / 2
        covariance[VX + i, VX + i] += kind.acceleration * span
    for i in range(HEADING, STATE):
        covariance[i, i] += span * motion.walk_variance(p, kind, i)


@subroutine
def keep_prediction(node: Node) -> None:
    """Note the filter as it is before this frame's evidence."""
    for i in range(STATE):
        node.predicted[i] = node.mean[i]
    invert(node.covariance, node.precision)


@subroutine
def variance_along(node: Node, row: Array, gain: Array) -> float:
    """h P h' for a Jacobian's `row` h. Leaves P h' in `gain`."""
    multiply(node.covariance, row, gain)
    total = 0.0
    for i in range(STATE):
        total += row[i] * gain[i]
    return total


@subroutine
def update(node: Node, row: Array, error: float, variance: float, gain: Array) -> None:
    """Take one measurement, which exceeds h x by `error`: x += K error, P -= K h P."""
    inverse = 1 / (variance_along(node, row, gain) + variance)
    for i in range(STATE):
        node.mean[i] += gain[i] * error * inverse
        for j in range(STATE):
            node.covariance[i, j] -= gain[i] * gain[j] * inverse


@subroutine
def observe(node: Node, row: Array, error: float, variance: float, scratch: Scratch) -> None:
    """Update the filter with a measurement, and add it to the evidence that the node keeps."""
    value = error
    for i in range(STATE):
        value += row[i] * node.mean[i]
    for i in range(STATE):
        weighted = row[i] / variance
        node.information_vector[i] += weighted * value
        for j in range(STATE):
            node.information[i, j] += weighted * row[j]
    update(node, row, error, variance, scratch.vectors[2])


@subroutine
def drift_of(node: Node, row: Array) -> float:
    """How far an edge has moved since it was drawn at the node's state."""
    total = 0.0
    for i in range(STATE):
        total += row[i] * (node.mean[i] - node.state[i])
    return total


@subroutine
def constrain(p: Parameters, kind: ObjectClass, node: Node, dt: float, scratch: Scratch) -> None:
    """Take the running costs as measurements: the class's size, its top speed, and no slip."""
    row, gain, mean = scratch.vectors[1], scratch.vectors[2], node.mean
    for i in range(STATE):
        row[i] = 0.0
    for i in range(3):
        row[LENGTH + i] = 1.0
        variance = kind.spread[i] ** 2 / (p.size_reversion * dt)
        update(node, row, kind.scale - mean[LENGTH + i], variance, gain)
        row[LENGTH + i] = 0.0
    speed = math.sqrt(mean[VX] ** 2 + mean[VY] ** 2)
    if speed > kind.max_speed:
        row[VX], row[VY] = mean[VX] / speed, mean[VY] / speed
        update(node, row, kind.max_speed - speed, p.slip**2 / dt, gain)
    if kind.wheeled:
        c, s = math.cos(mean[HEADING]), math.sin(mean[HEADING])
        row[VX], row[VY], row[HEADING] = -s, c, -c * mean[VX] - s * mean[VY]
        # Where both speed and heading are unknown, their product is far from linear.
        vague = node.covariance[VX, VX] + node.covariance[VY, VY]
        vague *= min(node.covariance[HEADING, HEADING], 1.0)
        update(node, row, -motion.sideways(mean), p.slip**2 / dt + vague, gain)


@subroutine
def refilter(hmm: Hmm, path: int) -> None:
    """Run the filter over a whole path again, on the evidence that its nodes keep."""
    ours, ring, scratch = hmm.paths[path], hmm.settings[0].ring, hmm.scratch[0]
    p, kind, weighted = hmm.parameters[0], hmm.classes[ours.kind], scratch.vectors[0]
    for frame in range(ours.first, ours.last + 1):
        node, dt = hmm.nodes[path, frame % ring], hmm.frames[frame % ring].dt
        if frame > ours.first:
            predict(p, kind, hmm.nodes[path, (frame - 1) % ring], node, dt)
            keep_prediction(node)
        elif not ours.has_past:
            start(
                kind, node, (1 + kind.extent[0]) ** 2 / 4, 1.0, p.guessed_heading
            )  # damps the fit
            node.mean[VX], node.mean[VY] = node.state[VX], node.state[VY]
            keep_prediction(node)
        multiply(node.precision, node.predicted, weighted)
        for i in range(STATE):
            weighted[i] += node.information_vector[i]
            for j in range(STATE):
                node.covariance[i, j] = node.precision[i, j] + node.information[i, j]
        invert(node.covariance, node.covariance)
        multiply(node.covariance, weighted, node.mean)
        constrain(p, kind, node, dt, scratch)


@subroutine
def smooth(hmm: Hmm, path: int) -> None:
    """Set a path's states, newest first: x = mean + P F' inverse(P') (x' - predicted')."""
    ours, ring, scratch = hmm.paths[path], hmm.settings[0].ring, hmm.scratch[0]
    change, weighted = scratch.vectors[0], scratch.vectors[1]
    for frame in range(ours.last, ours.first - 1, -1):
        node, later = hmm.nodes[path, frame % ring], hmm.nodes[path, (frame + 1) % ring]
        for i in range(STATE):
            change[i] = 0.0 if frame == ours.last else later.state[i] - later.predicted[i]
        if frame < ours.last:
            multiply(later.precision, change, weighted)
            for i in range(2):
                weighted[VX + i] += hmm.frames[(frame + 1) % ring].dt * weighted[i]
            multiply(node.covariance, weighted, change)
        for i in range(STATE):
            node.state[i] = node.mean[i] + change[i]
