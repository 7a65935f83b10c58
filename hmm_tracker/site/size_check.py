"""Says when the objects in the pictures do not fit their classes' sizes.

It measures blobs and boxes, not tracks: a tracker that is given wrong sizes explains them away,
with larger classes or with several objects for one.
"""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from hmm_tracker.records import Floats, Observation
from hmm_tracker.site import Camera, ObjectClass, Site
from hmm_tracker.site.coverage import ignored_pixels

PERIOD = 0.25
"""s between a camera's frames that are measured, at first."""
MAX_BOXES = 2000
"""For each camera. Past it, the period doubles and half of them go."""
MIN_BOXES = 20
TOO_LARGE, TOO_SMALL, TOO_WIDE = 1.3, 0.68, 1.7
"""Times a class's size. Shadows and merged blobs leave no room for finer limits."""
_SAME_SHAPE = 0.22
"""The log of the ratio of two aspect ratios that agree."""
_CORNERS = np.array([(x, y, z) for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (0, 1)])


class SizeCheck:
    """Give it every observation, and then ask for its `advice`."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.boxes: dict[str, list[list[float]]] = {name: [] for name in site.cameras}
        """By camera: left, top, width and height. Those of several checks may be pooled."""
        self._ignored: dict[str, NDArray[np.bool_]] = {}
        self._period = dict.fromkeys(site.cameras, PERIOD)
        self._measured = dict.fromkeys(site.cameras, -math.inf)

    def see(self, observation: Observation) -> None:
        name, mask = observation.camera, observation.mask
        if name not in self.boxes or (mask is None and not observation.boxes):
            return
        if abs(observation.stamp - self._measured[name]) < self._period[name]:
            return
        self._measured[name] = observation.stamp
        self.boxes[name] += [list(box[2:]) for box in observation.boxes or () if box.score > 0.5]
        if mask is not None and mask.ndim == 2:
            camera = self._site.cameras[name]
            if name not in self._ignored or self._ignored[name].shape != mask.shape:
                self._ignored[name] = ignored_pixels(camera, (mask.shape[1], mask.shape[0]))
            self.boxes[name] += _convex_blobs(camera, (mask >= 128) & ~self._ignored[name])
        if len(self.boxes[name]) > MAX_BOXES:
            self.boxes[name], self._period[name] = self.boxes[name][::2], 2 * self._period[name]

    def advice(self) -> list[str]:
        """One line for each camera whose objects do not fit."""
        cameras = [camera for camera in self._site.cameras.values() if camera.fitted]
        verdicts = ((camera.name, self._misfit(camera)) for camera in cameras)
        return [
            f"cameras.{name}: objects do not fit their classes' sizes: {verdict}"
            for name, verdict in verdicts
            if verdict
        ]

    def _misfit(self, camera: Camera) -> str:
        boxes, area = np.reshape(self.boxes[camera.name], (-1, 4)), self._site.area
        whole = (boxes[:, :2] > 1) & (boxes[:, :2] + boxes[:, 2:] < np.add(camera.image_size, -2))
        boxes = boxes[whole.all(1) & (boxes[:, 2:] > 0).all(1)]
        if area is not None:
            boxes = boxes[area.contains(camera.model.to_ground(_feet(boxes)))]
        if len(boxes) < MIN_BOXES:
            return ""
        ratios = {kind.name: _scales(camera, kind, boxes) for kind in self._site.classes}
        widths = {name: float(np.nanmedian(ratio[:, 0])) for name, ratio in ratios.items()}
        shaped = {
            name: abs(np.log(ratio[:, 0] / ratio[:, 1])) < _SAME_SHAPE
            for name, ratio in ratios.items()
        }
        widest = min(widths, key=widths.__getitem__)
        if widths[widest] > TOO_WIDE and shaped[widest].mean() < 0.25:
            return (
                f"they are {widths[widest]:.1f} times as wide as a {widest}; list what is there "
                "under `classes`, such as [car, van, truck], or check the calibration's scale"
            )
        # Most road traffic is cars, and cars that seem too large would pass for vans.
        cars = [kind.name for kind in self._site.classes if kind.preset == "car"]
        usual = max(cars or shaped, key=lambda name: shaped[name].sum())
        sizes = {name: np.sqrt(ratio.prod(1)) for name, ratio in ratios.items()}
        chosen = shaped[usual].copy()
        for name, size in sizes.items():
            chosen &= ~(shaped[name] & (abs(np.log(size)) < 0.2) & (size > sizes[usual]))
        if chosen.sum() < MIN_BOXES:
            return ""
        median, upper = np.quantile(sizes[usual][chosen], [0.5, 0.75])
        if median <= TOO_LARGE and upper >= TOO_SMALL:
            return ""
        return (
            f"a typical one is {median:.1f} times the size of a {usual}, so classes and speeds may "
            "be wrong; check that the ground is in true metres (not feet, nor Web Mercator), and "
            "that `classes` lists what is there"
        )


def _convex_blobs(camera: Camera, solid: NDArray[np.bool_]) -> list[list[float]]:
    """The boxes of the blobs that look like one object, in the camera's pixels."""
    closed = cv2.morphologyEx(solid.astype(np.uint8), cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
    scale = camera.image_size[0] / solid.shape[1]
    return [
        [scale * side for side in cv2.boundingRect(outline)]
        for outline in cv2.findContours(closed, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
        if cv2.contourArea(outline) >= max(30, 0.8 * cv2.contourArea(cv2.convexHull(outline)))
    ]


def _feet(boxes: Floats) -> Floats:
    return np.asarray(boxes[:, :2] + boxes[:, 2:] * (0.5, 1))


def _scales(camera: Camera, kind: ObjectClass, boxes: Floats) -> Floats:
    """How many times as wide and as tall (N x 2) as an object of a class each box is.

    The object stands on the box's lower edge, at the heading that gives the box's shape best.
    """
    feet = camera.model.to_ground(_feet(boxes))
    away = camera.model.to_ground(_feet(boxes) - (0, 0.5)) - feet
    away /= np.linalg.norm(away, axis=1, keepdims=True)
    shape = _CORNERS * kind.size
    shape[1::2, 0] *= kind.roof
    found = []
    for turn in np.arange(8) * math.pi / 8:
        flat = (shape[:, 0] + 1j * shape[:, 1]) * np.exp(1j * turn)
        flat = (flat - flat.real.min()) * (away @ (1, 1j))[:, None] + (feet @ (1, 1j))[:, None]
        corners = np.stack([flat.real, flat.imag, np.broadcast_to(shape[:, 2], flat.shape)], -1)
        found.append(boxes[:, 2:] / np.ptp(camera.model.project(corners), axis=1))
    ratios = np.array(found)
    best = np.nan_to_num(abs(np.log(ratios[..., 0] / ratios[..., 1])), nan=np.inf).argmin(0)
    return np.asarray(ratios[best, np.arange(len(boxes))])
