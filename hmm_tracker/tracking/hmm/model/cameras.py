"""What the tracker keeps for each camera: its projection, and the weights of its pixels."""

import cv2
import numpy as np

from hmm_tracker.calibration.camera_model import Overhead, Perspective
from hmm_tracker.calibration.lens import Lens
from hmm_tracker.errors import InputError
from hmm_tracker.foreground.scaling import mask_size, resized
from hmm_tracker.records import Floats, Image
from hmm_tracker.site import Camera, Site
from hmm_tracker.site.coverage import ignored_pixels, samples
from hmm_tracker.tracking.hmm.model import records
from hmm_tracker.tracking.hmm.model.classes import blob_reach
from hmm_tracker.tracking.hmm.model.masks import temper
from hmm_tracker.tracking.hmm.model.records import BLOCK, LENS_REACH, LENS_SAMPLES, Array
from hmm_tracker.tracking.hmm.parameters import Parameters

_OCTAVES = 5  # of the sides of cells, from BLOCK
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


class MaskCamera:
    """One camera at the size of its masks."""

    def __init__(self, site: Site, camera: Camera, origin: Floats, parameters: Parameters) -> None:
        self.camera, self._parameters, self._origin = camera, parameters, origin
        self.size = columns, rows = mask_size(camera.image_size, site.foreground.max_pixels)
        self.scale = np.divide(self.size, camera.image_size)
        self._model = _perspective(camera)
        self._blocks = -(-rows // BLOCK), -(-columns // BLOCK)
        self.reference_areas, self.shows_area = self._reference_areas(site)
        self.rims = (blob_reach(site, parameters) * np.sqrt(self.reference_areas)).astype(np.int64)
        """Pixels about each block in which the size of its blob is measured."""
        self.usable = (~ignored_pixels(camera, self.size)).view(np.uint8)
        cells = self.cells(parameters.colour_cell)
        self.colour_cells = cells[np.argsort(cells[:, 0] + cells[:, 2], kind="stable")]
        y, x = (np.indices(self._blocks) + 0.5) * BLOCK
        self.rays = self._rays(np.stack([x, y], -1))
        """The direction through each block."""

    def prepare(self, mask: Image) -> Image:
        """A mask of any scale, at this view's size."""
        if not isinstance(mask, np.ndarray):
            raise InputError(f"camera {self.camera.name}: {mask!r:.40} is no mask; leave it out")
        if mask.dtype != np.uint8 or mask.ndim != 2:
            raise InputError(
                f"camera {self.camera.name}: a mask of {mask.dtype} {mask.shape}; "
                "give one 8-bit channel"
            )
        self.camera.check_frame_size(mask.shape[1], mask.shape[0])
        # numba would compile the kernels again for a read-only or strided array.
        return np.require(resized(mask, self.size), requirements=["C", "W"])

    def prepare_colours(self, colours: Image) -> Image:
        """Colours of any scale."""
        if not (
            isinstance(colours, np.ndarray)
            and colours.size
            and colours.dtype == np.uint8
            and colours.shape[2:] == (3,)
        ):
            raise InputError(f"camera {self.camera.name}: give colours as three 8-bit channels")
        return np.array(colours, order="C")

    def weights(self, mask: Image, scale: float) -> Array:
        """Each block's weight in a mask, for classes whose log sizes are `scale` larger."""
        p, weights = self._parameters, np.empty(self._blocks, np.int64)
        areas = self.reference_areas * np.exp(2 * scale)
        temper(cv2.integral(mask), areas, self.rims, p.tempering, weights)
        return weights

    def cells(self, share: float) -> Array:
        """Squares of about a `share` of the reference silhouette's side, where the area shows."""
        octaves = (
            np.log2(share * np.sqrt(self.reference_areas) / BLOCK).round().clip(0, _OCTAVES - 1)
        )
        cells = []
        for octave in range(_OCTAVES):
            side = BLOCK << octave
            y, x = np.indices((self.size[1] // side, self.size[0] // side)).reshape(2, -1) * side
            middle = (y + side // 2) // BLOCK, (x + side // 2) // BLOCK
            kept = (octaves[middle] == octave) & self.shows_area[middle]
            cells.append(np.c_[x, y, x + side, y + side][kept])
        return np.concatenate(cells)

    def flow_jacobians(self, points: Floats) -> Floats:
        """N x 2 x 2: how each mask point moves, as what it shows moves in x and y at 1 m away."""
        rays, rotation, step = self._rays(points), self._model.rotation, 1e-7
        here, *moved = (
            self._model.lens.project((rays + step * np.array([x, y, 0])) @ rotation.T) * self.scale
            for x, y in ((0, 0), (1, 0), (0, 1))
        )
        return np.stack([(there - here) / step for there in moved], -1)

    def describe(self, record: records.Camera) -> None:
        lens = self._model.lens
        record.rotation = self._model.rotation
        record.position = self._model.position - np.r_[self._origin, 0]
        record.focal = np.multiply(lens.focal, self.scale)
        record.centre = np.add(lens.centre, 0.5) * self.scale
        record.tangential = np.array(lens.tangential)
        record.overhead = isinstance(self.camera.model, Overhead)
        record.columns, record.rows = self.size
        off_axis = np.maximum(np.arange(LENS_SAMPLES + 2) * LENS_REACH / LENS_SAMPLES, 1e-4)
        record.lens = np.interp(2 * np.arctan(off_axis), *lens.profile) / off_axis
        record.field = np.tan((lens.profile[0][-1] - 0.07) / 2)

    def _rays(self, points: Floats) -> Floats:
        rays = self._model.lens.rays(points / self.scale - 0.5)
        rays = rays @ np.linalg.inv(self._model.rotation).T
        return np.asarray(rays / np.linalg.norm(rays, axis=-1, keepdims=True))

    def _reference_areas(self, site: Site) -> tuple[Floats, Array]:
        """For each block: the smallest class's typical silhouette area, and if one covers it."""
        assert site.area is not None
        length, width, height = min((kind.size for kind in site.classes), key=np.prod)
        side, ground = np.sqrt(length * width), samples(site.area, 64)
        cube = np.indices((2, 2, 2)).reshape(3, -1).T - (0.5, 0.5, 0)
        corners = np.c_[ground, np.zeros(len(ground))][:, None] + cube * (side, side, height)
        pixels = self._model.project(corners.reshape(-1, 3)).reshape(-1, 8, 2) * self.scale
        pixels = pixels[np.isfinite(pixels).all((1, 2))]
        low, high = pixels.min(1), pixels.max(1)
        p = self._parameters
        logs = np.log(np.maximum(p.fill * np.prod(high - low, axis=1), p.min_pixels))
        limit = np.array(self._blocks[::-1])
        low, high = (v.clip(0, limit).astype(int) for v in (low / BLOCK, high / BLOCK + 1))
        top, left, bottom, right = low[:, 1], low[:, 0], high[:, 1], high[:, 0]
        steps_at = (top, left, 1), (top, right, -1), (bottom, left, -1), (bottom, right, 1)
        blocks = (bottom - top) * (right - left)
        if not blocks.any():
            return np.full(self._blocks, self._parameters.min_pixels), np.zeros(self._blocks, bool)

        def spread(values: Floats) -> Floats:
            """For each block, the sum of the values of the silhouettes that cover it."""
            steps = np.zeros((self._blocks[0] + 1, self._blocks[1] + 1))
            for row, column, sign in steps_at:
                np.add.at(steps, (row, column), sign * values)
            return steps.cumsum(0).cumsum(1)[:-1, :-1]

        counts = spread(np.ones(len(logs)))
        field = spread(logs) / np.maximum(counts, 1)
        for _ in range(4):  # weights that vary across one object would bias its depth
            totals = cv2.integral(field)
            means = sum(sign * totals[row, column] for row, column, sign in steps_at)
            field = spread(means / np.maximum(blocks, 1)) / np.maximum(counts, 1)
        nearest = cv2.distanceTransformWithLabels(
            (counts == 0).view(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
        )[1]
        return np.asarray(np.exp(field[counts > 0])[nearest - 1]), counts > 0
