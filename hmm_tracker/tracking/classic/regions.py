"""A frame's foreground regions, and which targets they belong to."""

from typing import NamedTuple

import cv2
import numpy as np

from hmm_tracker.records import Floats, Image
from hmm_tracker.tracking.classic import boxes
from hmm_tracker.tracking.classic.geometry import Geometry

MAX_REGIONS = 200
_SPECK = 0.04
"""A region below this share of the smallest class's box is noise."""
_CLOSING = np.ones((5, 3), np.uint8)
_BRIDGE = np.ones((3, 17), np.uint8)
"""Joins foreground across ignored pixels, such as a post."""
_NEIGHBOURS = np.ones((3, 3), np.uint8)
_TOUCH = 0.3
"""The share of the smaller of two boxes that must lie in the other."""
_TAKE_OVER = 0.25
"""The IoU with a free region at which a target leaves a merger for it."""
_MAX_GAP = 0.1
"""Pieces of one object lie side by side within this share of its size."""


class Segmented(NamedTuple):
    """One picture, and what has changed in it."""

    time: float
    dt: float
    colour: Image
    grey: Image
    background: Image
    """In grey."""
    mask: Image
    """1 in the foreground."""
    integral: Floats
    """Of the mask."""
    regions: Floats
    """The boxes of its connected regions, largest first."""
    sizes: Floats
    """Their pixel counts, as shares of the smallest class's box there."""


def segment(
    geometry: Geometry, time: float, dt: float, colour: Image, mask: Image, background: Image
) -> Segmented:
    """Find a mask's regions, less specks, ghosts and those far from the site's area."""
    usable = geometry.usable
    mask = np.asarray(cv2.morphologyEx(mask & usable & 1, cv2.MORPH_CLOSE, _CLOSING), np.uint8)
    if geometry.camera.ignore:
        mask |= np.asarray(cv2.morphologyEx(mask, cv2.MORPH_CLOSE, _BRIDGE), np.uint8) & ~usable
    grey, empty = (
        np.asarray(cv2.cvtColor(p, cv2.COLOR_BGR2GRAY), np.uint8) for p in (colour, background)
    )
    count, labels, stats, _ = cv2.connectedComponentsWithStats(mask)
    corners, pixels = stats[1:, :4].astype(float), stats[1:, 4].astype(float)
    regions = np.column_stack([corners[:, :2], corners[:, :2] + corners[:, 2:]])
    sizes = pixels / geometry.least_area(boxes.centres(regions))
    # A ghost, the place that something has left, has its outline in the background picture.
    rim = np.flatnonzero(cv2.subtract(mask, cv2.erode(mask, _NEIGHBOURS)))
    edges = (cv2.morphologyEx(p, cv2.MORPH_GRADIENT, _NEIGHBOURS).take(rim) for p in (grey, empty))
    now, then = (np.bincount(labels.take(rim), edge, count)[1:] for edge in edges)
    kept = np.flatnonzero((sizes > _SPECK) & (pixels >= 6) & (now >= then))
    kept = kept[np.argsort(-pixels[kept], kind="stable")][:MAX_REGIONS]
    integral = np.asarray(cv2.integral(mask), float)
    return Segmented(time, dt, colour, grey, empty, mask, integral, regions[kept], sizes[kept])


class Claim(NamedTuple):
    """The foreground under one target's predicted box."""

    region: Floats | None
    """The box of its region, or of all the pieces into which that has broken."""
    merged: bool
    """Other targets are in the region too."""

    @property
    def own(self) -> Floats | None:
        return None if self.merged else self.region


def claims(predicted: Floats, regions: Floats) -> tuple[list[Claim], list[int]]:
    """Each target's claim, and the indices of the regions that no target explains.

    A target takes the region that covers it best, and then pieces that make the whole fit its
    box better. A region that several take is a merger.
    """
    if not len(regions) or not len(predicted):
        return [Claim(None, False)] * len(predicted), list(range(len(regions)))
    common, areas = boxes.shared(predicted[:, None], regions), boxes.areas(predicted)[:, None]
    touching = common > _TOUCH * np.minimum(areas, boxes.areas(regions))
    fits = boxes.iou(predicted[:, None], regions)
    merit = touching * (fits + common / areas)
    mains = np.where(touching.any(1), merit.argmax(1), -1)
    owners = np.bincount(mains[mains >= 0], minlength=len(regions))
    for target in np.argsort(merit.max(1), kind="stable"):  # a merger may have come apart
        others = fits[target] * (owners == 0)
        if mains[target] >= 0 and owners[mains[target]] > 1 and others.max() > _TAKE_OVER:
            owners[mains[target]] -= 1
            mains[target] = others.argmax()
            owners[mains[target]] = 1
    found = []
    for box, main, touches in zip(predicted, mains, touching, strict=True):
        region = regions[main]
        for piece in np.flatnonzero(touches & (owners == 0)):
            whole = boxes.union(region, regions[piece])
            gap = max(region[0], regions[piece, 0]) - min(region[2], regions[piece, 2])
            near = gap < _MAX_GAP * boxes.sizes(box).max()
            if near and boxes.iou(whole, box) > boxes.iou(region, box):
                region, owners[piece] = whole, 1
        found.append(Claim(region, bool(owners[main] > 1)) if main >= 0 else Claim(None, False))
    return found, np.flatnonzero(owners == 0).tolist()
