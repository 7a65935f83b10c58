"""Whether boxes are left, top, width and height in a camera's pixels, or follow another rule.

No file or message says which. Each test needs boxes in many places, as those in a few may all be
one odd object's.
"""

import numpy as np
from numpy.typing import NDArray

from hmm_tracker.boxes.crop import area_crop
from hmm_tracker.boxes.labels import label_odds
from hmm_tracker.calibration.camera_model import Perspective
from hmm_tracker.records import Floats
from hmm_tracker.site import Camera, Site

_MAX_OUTSIDE = 0.02
"""The share of boxes that may lie mostly outside the picture."""
_MIN_REACH = 0.87
"""Boxes that never pass this share of the picture, across or down, are suspect."""
_SAME_SHAPE = 0.05
_SIZE_ERROR = 0.12
"""The fall in the median log error of the boxes' heights that settles a suspicion."""
_SAMPLE = 2000
_GRID = 32
SOME_PLACES, _MANY_PLACES = 20, 80
"""Cells of a grid over the boxes' extent."""
_AT_EDGE = 5
"""So many different boxes that end at the picture's edge were cut off by it."""
_CURE = "give left, top, width and height in the pixels of that size"


def places(boxes: Floats) -> int:
    """In how many different places boxes (N x 4) lie."""
    corners = boxes[:, :2] + boxes[:, 2:]
    return len(np.unique(_GRID * corners // max(corners.max(), 1), axis=0))


def misfit(
    boxes: Floats, names: list[str], kinds: NDArray[np.int64], camera: Camera, site: Site | None
) -> str:
    """What shows that `boxes`, in the camera's pixels, are not for its picture, and the cure.

    `kinds` holds each box's index in `names`.
    """
    picture = np.array(camera.image_size)
    low, size, high = boxes[:, :2], boxes[:, 2:], boxes[:, :2] + boxes[:, 2:]
    if (high / picture).max() < 0.01:
        return f"they seem to be fractions of it; {_CURE}"
    if (size > low).all() and (np.ptp(low, axis=0) > np.median(size - low, axis=0)).any():
        return "their width and height seem to be the right and bottom edges; subtract left and top"
    inside = (high.clip(0, picture) - low.clip(0, picture)).prod(axis=1) / size.prod(axis=1)
    if _are_centres(boxes, picture):
        return "their left and top seem to be the centre; subtract half the width and height"
    if (outside := np.mean(inside < 0.2)) > _MAX_OUTSIDE:
        return f"{outside:.0%} of them lie outside it; {_CURE}"
    some = slice(None, None, 1 + len(boxes) // _SAMPLE)
    if (varied := places(boxes[some])) < SOME_PLACES:
        return ""
    sizes, many = _usual_sizes(names, site)[kinds[some]], varied >= _MANY_PLACES
    across, down = high.max(axis=0) / picture
    reach, upturned = max(across, down), np.c_[low[:, 0], picture[1] - high[:, 1], size]
    error, enlarged, flipped = (
        _height_error(own[some], sizes, camera) for own in (boxes, boxes / reach, upturned)
    )
    if reach < _MIN_REACH:
        reason = f"they keep to its left {across:.0%} and its top {down:.0%}"
        cut = (_ending_at(high, high.max(axis=0), boxes) >= _AT_EDGE).any()
        if (cut or many) and error - enlarged > _SIZE_ERROR and enlarged < 0.6 * error:
            better = f"suit the calibration when enlarged {1 / reach:.1f} times"
            return f"{reason}, and {better}; {_CURE}"
        crop = area_crop(site, camera) if site else (0, 0, *picture)
        beyond = (np.add(crop[:2], crop[2:]) / picture).max() >= reach + 0.1
        shaped = many and (abs(across / down - 1) < _SAME_SHAPE or enlarged < 0.6 * error)
        if beyond and (cut or shaped) and enlarged < error + _SIZE_ERROR / 2:
            return f"{reason}, though the area does not; {_CURE}"
    if many and error - flipped > 2 * _SIZE_ERROR and flipped < 0.5 * error:
        return "they suit the calibration upside down; count rows from the picture's top"
    return ""


def _ending_at(sides: Floats, edge: Floats, boxes: Floats) -> NDArray[np.int64]:
    """How many unlike boxes have their side (N x 2) at an edge, across and down."""
    near = abs(sides - edge) <= 0.03 * boxes[:, 2:] + 0.5
    shapes = np.log(boxes[:, 2:]) // 0.2
    return np.array([len(np.unique(shapes[own], axis=0)) for own in near.T])


def _are_centres(boxes: Floats, picture: Floats) -> bool:
    """Whether boxes end at the picture's edges only when they are moved back by half their size."""

    def at_edges(low: Floats) -> int:
        own = _ending_at(low, 0 * picture, boxes) + _ending_at(low + size, picture, boxes)
        return int(own.sum())

    def spilt(low: Floats) -> int:
        return int(((low < -0.15 * size) | (low + 0.85 * size > picture)).any(axis=1).sum())

    given, size = boxes[:, :2], boxes[:, 2:]
    moved = given - size / 2
    return at_edges(moved) >= max(_AT_EDGE, at_edges(given)) and 10 * spilt(moved) <= spilt(given)


def _usual_sizes(names: list[str], site: Site | None) -> Floats:
    """The length, width and height of the site's class that each name means; NaN if unknown."""
    sizes = np.full((len(names), 3), np.nan)
    for row, name in zip(sizes, names, strict=True):
        odds = label_odds(name, site.classes) if site else ()
        if site and 1 in odds and (name or len(odds) == 1):
            row[:] = site.classes[odds.index(1)].size
    return sizes


def _height_error(boxes: Floats, sizes: Floats, camera: Camera) -> float:
    """The median of |log(height / expected)|, for objects that stand on the boxes' lower edges."""
    known, model = np.isfinite(sizes[:, 0]), camera.fitted
    if not (known.any() and isinstance(model, Perspective)):
        return 0.0
    boxes, sizes = boxes[known], sizes[known]
    feet = boxes[:, :2] + boxes[:, 2:] * (0.5, 1) - 0.5
    with np.errstate(all="ignore"):
        near = model.to_ground(feet)
        away = near - model.position[:2]
        far = near + away * (sizes[:, :2].mean(axis=1) / np.hypot(*away.T))[:, None]
        top = np.minimum(*(model.project(np.c_[at, sizes[:, 2]])[:, 1] for at in (near, far)))
        errors = np.abs(np.log(boxes[:, 3] / (feet[:, 1] - top)))
    return float(np.median(np.nan_to_num(errors, nan=3.0)))  # NaN: it stands in the sky
