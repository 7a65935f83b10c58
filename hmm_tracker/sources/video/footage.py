"""Finds the videos or pictures that a path names."""

import itertools
import os
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cv2

from hmm_tracker.errors import InputError, located
from hmm_tracker.site import Camera
from hmm_tracker.sources.streams.address import is_stream
from hmm_tracker.sources.video.clips import Clip
from hmm_tracker.sources.video.pixel_shape import fitting_size
from hmm_tracker.sources.video.stills import Pictures

PICTURES = {".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".pgm", ".ppm", ".webp"}
VIDEOS = {".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".flv", ".wmv", ".asf", ".3gp", ".ogv"}
VIDEOS |= {".ts", ".mts", ".m2ts", ".mpg", ".mpeg", ".vob", ".mxf", ".dav", ".y4m"}
VIDEOS |= {".h264", ".264", ".h265", ".265", ".hevc", ".mjpg", ".mjpeg"}
MAX_FILES = 100_000
"""Videos of one camera."""
PICTURES_PER_VIDEO = 20
"""So many are thumbnails. With more, it is unclear which of the two is the footage."""
OUR_VIDEO = "annotated.mp4"
"""What `run --video` draws. It is never footage."""
_NO_FOOTAGE = re.compile(
    r"[.@].*|#recycle|#snapshot|\$recycle\.bin|recycler|lost\+found|lost\.dir|__macosx|found\.\d+"
    r"|system volume information|network trash folder|temporary items|trashbox",
    re.IGNORECASE,
)
"""Hidden files, and the thumbnails, snapshots and deleted files of a NAS or a disk."""
_CHAPTER = re.compile(r"^(G[HPSX])(\d\d)(\d{4})(?=\.)")
"""A GoPro's names have the chapter before the number of the recording."""


def quieten_opencv() -> None:
    """Our own one-line messages say what OpenCV would print."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    if "OPENCV_LOG_LEVEL" not in os.environ:
        getattr(cv2.utils, "logging", cv2).setLogLevel(0)


def file_source(source: str | None, site_file: Path) -> Path | None:
    """A camera's `source` as a path, unless it is absent, or a topic, stream or device."""
    if not (isinstance(source, str) and source) or is_stream(source):
        return None
    path = site_file.parent / Path(source).expanduser()
    return path if path.exists() or path.suffix else None


def clip_paths(path: Path) -> list[Path]:
    """Every video under a folder, in natural order; or `path`, if it is a file or of pictures."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder; check the path")
    if not path.is_dir():
        return [path]
    pictures = len(_pictures(path))
    videos = sorted(itertools.islice(_videos(path), MAX_FILES + 1), key=natural_order)
    if len(videos) > MAX_FILES:
        raise InputError(f"{path}: past the limit of {MAX_FILES} videos; run it in parts")
    if videos and pictures > PICTURES_PER_VIDEO * len(videos):
        raise InputError(
            f"{path}: holds {pictures} pictures, and videos such as {videos[0]}; name the videos "
            "themselves, or move them out to use the pictures"
        )
    if not (videos or pictures):
        cure = "pass a bag with --bag" if (path / "metadata.yaml").exists() else "check the path"
        raise InputError(f"{path}: holds no JPEG or PNG pictures, and no videos; {cure}")
    return videos or [path]


def open_clip(path: Path, fps: float | None = None, camera: Camera | None = None) -> Clip:
    """One of `clip_paths`. `fps` overrides its rate. It must have the shape of `camera`."""
    clip: Clip
    if path.is_dir() or path.suffix.lower() in PICTURES:
        quieten_opencv()
        clip = Pictures(path, _pictures(path) if path.is_dir() else [path], fps)
    else:
        from hmm_tracker.sources.video.video_file import VideoFile  # nodes on topics need no PyAV

        clip = VideoFile(path, fps)
    with located(path):
        if camera:
            fitting_size(camera, clip)
    return clip


def _pictures(folder: Path) -> list[Path]:
    return sorted((p for p in _entries(folder) if p.suffix.lower() in PICTURES), key=natural_order)


def _videos(top: Path) -> Iterator[Path]:
    """Links are followed last, so that a file that is reached twice goes by its own name."""
    waiting, seen = deque([top]), set(top.resolve().parents)
    while waiting:
        path = waiting.popleft()
        if (real := Path(os.path.realpath(path))) in seen:
            continue
        seen.add(real)
        if path.is_dir():
            for entry in _entries(path):
                if entry.suffix.lower() not in PICTURES:
                    (waiting.append if entry.is_symlink() else waiting.appendleft)(entry)
        elif path.suffix.lower() in VIDEOS:
            if OUR_VIDEO not in (path.name, real.name):
                yield path
        elif not path.exists():
            raise InputError(
                f"{path}: links to {real}, which is absent; mount it, or remove the link"
            )


def _entries(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if not _NO_FOOTAGE.fullmatch(path.name)]


def natural_order(path: Path) -> list[Any]:
    name = _CHAPTER.sub(r"\1\3_\2", path.name)
    pieces = re.split(r"(\d+)", str(path.with_name(name)))
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)]
