"""The size at which a camera's masks are made and read."""

import math

import cv2
import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.records import Image
from hmm_tracker.site import Camera


def mask_size(image_size: tuple[int, int], max_pixels: int) -> tuple[int, int]:
    """`image_size` divided by the smallest whole number that brings it within `max_pixels`."""
    factor = math.ceil(math.sqrt(image_size[0] * image_size[1] / max_pixels))
    return max(8, round(image_size[0] / factor)), max(8, round(image_size[1] / factor))


def at_most_double(image: Image, size: tuple[int, int]) -> Image:
    """Averaging is fast only by two, so a larger picture is first sampled down to that."""
    double = 2 * size[0], 2 * size[1]
    if image.shape[1] <= double[0]:
        return image
    return np.asarray(cv2.resize(image, double, interpolation=cv2.INTER_LINEAR), np.uint8)


def resized(image: Image, size: tuple[int, int]) -> Image:
    """Averages when it shrinks."""
    if image.shape[1::-1] == size:
        return image
    image = at_most_double(image, size)
    halves = image.shape[1::-1] == (2 * size[0], 2 * size[1])
    method = cv2.INTER_AREA if halves else cv2.INTER_LINEAR
    return np.asarray(cv2.resize(image, size, interpolation=method), np.uint8)


def checked(camera: Camera, frame: Image) -> Image:
    """`frame`, if it is 8-bit BGR or grey and has the camera's shape."""
    if not isinstance(frame, np.ndarray):
        raise InputError(f"camera {camera.name}: {frame!r:.40} is no frame; has the video ended?")
    if frame.dtype != np.uint8 or frame.ndim < 2 or frame.shape[2:] not in ((), (3,)):
        raise InputError(
            f"camera {camera.name}: a frame of {frame.dtype} {frame.shape}; give 8-bit BGR or grey"
        )
    camera.check_frame_size(frame.shape[1], frame.shape[0])
    return frame


def reduced(camera: Camera, frame: Image, size: tuple[int, int]) -> Image:
    """A BGR or grey frame of any scale, as BGR of `size`."""
    small = np.ascontiguousarray(resized(checked(camera, frame), size))
    return small if small.ndim == 3 else np.asarray(cv2.cvtColor(small, cv2.COLOR_GRAY2BGR))
