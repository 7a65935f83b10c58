"""The ground that objects take up, as a grid and as points. Nothing here imports ROS."""

import math
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray

from hmm_tracker.records import Track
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

    def cells(self, bodies: Iterable[Body], cameras: Collection[str]) -> NDArray[np.int8]:
        """Ground is free only inside the area, and in view of one of `cameras`."""
        cells = np.full(self._inside.shape, UNKNOWN, np.int8)
        for name in cameras:
            cells[self._seen_by(name)] = FREE
        for track, (length, width, _) in bodies:
            cos, sin = math.cos(track.heading), math.sin(track.heading)
            touch = (abs(cos) + abs(sin)) * self.resolution / 2  # a cell's reach along the body
            reach = np.array([-1, 1]) * (math.hypot(length, width) / 2 + self.resolution)
            columns = slice(*self._x.searchsorted(track.x + reach))
            rows = slice(*self._y.searchsorted(track.y + reach))
            x, y = self._x[columns] - track.x, self._y[rows, None] - track.y
            covered = abs(x * cos + y * sin) < length / 2 + touch
            covered &= abs(y * cos - x * sin) < width / 2 + touch
            cells[rows, columns][covered] = OCCUPIED
        return cells

    def _seen_by(self, camera: str) -> NDArray[np.bool_]:
        if camera not in self._seen:
            seen = np.zeros_like(self._inside)
            seen[self._inside] = sees(self.site.camera(camera), self._ground)
            self._seen[camera] = seen
        return self._seen[camera]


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
