"""What the page draws over a camera's picture."""

import math
from typing import Any

import numpy as np

from hmm_tracker.calibration.camera_model import CameraModel
from hmm_tracker.calibration.point_advice import point_errors
from hmm_tracker.display import drawing
from hmm_tracker.records import Floats, Track
from hmm_tracker.site.classes import PRESETS
from hmm_tracker.site.geometry import Point
from hmm_tracker.web.setup.draft import Draft


def listed(values: Floats, digits: int = 2) -> Any:
    """An array as JSON, with null for what has no image."""
    return np.where(abs(values) < 1e8, values.round(digits), None).tolist()  # type: ignore[call-overload]


def overlay(
    model: CameraModel, size: tuple[int, int], draft: Draft, name: str, probe: Point | None
) -> dict[str, Any]:
    """Polylines in the camera's pixels, and the outline of its view on the ground."""

    def seen(ground: Floats) -> Any:
        return listed(model.project(ground), 1)

    pairs = draft.points.get(name, ())
    known = [p.ground for p in pairs] + [
        p for s in draft.shapes if s.kind == "area" for p in s.points
    ]
    marks = draft.marks.get(name, ())
    ends = model.to_ground(np.reshape([mark.pixels for mark in marks], (-1, 2))).reshape(-1, 2, 2)
    known += [(x, y) for x, y in ends[[mark.kind == "length" for mark in marks]].reshape(-1, 2)]
    lower_half = np.array([(0, 0.6), (1, 0.6), (1, 1), (0, 1)]) * size
    ground = np.array(known) if known else np.nan_to_num(model.to_ground(lower_half))
    low, high = ground.min(0), ground.max(0)
    span = max(float((high - low).max()), 1.0)
    step = drawing.round_step(span, 14)
    eye = ground.mean(0) - [0, 1] if model.position is None else model.position[:2]
    place = np.array(probe) if probe else (3 * ground.mean(0) + eye) / 4
    if probe is None and np.isnan(model.project([place])).any():
        place = ground.mean(0)
    across = math.atan2(*(place - eye)[::-1]) - math.pi / 2
    beside = place + 3.5 * np.array([math.cos(across), math.sin(across)])
    boxes = {
        kind: drawing.cuboid(Track(0, kind, at[0], at[1], 0, 0, across), PRESETS[kind].size)
        for kind, at in (("pedestrian", place), ("car", beside))
    }
    shapes = [np.array(shape.points).reshape(-1, 2) for shape in draft.shapes]
    pixels, metres = point_errors(model, pairs)
    return {
        "errors": listed(np.c_[pixels, metres]),
        "marks": listed(ends),
        "fitted": seen(np.array([pair.ground for pair in pairs]).reshape(-1, 2)),
        "position": None if model.position is None else listed(model.position),
        "step": step,
        "grid": [seen(line) for line in drawing.grid_lines(low - span / 4, high + span / 4, step)],
        "boxes": {k: listed(model.project(c[drawing.CUBOID_PATH])) for k, c in boxes.items()},
        "corners": [seen(corners) for corners in shapes],
        "outlines": [seen(drawing.densified(corners)) for corners in shapes],
    }
