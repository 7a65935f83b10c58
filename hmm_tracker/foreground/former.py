"""Remembers what lay under the things that were taken into the background."""

import cv2
import numpy as np
from numpy.typing import NDArray

from hmm_tracker.foreground.pixels import Plane, f32
from hmm_tracker.records import Image

Places = NDArray[np.intp]
"""Pixels, by their index in a flattened plane."""


class FormerBackground:
    """For each pixel, the colour that it had for longest before the present one.

    A waiting car or its shadow may be mistaken for a ghost, or outstay `hold_time`. When it
    leaves, the road is known again at once, and so does not become a ghost in its turn.
    """

    def __init__(self, size: int) -> None:
        self.gain = np.ones((3, 1), f32)
        """Of the exposure since the start. The colours are kept without it."""
        self._colours = np.zeros((3, size), f32)
        self._lasted, self._replaced_at = np.zeros((2, size), f32)

    def keep(self, time: float, background: Plane, where: Places) -> None:
        """Call this before the background is replaced there."""
        lasted, self._replaced_at[where] = time - self._replaced_at[where], time
        longer = lasted > self._lasted[where]
        where = where[longer]
        self._colours[:, where] = background.reshape(3, -1)[:, where] / self.gain
        self._lasted[where] = lasted[longer]

    def shown(self, frame: Image, still: NDArray[np.bool_], tolerance: int, share: float) -> Places:
        """The pixels of the `still` regions that show it again in over a `share` of them."""
        where = np.flatnonzero(still)
        known = where[self._lasted[where] > 0]
        apart = frame.reshape(3, -1)[:, known] - self._colours[:, known] * self.gain
        alike: Places = known[abs(apart).max(0) <= tolerance]
        if not len(alike):
            return alike
        count, labels = cv2.connectedComponents(still.view(np.uint8))
        regions = labels.take(where).astype(np.intp)
        votes = np.bincount(labels.take(alike), minlength=count)
        where = where[(votes > share * np.bincount(regions, minlength=count))[regions]]
        self._lasted[where] = 0  # so that `keep` takes what it replaces
        return where
