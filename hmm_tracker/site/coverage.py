"""What the cameras see: which pixels count, and which ground."""

import cv2
import numpy as np
from numpy.typing import NDArray

from hmm_tracker.records import Floats
from hmm_tracker.site.geometry import Polygon
from hmm_tracker.site.model import Camera


def ignored_pixels(camera: Camera, size: tuple[int, int]) -> NDArray[np.bool_]:
    """True where the camera's picture, scaled to `size` (width, height), carries no evidence."""
    ignored, scale = np.zeros(size[::-1], np.uint8), np.divide(size, camera.image_size)
    for polygon in camera.ignore:
        corners = ((polygon.array + 0.5) * scale - 0.5).clip(-1e6, 1e6)
        cv2.fillPoly(ignored, [np.round(corners * 16).astype(np.int32)], (1,), shift=4)
    return ignored > 0


def sees(camera: Camera, ground: Floats, height: float = 0.0) -> NDArray[np.bool_]:
    """Whether the point `height` above each ground point (N x 2) is in view and not ignored."""
    pixels = camera.model.project(np.c_[ground, np.full(len(ground), height)])
    seen = np.all((pixels >= -0.5) & (pixels <= np.subtract(camera.image_size, 0.5)), axis=1)
    for polygon in camera.ignore:
        seen &= ~polygon.contains(pixels)
    return np.asarray(seen)


def pixels_per_metre(camera: Camera, ground: Floats, height: float = 0.0) -> Floats:
    """At `height` above each ground point, in the direction in which it is most; 0 out of sight."""
    points = np.c_[ground, np.full(len(ground), height)] + 0.1 * np.eye(4, 3, -1)[:, None]
    pixels = camera.model.project(points.reshape(-1, 3)).reshape(4, -1, 2)
    return np.asarray(10 * np.nan_to_num(np.linalg.norm(pixels[1:] - pixels[0], axis=2)).max(0))


def samples(polygon: Polygon, across: int = 24) -> Floats:
    """Ground points spread over a polygon, its corners included."""
    low, high = polygon.array.min(0), polygon.array.max(0)
    lattice = np.stack(np.meshgrid(*np.linspace(low, high, across).T), -1).reshape(-1, 2)
    return np.asarray(np.r_[lattice[polygon.contains(lattice)], polygon.array])
