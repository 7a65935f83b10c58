"""How a scene is lit, place by place, and how noisy its picture is.

    picture = light * (veil + contrast * the scene on a clear day) + noise

Fog adds a veil and lowers the contrast; dusk and shade only lower the contrast. The darkest thing
that was lately seen nearby, such as a tyre, shows the veil, and the mean brightness above the veil
gives the contrast; so does fine detail, as of dark leaves. The light is what changes faster than
the background follows: a cloud's shadow.
"""

from typing import Any

import cv2
import numpy as np

from hmm_tracker.foreground.parameters import Parameters
from hmm_tracker.foreground.pixels import BAND, Plane, Scene, f32
from hmm_tracker.jit import lean_kernel
from hmm_tracker.records import Image

CELLS, SAMPLES = 500, 3
"""Cells in a picture, and the pixels that are sampled along a cell's side."""
NEARBY = 13, 7
"""Cells across and down. Fog thickens with distance, and so mostly up the picture."""


@lean_kernel
def _sample_gains(frame: Image, background: Plane, held: Image, step: int, out: Plane) -> int:
    """Per-channel ratios of frame to background on a lattice of empty pixels; returns how many."""
    count = 0
    for y in range(step // 2, frame.shape[1], step):
        for x in range(step // 2, frame.shape[2], step):
            if held[y, x] == 0 and 4 < background[1, y, x] < 245 and count < out.shape[1]:
                for c in range(3):
                    out[c, count] = (frame[c, y, x] + 1) / (background[c, y, x] + 1)
                count += 1
    return count


@lean_kernel
def _sum_light(
    frame: Image, scene: Scene, held: Image, gain: f32, tolerance: f32, sums: Plane, errors: Plane
) -> int:
    """Sum each cell's change and its brightness, over pixels that are near the last light.

    `errors` takes how far the empty ones are from it. Returns their number.
    """
    down, across = sums.shape[0] * SAMPLES, sums.shape[1] * SAMPLES
    count, tall, wide = 0, held.shape[0] / down, held.shape[1] / across
    for i in range(down):
        y, row = int((i + 0.5) * tall), sums[i // SAMPLES]
        light, stretch = scene.light[y // BAND], scene.stretch[y // BAND]
        for j in range(across):
            x, cell = np.uint64((j + 0.5) * wide), np.uint64(j) // np.uint64(SAMPLES)
            was, now = scene.background[1, y, x] * gain, f32(frame[1, y, x])
            errors[count] = error = now - was * (f32(1) + light[x])
            count += held[y, x] == 0
            weight = f32(was < 245) * tolerance**2 / (tolerance**2 + (error * stretch[x]) ** 2)
            weight *= weight if held[y, x] else f32(1)
            row[cell, 0] += weight * (now - was)
            row[cell, 1] += weight * (was + f32(4))
    return count


class Light:
    """Keeps a scene's `veil`, `stretch` and `light` up to date."""

    def __init__(self, scene: Scene, frame: Image, parameters: Parameters, hazy: bool) -> None:
        self._scene, self._p, self._hazy = scene, parameters, hazy
        rows, columns = scene.level.shape
        self.cell = int(np.sqrt(rows * columns / CELLS)) + 1
        self._grid = across, down = max(columns // self.cell, 1), max(rows // self.cell, 1)
        self._ratios = np.empty((3, 2 * CELLS), f32)
        self._errors = np.empty(across * down * SAMPLES**2, f32)
        self._darkest: Any = np.full((down, across), 255, f32)
        self.noise = 0.0
        """The standard deviation of an empty pixel, in grey levels."""
        self.measure_contrast(0.0, frame)

    def gain(self, frame: Image, held: Image) -> Plane:
        """The change in exposure and white balance since the last frame."""
        count = _sample_gains(frame, self._scene.background, held, self.cell, self._ratios)
        if count < CELLS // 10:  # so few may all be one ghost
            return np.ones(3, f32)
        return np.partition(self._ratios[:, :count], count // 2)[:, count // 2].copy()

    def follow(self, frame: Image, held: Image, gain: f32, rate: float) -> None:
        """Measure the light that `gain` leaves unexplained, and move the noise at that `rate`."""
        p, scene, sums = self._p, self._scene, np.zeros((*self._darkest.shape, 2), f32)
        count = _sum_light(frame, scene, held, gain, f32(p.light_tolerance), sums, self._errors)
        near: Any = cv2.GaussianBlur(sums, (5, 5), p.light_reach)
        near += 0.03 * cv2.blur(near, NEARBY)  # for cells that an object fills
        cv2.resize(near[..., 0] / (near[..., 1] + 1), scene.light.shape[::-1], scene.light)
        if count > 1:  # light is alike in neighbours, and noise is not
            apart = abs(self._errors[1:count:7] - self._errors[: count - 1 : 7])
            median = float(np.partition(apart, len(apart) // 2)[len(apart) // 2])
            self.noise += (rate if self.noise else 1) * (1.05 * median - self.noise)

    def measure_contrast(self, elapsed: float, frame: Image) -> None:
        """Take the veil from this frame and earlier ones, and the contrast from the background."""
        p, scene, (across, down) = self._p, self._scene, self._grid
        fine = cv2.resize(frame[1], (6 * across, 6 * down))
        darkest = cv2.erode(fine, np.ones((6, 6), np.uint8))[3::6, 3::6]
        self._darkest += min(elapsed / p.memory, 1) * (darkest - self._darkest)
        np.minimum(self._darkest, darkest, out=self._darkest)
        veil: Any = cv2.blur(cv2.erode(self._darkest, np.ones(NEARBY[::-1], np.uint8)), (5, 5))
        veil *= self._hazy
        known: Any = cv2.resize(scene.background[1], fine.shape[::-1])
        mean, detail = (
            cv2.resize(plane, self._grid, interpolation=cv2.INTER_AREA)
            for plane in (known, cv2.absdiff(known, cv2.blur(known, (3, 3))))
        )
        contrast = np.maximum(cv2.blur(mean, (5, 5)) - veil, p.detail * cv2.blur(detail, (3, 3)))
        levels = (contrast / p.clear_day).clip(p.least_contrast, 1)
        self.level = float(levels.mean())
        """The grey levels in a level, over the whole picture."""
        cv2.resize(veil, scene.veil.shape[::-1], scene.veil)
        cv2.resize(1 / levels, scene.veil.shape[::-1], scene.stretch)
