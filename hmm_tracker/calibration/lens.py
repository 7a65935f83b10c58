"""Camera intrinsics: rays in the optical frame to pixels, and back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats

# CameraInfo's distortion models and their usual aliases: our name, and the most coefficients.
_MODELS = {
    "plumb_bob": ("rational", 5),
    "rational_polynomial": ("rational", 8),
    "rational": ("rational", 8),
    "radtan": ("rational", 5),
    "none": ("rational", 0),
    "equidistant": ("fisheye", 4),
    "fisheye": ("fisheye", 4),
    "fov": ("fov", 1),
}
_SAMPLES = 8192


@dataclass(frozen=True)
class Lens:
    """A pinhole with distortion: `rational` (OpenCV's k1 k2 p1 p2 k3 k4 k5 k6), `fisheye`
    (k1 to k4), `tsai` (one coefficient, from distorted to undistorted radius) or `fov` (w).

    Or a wide-angle model of Kalibr's: `omni` (k1 k2 p1 p2 xi), `eucm` (alpha beta) or `ds`
    (xi alpha).
    """

    size: tuple[int, int]
    focal: tuple[float, float]
    centre: tuple[float, float]
    model: str = "rational"
    coefficients: tuple[float, ...] = (0.0,) * 8

    @classmethod
    def from_camera_info(
        cls, size: tuple[int, int], k: Sequence[float], model_name: str, d: Sequence[float]
    ) -> "Lens":
        """From the fields of a CameraInfo message or a camera_calibration file."""
        if len(k) != 9 or not np.isfinite([*k, *d]).all() or min(k[0], k[4], *size) < 1:
            raise InputError("the camera matrix or size is empty or invalid; calibrate the camera")
        if (model_name or "plumb_bob") not in _MODELS:
            raise InputError(f"distortion model '{model_name}': use one of: {', '.join(_MODELS)}")
        model, most = _MODELS[model_name or "plumb_bob"]
        if any(d[most:]):
            raise InputError(f"{model_name} takes {most} distortion coefficients, not {len(d)}")
        padded = (*map(float, d[:most]), *(0.0,) * 8)[:8]
        focal, centre = (float(k[0]), float(k[4])), (float(k[2]), float(k[5]))
        return cls((int(size[0]), int(size[1])), focal, centre, model, padded)

    def resized(self, size: tuple[int, int]) -> "Lens":
        """The same lens behind a scaled image."""
        sx, sy = size[0] / self.size[0], size[1] / self.size[1]
        if abs(sx / sy - 1) > 0.01:
            raise InputError(
                f"made for {self.size[0]}x{self.size[1]}, but image_size is {size[0]}x{size[1]}; "
                "they must have the same shape"
            )
        centre = (self.centre[0] + 0.5) * sx - 0.5, (self.centre[1] + 0.5) * sy - 0.5
        return replace(
            self, size=size, focal=(self.focal[0] * sx, self.focal[1] * sy), centre=centre
        )

    @property
    def tangential(self) -> tuple[float, ...]:
        """p1 and p2 on the plane z = 1. For `omni` they hold 45 degrees off the axis."""
        if self.model == "omni":
            return tuple(
                p / (1 + self.coefficients[4] * 2**0.5) ** 2 for p in self.coefficients[2:4]
            )
        return self.coefficients[2:4] if self.model == "rational" else (0.0, 0.0)

    @cached_property
    def profile(self) -> tuple[Floats, Floats]:
        """Angles off the axis, and the radius in focal lengths at which each lands.

        A polynomial folds back outside the field that it was fitted on, which would show
        things beside the camera in mid-picture. Past the fold, the radius keeps growing instead.
        """
        wide = self.model not in ("rational", "tsai")
        angle = np.linspace(0, 2.2 if wide else 1.55, _SAMPLES)
        r = angle if wide else np.tan(angle)
        with np.errstate(all="ignore"):
            radius = _radius(self.model, self.coefficients, np.asarray(angle, float))
        folds = np.flatnonzero(~(np.diff(radius) > 0))
        if len(folds):
            radius[folds[0] :] = radius[folds[0]] + r[folds[0] :] - r[folds[0]]
        return np.asarray(angle, float), radius

    def project(self, rays: Floats) -> Floats:
        """Rays (N x 3) as pixels (N x 2); NaN for those that point behind the lens."""
        across = np.hypot(rays[..., 0], rays[..., 1])
        radius = np.interp(np.arctan2(across, rays[..., 2]), *self.profile, right=np.nan)
        flat = rays[..., :2] * (radius / np.maximum(across, 1e-300))[..., None]
        return np.asarray((flat + self._decentring(rays)) * self.focal + self.centre)

    def rays(self, pixels: Floats) -> Floats:
        """Pixels (N x 2) as unit rays (N x 3)."""
        seen = flat = (pixels - self.centre) / self.focal
        for _ in range(12 if any(self.tangential) else 1):
            radius = np.linalg.norm(flat, axis=-1, keepdims=True)
            angle = np.interp(radius, self.profile[1], self.profile[0])
            rays = np.concatenate([flat * np.sin(angle) / (radius + 1e-300), np.cos(angle)], -1)
            flat = seen - self._decentring(rays)
        return np.asarray(rays)

    def _decentring(self, rays: Floats) -> Floats:
        if not any(self.tangential):
            return np.zeros(2)
        p1, p2, xi = *self.coefficients[2:4], self.coefficients[4] * (self.model == "omni")
        depth = np.maximum(rays[..., 2] + xi * np.linalg.norm(rays, axis=-1), 1e-9)
        x, y = (np.clip(rays[..., i] / depth, -3, 3) for i in (0, 1))
        dx = 2 * p1 * x * y + p2 * (3 * x * x + y * y)
        return np.stack([dx, p1 * (x * x + 3 * y * y) + 2 * p2 * x * y], -1)


def _radius(model: str, k: tuple[float, ...], angle: Floats) -> Floats:
    """In focal lengths, for each angle off the axis."""
    across, along, r = np.sin(angle), np.cos(angle), np.tan(angle)
    radius: Floats
    if model == "fisheye":
        radius = angle * np.polyval([*k[3::-1], 1], angle * angle)
    elif model == "fov":
        w = max(abs(k[0]), 1e-6)
        radius = np.arctan2(2 * np.tan(w / 2) * across, along) / w
    elif model == "omni":
        r = across / (along + k[4])
        radius = r * np.polyval([k[1], k[0], 1], r * r)
    elif model == "eucm":
        radius = across / (k[0] * np.sqrt(k[1] * across**2 + along**2) + (1 - k[0]) * along)
    elif model == "ds":
        radius = across / (k[1] * np.hypot(across, along + k[0]) + (1 - k[1]) * (along + k[0]))
    elif model == "tsai":
        radius = r.copy()
        for _ in range(40):
            radius -= (radius + k[0] * radius**3 - r) / (1 + 3 * k[0] * radius**2)
        radius[~(np.abs(radius + k[0] * radius**3 - r) < 1e-6)] = np.nan
    else:
        above, below = [k[4], k[1], k[0], 1], [k[7], k[6], k[5], 1]
        radius = r * np.polyval(above, r * r) / np.polyval(below, r * r)
    return radius
