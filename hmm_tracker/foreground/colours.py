"""A mask's colours: a picture of its foreground alone, too coarse to show a face or a plate."""

import math

import numpy as np

from hmm_tracker.jit import lean_kernel
from hmm_tracker.records import Image

MAX_CELLS, LEAST_SIDE = 8200, 4
"""In a picture; and mask pixels along a cell's side."""


@lean_kernel
def _average(picture: Image, mask: Image, cells: Image) -> None:
    """Each cell is sampled at four places, and keeps black if none of them is foreground."""
    (rows, columns, _), last = cells.shape, picture.shape[2] - 1
    down, across = mask.shape[0] / rows, mask.shape[1] / columns
    scale = picture.shape[0] / mask.shape[0], picture.shape[1] / mask.shape[1]
    for j in range(rows):
        ys = int((j + 0.25) * down), int((j + 0.75) * down)
        for i in range(columns):
            blue = green = red = count = 0
            for y in ys:
                for x in (int((i + 0.25) * across), int((i + 0.75) * across)):
                    if mask[y, x] >= 128:
                        seen = picture[int((y + 0.5) * scale[0]), int((x + 0.5) * scale[1])]
                        blue, green, red = blue + seen[0], green + seen[last // 2], red + seen[last]
                        count += 1
            if count:
                cells[j, i, 0], cells[j, i, 2] = blue // count, red // count
                cells[j, i, 1] = max(green // count, 1)


def colours_of(picture: Image, mask: Image) -> Image:
    """The mean BGR of the foreground in each cell, and black where there is none."""
    side = max(math.ceil(math.sqrt(mask.size / MAX_CELLS)), LEAST_SIDE)
    cells = np.zeros((-(-mask.shape[0] // side), -(-mask.shape[1] // side), 3), np.uint8)
    view = np.ascontiguousarray(picture).reshape(*picture.shape[:2], -1)
    view.flags.writeable = False  # or numba would compile again for a read-only picture
    _average(view, mask, cells)
    return cells
