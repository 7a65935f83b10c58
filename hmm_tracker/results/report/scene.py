"""The empty scene from above, for a site that has no map."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats, Image
from hmm_tracker.results.logbook import Video
from hmm_tracker.site import Camera, Site
from hmm_tracker.site.coverage import sees
from hmm_tracker.sources.levels import Levels
from hmm_tracker.sources.video.footage import open_clip

FINEST = 0.15
"""m in a pixel, at the least. Neither a face nor a number plate can be made out at that."""
FRAMES = 9


def empty_scene(site: Site, videos: Sequence[Video], ground: Floats) -> Image | None:
    """The colour of each point of a square lattice, white where it is not seen.

    It is the median of frames from all over the recording, which leaves out whoever moves.
    """
    points = ground.reshape(-1, 2)
    picture, nearest = np.full((len(points), 3), 255, np.uint8), np.full(len(points), np.inf)
    for camera in (camera for camera in site.cameras.values() if camera.fitted):
        if frames := _frames(camera, [video for video in videos if video.camera == camera.name]):
            position = np.zeros(3) if camera.model.position is None else camera.model.position
            distance = np.hypot(*(points - position[:2]).T)
            own = sees(camera, points) & (distance < nearest)
            pixels = camera.model.project(np.c_[points[own], np.zeros(own.sum())]) + 0.5
            shares = (pixels / camera.image_size).clip(0, 0.9999)
            colours = [f[tuple((shares[:, ::-1] * f.shape[:2]).astype(int).T)] for f in frames]
            picture[own], nearest[own] = np.median(colours, axis=0), distance[own]
    seen = picture[np.isfinite(nearest)]
    return picture.reshape(*ground.shape[:2], 3) if seen.any() else None  # a film of masks is black


def _frames(camera: Camera, videos: Sequence[Video]) -> list[Image]:
    """None of a bag, or of files that have been moved."""
    frames: list[Any] = []
    places = (np.arange(FRAMES) + 0.5) / FRAMES * len(videos)
    for index in dict.fromkeys(places.astype(int).tolist() if videos else ()):
        with contextlib.suppress(InputError, OSError):
            clip = open_clip(Path(videos[index].path), camera=camera)
            times = (places[places.astype(int) == index] - index) * clip.duration
            for _, frame in clip.glimpses(times.tolist()):
                picture = Levels().scaled(frame.picture())
                frames.append(
                    cv2.cvtColor(picture, cv2.COLOR_GRAY2BGR) if picture.ndim == 2 else picture
                )
    return frames
