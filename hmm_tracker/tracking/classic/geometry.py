"""The one camera at its working size: between boxes in its picture and objects on the ground."""

import numpy as np
from numpy.typing import NDArray

from hmm_tracker.foreground.scaling import mask_size
from hmm_tracker.records import Floats, Image
from hmm_tracker.site import Site
from hmm_tracker.site.coverage import ignored_pixels
from hmm_tracker.tracking.classic import boxes

_CORNERS = np.array([(x, y, z) for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (0, 1)])
_REACH = 4.0
"""m outside the area in which objects are picked up, so that they are known when they enter."""
_CELL = 4
"""Pixels between the points at which the tables below are worked out."""


class Geometry:
    """A box's centre is taken to be the point half way up its object."""

    def __init__(self, site: Site) -> None:
        (self.camera,) = site.cameras.values()
        assert site.area is not None
        self.size = mask_size(self.camera.image_size, site.foreground.max_pixels)
        self._model, self._zoom = self.camera.model, np.divide(self.size, self.camera.image_size)
        self._cuboids = np.array([kind.size for kind in site.classes])
        self.height = float(self._cuboids[:, 2].min()) / 2
        self.usable: Image = np.where(ignored_pixels(self.camera, self.size), 0, 255).astype("u1")
        """Zero in the pixels that the site ignores."""
        grid = np.stack(np.meshgrid(*(np.arange(0, side, _CELL) for side in self.size)), -1)
        ground = self.to_ground(grid.reshape(-1, 2) + _CELL / 2, self.height)
        smallest = self._cuboids[self._cuboids.prod(1).argmin()]
        extents = np.minimum(*(self._extents(ground, smallest, h) for h in (0.0, np.pi / 2)))
        with np.errstate(invalid="ignore"):
            near = (site.area.distance(ground) < _REACH) & (extents > 0).all(1)
        self._least = np.where(near, extents.prod(1), np.inf).reshape(grid.shape[:2])
        scales = np.linalg.norm(self.jacobians(ground), axis=2).max(1)
        self._scales = np.clip(np.nan_to_num(scales), 0.5, 1e3).reshape(grid.shape[:2])

    def to_ground(self, pixels: Floats, z: float) -> Floats:
        return self._model.to_ground(pixels / self._zoom - 0.5, z)

    def to_pixels(self, ground: Floats) -> Floats:
        """Where the middles of objects at these ground points (N x 2) appear."""
        return self._project(np.column_stack([ground, np.full(len(ground), self.height)]))

    def jacobians(self, ground: Floats) -> Floats:
        """The Jacobians of `to_pixels`, N x 2 x 2."""
        moved = (ground[:, None] + [(0, 0), (0.01, 0), (0, 0.01)]).reshape(-1, 2)
        pixels = self.to_pixels(moved).reshape(-1, 3, 2)
        return (pixels[:, 1:] - pixels[:, :1]).transpose(0, 2, 1) / 0.01

    def scale(self, pixel: Floats) -> float:
        """Pixels to a metre, across the line of sight."""
        return float(self._scales[self._cell(pixel)])

    def least_area(self, pixels: Floats) -> Floats:
        """The area of the smallest class's box at each pixel; infinite far from the site's area."""
        return np.asarray(self._least[self._cell(pixels)])

    def misfits(self, box: Floats, ground: Floats, heading: float) -> Floats:
        """For each class, how far its box there is from the size of `box`, in squared logs."""
        extents = self._extents(ground[None], self._cuboids, heading)
        logs = np.log((boxes.sizes(box) + 1) / (extents + 1))
        return np.asarray(np.nan_to_num((logs**2).sum(1), nan=9))

    def _project(self, points: Floats) -> Floats:
        return np.asarray((self._model.project(points) + 0.5) * self._zoom)

    def _extents(self, ground: Floats, cuboids: Floats, heading: float) -> Floats:
        """The sizes of the boxes around cuboids, for many places or for many cuboids."""
        cos, sin = np.cos(heading), np.sin(heading)
        corners = _CORNERS * cuboids[..., None, :] @ [(cos, sin, 0), (-sin, cos, 0), (0, 0, 1)]
        points = corners + np.column_stack([ground, np.zeros(len(ground))])[:, None]
        return np.asarray(np.ptp(self._project(points.reshape(-1, 3)).reshape(-1, 8, 2), axis=1))

    def _cell(self, pixels: Floats) -> tuple[NDArray[np.int_], NDArray[np.int_]]:
        cells = (np.clip(pixels, 0, np.subtract(self.size, 1)) // _CELL).astype(int)
        return cells[..., 1], cells[..., 0]
