"""Where a point of the world appears in a picture, and the reverse."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hmm_tracker.calibration.lens import Lens
from hmm_tracker.records import Floats


@dataclass(frozen=True, eq=False)
class Perspective:
    """A lens at `position`. `rotation` turns world directions into the optical frame."""

    lens: Lens
    rotation: Floats
    position: Floats

    def project(self, points: ArrayLike) -> Floats:
        """World points (N x 3), or those on the ground (N x 2), as pixels; NaN if behind it."""
        at = np.asarray(points, float)
        at = np.insert(at, 2, 0.0, axis=-1) if at.shape[-1] == 2 else at
        return self.lens.project((at - self.position) @ self.rotation.T)

    def to_ground(self, pixels: ArrayLike, z: float = 0.0) -> Floats:
        """Where the pixels' rays meet the plane at height `z`; NaN where they do not."""
        rays = self.lens.rays(np.asarray(pixels, float)) @ np.linalg.inv(self.rotation).T
        with np.errstate(all="ignore"):
            reach = (z - self.position[2]) / rays[..., 2:]
            offsets = rays[..., :2] * np.where(reach > 0, reach, np.nan)
        return np.asarray(self.position[:2] + offsets)


@dataclass(frozen=True)
class Overhead:
    """The picture is the ground: x to the right, y up, from its bottom left corner."""

    metres_per_pixel: float
    rows: int
    position: None = None

    def project(self, points: ArrayLike) -> Floats:
        scaled = np.asarray(points, float)[..., :2] / self.metres_per_pixel
        return np.asarray(scaled * (1, -1) + (-0.5, self.rows - 0.5))

    def to_ground(self, pixels: ArrayLike, z: float = 0.0) -> Floats:
        from_corner = np.asarray(pixels, float) - (-0.5, self.rows - 0.5)
        return np.asarray(from_corner * (1, -1) * self.metres_per_pixel)


CameraModel = Perspective | Overhead
