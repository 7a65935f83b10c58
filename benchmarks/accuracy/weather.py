"""Weather and light, drawn over real footage. The traffic is unchanged, so its labels hold."""

import functools
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

from hmm_tracker.records import Image

GRID = 64, 48
JPEG_QUALITY = 75
"""Compression wipes out faint detail, in a camera's video too."""


class Sky:
    """One seed's random choices for a clip that lasts `length` seconds."""

    def __init__(self, seed: int, length: float) -> None:
        self.random, self.length = np.random.default_rng(seed), length
        self.down, self.across = np.mgrid[0 : 1 : GRID[1] * 1j, 0 : 1 : GRID[0] * 1j]
        self._waves = self.random.normal(0, 5, (12, 2))
        self._phases = self.random.uniform(0, 2 * np.pi, 12)
        self._wind = 0.15 * np.exp(2j * np.pi * self.random.random())
        self._grain = self.random.standard_normal(2_500_000, np.float32).repeat(3)
        self.airlight = self.random.uniform(150, 210)

    def patches(self, time: float) -> Any:
        """A smooth field of unit variance, which drifts across the picture in about 7 s."""
        place = np.dstack(
            [self.across + self._wind.real * time, self.down + self._wind.imag * time]
        )
        return np.cos(place @ self._waves.T + self._phases).sum(-1, keepdims=True) / np.sqrt(6)

    def film(self, picture: Image, light: Any, veil: Any = 0.0, noise: float = 1.0) -> Image:
        """`picture` times `light` plus `veil`, as a camera with that much noise records it."""
        gain, offset = (
            cv2.resize(np.full((*GRID[::-1], 3), field, np.float32), picture.shape[1::-1])
            for field in (light, veil)
        )
        start = 3 * self.random.integers(len(self._grain) // 3 - picture.size // 3)
        grain = self._grain[start : start + picture.size].reshape(picture.shape)
        lit = cv2.multiply(picture, gain, dtype=cv2.CV_32F)
        seen = cv2.add(lit, cv2.scaleAdd(grain, noise, offset), dtype=cv2.CV_8U)
        packed = cv2.imencode(".jpg", seen, (cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY))[1]
        return np.asarray(cv2.imdecode(packed, cv2.IMREAD_COLOR))


def fog(sky: Sky, picture: Image, time: float, depth: float) -> Image:
    """Drifting fog of that optical depth at mid-picture, and thicker towards the top."""
    clear = np.exp(-depth * (1.4 - 0.8 * sky.down[..., None]) * (1 + 0.04 * sky.patches(time / 4)))
    return sky.film(picture, clear, sky.airlight * (1 - clear), noise=2)


def clouds(sky: Sky, picture: Image, time: float) -> Image:
    """Shadows that take 40 % of the red light and 30 % of the blue."""
    cover = np.clip(0.5 + sky.patches(time), 0, 1)
    return sky.film(picture, 1 - cover * (0.3, 0.36, 0.4))


def dark(sky: Sky, picture: Image, time: float, light: float) -> Image:
    """That share of the light, and a sensor's noise."""
    return sky.film(picture, light * np.array([1.15, 1, 0.85]), veil=3, noise=4)


def nightfall(sky: Sky, picture: Image, time: float) -> Image:
    """From day to uneven, orange street lighting and back, all within the clip."""
    night = np.sin(np.pi * time / sky.length) ** 2
    lamps = (0.25 + 0.15 * np.tanh(sky.patches(0))) * (0.5, 0.9, 1.3)
    return sky.film(picture, 1 - night + night * lamps, noise=1 + 3 * night)


def rain(sky: Sky, picture: Image, time: float) -> Image:
    """Slanting streaks, new in each frame, before a thin haze."""
    size, streaked = np.array(picture.shape[1::-1]), picture.copy()
    starts = sky.random.random((250, 1, 2)) * size
    lines = np.hstack([starts, starts + (0.01, 0.05) * size]).astype(np.int32)
    cv2.polylines(streaked, list(lines), False, (215, 215, 215), 1, cv2.LINE_AA)
    return sky.film(picture // 2 + streaked // 2, 0.7, veil=35, noise=2)


WEATHERS: dict[str, Callable[[Sky, Image, float], Image]] = {
    "clouds": clouds,
    "rain": rain,
    "nightfall": nightfall,
    "dusk": functools.partial(dark, light=0.3),
    "deep dusk": functools.partial(dark, light=0.12),
    "darkness": functools.partial(dark, light=0.04),
    "fog": functools.partial(fog, depth=1.0),
    "thick fog": functools.partial(fog, depth=2.0),
    "dense fog": functools.partial(fog, depth=3.0),
}
