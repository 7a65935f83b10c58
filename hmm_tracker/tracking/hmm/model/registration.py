"""Estimates how far each camera's clock and place are off, from objects that others see too.

Each camera is held against the tracks. Those follow all cameras, so only the differences mean
anything, and the site's first camera is taken as right.
"""

import numpy as np

from hmm_tracker.jit import lean_kernel, subroutine
from hmm_tracker.tracking.hmm.model.masks import sums
from hmm_tracker.tracking.hmm.model.records import (
    BOTTOM,
    LEFT,
    RIGHT,
    TOP,
    VX,
    VY,
    Array,
    Hmm,
    Table,
    View,
    X,
    Y,
)
from hmm_tracker.tracking.hmm.model.silhouettes import pixel, project_points
from hmm_tracker.tracking.hmm.parameters import Parameters

SKEWS, SHIFTS = np.linspace(-0.75, 0.75, 31), np.linspace(-0.5, 0.5, 9)
"""The errors that are tried: s of the clock, and m along each axis of the ground."""
PERIOD = 0.25
"""s between the frames that are looked at."""


@subroutine
def _fill(hmm: Hmm, at: int, c: int, box: Array, across: float, down: float) -> float:
    """From -1 to 1: how much more foreground than background a box holds, once it is moved."""
    camera, trim = hmm.cameras[c], (box[RIGHT] - box[LEFT]) / 8
    left = pixel(box[LEFT] + trim + across, camera.columns)
    right = pixel(box[RIGHT] - trim + across, camera.columns)
    top, bottom = pixel(box[TOP] + down, camera.rows), pixel(box[BOTTOM] + down, camera.rows)
    start = hmm.views[at, c].start
    full, bare = sums(hmm.integrals, start, camera.columns + 1, left, top, right, bottom)
    return (full - bare) / (full + bare + 1)


@lean_kernel
def _vote(hmm: Hmm, frame: int, c: int, paths: Array, scores: Array) -> int:
    """Add how well each error would fit the objects that another camera shows; count those."""
    at, points, count = frame % hmm.settings[0].ring, hmm.outlines[0].corners, 0
    view, whole = hmm.views[at, c], hmm.parameters[0].in_view
    for path in paths:
        ours, state, shown = hmm.silhouettes[path, at, c], hmm.nodes[path, at].state, False
        if not (hmm.paths[path].first <= frame <= hmm.paths[path].last and ours.seen > whole):
            continue
        for other in range(len(hmm.cameras)):
            theirs = hmm.silhouettes[path, at, other]
            if other != c and hmm.views[at, other].body_gain and theirs.seen > whole:
                shown |= _fill(hmm, at, other, theirs.box, 0.0, 0.0) > 0
        for i in range(8):
            points[0, i], points[1, i] = state[X] + 0.1 * (i == 1), state[Y] + 0.1 * (i == 2)
            points[2, i] = hmm.classes[hmm.paths[path].kind].extent[2] / 2
        if not (shown and view.body_gain and project_points(hmm.cameras[c], points)):
            continue
        count += 1
        for k in range(scores.size):
            t, i, j = k // len(SHIFTS) ** 2, k // len(SHIFTS) % len(SHIFTS), k % len(SHIFTS)
            x = 10 * (SHIFTS[i] - view.shift[0] + (SKEWS[t] - view.skew) * state[VX])
            y = 10 * (SHIFTS[j] - view.shift[1] + (SKEWS[t] - view.skew) * state[VY])
            across = x * (points[0, 1] - points[0, 0]) + y * (points[0, 2] - points[0, 0])
            down = x * (points[1, 1] - points[1, 0]) + y * (points[1, 2] - points[1, 0])
            scores[t, i, j] += _fill(hmm, at, c, ours.box, across, down)
    return count


class Registration:
    """Keeps each camera's `skew` and `shift` in `learnt` at their posterior means."""

    def __init__(self, hmm: Hmm, learnt: Table[View], p: Parameters) -> None:
        self._hmm, self._learnt, self._p = hmm, learnt, p
        self._grid = np.stack(np.meshgrid(SKEWS, SHIFTS, SHIFTS, indexing="ij"), -1)
        self._prior = -((self._grid / (p.clock_error, p.pose_error, p.pose_error)) ** 2).sum(-1) / 2
        self._scores = np.zeros((len(hmm.cameras), *self._prior.shape))
        self._due = 0.0
        self.errors = np.zeros((len(hmm.cameras), 3))
        """Each camera's `skew` and `shift`."""

    def learn(self, time: float, frame: int, paths: Array) -> bool:
        """Returns whether there was anything to learn from."""
        if time < self._due or len(self._scores) < 2:
            return False
        self._due = time + PERIOD
        voted = [c for c, own in enumerate(self._scores) if _vote(self._hmm, frame, c, paths, own)]
        if not voted:
            return False
        first, *means = (self._mean(c) for c in sorted({0, *voted}))
        for c, mean in zip(sorted({*voted} - {0}), means, strict=True):
            self.errors[c] = mean - first
            self._learnt[c].skew, self._learnt[c].shift = self.errors[c, 0], self.errors[c, 1:]
        return True

    def _mean(self, c: int) -> Array:
        """Of a camera's errors against the tracks. Its older votes fade."""
        self._scores[c] *= 1 - PERIOD / self._p.pose_memory
        logs = self._prior + self._p.pose_evidence * PERIOD * self._scores[c]
        weights = np.exp(logs - logs.max()).ravel()
        return np.asarray(weights @ self._grid.reshape(-1, 3) / weights.sum())
