"""Brings one source's pictures or masks to 8 bits, by the range that they use."""

from typing import Any

import cv2
import numpy as np

from hmm_tracker.records import Image

FULL_SCALES = 255, 1023, 4095, 16383, 65535
"""Of sensors with 8 to 16 bits."""
FOREGROUND = 128
"""The level at which a mask says that foreground is likelier than not."""
MAX_LABEL = 32
"""Masks that never exceed this hold labels, of which 0 is the background."""


class Levels:
    """Scales by the highest value so far, so the scale changes seldom, and only downwards.

    `peak` is the highest value of a whole recording, where that is known. Without it, faint masks
    cannot be told from those of an empty scene, and are scaled only while they have two values.
    """

    def __init__(self, masks: bool = False, peak: int | None = None) -> None:
        self._masks, self._peak, self._graded = masks, peak or 0, False
        self._known = peak is not None

    @property
    def problem(self) -> str:
        """Why these masks show nothing and the cure, or nothing."""
        if not self._graded or self._peak >= FOREGROUND:
            return ""
        return f"no mask has exceeded {self._peak} yet; foreground must be 255"

    def scaled(self, image: Any) -> Image:
        """An image of 8 or 16 bits, as 0 to 255."""
        if image.dtype == np.uint8 and (not self._masks or self._peak >= FOREGROUND):
            return np.asarray(image)
        self._peak = peak = max(self._peak, int(image.max()))
        top = next(scale for scale in FULL_SCALES if scale >= peak)
        if self._masks and 0 < peak < FOREGROUND:
            if self._known:
                top = 1 if peak <= MAX_LABEL else peak
            else:
                self._graded = self._graded or bool(((image > 0) & (image < peak)).any())
                top = top if self._graded else peak
        return np.asarray(cv2.convertScaleAbs(image, alpha=255 / top), np.uint8)
