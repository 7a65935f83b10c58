"""Where an object of a class must stand, to fill a box in a camera's picture."""

import itertools

import numpy as np

from hmm_tracker.calibration.camera_model import CameraModel, Perspective
from hmm_tracker.records import Floats
from hmm_tracker.site import ObjectClass

HEADINGS = np.arange(8) * np.pi / 8
"""Enough to try, where an object's heading is unknown."""
_ROUNDS = 5


def anchors(boxes: Floats, model: CameraModel) -> Floats:
    """The ground under the middle of each box's lower edge, or from overhead under its centre."""
    down = 1.0 if isinstance(model, Perspective) else 0.5
    return model.to_ground(boxes[:, :2] + boxes[:, 2:] * (0.5, down))


def stood(
    boxes: Floats, headings: Floats | float, kind: ObjectClass, model: CameraModel
) -> tuple[Floats, Floats]:
    """The centres of the footprints whose boxes have the same anchors as `boxes` (N x 4).

    Also the logs of the widths and heights of `boxes` over those; NaN for a box in the sky.
    """
    length, width, height = kind.size
    corners = np.array(
        [
            (complex(along * length * share, across * width) / 2, z)
            for along, across in itertools.product((-1, 1), repeat=2)
            for share, z in ((1, 0), (kind.roof, height))
        ]
    )
    turned = np.multiply.outer(np.exp(1j * np.broadcast_to(headings, len(boxes))), corners[:, 0])
    offsets = np.stack([turned.real, turned.imag], axis=-1)
    heights = np.broadcast_to(corners[:, 1:].real, (len(boxes), len(corners), 1))
    centres = wanted = anchors(boxes, model)
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            pixels = model.project(np.concatenate([centres[:, None] + offsets, heights], axis=-1))
            own = np.hstack([pixels.min(axis=1), np.ptp(pixels, axis=1)])
            centres = centres + wanted - anchors(own, model)
        return centres, np.log(boxes[:, 2:] / own[:, 2:])
