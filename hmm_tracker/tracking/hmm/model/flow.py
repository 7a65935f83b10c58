"""The optical flow's term. A view scores

    sum over vectors of gain max(0, best fit to an object whose halo holds it - fit to rest)

    fit = (1 + e^2 / 4) ^ -2

with e the vector's distance, in standard deviations, from the object's velocity in the picture.
Traffic that fills a lane leaves the same mask as a standing queue; this term tells them apart.
"""

import math

from hmm_tracker.jit import inlined
from hmm_tracker.tracking.hmm.model.records import (
    GROUP,
    VX,
    VY,
    Array,
    Camera,
    FlowVector,
    Hmm,
    X,
    Y,
)
from hmm_tracker.tracking.hmm.model.silhouettes import holds, meet


@inlined
def distance(camera: Camera, state: Array) -> float:
    x, y = state[X] - camera.position[0], state[Y] - camera.position[1]
    return math.sqrt(x * x + y * y + camera.position[2] ** 2)


@inlined
def error(vector: FlowVector, axis: int, state: Array, away: float) -> float:
    """Along one axis of the picture, for an object that is `away` metres from the camera."""
    expected = vector.jacobian[axis, 0] * state[VX] + vector.jacobian[axis, 1] * state[VY]
    return float(vector.velocity[axis] - expected / away) / vector.sigma


@inlined
def fit(square: float) -> float:
    return 1 / (1 + square / 4) ** 2


@inlined
def _fit_to(vector: FlowVector, state: Array, away: float) -> float:
    return fit(error(vector, 0, state, away) ** 2 + error(vector, 1, state, away) ** 2)


@inlined
def list_vectors(hmm: Hmm, frame: int, c: int, halo: Array, others: Array) -> int:
    """Put in the scratch the vectors in `halo`, and each one's best fit so far.

    That is to the `others`, or to standing still. Returns their number.
    """
    at, scratch, count = frame % hmm.settings[0].ring, hmm.scratch[0], 0
    view = hmm.views[at, c]
    for first in range(0, view.vector_count, GROUP):
        if meet(view.groups[first // GROUP], halo):
            for v in range(first, min(first + GROUP, view.vector_count)):
                vector = hmm.flow[at, c, v]
                if holds(halo, vector.x, vector.y):
                    scratch.listed[count], scratch.claims[count], count = v, vector.still, count + 1
    for i in range(len(others) if count else 0):
        path, theirs = hmm.paths[others[i]], hmm.silhouettes[others[i], at, c].halo
        if path.first <= frame <= path.last and meet(theirs, halo):
            state = hmm.nodes[others[i], at].state
            away = distance(hmm.cameras[c], state)
            for j in range(count):
                vector = hmm.flow[at, c, scratch.listed[j]]
                if holds(theirs, vector.x, vector.y):
                    scratch.claims[j] = max(scratch.claims[j], _fit_to(vector, state, away))
    return count


@inlined
def flow_gain(hmm: Hmm, frame: int, c: int, path: int, others: Array) -> float:
    """How much a view's score rises when `path` joins the `others`."""
    at, scratch, gain = frame % hmm.settings[0].ring, hmm.scratch[0], 0.0
    state = hmm.nodes[path, at].state
    away = distance(hmm.cameras[c], state)
    for j in range(list_vectors(hmm, frame, c, hmm.silhouettes[path, at, c].halo, others)):
        vector = hmm.flow[at, c, scratch.listed[j]]
        gain += vector.gain * max(_fit_to(vector, state, away) - scratch.claims[j], 0.0)
    return gain
