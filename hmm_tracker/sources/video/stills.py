"""What stands in for a video file: a folder of pictures, or frames known by number alone."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import cv2

from hmm_tracker.errors import InputError
from hmm_tracker.records import Image
from hmm_tracker.sources.recording import NO_IMAGE, Size
from hmm_tracker.sources.video.clips import Needless


class Still:
    """One picture, with the methods of a decoded frame. It may have 16 bits."""

    def __init__(self, image: Image, pts: int | None = None) -> None:
        self._image, self.pts = image, pts
        self.size = self.stored_size = image.shape[1], image.shape[0]

    def picture(self, size: Size | None = None) -> Image:
        """As it is: it has been decoded whole already."""
        return self._image


class EvenFrames:
    """`count` frames without pictures, at a rate of `fps`. Follows `clips.Clip`."""

    origin = 0.0
    created: float | None = None

    def __init__(self, path: Path, count: int, fps: float | None, size: Size) -> None:
        self.path, self.fps, self._count = path, fps, count
        self.size = self.stored_size = size
        self.duration = count / (fps or 1)
        self.unreadable, self.pace = 0, 1.0

    def count(self) -> int:
        return self._count

    def frames(
        self, start: float = 0.0, counted: bool = False, needless: Needless | None = None
    ) -> Iterator[tuple[int, float, Still]]:
        self.unreadable, fps = 0, self.fps or 1
        for index in range(max(0, math.ceil(start * fps - 1e-4)), self._count):
            if (image := self._read(index)) is None:
                self.unreadable += 1
            else:
                yield index, index / fps, Still(image)

    def glimpses(self, times: Iterable[float]) -> Iterator[tuple[float, Still]]:
        for time in times:
            if found := next(self.frames(time), None):
                yield found[1:]

    def _read(self, index: int) -> Any:
        return NO_IMAGE


class Pictures(EvenFrames):
    """The `files` of the folder `path`."""

    def __init__(self, path: Path, files: Sequence[Path], fps: float | None) -> None:
        self._files = files
        super().__init__(path, len(files), fps, (0, 0))
        if (first := next(self.frames(), None)) is None:
            raise InputError(f"{path}: no picture can be read; save them as JPEG or PNG")
        self.size = self.stored_size = first[2].size

    def _read(self, index: int) -> Any:
        image: Any = cv2.imread(str(self._files[index]), cv2.IMREAD_COLOR | cv2.IMREAD_ANYDEPTH)
        return image if image is not None and image.dtype.kind == "u" else None
