"""Background models on OpenCV's Gaussian mixture. Both lose an object that stands still."""

from typing import Any

import cv2
import numpy as np

from hmm_tracker.records import Image
from hmm_tracker.site.tracker_settings import ForegroundSettings

_MEMORY = 8.0  # a mixture forgets this many times slower than the adaptive model's empty scene
_WINDOW = (3, 3)
_REFRESH_S = 1.0


class Mog2Model:
    """MOG2, with its shadows taken as background."""

    def __init__(self, settings: ForegroundSettings) -> None:
        self._settings = settings
        self._mixture = cv2.createBackgroundSubtractorMOG2(varThreshold=25)
        self._frames = 0

    @property
    def background(self) -> Image | None:
        return np.asarray(self._mixture.getBackgroundImage(), np.uint8) if self._frames else None

    def start_from(self, background: Image) -> None:
        self._mixture.apply(np.ascontiguousarray(background), learningRate=1)
        self._frames = 1_000_000

    def step(self, dt: float, frame: Image) -> Image:
        self._frames += 1
        rate = max(dt / (_MEMORY * self._settings.adapt_time), 0.5 / self._frames)
        labels = self._mixture.apply(frame, learningRate=min(rate, 0.5))
        mask = np.where((labels == 255) & (self._frames > 1), np.uint8(255), np.uint8(0))
        return np.asarray(cv2.medianBlur(mask, 3), np.uint8)


class MomentsModel:
    """Cheng's segmentation: a threshold on the fourth-order moment of the difference image.

    The background image comes from a Gaussian mixture, and is refreshed every second. The
    moment is taken over a 3 x 3 window about the mean difference of the whole picture. About
    the window's own mean, it would mark only the edges of an evenly coloured object.
    """

    def __init__(self, settings: ForegroundSettings) -> None:
        self._limit = (2 * settings.threshold) ** 4
        self._mixture = Mog2Model(settings)
        self._since_refresh = 0.0
        self.background: Image | None = None

    def start_from(self, background: Image) -> None:
        self._mixture.start_from(background)
        self.background = np.ascontiguousarray(background)

    def step(self, dt: float, frame: Image) -> Image:
        self._mixture.step(dt, frame)
        self._since_refresh += dt
        if self.background is None or self._since_refresh >= _REFRESH_S:
            self.background, self._since_refresh = self._mixture.background, 0.0
        assert self.background is not None
        difference: Any = cv2.subtract(frame, self.background, dtype=cv2.CV_32F)
        difference -= np.median(difference[::8, ::8], axis=(0, 1))
        square = difference * difference
        fourth = cv2.transform(square * square, np.full((1, 3), 1 / 3))
        mask = cv2.compare(cv2.blur(fourth, _WINDOW), np.array([self._limit]), cv2.CMP_GE)
        # The window widens every object by a pixel on each side.
        return np.asarray(cv2.erode(mask, np.ones(_WINDOW, np.uint8)), np.uint8)
