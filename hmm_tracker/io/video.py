"""Reads video files and image folders, and writes videos."""

import heapq
import itertools
import logging
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.io.recording import Shot
from hmm_tracker.records import Image
from hmm_tracker.site import Site

PICTURES = {".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".pgm", ".ppm", ".webp"}
MIN_FPS, MAX_FPS = 0.1, 1000.0
MAX_BAD_FRAMES = 100
"""So many undecodable frames in a row end a video."""

log = logging.getLogger("hmm_tracker")


def quieten_opencv() -> None:
    """Our own one-line messages say what FFmpeg and OpenCV would print."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    if "OPENCV_LOG_LEVEL" not in os.environ:
        getattr(cv2.utils, "logging", cv2).setLogLevel(0)


class Footage:
    """A video file, one picture, or a folder of pictures in the natural order of their names."""

    def __init__(self, path: Path) -> None:
        quieten_opencv()
        self.path = path
        self.fps: float | None = None
        """The rate that the file states, if it is plausible."""
        self.unreadable = 0
        """Frames lost in the last pass."""
        self._files: list[Path] = []
        if not path.exists():
            raise InputError(f"{path}: no such file or folder; check the path")
        if path.is_dir() or path.suffix.lower() in PICTURES:
            self._files = _pictures_in(path) if path.is_dir() else [path]
            self.length = len(self._files)
            return
        capture = self._open()
        rate, count = capture.get(cv2.CAP_PROP_FPS), capture.get(cv2.CAP_PROP_FRAME_COUNT)
        self.fps = rate if MIN_FPS <= rate < MAX_FPS else None
        self.length = int(count) if 0 < count < 1e9 else 0
        capture.release()

    def frames(self, first: int = 0, stride: int = 1) -> Iterator[tuple[int, Image]]:
        """The index and picture of every `stride`th frame from `first` on that can be read."""
        self.unreadable = 0
        return (self._from_files if self._files else self._from_video)(first, stride)

    def picture(self, index: int = 0) -> Image:
        """The first readable frame from `index` on."""
        for _, image in self.frames(index):
            return image
        cure = "choose an earlier one" if index else "convert it to H.264 with ffmpeg"
        raise InputError(f"{self.path}: frame {index} cannot be read; {cure}")

    def _open(self) -> cv2.VideoCapture:
        self.path.open("rb").close()  # names a lack of permission
        # More threads shorten no run that tracks as well, and they cost CPU time.
        threads = [cv2.CAP_PROP_N_THREADS, 1] if hasattr(cv2, "CAP_PROP_N_THREADS") else []
        capture = cv2.VideoCapture(str(self.path.absolute()), cv2.CAP_FFMPEG, threads)
        if not capture.isOpened():
            raise InputError(
                f"{self.path}: not a video that can be read; if it was cut short or has a rare "
                "codec, convert it with ffmpeg"
            )
        return capture

    def _from_files(self, first: int, stride: int) -> Iterator[tuple[int, Image]]:
        for index in range(first, len(self._files), stride):
            image: Any = cv2.imread(str(self._files[index]), cv2.IMREAD_COLOR)
            if image is None:
                self.unreadable += 1
            else:
                yield index, image

    def _from_video(self, first: int, stride: int) -> Iterator[tuple[int, Image]]:
        capture, failures = self._open(), 0
        try:
            for index in itertools.count():
                if not capture.grab():
                    failures += 1
                    if index >= self.length or failures == MAX_BAD_FRAMES:
                        break
                    continue
                self.unreadable, failures = self.unreadable + failures, 0
                if index >= first and (index - first) % stride == 0:
                    image: Any = capture.retrieve()[1]
                    if image is not None:
                        yield index, image
            # A container's frame count is an estimate, and may be a frame or two out.
            if (missing := self.length - (index + 1 - failures)) > 2:
                self.unreadable += missing
        finally:
            capture.release()


def _pictures_in(folder: Path) -> list[Path]:
    def natural(path: Path) -> list[Any]:
        return [int(p) if i % 2 else p for i, p in enumerate(re.split(r"(\d+)", path.name))]

    files = [p for p in folder.iterdir() if p.suffix.lower() in PICTURES and p.name[0] != "."]
    if not files:
        cure = "pass a bag with --bag" if (folder / "metadata.yaml").exists() else "check the path"
        raise InputError(f"{folder}: holds no JPEG or PNG pictures; {cure}")
    return sorted(files, key=natural)


def file_source(source: str | None, site_file: Path) -> Path | None:
    """A camera's `source` as a path, unless it is absent, or a topic, stream or device."""
    if not isinstance(source, str) or "://" in source or source[:5] == "/dev/" or source.isdigit():
        return None
    path = site_file.parent / Path(source).expanduser()
    return path if source and (path.exists() or path.suffix) else None


class Videos:
    """A `Recording` of one file or folder for each camera. They all begin at `start`."""

    def __init__(
        self,
        site: Site,
        paths: Mapping[str, Path],
        fps: float | None = None,
        start: float = 0.0,
        masks: bool = False,
    ) -> None:
        self._site, self._start = site, start
        self.cameras = [site.camera(name).name for name in paths]
        self.masks = set(paths if masks else ())
        self._footage = {name: Footage(path) for name, path in paths.items()}
        self.length = sum(footage.length for footage in self._footage.values())
        self._fps = {}
        for name, footage in self._footage.items():
            if not (rate := fps or site.camera(name).fps or footage.fps):
                raise InputError(
                    f"{footage.path}: has no frame rate; set cameras.{name}.fps or pass --fps"
                )
            if not (footage.length or fps or site.camera(name).fps):
                log.warning(f"{footage.path}: a bare stream; if {rate:g} fps is wrong, pass --fps")
            self._fps[name] = rate
            self._checked(name, footage.picture())

    def shots(self) -> Iterator[Shot]:
        offsets = {name: self._site.camera(name).time_offset for name in self.cameras}
        streams = map(self._shots_of, self.cameras)
        return heapq.merge(*streams, key=lambda shot: shot.stamp + offsets[shot.camera])

    def sample(self, camera: str, count: int) -> Iterator[Image]:
        footage = self._footage[camera]
        length = footage.length or sum(1 for _ in footage.frames())
        for _, image in footage.frames(stride=max(1, length // count)):
            yield self._checked(camera, image)

    def health(self, camera: str) -> dict[str, Any]:
        footage = self._footage[camera]
        return {"source": footage.path.name, "unreadable": footage.unreadable}

    def _shots_of(self, camera: str) -> Iterator[Shot]:
        footage = self._footage[camera]
        for index, image in footage.frames():
            stamp = self._start + index / self._fps[camera]
            yield Shot(camera, stamp, self._checked(camera, image))
        if footage.unreadable:
            log.warning(
                f"{footage.path}: {footage.unreadable} of {footage.length} announced frames were "
                "not there; it may be cut short or damaged, and the rest were used"
            )

    def _checked(self, camera: str, image: Any) -> Image:
        try:
            self._site.camera(camera).check_frame_size(image.shape[1], image.shape[0])
        except InputError as error:
            raise InputError(f"{self._footage[camera].path}: {error}") from None
        return np.ascontiguousarray(image[..., 0]) if camera in self.masks else np.asarray(image)


class VideoWriter:
    """An MPEG-4 file, which takes its size from the first picture."""

    def __init__(self, path: Path, fps: float) -> None:
        quieten_opencv()
        self._path, self._fps = path, fps
        self._writer: cv2.VideoWriter | None = None

    def write(self, picture: Image) -> None:
        if self._writer is None:
            codec, name = cv2.VideoWriter.fourcc(*"mp4v"), str(self._path.absolute())
            size, colour = picture.shape[1::-1], picture.ndim == 3
            self._writer = cv2.VideoWriter(name, cv2.CAP_FFMPEG, codec, self._fps, size, colour)
            if not self._writer.isOpened():
                raise InputError(f"{self._path}: cannot be written; check the folder's permissions")
        self._writer.write(picture)

    def close(self) -> None:
        if self._writer is not None:
            self._writer.release()
