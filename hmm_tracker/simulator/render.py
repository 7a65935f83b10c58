"""Draws a frame of a scene for one camera: as a picture, or directly as a mask."""

import math
import zlib
from typing import Any, NamedTuple

import cv2
import numpy as np

from hmm_tracker.records import Floats, Image, TrackFrame
from hmm_tracker.simulator.scenery import backdrop
from hmm_tracker.simulator.shapes import Mesh, shape_of
from hmm_tracker.site import Site
from hmm_tracker.site.geometry import cross

SUN = np.array([0.42, -0.30, 0.86])
SHADE = 0.66
"""The brightness of ground in shadow."""
PAINTS = np.array([
    (48, 44, 190), (170, 96, 36), (236, 236, 234), (44, 40, 38), (40, 186, 236), (196, 192, 188),
    (96, 52, 30), (40, 118, 226), (130, 128, 26), (52, 34, 120), (210, 168, 110),
])  # fmt: skip
TRIMS = np.array([(70, 46, 34), (38, 36, 36), (120, 78, 48), (226, 226, 222), (50, 66, 96)])
FIXED = np.array([(62, 48, 38), (26, 26, 28), (132, 164, 212), (226, 240, 244), (40, 36, 170)])
SHIFT = 4
"""Fractional bits in the coordinates that OpenCV draws."""
SLACK = 97
"""Noise is cut from a sheet that is this many pixels larger than the image."""


class _Body(NamedTuple):
    id: int
    shape: Mesh
    size: tuple[float, float, float]
    place: Floats
    rotation: Floats
    """Multiplies rows of points from the right."""


class _Renderer:
    """What both renderers share: the camera, the objects, and repeatable noise."""

    def __init__(self, site: Site, camera: str, scale: float, seed: int) -> None:
        full = site.camera(camera).image_size
        self.size = round(full[0] * scale), round(full[1] * scale)
        """The width and height of the output."""
        self._model = site.camera(camera).model
        self._scale = np.divide(self.size, full)
        self._classes = site.known_classes
        self._seed = zlib.crc32(f"{camera} {seed}".encode())

    def _bodies(self, frame: TrackFrame) -> list[_Body]:
        bodies = []
        for track in frame.tracks:
            stride, kind = 0.0, self._classes[track.class_name]
            if kind.preset == "pedestrian" and math.hypot(track.vx, track.vy) > 0.3:
                stride = round(2 * math.sin(5.5 * frame.time + track.id % 7)) / 5
            shape = shape_of(kind.preset, kind.size, stride)
            cos, sin = math.cos(track.heading), math.sin(track.heading)
            rotation = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
            place = np.array([track.x, track.y, 0.0])
            bodies.append(_Body(track.id, shape, kind.size, place, rotation))
        return bodies

    def _project(self, groups: list[Floats]) -> list[Floats]:
        """Each group of world points in drawing coordinates, NaN where they have no image."""
        if not groups:
            return []
        pixels = (self._model.project(np.concatenate(groups)) + 0.5) * self._scale - 0.5
        pixels = (pixels * (1 << SHIFT)).clip(-3e5, 3e5)
        ends = np.cumsum([len(group) for group in groups]).tolist()
        return [pixels[a:b] for a, b in zip([0, *ends], ends, strict=False)]

    def _cut(self, sheet: Image, time: float) -> Image:
        """The part of a sheet of noise that belongs to this instant."""
        pick = zlib.crc32(b"%.4f" % time, self._seed)
        row, column = pick % SLACK, pick // SLACK % SLACK
        return sheet[row : row + self.size[1], column : column + self.size[0]]


def _corners(body: _Body) -> Floats:
    return body.shape.corners @ body.rotation + body.place


def _hull(points: Floats) -> Any:
    """The convex hull of the points that have an image, or None."""
    if math.isnan(points.sum()):
        points = points[~np.isnan(points[:, 0])]
    return cv2.convexHull(points.astype(np.int32)) if len(points) > 2 else None


