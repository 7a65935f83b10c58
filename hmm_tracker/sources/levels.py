"""Brings one source's pictures or masks to 8 bits, by the range that they use."""

from typing import Any

import cv2
import numpy as np

from hmm_tracker.records import Image

FOREGROUND = 128
"""The level at which a mask says that foreground is likelier than not."""
MAX_LABEL = 32
"""Masks that never exceed this hold labels, of which 0 is the background."""
MAX_GAIN = 16
"""The most that a narrow band of values, as from a thermal camera, is stretched."""
HEADROOM = 4
"""A picture's window is this many times as wide as the values in use."""
CLIPPED = 0.03
"""The share of a picture outside the window at which the window moves."""


class Levels:
    """The scale changes seldom, as each change looks like one of the light.

    `peak` is the highest value of a recording's masks, where that is known. Without it, faint masks
    cannot be told from those of an empty scene, and are scaled only while they have two values.
    """

    def __init__(self, masks: bool = False, peak: int | None = None) -> None:
        self.masks, self._peak, self._graded = masks, peak or 0, False
        self._known = peak is not None
        self._low = self._width = 0.0

    @property
    def problem(self) -> str:
        """Why these masks show nothing and the cure, or nothing."""
        if not self._graded or self._peak >= FOREGROUND:
            return ""
        return f"no mask has exceeded {self._peak} yet; foreground must be 255"

    def scaled(self, image: Any) -> Image:
        """An image of 8 or 16 bits, as 0 to 255."""
        if image.dtype == np.uint8 and (not self.masks or self._peak >= FOREGROUND):
            return np.asarray(image)
        return np.asarray(self._mask(image) if self.masks else self._picture(image), np.uint8)

    def _mask(self, mask: Any) -> Any:
        self._peak = peak = max(self._peak, int(mask.max()))
        top = max(peak, 255)
        if 0 < peak < FOREGROUND and self._known:
            top = 1 if peak <= MAX_LABEL else peak
        elif 0 < peak < FOREGROUND:
            self._graded = self._graded or bool(((mask > 0) & (mask < peak)).any())
            top = top if self._graded else peak
        return cv2.convertScaleAbs(mask, alpha=255 / top)

    def _picture(self, picture: Any) -> Any:
        few = picture[:: len(picture) // 64 + 1, :: picture.shape[1] // 64 + 1]
        low, width = _window(few)
        clipped = np.mean((few < self._low) | (few >= self._low + self._width))
        if clipped > CLIPPED or width * HEADROOM < self._width:
            self._low, self._width = low, width
        gain = 256 / self._width
        return cv2.addWeighted(picture, gain, picture, 0, -gain * self._low, dtype=cv2.CV_8U)


def _window(samples: Any) -> tuple[float, float]:
    """The first value and the width: the whole bit depth, unless little of that is used."""
    darkest, brightest = np.percentile(samples, (0.5, 99.5))
    depth = 2 ** max(int(brightest).bit_length(), 8)
    width = min(max(HEADROOM * (brightest - darkest), depth / MAX_GAIN, 256), depth)
    return float(np.clip((darkest + brightest - width) / 2, 0, depth - width)), float(width)
