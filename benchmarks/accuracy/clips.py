"""The real clips, tracked as they are or altered to show whether the defaults were fitted."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from hmm_tracker.io.recording import Shot
from hmm_tracker.io.video import Footage, Videos
from hmm_tracker.offline import OfflineRun, track
from hmm_tracker.records import Image, TrackFrame
from hmm_tracker.site import Site, load_site
from hmm_tracker.site.camera_model import Perspective
from hmm_tracker.site.geometry import Polygon
from hmm_tracker.site.model import Camera

CLIPS = {
    "pets": ("pets-s2l1/site.yaml", {"view1": "view1.mp4"}),
    "pets_two": ("pets-s2l1/site-two-views.yaml", {"view1": "view1.mp4", "view6": "view6.mp4"}),
    "radeberg": ("radeberg/site.yaml", {"corner": "corner.mp4"}),
    "highway": ("highway/site.yaml", {"road": "road.mp4"}),
}
CAVIAR_LAG = {"EnterExitCrossingPaths1": 76, "OneLeaveShop1": 77}
"""Frames by which each clip's `front` file is behind its `cor` file."""
CAVIAR_FPS = 25
REVERSED_AT_ONCE = 250
"""Frames held in memory while a video is read backwards."""


@dataclass(frozen=True)
class Clip:
    """A site and its videos. Every method gives tracks in the original's time and coordinates."""

    site: Site
    paths: Mapping[str, Path]

    def tracks(self, prime: bool = False) -> list[TrackFrame]:
        return track(self.site, self._videos(), prime)

    def nudged(self) -> Iterator[list[TrackFrame]]:
        """With each of three grids and three thresholds around the defaults."""
        for cell, threshold in itertools.product((0.14, 0.15, 0.16), (12.0, 14.0, 16.0)):
            site = replace(
                self.site,
                tracker=replace(self.site.tracker, cell_size=cell),
                foreground=replace(self.site.foreground, threshold=threshold),
            )
            yield track(site, self._videos())

    def started_at(self, time: float) -> list[TrackFrame]:
        return self._run(self.site, (s for s in self._videos().shots() if s.stamp >= time))

    def without(self, camera: str, start: float, end: float, until: float) -> list[TrackFrame]:
        """The clip up to `until`, with one camera's frames from `start` to `end` withheld."""
        shots = itertools.takewhile(lambda shot: shot.stamp < until, self._videos().shots())
        kept = (s for s in shots if s.camera != camera or not start <= s.stamp < end)
        return self._run(self.site, kept)

    def halved(self) -> list[TrackFrame]:
        """As if filmed and calibrated at half the width and height."""
        cameras = {name: _halved(camera) for name, camera in self.site.cameras.items()}
        shots = self._edited(lambda i: cv2.resize(i, None, None, 0.5, 0.5, cv2.INTER_AREA))
        return self._run(replace(self.site, cameras=cameras), shots)

    def mirrored(self) -> list[TrackFrame]:
        """As if filmed in a world whose x is negated, so traffic keeps to the other side."""
        site = self.site
        assert site.area
        site = replace(
            site,
            cameras={name: _mirrored(camera) for name, camera in site.cameras.items()},
            area=_moved(site.area, lambda x, y: (-x, y)),
            gates={name: _moved(gate, lambda x, y: (-x, y)) for name, gate in site.gates.items()},
        )
        shots = self._edited(lambda image: cv2.flip(image, 1))
        return [
            TrackFrame(
                frame.time,
                tuple(
                    t._replace(x=-t.x, vx=-t.vx, heading=np.pi - t.heading) for t in frame.tracks
                ),
            )
            for frame in self._run(site, shots)
        ]

    def reversed(self) -> list[TrackFrame]:
        """A one-camera clip, played backwards."""
        ((camera, path),) = self.paths.items()
        footage = Footage(path)
        fps, last = footage.fps, footage.length - 1
        assert fps

        def shots() -> Iterator[Shot]:
            for first in range(0, footage.length, REVERSED_AT_ONCE)[::-1]:
                part = list(itertools.islice(footage.frames(first), REVERSED_AT_ONCE))
                while part:
                    index, image = part.pop()
                    yield Shot(camera, (last - index) / fps, image)

        return [
            TrackFrame(
                last / fps - frame.time,
                tuple(t._replace(vx=-t.vx, vy=-t.vy) for t in frame.tracks),
            )
            for frame in self._run(self.site, shots())[::-1]
        ]

    def _videos(self) -> Videos:
        return Videos(self.site, self.paths)

    def _edited(self, edit: Callable[[Image], Any]) -> Iterator[Shot]:
        return (shot._replace(image=edit(shot.image)) for shot in self._videos().shots())

    def _run(self, site: Site, shots: Iterable[Shot]) -> list[TrackFrame]:
        batches = OfflineRun(site, self._videos()).run(shots)
        return [frame for batch in batches for frame in batch.frames]


def open_clip(data: Path, name: str) -> Clip:
    """One of `CLIPS` or `CAVIAR_LAG`, from the folder of real footage."""
    if name in CLIPS:
        site_file, videos = data / CLIPS[name][0], CLIPS[name][1]
        return Clip(load_site(site_file), {c: site_file.parent / v for c, v in videos.items()})
    site = load_site(Path(__file__).parent.parent / "caviar.yaml")
    front = replace(site.cameras["front"], time_offset=-CAVIAR_LAG[name] / CAVIAR_FPS)
    site = replace(site, cameras=site.cameras | {"front": front})
    return Clip(site, {camera: data / f"caviar/{name}{camera}.mpg" for camera in site.cameras})


def _moved(polygon: Polygon, move: Callable[[float, float], tuple[float, float]]) -> Polygon:
    return Polygon(tuple(move(x, y) for x, y in polygon.points))


def _halved(camera: Camera) -> Camera:
    model, size = camera.model, (camera.image_size[0] // 2, camera.image_size[1] // 2)
    assert isinstance(model, Perspective)
    ignore = tuple(_moved(p, lambda x, y: (x / 2 - 0.25, y / 2 - 0.25)) for p in camera.ignore)
    fitted = replace(model, lens=model.lens.resized(size))
    return replace(camera, image_size=size, ignore=ignore, fitted=fitted)


def _mirrored(camera: Camera) -> Camera:
    model, right, flip = camera.model, camera.image_size[0] - 1, np.diag([-1.0, 1, 1])
    assert isinstance(model, Perspective) and not any(model.lens.tangential)
    lens = replace(model.lens, centre=(right - model.lens.centre[0], model.lens.centre[1]))
    fitted = Perspective(lens, flip @ model.rotation @ flip, flip @ model.position)
    ignore = tuple(_moved(p, lambda x, y: (right - x, y)) for p in camera.ignore)
    return replace(camera, ignore=ignore, fitted=fitted)
