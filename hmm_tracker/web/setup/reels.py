"""Any one frame of a camera's footage."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from hmm_tracker.errors import InputError
from hmm_tracker.records import Image
from hmm_tracker.site import Camera
from hmm_tracker.sources.levels import Levels
from hmm_tracker.sources.video.footage import clip_paths, open_clip
from hmm_tracker.sources.video.pixel_shape import fitting_size


class Reel(NamedTuple):
    length: int
    picture: Callable[[int], Image]


def file_reel(path: Path, camera: Camera | None = None) -> Reel:
    """Of a video, a folder of pictures, or a folder's first video. It seeks, where it can."""
    clip = open_clip(clip_paths(path)[0], camera=camera)
    fps = clip.fps or 1

    def picture(index: int) -> Image:
        for _, _, frame in clip.frames(max(index - 0.01, 0) / fps):
            return Levels().scaled(frame.picture(fitting_size(camera, frame) if camera else None))
        raise InputError(f"{path}: frame {index} cannot be read; choose an earlier one")

    return Reel(max(round(clip.duration * fps), 1), picture)
