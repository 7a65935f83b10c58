"""The ground that objects take up, as a grid and as points. Nothing here imports ROS."""

import math
from collections.abc import Collection, Iterable

import cv2
import numpy as np
from numpy.typing import NDArray

from hmm_tracker.display.drawing import cuboid
from hmm_tracker.records import Floats, Track
from hmm_tracker.site import Site
from hmm_tracker.site.coverage import sees

Body = tuple[Track, tuple[float, float, float]]
"""A track, and its length, width and height."""

UNKNOWN, FREE, OCCUPIED = -1, 0, 100
MAX_CELLS = 400_000
"""A larger message would overflow Fast DDS's default shared memory."""
MARGIN = 2.0
"""m of grid around the area, for the objects on its edge."""
POINT_SPACING, RING_SPACING = 0.1, 0.5
"""m along an outline, and between the outlines on top of each other."""


class GroundGrid:
    """Cells over the area, in rows of rising y. They grow if there would be too many."""

    def __init__(self, site: Site, resolution: float) -> None:
        assert site.area is not None
        low, high = site.area.array.min(0) - MARGIN, site.area.array.max(0) + MARGIN
        while np.ceil((high - low) / resolution).prod() > MAX_CELLS:
            resolution *= 1.25
        self.origin, self.resolution = low, float(np.float32(resolution))  # as the message has it
        counts = np.ceil((high - low) / self.resolution - 1e-3).astype(int)
        self._x, self._y = (
            start + (np.arange(count) + 0.5) * self.resolution
            for start, count in zip(low, counts, strict=True)
        )
        centres = np.stack(np.meshgrid(self._x, self._y), -1)
        self._inside = site.area.contains(centres)
        self.site, self._ground = site, centres[self._inside]
        self._seen: dict[str, NDArray[np.bool_]] = {}
        self._coverages: dict[frozenset[str], float] = {}

    def cells(
        self, bodies: Collection[Body], cameras: Collection[str], robots: Collection[Body] = ()
    ) -> NDArray[np.int8]:
        """Ground is free only inside the area, where one of `cameras` sees it past every object.

        The `robots` hide what is behind them too, but nothing else can be where they are.
        """
        cells = np.full(self._inside.shape, UNKNOWN, np.int8)
        for name in cameras:
            cells[self._seen_by(name) & ~self._hidden(name, [*bodies, *robots])] = FREE
        self._fill(cells, robots, FREE)
        self._fill(cells, bodies, OCCUPIED)
        return cells

    def coverage(self, cameras: Collection[str]) -> float:
        """Of the ground that all the cameras would see, the share that these do.

        A camera whose calibration has not come might see any of the area.
        """
        if (key := frozenset(cameras)) not in self._coverages:
            whole = self._inside
            if all(camera.fitted for camera in self.site.cameras.values()):
                whole = np.any([self._seen_by(name) for name in self.site.cameras], axis=0)
            seen = np.any([self._seen_by(name) for name in key], axis=0)
            self._coverages[key] = float(np.sum(seen) / max(np.sum(whole), 1))
        return self._coverages[key]

    def _hidden(self, camera: str, bodies: Iterable[Body]) -> NDArray[np.bool_]:
        hidden = np.zeros(self._inside.shape, np.uint8)
        if (eye := self.site.camera(camera).model.position) is not None:
            reach = self.resolution * math.hypot(*hidden.shape)
            for body in bodies:
                corners = (_shadow(body, np.asarray(eye), reach) - self.origin) / self.resolution
                fixed = np.rint(16 * (corners - 0.5)).clip(-1e8, 1e8).astype(np.int32)
                cv2.fillConvexPoly(hidden, cv2.convexHull(fixed), (1,), shift=4)
        return hidden.view(bool)

    def _fill(self, cells: NDArray[np.int8], bodies: Iterable[Body], value: int) -> None:
        for track, (length, width, _) in bodies:
            cos, sin = math.cos(track.heading), math.sin(track.heading)
            touch = (abs(cos) + abs(sin)) * self.resolution / 2  # a cell's reach along the body
            reach = np.array([-1, 1]) * (math.hypot(length, width) / 2 + self.resolution)
            columns = slice(*self._x.searchsorted(track.x + reach))
            rows = slice(*self._y.searchsorted(track.y + reach))
            x, y = self._x[columns] - track.x, self._y[rows, None] - track.y
            covered = abs(x * cos + y * sin) < length / 2 + touch
            covered &= abs(y * cos - x * sin) < width / 2 + touch
            cells[rows, columns][covered] = value

    def _seen_by(self, camera: str) -> NDArray[np.bool_]:
        if camera not in self._seen:
            seen = np.zeros_like(self._inside)
            seen[self._inside] = sees(self.site.camera(camera), self._ground)
            self._seen[camera] = seen
        return self._seen[camera]


def _shadow(body: Body, eye: Floats, reach: float) -> Floats:
    """Ground points around what a body hides from `eye`, to at least `reach` m behind it."""
    corners = cuboid(*body)
    away = corners[:, :2] - eye[:2]
    furthest = 1 + 4 * reach / np.maximum(np.hypot(*away.T), 1e-3)
    stretch = np.minimum(eye[2] / np.maximum(eye[2] - corners[:, 2], 1e-6), furthest)
    return np.asarray(eye[:2] + away * stretch[:, None])


def outlines(bodies: Iterable[Body]) -> NDArray[np.float32]:
    """Points (N x 3) on the sides of each cuboid, as a lidar would find them from all around."""
    clouds = [np.empty((0, 3))]
    for track, (length, width, height) in bodies:
        corners = [
            complex(length * a, width * b) / 2 for a, b in ((1, 1), (-1, 1), (-1, -1), (1, -1))
        ]
        sides = [
            np.linspace(start, end, math.ceil(abs(end - start) / POINT_SPACING), endpoint=False)
            for start, end in zip(corners, [*corners[1:], corners[0]], strict=True)
        ]
        ring = np.concatenate(sides) * np.exp(1j * track.heading) + complex(track.x, track.y)
        for z in np.arange(min(RING_SPACING, height) / 2, height, RING_SPACING):
            clouds.append(np.c_[ring.real, ring.imag, np.full(len(ring), z)])
    return np.concatenate(clouds).astype("<f4")
