"""How far a camera's calibration may put the speeds at a line off."""

import cv2
import numpy as np

from hmm_tracker.calibration.length_advice import looseness
from hmm_tracker.calibration.point_advice import point_errors
from hmm_tracker.records import Floats
from hmm_tracker.site import Camera, Site
from hmm_tracker.site.advice import marks_of
from hmm_tracker.site.coverage import sees

CLICK = 1.0
"""Pixels; the least standard deviation of a marked point."""
_TRIALS = 200


def scale_error(site: Site, line: str) -> float | None:
    """A share of every speed there, at 95 %; of the worst camera that sees the line.

    None if no such camera was calibrated by points or lengths, whose errors can be estimated.
    """
    ground = np.linspace(*site.lines[line], 16).astype(np.float64)
    errors = []
    for camera in site.cameras.values():
        if camera.fitted is None or len(seen := ground[sees(camera, ground)]) < 4:
            continue
        if marks := marks_of(camera.calibration, camera.image_size, camera.model):
            errors.append(2 * looseness(marks, seen))
        elif camera.calibration.points:
            errors.append(2 * _spread(camera, seen))
    return max(filter(np.isfinite, errors), default=None)


def _spread(camera: Camera, line: Floats) -> float:
    """Of a metre across the line, as the points are moved at random by as much as they disagree."""
    pairs, model = camera.calibration.points, camera.model
    misfit = np.nansum(point_errors(model, pairs)[0] ** 2) / max(2 * len(pairs) - 8, 1)
    pixels, middle = np.array([pair.pixel for pair in pairs]), line.mean(0)
    across = (line[-1] - line[0])[::-1] * (1, -1) / np.hypot(*(line[-1] - line[0]))
    noise = np.random.default_rng(0).normal(0, max(misfit**0.5, CLICK), (_TRIALS, *pixels.shape))
    marked, metres = model.to_ground(pixels) - middle, []
    for moved in model.to_ground((pixels + noise).reshape(-1, 2)).reshape(noise.shape) - middle:
        if np.isfinite(moved).all() and (warp := cv2.findHomography(moved, marked)[0]) is not None:
            ends = cv2.perspectiveTransform(np.array([[-across / 2, across / 2]]), warp)[0]
            metres.append(np.hypot(*(ends[1] - ends[0])))
    return float(np.std(metres)) if metres else np.nan