class PictureRenderer(_Renderer):
    """BGR pictures at `scale` times the camera's size, with `noise` in grey levels (s.d.)."""

    def __init__(
        self,
        site: Site,
        camera: str,
        scale: float = 1.0,
        seed: int = 0,
        noise: float = 2.0,
        shadows: bool = True,
    ) -> None:
        super().__init__(site, camera, scale, seed)
        self.background = backdrop(site, self._model, self.size, self._scale)
        """The empty scene, without noise."""
        self._shaded: Any = cv2.convertScaleAbs(self.background, alpha=SHADE) if shadows else None
        sheet = (self.size[1] + SLACK, self.size[0] + SLACK, 3)
        grain = np.rint(noise * np.random.default_rng(self._seed).standard_normal(sheet, "f4"))
        self._up, self._down = ((sign * grain).clip(0, 255).astype(np.uint8) for sign in (1, -1))

    def render(self, frame: TrackFrame) -> Image:
        picture, bodies = self.background.copy(), self._bodies(frame)
        if self._shaded is not None:
            tops = [_corners(body) for body in bodies]
            cast = [np.r_[top * [1, 1, 0], top - top[:, 2:] * SUN / SUN[2]] for top in tops]
            for points in self._project(cast):
                self._shadow(picture, self._shaded, points)
        faces = [body.shape.faces.reshape(-1, 3) @ body.rotation + body.place for body in bodies]
        pixels = self._project(faces)
        for index in self._far_to_near(bodies):
            self._paint(picture, bodies[index], pixels[index].reshape(-1, 4, 2))
        cv2.add(picture, self._cut(self._up, frame.time), picture)
        cv2.subtract(picture, self._cut(self._down, frame.time), picture)
        return picture

    def _far_to_near(self, bodies: list[_Body]) -> list[int]:
        """The painting order. Of two boxes, the one on the camera's side of the gap comes last."""
        if self._model.position is None or len(bodies) < 2:
            return list(range(len(bodies)))
        eye = np.asarray(self._model.position)[:2]
        places = np.array([body.place[:2] for body in bodies])
        axes = np.array([body.rotation[:2, :2] for body in bodies])
        half = np.array([body.size[:2] for body in bodies]) / 2
        others = np.einsum("iab,ijb->ija", axes, places[None] - places[:, None])
        viewer = np.einsum("iab,ib->ia", axes, eye - places)[:, None]
        beyond = abs(others) > half[:, None]
        hides = (beyond & (np.sign(others) * viewer < half[:, None])).any(2)
        distance = np.linalg.norm(places - eye, axis=1)
        # Only the longer of two neighbours has a say, as centres mislead only beside long boxes.
        near = np.linalg.norm(others, axis=2) < 2 * half[:, :1]
        says = near & (half[:, :1] > half[:, 0])
        behind = (says & hides) | (says & ~hides).T
        order: list[int] = []
        seen = set()

        def paint(index: int) -> None:
            if index not in seen:
                seen.add(index)
                for other in np.flatnonzero(behind[index]).tolist():
                    paint(other)
                order.append(index)

        for index in np.argsort(-distance).tolist():
            paint(index)
        return order

    def _shadow(self, picture: Image, shaded: Image, points: Floats) -> None:
        if (hull := _hull(points)) is None:
            return
        x, y, width, height = cv2.boundingRect(hull >> SHIFT)
        left, top = max(x, 0), max(y, 0)
        window = np.s_[top : max(y + height + 1, 0), left : max(x + width + 1, 0)]
        mask = np.zeros(picture[window].shape[:2], np.uint8)
        if mask.size:
            corner = np.array([left << SHIFT, top << SHIFT], np.int32)
            cv2.fillConvexPoly(mask, hull - corner, (255,), cv2.LINE_8, SHIFT)
            cv2.copyTo(shaded[window], mask, picture[window])

    def _paint(self, picture: Image, body: _Body, quads: Floats) -> None:
        facing = cross(quads[:, 2] - quads[:, 0], quads[:, 3] - quads[:, 1]) < 0
        palette = np.vstack([PAINTS[body.id % len(PAINTS)], TRIMS[body.id % len(TRIMS)], FIXED])
        light = 0.76 + 0.28 * body.shape.normals[facing] @ (body.rotation @ SUN)
        colours = palette[body.shape.materials[facing]] * light[:, None]
        for quad, colour in zip(quads[facing].astype(np.int32), colours.tolist(), strict=True):
            cv2.fillConvexPoly(picture, quad, colour, cv2.LINE_AA, SHIFT)


class MaskRenderer(_Renderer):
    """Masks as a fair segmenter would give them, at a small part of a picture's cost.

    In blotches a few pixels wide, a share `missed` of the objects' pixels is 0 and a share
    `false` of the others is 255.
    """

    def __init__(
        self,
        site: Site,
        camera: str,
        scale: float = 0.5,
        seed: int = 0,
        missed: float = 0.08,
        false: float = 0.003,
    ) -> None:
        super().__init__(site, camera, scale, seed)
        sheet = (self.size[1] + SLACK, self.size[0] + SLACK)
        white = np.random.default_rng(self._seed).standard_normal(sheet, "f4")
        blotches = cv2.GaussianBlur(white, (0, 0), 1.0)
        rank = blotches.argsort(axis=None).argsort().reshape(sheet) / blotches.size
        self._kept = (rank >= missed).astype(np.uint8) * np.uint8(255)
        self._specks = (rank >= 1 - false).astype(np.uint8) * np.uint8(255)

    def render(self, frame: TrackFrame) -> Image:
        mask, bodies = np.zeros(self.size[::-1], np.uint8), self._bodies(frame)
        for outline in self._project([_corners(body) for body in bodies]):
            if (hull := _hull(outline)) is not None:
                cv2.fillConvexPoly(mask, hull, (255,), cv2.LINE_8, SHIFT)
        cv2.bitwise_and(mask, self._cut(self._kept, frame.time), mask)
        cv2.bitwise_or(mask, self._cut(self._specks, frame.time), mask)
        return mask
