"""Finds the videos or pictures that a path names."""

import itertools
import logging
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2

from hmm_tracker.errors import InputError
from hmm_tracker.records import Image
from hmm_tracker.site import Camera
from hmm_tracker.site.geometry import Point, Polygon
from hmm_tracker.sources.levels import Levels
from hmm_tracker.sources.video.clips import Clip, Decoded, Size
from hmm_tracker.sources.video.stills import Pictures

PICTURES = {".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".pgm", ".ppm", ".webp"}
VIDEOS = {".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".flv", ".wmv", ".asf", ".3gp", ".ogv"}
VIDEOS |= {".ts", ".mts", ".m2ts", ".mpg", ".mpeg", ".vob", ".mxf", ".dav", ".y4m"}
VIDEOS |= {".h264", ".264", ".h265", ".265", ".hevc", ".mjpg", ".mjpeg"}
MAX_FILES = 100_000
"""Videos of one camera."""
PICTURES_PER_VIDEO = 20
"""A folder with more is one of pictures. Fewer are thumbnails."""
OUR_VIDEO = "annotated.mp4"

log = logging.getLogger("hmm_tracker")


def quieten_opencv() -> None:
    """Our own one-line messages say what OpenCV would print."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    if "OPENCV_LOG_LEVEL" not in os.environ:
        getattr(cv2.utils, "logging", cv2).setLogLevel(0)


def clip_paths(path: Path) -> list[Path]:
    """The videos in a folder, or else in its folders, in natural order; or `path` itself."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder; check the path")
    if not path.is_dir():
        return [path]
    pictures = len(_files(path, "*", PICTURES))
    videos = _files(path, "*", VIDEOS) or ([] if pictures else _files(path, "**/*", VIDEOS))
    if len(videos) > MAX_FILES:
        raise InputError(f"{path}: past the limit of {MAX_FILES} videos; run it in parts")
    if videos and pictures <= PICTURES_PER_VIDEO * len(videos):
        return videos
    if videos:
        log.warning(f"{path}: its {pictures} pictures are used; for its videos, name them")
    elif not pictures:
        cure = "pass a bag with --bag" if (path / "metadata.yaml").exists() else "check the path"
        raise InputError(f"{path}: holds no JPEG or PNG pictures, and no videos; {cure}")
    return [path]


def open_clip(path: Path, fps: float | None = None) -> Clip:
    """One of `clip_paths`. `fps` overrides its rate."""
    if path.is_dir() or path.suffix.lower() in PICTURES:
        quieten_opencv()
        return Pictures(path, _files(path, "*", PICTURES) if path.is_dir() else [path], fps)
    from hmm_tracker.sources.video.video_file import VideoFile  # nodes on topics run without PyAV

    return VideoFile(path, fps)


def fitting_size(camera: Camera, frame: Clip | Decoded) -> Size:
    """The size that has the camera's shape: as a player shows the frame, or as it is stored."""
    try:
        camera.check_frame_size(*frame.stored_size)
    except InputError:
        camera.check_frame_size(*frame.size)
        return frame.size
    return frame.stored_size


def widened(camera: Camera, stretch: float) -> Camera:
    """A camera that is calibrated by points, for its picture made `stretch` times as wide."""
    width, height = camera.image_size
    wide, given = round(width * stretch), camera.calibration

    def moved(pixel: Point) -> Point:
        return (pixel[0] + 0.5) * wide / width - 0.5, pixel[1]

    points = tuple(replace(pair, pixel=moved(pair.pixel)) for pair in given.points)
    return replace(
        camera,
        image_size=(wide, height),
        calibration=replace(given, points=points),
        ignore=tuple(Polygon(tuple(map(moved, polygon.points))) for polygon in camera.ignore),
    ).refitted()


def _files(folder: Path, pattern: str, suffixes: set[str]) -> list[Path]:
    def natural(path: Path) -> list[Any]:
        return [int(p) if i % 2 else p for i, p in enumerate(re.split(r"(\d+)", str(path)))]

    found = (path for path in folder.glob(pattern) if path.suffix.lower() in suffixes)
    shown = (path for path in found if path.name[0] != "." and path.name != OUR_VIDEO)
    return sorted(shown, key=natural)


class Footage:
    """The pictures of a video, of a folder of pictures, or of a folder's first video."""

    def __init__(self, path: Path, camera: Camera | None = None) -> None:
        self.path, self._camera = path, camera
        self._clip = open_clip(clip_paths(path)[0])
        self.fps = self._clip.fps
        self.length = round(self._clip.duration * (self.fps or 1))

    def frames(self, first: int = 0, stride: int = 1) -> Iterator[tuple[int, Image]]:
        """The index and picture of every `stride`th frame from `first` on that can be read."""
        levels = Levels()
        for index, _, frame in self._clip.frames(first if isinstance(self._clip, Pictures) else 0):
            if index >= first and (index - first) % stride == 0:
                size = fitting_size(self._camera, frame) if self._camera else None
                yield index, levels.scaled(frame.picture(size))

    def picture(self, index: int = 0) -> Image:
        """The first readable frame from `index` on."""
        for _, image in itertools.islice(self.frames(index), 1):
            return image
        raise InputError(f"{self.path}: frame {index} cannot be read; choose an earlier one")
