"""What videos, image folders and bags have in common."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from hmm_tracker.records import Detection, Image

NO_IMAGE: Image = np.zeros((0, 0), np.uint8)
Size = tuple[int, int]
"""Width and height."""


class Shot(NamedTuple):
    """One camera's frame. `stamp` does not include the camera's `time_offset`."""

    camera: str
    stamp: float
    image: Image
    """NO_IMAGE for boxes alone, and for a frame that needs no mask."""
    arrival: float | None = None
    """When a bag's recorder received it."""
    boxes: tuple[Detection, ...] | None = None
    """A detector's, for the frame of this stamp."""
    number: int | None = None
    """The frame's place in its camera's videos, from 0."""
    whole: Callable[[], Image] | None = None
    """Makes the picture at its full size, where `image` is less."""
    colours: Image | None = None
    """Those that were recorded with a mask."""


class Selection(Protocol):
    """Which pictures a reader will use, and at what size. `pipeline.FrameSelection` is one."""

    cameras: Sequence[str]

    def wants(self, time: float, count: int) -> bool:
        """Whether the frames that `count` cameras have at a time are used. Ask once, in order."""

    def will_skip(self, time: float, others: Iterable[float]) -> bool:
        """Whether a frame to come need not be decoded, given the times of those about it."""

    def size(self, camera: str, size: Size) -> Size:
        """To which a picture of `size` is best decoded."""


class SourceFile(NamedTuple):
    """The file that holds a camera's frames between two of its stamps."""

    start: float
    end: float
    path: Path
    pace: float = 1.0
    """The seconds that a player shows for a real one."""


class Recording(Protocol):
    """The frames of one or more cameras, which can be read more than once."""

    cameras: list[str]
    masks: set[str]
    """The cameras whose frames are masks already."""
    length: int
    """The number of shots, as far as it is known beforehand; else 0."""

    def shots(self) -> Iterator[Shot]:
        """Every frame, in the order of recording."""

    def sample(self, camera: str, count: int) -> Iterator[Image]:
        """About `count` of one camera's frames, spread evenly from the first to the last."""

    def files(self, camera: str) -> list[SourceFile]:
        """In order."""

    def health(self, camera: str) -> dict[str, Any]:
        """Where a camera's frames came from and how many were lost, as plain JSON values."""
