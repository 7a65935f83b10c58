"""Short pieces of video with the stored tracks over them: for the page, and to be saved."""

import base64
import bisect
import contextlib
import dataclasses
import tempfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from hmm_tracker.display import drawing
from hmm_tracker.display.video_writer import VideoWriter
from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats, Image, Track, TrackFrame
from hmm_tracker.results.logbook import Logbook
from hmm_tracker.results.report.words import shown
from hmm_tracker.results.setups import stored_cameras
from hmm_tracker.site import Camera, Site
from hmm_tracker.site.classes import PRESETS
from hmm_tracker.site.coverage import pixels_per_metre, sees
from hmm_tracker.web.review.footage import Footage
from hmm_tracker.web.review.stored_tracks import StoredTracks
from hmm_tracker.web.setup.overlay import listed

PIECE, LONGEST = 4.0, 120.0
"""s in a piece for the page, and at most in a saved clip or a drawn path."""
MAX_SIZE = 1280, 800
DETAIL = 0.15
"""m. Nothing smaller is left in a saved clip, however near the camera it is."""
FACE_HEIGHT = 1.5
_NEAR = 0.15
"""s between a picture and the tracks that are drawn on it."""

Stored = tuple[int | None, TrackFrame]


class Clips:
    def __init__(self, site: Site, log: Logbook, tracks: StoredTracks, footage: Footage) -> None:
        self._site, self._log, self._tracks, self._footage = site, log, tracks, footage
        self._setups = {name: stored_cameras(setup) for name, setup in log.setups.items()}
        self._sizes = {name: kind.size for name, kind in site.known_classes.items()}
        known = (name for cameras in self._setups.values() for name in cameras)
        self.cameras = [name for name in dict.fromkeys(known) if name in log.spans] or [
            name for name, camera in site.cameras.items() if camera.fitted
        ]

    def piece(self, name: str, index: int, blind: bool) -> dict[str, Any]:
        """Pictures, and outlines in their pixels. A `blind` one, for an audit, has no tracks."""
        start, end = index * PIECE, (index + 1) * PIECE
        painter, size = self._painter(name, start)
        stored = [] if blind else self._tracks.between(start - _NEAR, end + _NEAR)
        shots: list[tuple[float, str | None]]
        try:
            pictures = self._footage.pictures(name, start, end, size)
            shots, problem = [(time, _encoded(picture)) for time, picture in pictures], ""
        except (InputError, OSError) as error:
            shots, problem = [], str(error)
        frames = []
        for time, picture in shots or [(time, None) for time in np.arange(start, end, 0.1)]:
            run_id, tracks = _tracks_at(stored, time)
            boxes = [(t.id, listed(painter.project(self._cuboid(t)), 1)) for t in tracks]
            frames.append({"time": time, "picture": picture, "run": run_id, "boxes": boxes})
        places = ((n, drawing.densified(corners)) for _, n, corners in self._site.places())
        outlines = [(n, listed(painter.project(outline), 1)) for n, outline in places]
        shown = {"size": size, "crop": self._crop(painter, size), "places": outlines}
        return shown | {"frames": frames, "problem": problem}

    def path(
        self, number: int | None, start: float, end: float, spot: tuple[float, float] | None
    ) -> dict[str, Any]:
        """A track's path, or else a spot, in each camera; and which best sees its end."""
        stored = self._tracks.between(max(start, end - LONGEST), end) if number is not None else []
        points = [t[2:4] for _, frame in stored for t in frame.tracks if t.id == number]
        ground = np.reshape(points[:: len(points) // 100 + 1] or spot or (), (-1, 2))
        late, paths, views = ground[len(ground) // 2 :], {}, {}
        for name in self.cameras:
            camera, (painter, _) = self._camera(name, end), self._painter(name, end)
            paths[name] = listed(painter.project(ground), 1)
            views[name] = pixels_per_metre(camera, late[sees(camera, late)]).sum()
        return {"paths": paths, "camera": max(views, key=views.__getitem__, default=None)}

    def film(self, name: str, start: float, end: float, ids: Collection[int], blur: bool) -> bytes:
        """An MP4 file, with the tracks of `ids` marked."""
        start = max(start, end - LONGEST)
        painter, size = self._painter(name, start)
        stored, cell = self._tracks.between(start - _NEAR, end + _NEAR), self._cell(name, start)
        with tempfile.TemporaryDirectory() as folder:
            path, written = Path(folder) / "clip.mp4", 0
            with contextlib.closing(VideoWriter(path, 12.5)) as writer:
                for time, picture in self._footage.pictures(name, start, end, size):
                    tracks = _tracks_at(stored, time)[1]
                    if blur:  # all of it: a road user that was missed or has parked has no track
                        picture = _blurred(picture, cell)
                        for track in tracks:
                            _blur_box(picture, painter.project(self._cuboid(track)))
                    painter.places(picture)
                    painter.tracks(picture, [track for track in tracks if track.id in ids])
                    clock = shown(self._site.clock, time, date=True)
                    drawing.label(picture, clock, (8, 28), drawing.WHITE, False, 0.6)
                    start = start if written else time
                    while written <= 12.5 * (time - start) + 0.5:
                        writer.write(picture)
                        written += 1
            if not written:
                raise InputError(f"camera {name} has no video of that time; is --input right?")
            return path.read_bytes()

    def _camera(self, name: str, time: float) -> Camera:
        """As it was calibrated then."""
        if name not in self.cameras:
            raise InputError("there is no such camera; reload the page")
        spans = self._log.spans.get(name, [])
        earlier = [span.setup for span in spans if span.start <= time + PIECE]
        setups = (self._setups.get(setup, {}) for setup in [*earlier[-1:], *self._setups])
        return next((s[name] for s in setups if name in s), None) or self._site.camera(name)

    def _painter(self, name: str, time: float) -> tuple[drawing.CameraPainter, tuple[int, int]]:
        camera = self._camera(name, time)
        scale = min(*np.divide(MAX_SIZE, camera.image_size), max(1, 640 / camera.image_size[0]))
        width, height = (2 * round(side * scale / 2) for side in camera.image_size)
        site = dataclasses.replace(self._site, cameras={name: camera})
        return drawing.CameraPainter(site, name, (width, height)), (width, height)

    def _crop(self, painter: drawing.Painter, size: tuple[int, int]) -> Any:
        """The corners of the part of the picture in which the area's road users are."""
        whole = np.array([(0, 0), size])
        ground = drawing.densified(self._site.area.array) if self._site.area else np.empty((0, 2))
        pixels = painter.project(
            np.vstack([np.c_[ground, np.full(len(ground), z)] for z in (0, 3)])
        )
        if not len(pixels) or np.isnan(pixels).any():
            return whole.tolist()
        crop = np.array([pixels.min(0) - 40, pixels.max(0) + 40]).clip(*whole)
        return (crop if (crop[1] > crop[0]).all() else whole).tolist()

    def _cuboid(self, track: Track) -> Floats:
        return drawing.cuboid(track, self._sizes.get(track.class_name, PRESETS["car"].size))

    def _cell(self, name: str, time: float) -> float:
        """The pixels that DETAIL spans on the nearest ground in view."""
        camera, (_, size) = self._camera(name, time), self._painter(name, time)
        grid = np.stack(np.meshgrid(*np.linspace((0, 0), camera.image_size, 9).T), -1)
        scales = pixels_per_metre(camera, camera.model.to_ground(grid.reshape(-1, 2)), FACE_HEIGHT)
        share = DETAIL * scales.max() / camera.image_size[0]
        return float(size[0] * np.clip(share, 1 / 96, 1 / 16))


def _tracks_at(stored: list[Stored], time: float) -> tuple[int | None, list[Track]]:
    at = bisect.bisect(stored, time, key=lambda pair: pair[1].time)
    near = [pair for pair in stored[max(at - 1, 0) : at + 1] if abs(pair[1].time - time) < _NEAR]
    if not near:
        return None, []
    run_id, frame = min(near, key=lambda pair: abs(pair[1].time - time))
    ahead = time - frame.time
    return run_id, [t._replace(x=t.x + ahead * t.vx, y=t.y + ahead * t.vy) for t in frame.tracks]


def _blurred(picture: Image, cell: float) -> Image:
    """By averaging over cells, which no sharpening can undo."""
    size = picture.shape[1::-1]
    few = [max(round(side / cell), 1) for side in size]
    small = cv2.resize(picture, few, interpolation=cv2.INTER_AREA)
    return np.asarray(cv2.resize(small, size, interpolation=cv2.INTER_LINEAR), np.uint8)


def _blur_box(picture: Image, corners: Floats) -> None:
    if np.isfinite(corners).all():
        left, top, right, bottom = np.r_[corners.min(0), corners.max(0)].clip(0, 1e4).astype(int)
        if (part := picture[top:bottom, left:right]).size:
            part[:] = _blurred(part, max(part.shape) / 6)


def _encoded(picture: Image) -> str:
    data = cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, 80])[1]
    return "data:image/jpeg;base64," + base64.b64encode(data.tobytes()).decode()
