"""Draws a site and its tracks: the parts of any view, and the view through a camera."""

import functools
import math
from collections import deque
from collections.abc import Iterable
from itertools import cycle

import cv2
import numpy as np
from numpy.typing import ArrayLike

from hmm_tracker.display.lettering import lettering
from hmm_tracker.records import Detection, Floats, Image, Track, TrackFrame
from hmm_tracker.site import Site
from hmm_tracker.site.classes import PRESETS

Colour = tuple[int, int, int]
"""Blue, green, red."""

WHITE, INK, PANEL = (255, 255, 255), (28, 24, 22), (46, 39, 35)
AREA, GATE, LINE, ZONE = (235, 235, 235), (140, 215, 110), (90, 215, 255), (235, 150, 205)
CROSSING = 120, 170, 255
PLACES = {"gate": GATE, "line": LINE, "zone": ZONE, "crossing": CROSSING}
BOX, FAINT_BOX = (130, 250, 255), (90, 150, 155)
CLASS_COLOURS: dict[str, Colour] = {
    "car": (245, 170, 55),
    "van": (190, 200, 40),
    "truck": (235, 120, 165),
    "bus": (50, 150, 255),
    "bicycle": (70, 205, 150),
    "pedestrian": (150, 95, 250),
}
SPARE_COLOURS = (40, 200, 235), (150, 150, 150), (100, 130, 185), (200, 110, 100)
_CORNERS = np.array([(x, y, z) for z in (0, 1) for x, y in ((1, 1), (1, -1), (-1, -1), (-1, 1))])
CUBOID_PATH = [0, 1, 2, 3, 0, 4, 5, 1, 5, 6, 2, 6, 7, 3, 7, 4]


def class_colours(site: Site, others: Iterable[str] = ()) -> dict[str, Colour]:
    """For the site's classes and `others`. The first class of each preset has that one's colour."""
    free, spare, colours = dict(CLASS_COLOURS), cycle(SPARE_COLOURS), {}
    for name in dict.fromkeys([*(kind.name for kind in site.classes), *others]):
        preset = site.preset_of(name) or ""
        colours[name] = free.pop(preset) if preset in free else next(spare)
    return colours


def round_step(span: float, count: int) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that cuts `span` into `count` or fewer."""
    power = 10 ** math.floor(math.log10(span / count))
    return float(next(k * power for k in (1, 2, 5, 10) if span / (k * power) <= count + 1e-9))


def cuboid(track: Track, size: tuple[float, float, float]) -> Floats:
    """Eight corners: the footprint from its front left, clockwise, and then the roof."""
    x, y, z = (_CORNERS * size * [0.5, 0.5, 1]).T
    cos, sin = math.cos(track.heading), math.sin(track.heading)
    return np.column_stack([track.x + x * cos - y * sin, track.y + x * sin + y * cos, z])


def densified(corners: Floats) -> Floats:
    """A polygon's closed outline, in enough points to bend as a lens bends it."""
    return np.linspace(corners, np.roll(corners, -1, 0), 24, axis=1, dtype=float).reshape(-1, 2)


def label(
    image: Image, text: str, at: ArrayLike, colour: Colour, centred: bool = True, size: float = 0.42
) -> None:
    """Text on a dark tab, which stands on `at`."""
    x, y = np.asarray(at, float)
    if not (-20 < x < image.shape[1] + 20 and -20 < y < image.shape[0] + 20):
        return
    ink = lettering(text, size)[: image.shape[0], : max(image.shape[1] - 6, 0)]
    rows, width = ink.shape
    left = int(max(0, min(x - width / 2 * centred - 3, image.shape[1] - width - 6)))
    top = int(max(0, min(y - rows, image.shape[0] - rows)))
    tab = image[top : top + rows, left : left + width + 6]
    tab[:] = INK
    tab[:, 3 : 3 + width] = _ramp(colour)[ink]


@functools.cache
def _ramp(colour: Colour) -> Image:
    return np.linspace(INK, colour, 256).round().astype(np.uint8)


class Trails:
    """Where each current track has been in the last four seconds."""

    def __init__(self) -> None:
        self.points: dict[int, deque[tuple[float, float, float]]] = {}
        """By id: time, x, y."""

    def step(self, frame: TrackFrame) -> None:
        self.points = {t.id: self.points.get(t.id) or deque(maxlen=500) for t in frame.tracks}
        for track in frame.tracks:
            trail = self.points[track.id]
            trail.append((frame.time, track.x, track.y))
            while trail[0][0] < frame.time - 4.0:
                trail.popleft()


