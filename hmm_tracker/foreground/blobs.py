"""The adaptive model's kernels for regions: their outlines, their shadows and their stillness."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from hmm_tracker.foreground.parameters import Parameters
from hmm_tracker.foreground.pixels import BAND, CAST, Plane, Scene, f32
from hmm_tracker.jit import lean_kernel
from hmm_tracker.records import Image

u8 = np.uint8
CONFIRMED = 4
MIN_SHADOW = 30  # pixels; anything smaller is blurred into one shade


class Votes(NamedTuple):
    """For each outline, the number of places on it that:"""

    all: NDArray[np.int64]
    """Meet the empty scene."""
    gained: NDArray[np.int64]
    """Have clearly more contrast in the frame than in the background, as an object's do."""
    lost: NDArray[np.int64]
    """Have clearly less, as a ghost's do."""
    soft: NDArray[np.int64]
    """Grow brighter without a step, as those of a lamp's glare do."""


def outlines_of(mask: Any, shortest: int) -> list[Any]:
    found = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    return [outline for outline in found if len(outline) >= shortest]


def vote(
    outlines: Sequence[Any], frame: Image, scene: Scene, labels: Image, edge: float, p: Parameters
) -> Votes:
    """Look across outlines. A place whose step in the frame exceeds `edge` has lost nothing."""
    votes = Votes(*np.zeros((4, len(outlines)), np.int64))
    if outlines:
        starts = np.cumsum([0, *map(len, outlines)])
        _vote(np.concatenate(outlines), starts, frame, scene, labels, edge, p, votes)
    return votes


@lean_kernel
def _vote(
    points: NDArray[Any],
    starts: NDArray[Any],
    frame: Image,
    scene: Scene,
    labels: Image,
    edge: float,
    p: Parameters,
    votes: Votes,
) -> None:
    (rows, columns), change = labels.shape, scene.brighter
    for k in range(len(starts) - 1):
        outline, count = points[starts[k] : starts[k + 1], 0], starts[k + 1] - starts[k]
        for i in range(count):
            ahead, behind = outline[(i + 2) % count], outline[(i - 2) % count]
            nx, ny = np.sign(behind[1] - ahead[1]), np.sign(ahead[0] - behind[0])
            x, y = outline[i, 0], outline[i, 1]
            out_x, out_y, in_x, in_y = x + 2 * nx, y + 2 * ny, x - nx, y - ny
            if not (2 <= x < columns - 2 and 2 <= y < rows - 2):
                continue
            step = abs(change[y, x + 1] - change[y, x - 1]) + abs(
                change[y + 1, x] - change[y - 1, x]
            )
            bright = scene.level[y, x] + change[y, x] + p.toe
            votes.soft[k] += change[y, x] > 0 and step < p.soft_step * bright
            if labels[out_y, out_x]:
                continue
            if not labels[in_y, in_x]:
                in_x, in_y = x, y
            now = before = 0.0
            for c in range(3):
                now += abs(float(frame[c, in_y, in_x]) - float(frame[c, out_y, out_x]))
                before += abs(scene.background[c, in_y, in_x] - scene.background[c, out_y, out_x])
            now, before = (
                now * scene.stretch[y // BAND, x] / 3,
                before * scene.stretch[y // BAND, x] / 3,
            )
            votes.gained[k] += now > 1.5 * before + 2
            votes.lost[k] += before > 1.5 * now + 2 and now < edge
            votes.all[k] += 1


def has_lost_detail(outline: Any, scene: Scene, p: Parameters) -> bool:
    """Whether the frame has fewer edges in an outline than the background. Shade changes none."""
    x, y, width, height = cv2.boundingRect(outline)
    left, top = max(x - 1, 0), max(y - 1, 0)
    box = np.s_[top : y + height + 1, left : x + width + 1]
    inside = np.zeros(scene.level[box].shape, u8)
    cv2.drawContours(inside, [outline], -1, (1,), cv2.FILLED, offset=(-left, -top))
    was = scene.level[box] + p.toe
    now, before = (
        cv2.morphologyEx(np.log(plane), cv2.MORPH_GRADIENT, np.ones((3, 3), u8))
        for plane in (np.maximum(was + scene.brighter[box], p.toe), was)
    )
    return bool(cv2.mean(now, inside)[0] < cv2.mean(before, inside)[0])


@lean_kernel
def mark_shadows(
    boxes: NDArray[np.int64], scene: Scene, labels: Image, noise: float, p: Parameters
) -> None:
    """Label as CAST the hard shadows beside the blobs in `boxes` (left, top, width, height).

    A column of pixels through an object meets several shades, and one through a shadow is evenly
    dark. So is one through a dark coat; but a shadow lies flat, and beside what casts it.
    Depths within the `noise` count as alike, and one uneven column does not end a shadow.
    """
    heights = scene.line  # negative where a column is not evenly dark
    for k in range(len(boxes)):
        left, top, right, bottom = boxes[k, 0], boxes[k, 1], boxes[k, 2], boxes[k, 3]
        right, bottom, area, body = left + right, top + bottom, 0, 0
        for x in range(left, right):
            height, deepest, last, travel, total = 0, 0.0, 0.0, 0.0, 0.0
            for y in range(top, bottom):
                if labels[y, x]:
                    inverse = 1 / (scene.level[y, x] + p.toe)
                    depth = -scene.brighter[y, x] * inverse
                    random = p.noise_sigmas * noise * scene.stretch[y // BAND, x] * inverse
                    step = min(max(last, depth - random), depth + random) - last
                    travel, last = travel + max(abs(step) - 0.02, 0), last + step
                    height, deepest, total = height + 1, max(deepest, last), total + last
            even = travel + abs(last) < p.shadow_ripple * 2 * deepest
            even &= total > p.shadow_evenness * deepest * (height - 2)
            heights[x] = height if even else -1
            area, body = area + height, body + height * (not even)
        start, pixels = left, 0.0
        for x in range(left, right + 1):
            if x < right and (heights[x] >= 0 or (start < x < right - 1 and heights[x + 1] >= 0)):
                pixels += max(heights[x], 0)
                continue
            if body > p.caster_share * area and MIN_SHADOW < pixels < (x - start) ** 2:
                for y in range(top, bottom):
                    for column in range(start, x):
                        labels[y, column] = CAST * (labels[y, column] != 0)
            start, pixels = x + 1, 0.0


class Stillness(NamedTuple):
    seconds: Plane
    """For which a masked pixel has kept its colour."""
    history: Image
    """Counts, up to CONFIRMED, how often a pixel was covered and its background came back."""
    regions: Image
    """Three masks. Over an unconfirmed background: what is still, and what has settled.
    Over any background: what has settled."""


def new_stillness(shape: tuple[int, int]) -> Stillness:
    return Stillness(np.zeros(shape, f32), np.zeros(shape, u8), np.zeros((3, *shape), u8))


@lean_kernel
def time_stillness(
    frame: Image,
    earlier: Image,
    mask: Image,
    elapsed: float,
    tolerance: int,
    settle: float,
    still: Stillness,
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
            settled[x] = timer[x] > f32(settle)
            here = np.int32(here + (timer[x] > f32(settle)))
        count += int(here)
        for x in range(len(timer)):
            steady[x] &= history[x] < CONFIRMED
            settled_in_doubt[x] = steady[x] & settled[x]
    return count
