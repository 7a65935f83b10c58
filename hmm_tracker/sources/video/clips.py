"""What a video file and a folder of pictures have in common."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Protocol

from hmm_tracker.records import Image
from hmm_tracker.sources.recording import Size

HOLE = 1.0
"""s between two frames, beyond a few periods, that mean a gap in the recording."""

Needless = Callable[[float, Iterable[float]], bool]
"""Whether the frame at a time will go unused, given the times of the frames about it."""


class Decoded(Protocol):
    size: Size
    """Upright and in square pixels, as a player shows it."""
    stored_size: Size
    """Upright, in the pixels that were encoded."""

    def picture(self, size: Size | None = None) -> Image:
        """BGR, of `size` where that saves work."""


class Clip(Protocol):
    """Its times count from its first frame."""

    path: Path
    size: Size
    stored_size: Size
    fps: float | None
    pace: float
    """`fps` over the rate that the file states."""
    duration: float
    origin: float
    """The first frame's time by the file's own clock."""
    created: float | None
    """Seconds since 1970, by its metadata."""
    unreadable: int
    """Frames lost in the last pass."""

    def count(self) -> int:
        """The number of frames, for which a whole file is read."""

    def frames(
        self, start: float = 0.0, counted: bool = False, needless: Needless | None = None
    ) -> Iterator[tuple[int, float, Decoded]]:
        """The index, time and content of each frame from `start` on.

        After a seek the index is an estimate, unless it is to be `counted`. A frame that is
        `needless` may come without a picture, and then has a size of zero.
        """

    def glimpses(self, times: Iterable[float]) -> Iterator[tuple[float, Decoded]]:
        """For each of `times`, in order, a frame near it that is cheap to reach, and its time."""
