"""Judges, without any truth, whether a camera sees its area well enough to count by.

A road user is found by its contrast with the ground, and fog or darkness lower that as much as the
contrast of markings, kerbs and earlier traffic. So the measure needs no road user to be there.
"""

import math
from collections import deque
from typing import Any

import cv2
import numpy as np

from hmm_tracker.records import Image
from hmm_tracker.site import Camera, Site
from hmm_tracker.site.coverage import ignored_pixels, samples, sees

PERIOD = 1.0
"""s between the pictures that are examined."""
COLUMNS, ROWS, CELL = 24, 18, 6
"""A picture is reduced to that many cells, with that many pixels along each side."""
NEARBY = np.ones((5, 13), np.uint8)
"""Cells in which contrast is sought. Fog thickens with distance, and so mostly up the picture."""
MEMORY = 20.0
"""s for which a vehicle's contrast still counts."""
POOR, GOOD = 7.0, 9.0
"""Contrast over noise, under which sight becomes poor, and over which it is good again."""
WORST_SHARE = 0.25
"""Of the area, by which it is judged. A movement needs both of its ends."""
LEAST_NOISE = 1.0
"""Grey levels. Compression hides noise, and faint objects with it."""
NEAR = 15.0
"""m of air that no fog clouds much."""
DARK = 60
"""The grey level under which darkness is to blame."""

DARKNESS = "the picture is too dark; light the road, or raise the camera's exposure"
HAZE = "the picture has too little contrast, as in fog; clean the lens, or mount the camera nearer"


def may_be_hazy(site: Site, camera: Camera) -> bool:
    """Whether some of the area lies beyond NEAR. If not, a plain picture is a plain floor."""
    if not (site.area and camera.fitted):
        return True
    eye = camera.model.position
    ground = site.area.array - (site.area.centre if eye is None else eye[:2])
    return bool(math.hypot(np.hypot(*ground.T).max(), 0 if eye is None else eye[2]) > NEAR)


class Sight:
    """One camera's. Give it the pictures in order."""

    def __init__(self, site: Site, camera: Camera) -> None:
        self._where: Any = ...
        """The cells that show the area, once for each piece of it. All, without a calibration."""
        if (
            site.area
            and camera.fitted
            and (seen := sees(camera, ground := samples(site.area))).any()
        ):
            pixels = camera.model.project(ground[seen]).clip(0)
            self._where = tuple((pixels * (COLUMNS, ROWS) / camera.image_size).astype(int).T[::-1])
        self._haze = HAZE * may_be_hazy(site, camera)
        self._ignored = ignored_pixels(camera, (CELL * COLUMNS, CELL * ROWS))
        self._contrast: Any = np.zeros((ROWS, COLUMNS))
        self._earlier: Any = None
        self._examined = -math.inf
        self._noises: deque[float] = deque(maxlen=5)
        """The least counts: traffic and shake add to the others."""
        self.quality = math.inf
        """Contrast over noise."""
        self.problem = ""
        """Why that is too low, and what would help."""

    def see(self, time: float, picture: Image) -> None:
        elapsed = time - self._examined
        if 0 <= elapsed < PERIOD and self.quality < math.inf:
            return
        self._examined = time
        small = cv2.resize(picture, (2 * CELL * COLUMNS, 2 * CELL * ROWS))
        grey: Any = small if small.ndim == 2 else cv2.cvtColor(small, cv2.COLOR_BGR2GRAY)
        grey = cv2.resize(grey, (CELL * COLUMNS, CELL * ROWS), interpolation=cv2.INTER_AREA)
        detail = cv2.subtract(grey, cv2.blur(grey, (2 * CELL + 1,) * 2), dtype=cv2.CV_32F)
        detail[self._ignored] = 0
        earlier, self._earlier = self._earlier, detail
        if earlier is None:
            return
        self._noises.append(float(np.median(abs(detail - earlier)[::3, ::3])))
        cells = abs(detail).reshape(ROWS, CELL, COLUMNS, CELL).max((1, 3))
        self._contrast = np.maximum(self._contrast * math.exp(-abs(elapsed) / MEMORY), cells)
        nearby = cv2.dilate(self._contrast, NEARBY)[self._where]
        contrast = float(np.quantile(nearby, WORST_SHARE))
        self.quality = contrast / math.hypot(min(self._noises), LEAST_NOISE)
        if self.quality > GOOD:
            self.problem = ""
        elif self.quality < POOR or self.problem:
            self.problem = DARKNESS if np.median(grey) < DARK else self._haze
