"""Draws a site and its tracks from above."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from hmm_tracker.display.drawing import PANEL, WHITE, Painter, grid_lines, label, round_step
from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats, Image, Track
from hmm_tracker.site import Site


def extent(site: Site, more: Iterable[Floats] = (), cameras: bool = True) -> tuple[Floats, Floats]:
    """The lowest and highest corner of a map that holds the site's places, and `more` points."""
    parts = [corners for _, _, corners in site.places()] + [*more]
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
    return np.asarray(picture)


class MapPainter(Painter):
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
        offsets = (points[:, :2] - self._centre) * [self.scale, -self.scale]
        return np.asarray(offsets + (self._size - 1) / 2)

    def to_ground(self, pixels: Floats) -> Floats:
        offsets = pixels - (self._size - 1) / 2
        return np.asarray(offsets / [self.scale, -self.scale] + self._centre)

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
