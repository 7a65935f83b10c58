"""Reads one frame's objects off the best paths."""

import math
from collections.abc import Mapping

import numpy as np

from hmm_tracker.jit import i64, lean_kernel
from hmm_tracker.tracking.hmm.identities import Estimate
from hmm_tracker.tracking.hmm.model import motion
from hmm_tracker.tracking.hmm.model.records import (
    BOTTOM,
    HEADING,
    LEFT,
    LENGTH,
    RIGHT,
    TOP,
    Array,
    Hmm,
    X,
    Y,
)
from hmm_tracker.tracking.hmm.model.silhouettes import footprint
from hmm_tracker.tracking.hmm.model.window import Window
from hmm_tracker.tracking.hmm.search.pool import listed

_VALUES = 16


@lean_kernel
def _read(hmm: Hmm, frame: int, paths: Array, values: Array, covariances: Array) -> None:
    """Write a row for each path: an Estimate's numbers, in the order of its fields."""
    ring = hmm.settings[0].ring
    for i, path in enumerate(paths):
        ours, node, row = hmm.paths[path], hmm.nodes[path, frame % ring], values[i]
        state, kind, weight, life = node.state, hmm.classes[ours.kind], 0.0, 0.0
        row[15] = 0.0
        for j in range(HEADING + 1):
            row[j] = state[j]
        length, width = footprint(kind, state)
        row[5], row[6], row[7] = 2 * length, 2 * width, kind.extent[2] * math.exp(state[LENGTH + 2])
        for c in range(len(hmm.cameras)):
            seen = hmm.silhouettes[path, frame % ring, c]
            area = (seen.box[RIGHT] - seen.box[LEFT]) * (seen.box[BOTTOM] - seen.box[TOP])
            weight = max(weight, seen.seen**2 * math.sqrt(area) if seen.seen else 0.0)
        for other in range(ours.first, ours.last + 1):
            life += hmm.frames[other % ring].dt * (hmm.nodes[path, other % ring].outside <= 0)
            row[15] += hmm.nodes[path, other % ring].gain
        end = hmm.nodes[path, ours.last % ring].state
        row[8], row[9], row[10], row[11] = weight, life, end[X], end[Y]
        row[12] = motion.place(hmm, state[X], state[Y], i64(0))
        row[13], row[14] = motion.place(hmm, state[X], state[Y], i64(1)), node.gain
        for j in range(HEADING):
            for k in range(HEADING):
                covariances[i, j, k] = node.covariance[j, k]


def estimates(
    window: Window, frame: int, best: Mapping[int, int], joins: Mapping[int, float]
) -> list[Estimate]:
    rows = window.paths
    present = {k: p for k, p in best.items() if rows["first"][p] <= frame <= rows["last"][p]}
    values, covariances = np.empty((len(present), _VALUES)), np.empty((len(present), 4, 4))
    _read(window.hmm, frame, listed(present.values()), values, covariances)
    chosen = rows[list(present.values())]
    parts = present, chosen["kind"].tolist(), chosen["looks"], covariances, values.tolist()
    return [
        Estimate(label, kind, joins.get(label, 1.0), looks, covariance, *row)
        for label, kind, looks, covariance, row in zip(*parts, strict=True)
    ]
