"""The size at which a camera's masks are made and read."""

import math

import cv2
import numpy as np

from hmm_tracker.records import Image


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
