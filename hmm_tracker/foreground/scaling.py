"""The size at which a camera's masks are made and read."""

import math

import cv2
import numpy as np

from hmm_tracker.records import Image


def mask_size(image_size: tuple[int, int], max_pixels: int) -> tuple[int, int]:
    """`image_size` divided by the smallest whole number that brings it within `max_pixels`."""
    factor = math.ceil(math.sqrt(image_size[0] * image_size[1] / max_pixels))
    return max(8, round(image_size[0] / factor)), max(8, round(image_size[1] / factor))


def resized(image: Image, size: tuple[int, int]) -> Image:
    """Averages when it shrinks. OpenCV averages fast only by two, so it gets there first."""
    double = 2 * size[0], 2 * size[1]
    if image.shape[1::-1] == size:
        return image
    if image.shape[1] > double[0]:
        image = np.asarray(cv2.resize(image, double, interpolation=cv2.INTER_LINEAR), np.uint8)
    method = cv2.INTER_AREA if image.shape[1::-1] == double else cv2.INTER_LINEAR
    return np.asarray(cv2.resize(image, size, interpolation=method), np.uint8)
