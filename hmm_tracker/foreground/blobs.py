"""The adaptive model's kernels for regions: closing them, judging outlines, timing stillness.

Their loops work on bytes where they can, as a vector holds four times as many as floats.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmm_tracker.foreground.pixels import Plane, f32
from hmm_tracker.jit import lean_kernel, subroutine
from hmm_tracker.records import Image

u8 = np.uint8

SPAN = 21  # rows; shade between parts of an object that are no further apart belongs to it
CONFIRMED = 4
STILL_S = 1.5


class Stillness(NamedTuple):
    seconds: Plane
    """For which a masked pixel has kept its colour."""
    history: Image
    """Counts, up to CONFIRMED, how often a pixel was covered and its background came back."""
    regions: Image
    """Three masks. Over an unconfirmed background: what is still, and what has been for STILL_S.
    Over any background: what has been for STILL_S."""


def new_stillness(shape: tuple[int, int]) -> Stillness:
    return Stillness(np.zeros(shape, f32), np.zeros(shape, u8), np.zeros((3, *shape), u8))


@subroutine
def _clear_of(source: Image, out: Image, line: Image) -> None:
    """255 where no pixel among the 3 x 3 around it is. Done twice, this is a closing."""
    rows, columns = source.shape
    middle, right = line[1:], line[2:]
    line[0] = right[columns - 1] = 0
    for y in range(rows):
        above, below = source[max(y - 1, 0)], source[min(y + 1, rows - 1)]
        here, row = source[y], out[y]
        for x in range(columns):
            middle[x] = max(above[x], here[x], below[x])
        for x in range(columns):
            row[x] = 255 * (max(line[x], middle[x], right[x]) != 255)


@subroutine
def _count_gaps(solid: Image, gaps: Image) -> None:
    """Carry into a row each column's distance from a solid pixel, as far as just past SPAN."""
    for x in range(len(solid)):
        gaps[x] = (min(gaps[x], u8(SPAN)) + 1) & ~solid[x]


@subroutine
def _fill_gaps(labels: Image, below: Image, above: Image, solid: Image) -> None:
    """Make a row's shade solid where the gaps are short, and leave the shade in `above`."""
    for x in range(len(solid)):
        grey = u8(labels[x] * (labels[x] != 255))
        solid[x] |= u8(255 * ((grey != 0) & (u8(above[x] + below[x]) <= SPAN)))
        above[x] = grey


@lean_kernel
def solidify(labels: Image, solid: Image, shade: Image, line: Image) -> None:
    """Part `labels` into the closing of those that are 255, and the rest.

    A shadow lies at an object's foot; shade with object above and below it is a grey coat, and
    is solid too. `line` is scratch, two longer than a row.
    """
    rows, columns = labels.shape
    _clear_of(labels, shade, line)
    _clear_of(shade, solid, line)
    for x in range(columns):
        line[x] = SPAN // 2
    for y in range(rows):  # `shade` holds the distance up to something solid, for now
        _count_gaps(solid[y], line)
        up = shade[y]
        for x in range(columns):
            up[x] = line[x]
    for x in range(columns):
        line[x] = SPAN // 2
    for y in range(rows - 1, -1, -1):
        _count_gaps(solid[y], line)
        _fill_gaps(labels[y], line, shade[y], solid[y])


@lean_kernel
def outline_votes(
    outline: NDArray[Any], frame: Image, background: Plane, labels: Image, edge: float
) -> tuple[int, int, int]:
    """Look across an outline (N x 1 x 2, as OpenCV winds it) wherever it meets empty scene.

    Returns at how many places the frame has clearly more contrast, at how many the background
    has while the frame's is below `edge`, and how many there are in all.
    """
    rows, columns = labels.shape
    count, in_frame, in_background, places = len(outline), 0, 0, 0
    for i in range(count):
        ahead, behind = outline[(i + 2) % count, 0], outline[(i - 2) % count, 0]
        nx, ny = np.sign(behind[1] - ahead[1]), np.sign(ahead[0] - behind[0])
        x, y = outline[i, 0, 0], outline[i, 0, 1]
        out_x, out_y, in_x, in_y = x + 2 * nx, y + 2 * ny, x - nx, y - ny
        if min(out_x, in_x, out_y, in_y) < 0 or max(out_x, in_x) >= columns:
            continue
        if max(out_y, in_y) >= rows or labels[out_y, out_x]:
            continue
        if not labels[in_y, in_x]:
            in_x, in_y = x, y
        now = before = 0.0
        for c in range(3):
            now += abs(float(frame[c, in_y, in_x]) - float(frame[c, out_y, out_x]))
            before += abs(background[c, in_y, in_x] - background[c, out_y, out_x])
        in_frame += now > 1.5 * before + 6
        in_background += before > 1.5 * now + 6 and now < edge
        places += 1
    return in_frame, in_background, places


@lean_kernel
def time_stillness(
    frame: Image, earlier: Image, mask: Image, elapsed: float, tolerance: int, still: Stillness
) -> int:
    """Update `still`, `elapsed` seconds after `earlier`. Returns how many pixels are settled."""
    step, most, count = f32(elapsed), u8(tolerance), 0
    for y in range(frame.shape[1]):
        timer, masked, history = still.seconds[y], mask[y], still.history[y]
        steady, settled_in_doubt, settled = (
            still.regions[0, y],
            still.regions[1, y],
            still.regions[2, y],
        )
        for x in range(len(timer)):
            steady[x] = masked[x] != 0
            history[x] += (history[x] < CONFIRMED) & (steady[x] != history[x] & 1)
        for c in range(3):
            now, then = frame[c, y], earlier[c, y]
            for x in range(len(timer)):
                steady[x] &= u8(max(now[x], then[x]) - min(now[x], then[x])) <= most
        here = np.int32(0)
        for x in range(len(timer)):
            timer[x] = f32(steady[x]) * (timer[x] + step)
            settled[x] = timer[x] > f32(STILL_S)
            here = np.int32(here + (timer[x] > f32(STILL_S)))
        count += int(here)
        for x in range(len(timer)):
            steady[x] &= history[x] < CONFIRMED
            settled_in_doubt[x] = steady[x] & settled[x]
    return count
