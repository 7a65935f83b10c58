"""Whether boxes were made for a camera's picture, or for one of another size."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hmm_tracker.records import Floats
from hmm_tracker.site import Camera, ObjectClass

_MAX_OUTSIDE = 0.02
"""The share of boxes that may lie mostly outside the picture."""


def misfit(
    boxes: Floats, names: NDArray[np.object_], camera: Camera, classes: Sequence[ObjectClass]
) -> str | None:
    """What shows that `boxes` (N x 4, in the camera's pixels) are for another size, if anything."""
    size = np.array(camera.image_size)
    low, high = boxes[:, :2], boxes[:, :2] + boxes[:, 2:]
    inside = (high.clip(0, size) - low.clip(0, size)).prod(axis=1) / boxes[:, 2:].prod(axis=1)
    if (outside := np.mean(inside < 0.2)) > _MAX_OUTSIDE:
        return f"{outside:.0%} of them lie outside it"
    return None
