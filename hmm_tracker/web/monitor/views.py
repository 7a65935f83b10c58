"""The live pictures of the page: each camera with its tracks and places, and the map."""

import contextlib
import time
from collections import deque
from typing import Any

import cv2
import numpy as np

from hmm_tracker.display.drawing import PANEL, WHITE, CameraPainter, Trails, label
from hmm_tracker.display.ground_map import MapPainter, extent
from hmm_tracker.errors import InputError
from hmm_tracker.records import Image, TrackFrame
from hmm_tracker.site import Site

FRESH = 3.0
"""s after which a picture or tracks are no longer shown as live."""
SAME_TIME = 0.5
MAP_WIDTH = 560


class Views:
    """One thread gives it what arrives, and others draw."""

    def __init__(self) -> None:
        self._ground: tuple[Site, MapPainter, Image] | None = None
        self.clear()

    def clear(self) -> None:
        self._frames: deque[tuple[float, TrackFrame]] = deque(maxlen=100)
        self._pictures: dict[str, deque[tuple[float, float, Image]]] = {}
        self.refusals: dict[str, str] = {}
        """By camera: why its picture cannot be shown."""

    def add_tracks(self, frame: TrackFrame) -> None:
        self._frames.append((time.monotonic(), frame))

    def add_picture(self, camera: str, stamp: float, picture: Image) -> None:
        self.refusals.pop(camera, None)
        self._pictures.setdefault(camera, deque(maxlen=3)).append(
            (time.monotonic(), stamp, picture)
        )

    def camera(self, site: Site, name: str) -> bytes:
        """A JPEG file of the newest picture whose tracks have come, or else of the newest."""
        camera, kept = site.camera(name), [*self._pictures.get(name, deque()).copy()]
        if not kept:
            size = round(480 * camera.image_size[1] / camera.image_size[0]), 480, 3
            return _jpeg(np.full(size, PANEL, np.uint8), "No picture yet")
        frames = [frame for _, frame in self._frames.copy() if name in frame.cameras]
        latest = frames[-1].time - camera.time_offset if frames else -np.inf
        tracked = [each for each in kept if each[1] <= latest and kept[-1][0] - each[0] < 1]
        _, stamp, picture = (tracked or kept)[-1]
        if (age := time.monotonic() - kept[-1][0]) > FRESH:
            return _jpeg(picture // 3, f"No picture for {age:.0f} s")
        painter, drawn = CameraPainter(site, name, (picture.shape[1], len(picture))), picture.copy()
        if camera.fitted:
            painter.places(drawn)
            stamp += camera.time_offset
            frame = min(frames, key=lambda frame: abs(frame.time - stamp), default=None)
            if frame and abs(frame.time - stamp) < SAME_TIME:
                painter.tracks(drawn, frame.tracks)
        return _jpeg(drawn)

    def map(self, site: Site) -> bytes:
        painter, drawn = self._map(site)
        frames, trails = self._frames.copy(), Trails()
        if not frames or time.monotonic() - frames[-1][0] > FRESH or not frames[-1][1].cameras:
            return _jpeg(drawn // 2, "Nothing is being tracked")
        for _, frame in frames:
            trails.step(frame)
        painter.trails(drawn, frame.tracks, trails)
        painter.tracks(drawn, frame.tracks)
        return _jpeg(drawn)

    def _map(self, site: Site) -> tuple[MapPainter, Image]:
        if (kept := self._ground) is None or kept[0] is not site:
            width, height = np.subtract(*extent(site)[::-1])
            size = MAP_WIDTH, round(MAP_WIDTH * min(max(height / width, 0.4), 1.0))
            painter = MapPainter(site, size)
            ground: Any = np.full((*size[::-1], 3), PANEL, np.uint8)
            with contextlib.suppress(InputError, OSError):  # the map's picture is on another host
                ground = painter.ground()
            for draw in painter.places, painter.furniture, painter.legend:
                draw(ground)
            self._ground = kept = site, painter, ground
        return kept[1], kept[2].copy()


def _jpeg(picture: Image, notice: str = "") -> bytes:
    if notice:
        middle = picture.shape[1] / 2, picture.shape[0] / 2
        label(picture, notice, middle, WHITE, size=picture.shape[1] / 650)
    return cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, 82])[1].tobytes()
