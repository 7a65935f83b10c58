"""Pictures as the adaptive model takes them: reduced, and planar (3 x rows x columns)."""

import cv2
import numpy as np

from hmm_tracker.foreground.scaling import at_most_double, resized
from hmm_tracker.jit import lean_kernel
from hmm_tracker.records import Image


@lean_kernel
def _halve(rows: Image, planes: Image, line: Image) -> None:
    """Average each 2 x 2 pixels of flattened BGR `rows`, in half the time of resize and split."""
    green, red = line[1:], line[2:]
    for y in range(planes.shape[1]):
        upper, lower = rows[2 * y], rows[2 * y + 1]
        upper_right, lower_right = upper[3:], lower[3:]
        for i in range(len(upper_right)):  # half of these go unused, but the loop vectorises
            line[i] = (upper[i] + upper_right[i] + lower[i] + lower_right[i] + 2) >> 2
        b, g, r = planes[0, y], planes[1, y], planes[2, y]
        for x in range(len(b)):
            at = np.uint64(6 * x)
            b[x], g[x], r[x] = line[at], green[at], red[at]


def to_planes(picture: Image, size: tuple[int, int] | None = None) -> Image:
    """A BGR or grey picture, `resized`."""
    columns, rows = size = size or (picture.shape[1], picture.shape[0])
    picture, planes = at_most_double(picture, size), np.empty((3, rows, columns), np.uint8)
    if picture.ndim == 2:
        planes[:] = resized(picture, size)
    elif picture.shape[:2] == (2 * rows, 2 * columns):
        flat = np.ascontiguousarray(picture).reshape(2 * rows, -1)
        flat.flags.writeable = False  # or numba would compile again for a read-only picture
        _halve(flat, planes, np.empty(6 * columns, np.uint8))
    else:
        cv2.split(np.ascontiguousarray(resized(picture, size)), list(planes))
    return planes
