"""Upright boxes in a picture, as x0, y0, x1, y1. The first pixel spans 0 to 1."""

import numpy as np

from hmm_tracker.records import Floats


def around(centre: Floats, size: Floats) -> Floats:
    return np.concatenate([centre - size / 2, centre + size / 2], axis=-1)


def centres(boxes: Floats) -> Floats:
    return (boxes[..., :2] + boxes[..., 2:]) / 2


def sizes(boxes: Floats) -> Floats:
    return boxes[..., 2:] - boxes[..., :2]


def areas(boxes: Floats) -> Floats:
    return (boxes[..., 2] - boxes[..., 0]) * (boxes[..., 3] - boxes[..., 1])


def union(a: Floats, b: Floats) -> Floats:
    return np.concatenate([np.minimum(a[:2], b[:2]), np.maximum(a[2:], b[2:])])


def shared(a: Floats, b: Floats) -> Floats:
    """The area that boxes have in common. They broadcast."""
    sides = np.maximum(np.minimum(a[..., 2:], b[..., 2:]) - np.maximum(a[..., :2], b[..., :2]), 0)
    return np.asarray(sides[..., 0] * sides[..., 1])


def iou(a: Floats, b: Floats) -> Floats:
    common = shared(a, b)
    return common / (areas(a) + areas(b) - common + 1e-9)


def pushed_into(box: Floats, outer: Floats) -> Floats:
    """The centre of `box` after the least move that puts it inside `outer`, or over it."""
    slack = np.abs(sizes(outer) - sizes(box)) / 2
    return np.clip(centres(box), centres(outer) - slack, centres(outer) + slack)


def sums(integral: Floats, boxes: Floats) -> Floats:
    """The sum of a picture within each box, from its integral image."""
    limits = (integral.shape[1] - 1, integral.shape[0] - 1) * 2
    x0, y0, x1, y1 = np.moveaxis(np.clip(np.rint(boxes), 0, limits).astype(int), -1, 0)
    return np.asarray(integral[y1, x1] - integral[y0, x1] - integral[y1, x0] + integral[y0, x0])
