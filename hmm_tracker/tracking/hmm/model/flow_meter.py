"""Measures the optical flow between a camera's masks, by pyramidal Lucas-Kanade.

A mask has enough texture for that: its outline, its holes, and the grades along new edges.
"""

import math
from typing import Any

import cv2
import numpy as np

from hmm_tracker.jit import lean_kernel
from hmm_tracker.records import Image
from hmm_tracker.tracking.hmm.model.cameras import MaskCamera
from hmm_tracker.tracking.hmm.model.flow import fit
from hmm_tracker.tracking.hmm.model.masks import corners_of, sums
from hmm_tracker.tracking.hmm.model.records import (
    GROUP,
    LEFT,
    MAX_VECTORS,
    TOP,
    UNIT,
    Array,
    FlowVector,
    Table,
    View,
    columns,
    table,
)
from hmm_tracker.tracking.hmm.parameters import Parameters

_WINDOWS = 9, 21  # pixels; the least and the greatest side of the patch that is matched
_CRITERIA = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.05


@lean_kernel
def _filled(cells: Array, integral: Array, stride: int, shares: Array) -> None:
    """Write each cell's foreground in silhouettes, or zero if it has more background."""
    for i in range(len(cells)):
        full, bare = sums(integral, 0, stride, *corners_of(cells[i]))
        shares[i] = full / UNIT if full > bare else 0.0


@lean_kernel
def _keep_moving(
    view: View, vectors: Table[FlowVector], shifts: Array, dt: float, error: float, noise: float
) -> None:
    """Keep at the front those that shifted by more than the noise, and enter them in the view."""
    for i in range(len(shifts)):
        length = math.sqrt(shifts[i, 0] ** 2 + shifts[i, 1] ** 2)
        if length > noise:
            at, view.vector_count = view.vector_count, view.vector_count + 1
            vectors[at] = vectors[i]  # type: ignore[index]
            vector, group = vectors[at], view.groups[at // GROUP]
            vector.velocity[0], vector.velocity[1] = shifts[i, 0] / dt, shifts[i, 1] / dt
            vector.sigma = (error * length + noise) / dt
            speed = vector.velocity[0] ** 2 + vector.velocity[1] ** 2
            vector.still = fit(speed / vector.sigma**2)
            for side, place in ((LEFT, vector.x), (TOP, vector.y)):
                group[side] = min(group[side], place) if at % GROUP else place
                group[side + 2] = max(group[side + 2], place + 1)


class FlowMeter:
    """Gives one vector for each cell that is mostly foreground, and moves."""

    def __init__(self, camera: MaskCamera, parameters: Parameters) -> None:
        self._p, cells = parameters, camera.cells(parameters.flow_cell)
        centres = (cells[:, :2] + cells[:, 2:]) // 2
        jacobians = camera.flow_jacobians(centres)
        usable = np.isfinite(jacobians).all((1, 2))
        self._cells, self._points = cells[usable], (centres[usable] - 0.5).astype(np.float32)
        self._vectors = vectors = columns(table(FlowVector, len(self._cells)))
        (vectors["x"], vectors["y"]), vectors["jacobian"] = centres[usable].T, jacobians[usable]
        self._shares = np.empty(len(self._cells))
        side = parameters.flow_cell * math.sqrt(np.median(camera.reference_areas))
        self._window = (int(np.clip(side, *_WINDOWS)) | 1,) * 2
        self.forget()
        _filled(self._cells[:0], np.zeros(1, np.int64), 1, self._shares)  # compiles them now
        _keep_moving(table(View, 1)[0], vectors, np.zeros((0, 2), np.float32), 1.0, 1.0, 1.0)

    def forget(self) -> None:
        self._before: tuple[float, Any] = -math.inf, None

    def measure(
        self, time: float, mask: Image, integral: Array, worth: float, view: View, out: Array
    ) -> None:
        """Write the vectors since the last mask to `out`, and enter them in a new `view`.

        `worth` is the nats that the mask gives for a full silhouette.
        """
        (then, before), self._before, p = self._before, (time, mask.copy()), self._p
        dt = round(time - then, 4)
        if not 0 < dt <= p.flow_gap:
            return
        _filled(self._cells, integral.ravel(), integral.shape[1], self._shares)
        chosen = self._shares.nonzero()[0]
        if len(chosen) > MAX_VECTORS:
            chosen = chosen[np.arange(MAX_VECTORS) * len(chosen) // MAX_VECTORS]
        if not len(chosen):
            return
        points: Any = self._points[chosen]
        earlier, found, _ = cv2.calcOpticalFlowPyrLK(
            mask, before, points, points.copy(), winSize=self._window, criteria=_CRITERIA
        )
        out[: len(chosen)] = self._vectors[chosen]
        out["gain"][: len(chosen)] = p.flow * worth * self._shares[chosen]
        _keep_moving(view, out, (points - earlier) * found, dt, p.flow_error, p.flow_noise)
