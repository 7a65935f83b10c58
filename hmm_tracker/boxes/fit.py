"""Whether boxes were made for a camera's picture, or for one of another size.

Boxes for a larger picture spill over its edges. Those for a smaller one keep to its top left. So
may a scene's objects, and the calibration must then agree that the boxes are too small.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmm_tracker.boxes.crop import area_crop
from hmm_tracker.calibration.camera_model import Perspective
from hmm_tracker.records import Floats
from hmm_tracker.site import Camera, Site
from hmm_tracker.site.classes import PRESETS

_MAX_OUTSIDE = 0.02
"""The share of boxes that may lie mostly outside the picture."""
_MIN_REACH = 0.87
"""Boxes that never pass this share of the picture, across or down, are suspect."""
_SAME_SHAPE = 0.03
_SIZE_ERROR = 0.12
"""The fall in the median log error of the boxes' heights that settles a suspicion."""
_MIN_BOXES, _SAMPLE = 20, 2000
_GRID, _MIN_CELLS = 32, 80
"""Boxes in fewer cells of a grid over their extent may be one odd object's, and settle nothing."""


class Misfit(NamedTuple):
    reason: str
    certain: bool = True


def misfit(
    boxes: Floats, names: list[str], kinds: NDArray[np.int64], camera: Camera, site: Site | None
) -> Misfit | None:
    """What suggests that `boxes` (N x 4, in the camera's pixels) are for another picture size.

    `kinds` holds each box's index in `names`.
    """
    picture = np.array(camera.image_size)
    low, high = boxes[:, :2], boxes[:, :2] + boxes[:, 2:]
    inside = (high.clip(0, picture) - low.clip(0, picture)).prod(axis=1) / boxes[:, 2:].prod(axis=1)
    if (outside := np.mean(inside < 0.2)) > _MAX_OUTSIDE:
        return Misfit(f"{outside:.0%} of them lie outside it")
    across, down = high.max(axis=0) / picture
    reach = max(across, down)
    if reach < 0.01:
        return Misfit("they seem to be fractions of it")
    if reach >= _MIN_REACH or len(boxes) < _MIN_BOXES:
        return None
    reason = f"they keep to its left {across:.0%} and its top {down:.0%}"
    sizes = _usual_sizes(names, site)[kinds]
    some = np.flatnonzero(np.isfinite(sizes[:, 0]))[:: 1 + len(boxes) // _SAMPLE]
    error = enlarged = 0.0
    if len(some) and isinstance(camera.fitted, Perspective):
        error, enlarged = (
            _height_error(boxes[some] / share, sizes[some], camera.fitted) for share in (1, reach)
        )
    varied = len(np.unique(high / picture * _GRID // reach, axis=0)) >= _MIN_CELLS
    if error - enlarged > _SIZE_ERROR and enlarged < 0.6 * error:
        reason += f", and suit the calibration when enlarged {1 / reach:.1f} times"
        return Misfit(reason, certain=varied)
    crop = area_crop(site, camera) if site else (0, 0, *picture)
    if (np.add(crop[:2], crop[2:]) / picture).max() < reach + 0.1:  # so does the area
        return None
    return Misfit(
        reason, certain=varied and abs(across / down - 1) < _SAME_SHAPE and enlarged < error
    )


def _usual_sizes(names: list[str], site: Site | None) -> Floats:
    """The length, width and height of each named class; NaN if they are unknown."""
    known = PRESETS | {kind.name: kind for kind in (site.classes if site else ())}
    known.setdefault("person", known["pedestrian"])
    if site and len(site.classes) == 1:
        known[""] = site.classes[0]
    return np.array([known[name].size if name in known else [np.nan] * 3 for name in names])


def _height_error(boxes: Floats, sizes: Floats, model: Perspective) -> float:
    """The median of |log(height / expected)|, for objects that stand on the boxes' lower edges."""
    feet = boxes[:, :2] + boxes[:, 2:] * (0.5, 1) - 0.5
    with np.errstate(all="ignore"):
        near = model.to_ground(feet)
        away = near - model.position[:2]
        far = near + away * (sizes[:, :2].mean(axis=1) / np.hypot(*away.T))[:, None]
        top = np.minimum(*(model.project(np.c_[at, sizes[:, 2]])[:, 1] for at in (near, far)))
        errors = np.abs(np.log(boxes[:, 3] / (feet[:, 1] - top)))
    return float(np.median(np.nan_to_num(errors, nan=3.0)))  # NaN: it stands in the sky
