"""What the tracker keeps for each camera: its projection, pixel weights and rays."""

from typing import Any

import cv2
import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.foreground.scaling import mask_size, resized
from hmm_tracker.records import Floats, Image
from hmm_tracker.site import Camera, ObjectClass, Site
from hmm_tracker.site.camera_model import Overhead, Perspective
from hmm_tracker.site.coverage import ignored_pixels, samples, sees
from hmm_tracker.site.lens import Lens
from hmm_tracker.tracking.hmm.kernels.layout import BLOCK, LENS_REACH, LENS_SAMPLES, Record

MIN_PIXELS = 40  # a smaller silhouette is worth less than a full one
_ORBIT = 1e6  # m; from this high, a perspective camera is an overhead one


def _perspective(camera: Camera) -> Perspective:
    model = camera.model
    if not isinstance(model, Overhead):
        return model
    focal, (columns, rows) = _ORBIT / model.metres_per_pixel, camera.image_size
    lens = Lens(camera.image_size, (focal, focal), ((columns - 1) / 2, (rows - 1) / 2))
    return Perspective(
        lens, np.diag([1.0, -1.0, -1.0]), np.r_[model.to_ground(lens.centre), _ORBIT]
    )


class View:
    """One camera at the size of its masks. Building it fills in the kernels' `record`."""

    def __init__(self, site: Site, camera: Camera, origin: Floats, record: Record) -> None:
        assert site.area is not None
        self.camera = camera
        self.size = mask_size(camera.image_size, site.foreground.max_pixels)
        self._scale = np.divide(self.size, camera.image_size)
        self._model = _perspective(camera)
        self._describe(record, origin)

        self.blocks = np.zeros((self.size[1] // BLOCK, self.size[0] // BLOCK), np.int32)
        self.queue = np.zeros(self.blocks.size, np.int32)
        centres = np.moveaxis(np.indices(self.blocks.shape)[::-1], 0, -1) * BLOCK + BLOCK / 2
        rays = self._model.lens.rays(centres / self._scale - 0.5)
        rays = rays @ np.linalg.inv(self._model.rotation).T
        self.rays = rays / np.linalg.norm(rays, axis=-1, keepdims=True)

        ground = samples(site.area)
        seen = sees(camera, ground)
        ranges = np.linalg.norm(np.c_[ground, np.zeros(len(ground))] - self._model.position, axis=1)
        ranges = ranges[seen] if seen.any() else ranges
        self.steepness = float(self._model.position[2] / np.median(ranges))
        """The sine of the angle at which it looks down on the area."""
        smallest = min(site.classes, key=side_area)
        self.usual_weights = self._pixel_weights(smallest, float(ranges.max()))
        self.weights = self.usual_weights.copy()

    def prepare(self, mask: Image) -> Image:
        """A mask of any scale, at this view's size."""
        if mask.dtype != np.uint8 or mask.ndim != 2:
            raise InputError(
                f"camera {self.camera.name}: a mask of {mask.dtype} {mask.shape}; "
                "give one 8-bit channel"
            )
        self.camera.check_frame_size(mask.shape[1], mask.shape[0])
        # numba would compile the kernels again for a read-only or strided array.
        return np.require(resized(mask, self.size), requirements=["C", "W"])

    def _describe(self, record: Record, origin: Floats) -> None:
        lens = self._model.lens
        record["rotation"] = self._model.rotation
        record["position"] = self._model.position - np.r_[origin, 0]
        record["focal"] = lens.focal * self._scale
        record["centre"] = np.add(lens.centre, 0.5) * self._scale
        record["tangential"] = lens.tangential
        record["overhead"] = isinstance(self.camera.model, Overhead)
        record["columns"], record["rows"] = self.size
        off_axis = np.maximum(np.arange(LENS_SAMPLES + 2) * LENS_REACH / LENS_SAMPLES, 1e-4)
        record["lens"] = np.interp(2 * np.arctan(off_axis), *lens.profile) / off_axis
        record["field"] = np.tan((lens.profile[0][-1] - 0.07) / 2)

    def _pixel_weights(self, kind: ObjectClass, furthest: float) -> Any:
        """One over the area of the silhouette that is centred on each pixel; zero if ignored."""
        length, width, height = kind.size
        down = -self.rays[..., 2]
        above = max(self._model.position[2] - height / 2, 0.3)
        distance = np.minimum(above / np.maximum(down, 1e-6), furthest)
        steps = np.gradient(self.rays, axis=(0, 1))
        solid_angle = np.linalg.norm(np.cross(*steps), axis=-1) / BLOCK**2
        shown = np.sqrt(length * width) * height * np.sqrt(np.maximum(1 - down**2, 0))
        shown += length * width * down**2
        coarse = np.minimum(solid_angle * distance**2 / shown, 1 / MIN_PIXELS)
        weights = cv2.resize(coarse.astype(np.float32), self.size)
        weights[ignored_pixels(self.camera, self.size)] = 0
        return weights


def side_area(kind: ObjectClass) -> float:
    """What an object shows a camera, in square metres, on average over headings."""
    return float(np.sqrt(kind.size[0] * kind.size[1]) * kind.size[2])
