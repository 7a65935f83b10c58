"""The masks' term for objects outside any search: for the exact mode, and for `tune`."""

import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.jit import lean_kernel
from hmm_tracker.records import Floats
from hmm_tracker.tracking.hmm.model.masks import mask_gain
from hmm_tracker.tracking.hmm.model.objective import draw
from hmm_tracker.tracking.hmm.model.records import (
    HEADING,
    MAX_PATHS,
    STATE,
    Array,
    Hmm,
    Silhouette,
    X,
    Y,
    columns,
    table,
)
from hmm_tracker.tracking.hmm.model.window import Window


@lean_kernel
def _probe(hmm: Hmm, objects: Floats, rows: Array, jointly: bool, gains: Floats) -> None:
    frame = hmm.settings[0].newest
    at = frame % hmm.settings[0].ring
    for i in range(len(objects)):
        path, node = hmm.paths[i], hmm.nodes[i, at]
        path.kind, path.first, path.last, node.drawn = int(objects[i, 0]), frame, frame, False
        for j in range(STATE):
            node.state[j] = 0.0
        node.state[X], node.state[Y], node.state[HEADING] = (
            objects[i, 1],
            objects[i, 2],
            objects[i, 3],
        )
        draw(hmm, i, frame)
        for c in range(len(hmm.cameras)):
            gains[i] += mask_gain(hmm, frame, c, hmm.silhouettes[i, at, c], rows[: i * jointly])


def probe(window: Window, objects: Floats, jointly: bool) -> tuple[Floats, Array]:
    """The gains of objects (N x 4: class, x, y, heading) in the newest frame, and silhouettes.

    Each is scored alone, or `jointly`: beside those before it, so that they sum to the union's.
    """
    if jointly and len(objects) > MAX_PATHS:
        raise InputError(f"{len(objects)} objects at once; the limit is {MAX_PATHS}")
    gains, rows = np.zeros(len(objects)), np.arange(MAX_PATHS)
    drawn = columns(table(Silhouette, len(objects), len(window.cameras)))
    for first in range(0, len(objects), MAX_PATHS):
        part = slice(first, first + MAX_PATHS)
        _probe(window.hmm, np.ascontiguousarray(objects[part]), rows, jointly, gains[part])
        drawn[part] = columns(window.hmm.silhouettes)[
            : len(gains[part]), window.newest % window.ring
        ]
    return gains, drawn
