"""Draws a site and its tracks: over a camera's picture, or on a map from above."""

import math
import unicodedata
from collections import deque
from collections.abc import Iterable, Mapping
from itertools import cycle
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import ArrayLike

from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats, Image, Track, TrackFrame
from hmm_tracker.site import Site
from hmm_tracker.site.model import PRESETS

Colour = tuple[int, int, int]
"""Blue, green, red."""

WHITE, INK, PANEL = (255, 255, 255), (28, 24, 22), (46, 39, 35)
AREA, GATE, LINE, ZONE = (235, 235, 235), (140, 215, 110), (90, 215, 255), (235, 150, 205)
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
_FONT = cv2.FONT_HERSHEY_SIMPLEX


def class_colours(names: Iterable[str]) -> dict[str, Colour]:
    spare = cycle(SPARE_COLOURS)
    return CLASS_COLOURS | {name: next(spare) for name in names if name not in CLASS_COLOURS}


def round_step(span: float, count: int) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that cuts `span` into `count` or fewer."""
    power = 10 ** math.floor(math.log10(span / count))
    return next(k * power for k in (1, 2, 5, 10) if span / (k * power) <= count + 1e-9)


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
    """Text on a dark tab, which stands on `at`. OpenCV's fonts have no accents."""
    x, y = np.asarray(at, float)
    if not (-20 < x < image.shape[1] + 20 and -20 < y < image.shape[0] + 20):
        return
    bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    bare = bare.encode("ascii", "replace").decode()
    width = cv2.getTextSize(bare, _FONT, size, 1)[0][0]
    height, drop = round(23 * size), round(9 * size)
    left = int(max(2, min(x - width / 2 * centred, image.shape[1] - width - 2)))
    base = int(np.clip(y - drop - 1, height + 2, image.shape[0] - drop - 1))
    cv2.rectangle(image, (left - 3, base - height - 2), (left + width + 2, base + drop), INK, -1)
    cv2.putText(image, bare, (left, base), _FONT, size, colour, 1, cv2.LINE_AA)


class Trails:
    """Where each current track has been in the last `seconds`."""

    def __init__(self, seconds: float = 4.0) -> None:
        self._seconds = seconds
        self.points: dict[int, deque[tuple[float, float, float]]] = {}
        """By id: time, x, y."""

    def step(self, frame: TrackFrame) -> None:
        self.points = {t.id: self.points.get(t.id) or deque(maxlen=500) for t in frame.tracks}
        for track in frame.tracks:
            trail = self.points[track.id]
            trail.append((frame.time, track.x, track.y))
            while trail[0][0] < frame.time - self._seconds:
                trail.popleft()


class View:
    """Draws things of the world in some projection."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._classes = PRESETS | {kind.name: kind for kind in site.classes}
        self._colours = class_colours(self._classes)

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

    def outline(self, image: Image, corners: Floats, colour: Colour, width: int = 1) -> None:
        self.stroke(image, densified(corners), colour, width)

    def places(self, image: Image, names: bool = True) -> None:
        """The area, gates, zones and lines."""
        site = self._site
        if site.area is not None:
            self.outline(image, site.area.array, AREA)
        shapes = [(name, gate.array, GATE) for name, gate in site.gates.items()]
        shapes += [(name, zone.polygon.array, ZONE) for name, zone in site.zones.items()]
        shapes += [(name, np.array(line), LINE) for name, line in site.lines.items()]
        for _, corners, colour in shapes:
            self.outline(image, corners, colour, 1 + (colour == LINE))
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


class CameraView(View):
    """One camera, for pictures of `size` (width, height)."""

    def __init__(self, site: Site, camera: str, size: tuple[int, int]) -> None:
        super().__init__(site)
        self._camera = site.camera(camera)
        self._scale = np.divide(size, self._camera.image_size)

    def scaled(self, pixels: ArrayLike) -> Floats:
        """Pixels of the site file as pixels of the picture."""
        return (np.asarray(pixels, float) + 0.5) * self._scale - 0.5

    def project(self, points: Floats) -> Floats:
        if points.shape[1] == 2:
            points = np.c_[points, np.zeros(len(points))]
        return self.scaled(self._camera.model.project(points))

    def tracks(self, image: Image, tracks: Iterable[Track]) -> None:
        """Each track as a labelled cuboid."""
        for track in tracks:
            corners = self._cuboid(track)
            self.stroke(image, corners[CUBOID_PATH], self._colour(track))
            roof = self.project(corners[4:])
            text = track.class_name if track.id < 0 else f"{track.id % 100_000}"
            label(image, text, (roof[:, 0].mean(), roof[:, 1].min() - 2), self._colour(track))


def extent(site: Site, more: Iterable[Floats] = (), cameras: bool = True) -> tuple[Floats, Floats]:
    """The lowest and highest corner of a map that holds the site's places, and `more` points."""
    parts = [gate.array for gate in site.gates.values()] + [*more]
    parts += [zone.polygon.array for zone in site.zones.values()]
    parts += [np.array(line) for line in site.lines.values()]
    parts += [] if site.area is None else [site.area.array]
    points = np.vstack(parts or [np.zeros(2)])
    low, high = points.min(0), points.max(0)
    near = max(float((high - low).max()), 2.0)
    for place in camera_places(site).values() if cameras else ():
        if (place > low - near / 2).all() and (place < high + near / 2).all():
            low, high = np.minimum(low, place), np.maximum(high, place)
    return low - 0.06 * near, high + 0.06 * near


