"""Kernel-based colour tracking: a histogram of the target, found again by mean shift."""

import math

import numpy as np

from hmm_tracker.jit import kernel
from hmm_tracker.records import Floats, Image

BINS = 8**3
_ITERATIONS = 8
_OFF_FOREGROUND = 0.1
"""The weight of a pixel that looks like the background."""


@kernel
def _gather(
    picture: Image, mask: Image, box: Floats, gains: Floats, out: Floats
) -> tuple[float, float]:
    """Visit the ellipse in a box. Fills `out` with its histogram under the Epanechnikov kernel.

    Returns the mean shift: the mean offset of its pixels, each weighted by its bin's gain.
    """
    cx, cy = (box[0] + box[2]) / 2, (box[1] + box[3]) / 2
    rx, ry = (box[2] - box[0]) / 2, (box[3] - box[1]) / 2
    for i in range(BINS):
        out[i] = 0.0
    total = mass = 1e-9
    shift_x = shift_y = 0.0
    for y in range(max(int(box[1]), 0), min(int(box[3]) + 1, picture.shape[0])):
        for x in range(max(int(box[0]), 0), min(int(box[2]) + 1, picture.shape[1])):
            dx, dy = x + 0.5 - cx, y + 0.5 - cy
            profile = 1 - (dx / rx) ** 2 - (dy / ry) ** 2
            if profile > 0:
                i = int(picture[y, x, 0]) // 32 * 64 + int(picture[y, x, 1]) // 32 * 8
                i += int(picture[y, x, 2]) // 32
                weight = 1.0 if mask[y, x] else _OFF_FOREGROUND
                out[i], total = out[i] + weight * profile, total + weight * profile
                weight *= gains[i]
                shift_x, shift_y, mass = shift_x + weight * dx, shift_y + weight * dy, mass + weight
    for i in range(BINS):
        out[i] /= total
    return shift_x / mass, shift_y / mass


def histogram(picture: Image, mask: Image, box: Floats) -> Floats:
    out = np.empty(BINS)
    _gather(picture, mask, box, np.zeros(BINS), out)
    return out


def mean_shift(picture: Image, mask: Image, box: Floats, model: Floats) -> tuple[Floats, float]:
    """The nearby box whose colours are most like `model`, and their Bhattacharyya coefficient."""
    found = histogram(picture, mask, box)
    for _ in range(_ITERATIONS):
        shift = _gather(picture, mask, box, np.sqrt(model / (found + 1e-9)), found)
        box = box + shift * 2  # a tuple, repeated for both corners
        found = histogram(picture, mask, box)
        if math.hypot(*shift) < 0.2:
            break
    return box, float(np.sqrt(model * found).sum())
