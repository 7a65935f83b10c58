"""The detector's term. A detector frame scores

    sum over boxes of max(0, best match with any object) - sum over objects of their miss

    match = gain(box, class) exp(-misfit / 2)
    misfit = mean over the box's edges of min(e^2, 2 |e|), e in standard deviations

An object's miss is `unboxed_cost` for its apparent size, less as far as some box fits it.
"""

import math

import numpy as np

from hmm_tracker.jit import inlined, subroutine
from hmm_tracker.tracking.hmm.model.records import (
    BOTTOM,
    LEFT,
    RIGHT,
    SIZE_BINS,
    TOP,
    Array,
    Box,
    Hmm,
)


@subroutine
def size_bin(box: Array) -> int:
    area = max((box[RIGHT] - box[LEFT]) * (box[BOTTOM] - box[TOP]), 64.0)
    return min(int(np.log2(area / 64) / 2), SIZE_BINS - 1)


@subroutine
def fit(box: Box, expected: Array) -> float:
    """From 1 for a box that is exactly as `expected`, to 0."""
    misfit = 0.0
    for side in range(4):
        error = (expected[side] - box.edges[side]) / box.errors[side]
        if box.cut[side] and (error < 0) == (side < 2):
            continue  # the object goes on beyond the picture
        misfit += min(error * error, 2 * abs(error))
    return math.exp(-misfit / 8) if misfit < 50 else 0.0


@subroutine
def best_fit(hmm: Hmm, at: int, c: int, expected: Array, kind: int) -> float:
    """Among a view's boxes whose labels may mean that class."""
    best = 0.0
    for b in range(hmm.views[at, c].box_count):
        if hmm.boxes[at, c, b].gain[kind] > 0:
            best = max(best, fit(hmm.boxes[at, c, b], expected))
    return best


@inlined
def claim(hmm: Hmm, frame: int, c: int, box: Box, others: Array) -> float:
    """The best match of a box with any of the `others`."""
    best, at = 0.0, frame % hmm.settings[0].ring
    for other in others:
        path = hmm.paths[other]
        if path.first <= frame <= path.last and hmm.silhouettes[other, at, c].seen > 0:
            best = max(best, box.gain[path.kind] * fit(box, hmm.silhouettes[other, at, c].box))
    return best


@inlined
def box_gain(hmm: Hmm, frame: int, c: int, path: int, others: Array) -> float:
    """How much a view's score rises when `path` joins the `others`."""
    at, gain, best = frame % hmm.settings[0].ring, 0.0, 0.0
    view, ours = hmm.views[at, c], hmm.silhouettes[path, at, c]
    for b in range(view.box_count):
        box = hmm.boxes[at, c, b]
        share = fit(box, ours.box)
        if share > 0:
            match = share * box.gain[hmm.paths[path].kind]
            gain, best = (
                gain + max(match - claim(hmm, frame, c, box, others), 0.0),
                max(best, share),
            )
    return float(gain - ours.seen * (1 - best) * view.unboxed_cost[size_bin(ours.box)])
