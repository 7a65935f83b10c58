"""What a CameraInfo says about the pictures on one topic, by its definition and REP 104."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hmm_tracker.calibration.lens import Lens
from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats
from hmm_tracker.sources.messages.transforms import IDENTITY, Pose


class Optics(NamedTuple):
    lens: Lens
    pose: Pose
    """Of the pictures' own optical frame in the header's frame. Rectifying turns and moves it."""


def is_rectified(topic: str) -> bool:
    """Whether a topic has a name like `image_rect`, `image_rect_color` or `rect/image`."""
    return re.search(r"(^|[/_])rect(ified)?([/_]|$)", topic) is not None


def info_topic(image_topic: str) -> str:
    """The topic of the CameraInfo that goes with pictures."""
    return re.sub("[^/]*$", "camera_info", image_topic.removesuffix("/compressed"), count=1)


def read_optics(info: Any, rectified: bool, image_size: tuple[int, int]) -> Optics:
    """K and D describe raw pictures, and R and P rectified ones, before cropping and binning."""
    size = info.width, info.height
    raw = Lens.from_camera_info(size, list(info.k), info.distortion_model, list(info.d))
    optics = _rectified(info, raw) if rectified else Optics(raw, IDENTITY)
    binning = np.array([info.binning_x or 1, info.binning_y or 1])
    window = _window(info)
    if rectified and info.roi.do_rectify:
        # image_proc keeps the raw window all the same, so the pictures' size has to decide.
        windows = window, _rectified_window(window, raw, optics)
        window = min(windows, key=lambda each: _misfit(each[1] / binning, image_size))
    width, height = (window[1] // binning).tolist()
    if min(width, height) < 1:
        raise InputError("its roi and binning leave no picture; check the driver")
    fx, fy = (optics.lens.focal / binning).tolist()
    cx, cy = ((optics.lens.centre - window[0] + 0.5) / binning - 0.5).tolist()
    lens = replace(optics.lens, size=(int(width), int(height)), focal=(fx, fy), centre=(cx, cy))
    return Optics(lens, optics.pose)


def _rectified(info: Any, raw: Lens) -> Optics:
    p, r = np.reshape(info.p, (3, 4)), np.reshape(info.r, (3, 3))
    if not p.any():  # image_proc then has only K to go by
        p = np.c_[np.reshape(info.k, (3, 3)), np.zeros(3)]
    if not r.any():
        r = np.eye(3)
    if not (np.isfinite(p).all() and np.allclose(r @ r.T, np.eye(3), atol=0.01)):
        raise InputError("P is not finite, or R is no rotation; calibrate the camera")
    lens = Lens.from_camera_info(raw.size, p[:, :3].ravel().tolist(), "", [])
    baseline = np.array([-p[0, 3] / p[0, 0], -p[1, 3] / p[1, 1], 0.0])
    return Optics(lens, Pose(r.T, r.T @ baseline))


def _window(info: Any) -> Floats:
    """The corner and the size of the region of interest, in unbinned pixels."""
    roi = info.roi
    if not (roi.width and roi.height):
        return np.array([[0, 0], [info.width, info.height]], float)
    if roi.x_offset + roi.width > info.width or roi.y_offset + roi.height > info.height:
        raise InputError(
            f"its roi of {roi.width}x{roi.height} at ({roi.x_offset}, {roi.y_offset}) reaches "
            f"past its {info.width}x{info.height} pixels; the driver must give the full size"
        )
    return np.array([[roi.x_offset, roi.y_offset], [roi.width, roi.height]], float)


def _rectified_window(window: Floats, raw: Lens, optics: Optics) -> Floats:
    """The whole pixels around the rectified corners of a raw window."""
    corners = window[0] + window[1] * np.array([(0, 0), (1, 0), (0, 1), (1, 1)])
    moved = optics.lens.project(raw.rays(corners) @ optics.pose.rotation)
    start = np.ceil(moved.min(0) - 1e-3)
    return np.array([start, np.floor(moved.max(0) + 1e-3) - start])


def _misfit(size: Floats, image_size: tuple[int, int]) -> tuple[bool, bool]:
    """Whether the shapes differ, and whether the sizes do."""
    across, down = size / image_size
    return not abs(across - down) <= 0.01 * down, not np.abs(size - image_size).max() <= 1
