"""A camera's reference picture: holds a frame against it, and saves a new one with the site."""

import dataclasses
import itertools
import os
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from hmm_tracker.foreground.known_views import FAMILIAR, MAX_SHIFT, KnownViews
from hmm_tracker.foreground.recognition import CLEAR, thumbnail_of
from hmm_tracker.foreground.registration import Shift
from hmm_tracker.foreground.view_check import DRIFT, UNCONFIRMED
from hmm_tracker.records import Image
from hmm_tracker.site import Camera
from hmm_tracker.site.geometry import Point
from hmm_tracker.web.setup.draft import Document, applied, draft_of


class Comparison(NamedTuple):
    steadied: Image
    """The frame, with any shift undone that tracking would follow."""
    finding: str = ""
    knocked: bool = False
    shift: Shift | None = None
    """If the camera has moved, and it is plain by how much."""


def compare(camera: Camera, picture: Image) -> Comparison:
    known, name = KnownViews(camera), f"Camera {camera.name}"
    if not known.looks:
        return Comparison(picture)
    match = known.find(view := known.view_of(thumbnail_of(picture)))
    if camera.simulated and not (match and match.share >= CLEAR):
        return Comparison(picture)
    if match is None and not known.can_judge(view):
        return Comparison(picture, f"{name}: {UNCONFIRMED}.")
    cure = "turn it back, or run `hmm-tracker calibrate`"
    if match is None:
        return Comparison(picture, f"{name}: its view is not that of its reference; {cure}.", True)
    if (shift := match.shift).size < DRIFT:
        return Comparison(picture, f"{name}: its view is that of its reference.")
    moved = f"{name}: it has moved by {shift.size_in(camera.image_size[0]):.0f} pixels"
    plain = shift if match.share >= FAMILIAR else None
    if shift.size > MAX_SHIFT:
        return Comparison(picture, f"{moved}, too far to follow; {cure}.", True, plain)
    return Comparison(shift.undo(picture), f"{moved}, which tracking follows.", False, plain)


def moved_along(document: Document, camera: Camera, shift: Shift) -> Any:
    """The camera's `calibration`, with its pixels where they are after the shift."""
    matrix, draft, name = shift.in_pixels(*camera.image_size), draft_of(document), camera.name

    def moved(pixel: Point) -> Point:
        x, y = cv2.perspectiveTransform(np.array([[pixel]], float), matrix)[0, 0].round(1).tolist()
        return x, y

    points = tuple(dataclasses.replace(p, pixel=moved(p.pixel)) for p in draft.points[name])
    draft = dataclasses.replace(draft, points=draft.points | {name: points})
    return applied(document, draft)["cameras"][name]["calibration"]


def free_name(site: Path, camera: str, jpeg: bytes) -> str:
    """Beside the site file. No file is replaced: a copy of the site may still name it."""
    for count in itertools.count(1):
        path = site.with_name(f"{camera}{f'-{count}' * (count > 1)}.jpg")
        if not os.path.lexists(path) or (path.is_file() and path.read_bytes() == jpeg):
            break
    return path.name