class Painter:
    """Draws things of the world in some projection."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._classes = site.known_classes
        self._colours = class_colours(site, PRESETS)

    def project(self, points: Floats) -> Floats:
        """N x 2 points on the ground, or N x 3 points, as N x 2 pixels or NaN."""
        raise NotImplementedError

    def stroke(self, image: Image, points: Floats, colour: Colour, width: int = 1) -> None:
        """A polyline through `points` of the world, broken where they have no image."""
        pixels = self.project(points)
        usable = abs(pixels).max(1) < 8 * max(image.shape)
        for part in np.split(np.arange(len(pixels)), np.flatnonzero(~usable)):
            if len(part := part[usable[part]]) > 1:
                fixed = np.rint(pixels[part] * 16).astype(np.int32)
                cv2.polylines(image, [fixed], False, colour, width, cv2.LINE_AA, 4)

    def places(self, image: Image, names: bool = True) -> None:
        """The area, gates, zones, lines and crossings."""
        site = self._site
        if site.area is not None:
            self.stroke(image, densified(site.area.array), AREA)
        shapes = [(name, corners, PLACES[kind]) for kind, name, corners in site.places()]
        for _, corners, colour in shapes:
            self.stroke(image, densified(corners), colour, 1 + (len(corners) == 2))
        for name, corners, colour in shapes if names else ():
            at = self.project(corners.mean(0, keepdims=True))[0]
            label(image, name, at + np.array([0, 8]), colour)

    def trails(self, image: Image, tracks: Iterable[Track], trails: Trails) -> None:
        for track in tracks:
            if len(points := trails.points.get(track.id, ())) > 1:
                self.stroke(image, np.array(points)[:, 1:], self._colour(track), 2)

    def _colour(self, track: Track) -> Colour:
        return self._colours.get(track.class_name, WHITE)

    def _cuboid(self, track: Track) -> Floats:
        return cuboid(track, self._classes.get(track.class_name, self._site.classes[0]).size)


class CameraPainter(Painter):
    """One camera, for pictures of `size` (width, height)."""

    def __init__(self, site: Site, camera: str, size: tuple[int, int]) -> None:
        super().__init__(site)
        self._camera = site.camera(camera)
        self._scale = np.divide(size, self._camera.image_size)

    def scaled(self, pixels: ArrayLike) -> Floats:
        """Pixels of the site file as pixels of the picture."""
        return np.asarray(np.add(pixels, 0.5) * self._scale - 0.5)

    def project(self, points: Floats) -> Floats:
        return self.scaled(self._camera.model.project(points))

    def boxes(self, image: Image, boxes: Iterable[Detection]) -> None:
        """A detector's boxes. Those that it believes in are brighter, and are named below."""
        for box in boxes:
            corners = np.array([box.left, box.top]) + np.array([(0, 0), (box.width, box.height)])
            (left, top), (right, bottom) = (corners * self._scale).clip(-1e4, 1e4).astype(int)
            sure = box.score >= 0.3
            cv2.rectangle(image, (left, top), (right, bottom), BOX if sure else FAINT_BOX)
            if sure:
                text = f"{box.class_name} {box.score:.2f}".strip()
                label(image, text, ((left + right) / 2, bottom + 14), BOX, size=0.34)

    def tracks(self, image: Image, tracks: Iterable[Track]) -> None:
        """Each track as a labelled cuboid."""
        for track in tracks:
            corners = self._cuboid(track)
            self.stroke(image, corners[CUBOID_PATH], self._colour(track))
            roof = self.project(corners[4:])
            text = track.class_name if track.id < 0 else f"{track.id % 100_000}"
            label(image, text, (roof[:, 0].mean(), roof[:, 1].min() - 2), self._colour(track))


def grid_lines(low: Floats, high: Floats, step: float) -> list[Floats]:
    """Lines at the multiples of `step` across a box, as 48 points each."""
    xs, ys = (
        np.arange(math.ceil(a / step), b / step) * step for a, b in zip(low, high, strict=True)
    )
    ends = [((x, low[1]), (x, high[1])) for x in xs] + [((low[0], y), (high[0], y)) for y in ys]
    return [np.linspace(a, b, 48) for a, b in ends]