def camera_places(site: Site) -> Mapping[str, Floats]:
    fitted = {name: camera.fitted for name, camera in site.cameras.items() if camera.fitted}
    return {n: np.asarray(m.position)[:2] for n, m in fitted.items() if m.position is not None}


def read_picture(path: Path) -> Image:
    data = np.fromfile(path, np.uint8)
    picture: Any = cv2.imdecode(data, cv2.IMREAD_COLOR) if data.size else None
    if picture is None:
        raise InputError(f"{path}: not a picture; name a PNG or JPEG file")
    return picture


class MapView(View):
    """The ground from above, north up, in a picture of `size` (width, height)."""

    def __init__(
        self, site: Site, size: tuple[int, int], bounds: tuple[Floats, Floats] | None = None
    ) -> None:
        super().__init__(site)
        low, high = bounds or extent(site)
        self._size, self._centre = np.array(size), (low + high) / 2
        self.scale = float((self._size / (high - low)).min())
        """Pixels per metre."""

    def project(self, points: Floats) -> Floats:
        return (points[:, :2] - self._centre) * [self.scale, -self.scale] + (self._size - 1) / 2

    def to_ground(self, pixels: Floats) -> Floats:
        return (pixels - (self._size - 1) / 2) / [self.scale, -self.scale] + self._centre

    def photo(self) -> Image | None:
        """The site's map picture, cut to this view."""
        if (given := self._site.map) is None:
            return None
        picture = read_picture(given.image)
        span = np.array(picture.shape[1::-1]) * given.metres_per_pixel
        if (shrink := given.metres_per_pixel * self.scale) < 1:
            size = np.maximum(np.rint(span * self.scale), 1).astype(int).tolist()
            picture = np.asarray(cv2.resize(picture, size, interpolation=cv2.INTER_AREA))
        kx, ky = span * self.scale / picture.shape[1::-1] if shrink < 1 else (shrink, shrink)
        x, y = self.project(np.array([given.origin]) + np.array([0, span[1]]))[0]
        matrix = np.array([[kx, 0, x + kx / 2], [0, ky, y + ky / 2]])
        return np.asarray(cv2.warpAffine(picture, matrix, self._size.tolist(), borderValue=WHITE))

    def ground(self) -> Image:
        """The map picture, dimmed, or else a grid."""
        if (photo := self.photo()) is not None:
            return np.asarray(cv2.convertScaleAbs(photo, alpha=0.55))
        image = np.full((*self._size[::-1], 3), PANEL, np.uint8)
        if self._site.area is not None:
            corners = np.rint(self.project(self._site.area.array)).astype(np.int32)
            cv2.fillPoly(image, [corners], (66, 58, 53))
        low, high = self.to_ground(np.array([[0, self._size[1]], [self._size[0], 0]]))
        for line in grid_lines(low, high, self._step):
            self.stroke(image, line, (80, 72, 66))
        return image

    def furniture(self, image: Image) -> None:
        """The cameras and a scale bar."""
        for name, place in camera_places(self._site).items():
            at = self.project(place[None])[0]
            if (at > 0).all() and (at < self._size).all():
                cv2.circle(image, np.rint(at).astype(int).tolist(), 4, WHITE, -1, cv2.LINE_AA)
                label(image, name, at - [0, 7], WHITE)
        (x, y), length = (self._size - 12).tolist(), round(self._step * self.scale)
        cv2.line(image, (x - length, y), (x, y), WHITE, 2)
        label(image, f"{self._step:g} m", (x - length / 2, y - 4), WHITE)

    def legend(self, image: Image) -> None:
        for row, kind in enumerate(self._site.classes):
            label(image, kind.name, (14, 26 + 18 * row), self._colours[kind.name], False)

    def tracks(self, image: Image, tracks: Iterable[Track]) -> None:
        """Each track as a labelled footprint."""
        for track in tracks:
            corners = self.project(self._cuboid(track)[:4]).clip(-1e5, 1e5)
            fixed = np.rint(corners * 16).astype(np.int32)
            cv2.fillConvexPoly(image, fixed, self._colour(track), cv2.LINE_AA, 4)
            top = corners[:, 0].mean(), corners[:, 1].min() - 3
            label(image, f"{track.id % 100_000}", top, self._colour(track))

    @property
    def _step(self) -> float:
        return round_step(float(self._size.max()) / self.scale, 12)


def grid_lines(low: Floats, high: Floats, step: float) -> list[Floats]:
    """Lines at the multiples of `step` across a box, as 48 points each."""
    xs, ys = (
        np.arange(math.ceil(a / step), b / step) * step for a, b in zip(low, high, strict=True)
    )
    ends = [((x, low[1]), (x, high[1])) for x in xs] + [((low[0], y), (high[0], y)) for y in ys]
    return [np.linspace(a, b, 48) for a, b in ends]
