"""The part of a camera's picture that a detector is shown."""

from typing import NamedTuple

import numpy as np

from hmm_tracker.records import Floats
from hmm_tracker.site import Camera, Site
from hmm_tracker.site.coverage import samples

_PADDING = 0.01
"""Of the picture, on each side: calibrations and boxes are both a little off."""


class Crop(NamedTuple):
    """In the pixels of `image_size`, from the picture's edge."""

    left: float
    top: float
    width: float
    height: float


def area_crop(site: Site, camera: Camera) -> Crop:
    """The bounds of the area, raised by the tallest class and widened by half the widest.

    It is the whole picture while the area or the camera's pose is unknown.
    """
    size = np.array(camera.image_size, float)
    if site.area is None or camera.fitted is None:
        return Crop(0.0, 0.0, *size)
    _, width, height = np.max([kind.size for kind in site.classes], axis=0)
    reach = width / 2
    corners = [(x, y, z) for x in (-reach, reach) for y in (-reach, reach) for z in (0, height)]
    ground = samples(site.area, across=64)
    pixels = camera.model.project(np.c_[ground, np.zeros(len(ground))][:, None] + corners) + 0.5
    pixels = pixels[np.any(np.isfinite(pixels[..., 0]), axis=1)]
    low, high = np.nanmin(pixels, axis=1), np.nanmax(pixels, axis=1)
    in_view = np.all((high > 0) & (low < size), axis=1)
    if not in_view.any():
        return Crop(0.0, 0.0, *size)
    start = np.maximum(low[in_view].min(axis=0) - _PADDING * size, 0)
    end = np.minimum(high[in_view].max(axis=0) + _PADDING * size, size)
    return Crop(*start, *(end - start))


def widened(crop: Crop, shape: tuple[int, int], image_size: tuple[int, int]) -> Crop:
    """`crop`, grown towards the proportions of `shape`: picture serves better than padding."""
    extent: Floats = np.array(crop[2:])
    grown = np.minimum(np.multiply(shape, (extent / shape).max()), image_size)
    start = np.clip(crop[:2] - (grown - extent) / 2, 0, image_size - grown)
    return Crop(*start, *grown)
