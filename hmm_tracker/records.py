"""What flows between the stages. Units are metres, seconds and radians."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Image = NDArray[np.uint8]
"""A picture (rows x columns x 3 in BGR order, or rows x columns in grey) or a mask."""

Floats = NDArray[np.float64]

SIMULATED = "drawn by hmm-tracker simulate"
"""The comment in such a video or bag."""
SIMULATED_FRAME = "hmm_tracker_simulate"
"""The `frame_id` of such pictures, by which a node knows them."""


class Detection(NamedTuple):
    """A detector's box, in the pixels of its camera's `image_size`."""

    class_name: str
    """One of COCO's names, or of the site's."""
    score: float
    left: float
    top: float
    width: float
    height: float


class Observation(NamedTuple):
    """What one camera saw at one time. Evidence that is absent is unknown, not empty."""

    stamp: float
    """By the camera's clock, without its `time_offset`."""
    camera: str
    mask: Image | None = None
    picture: Image | None = None
    """For a tracker that segments pictures itself."""
    arrival: float | None = None
    """By the receiver's clock, or a bag's. It tells which camera is wrong about the time."""
    boxes: tuple[Detection, ...] | None = None
    """None unless this is a detector frame. Empty if nothing was seen in it."""
    number: int | None = None
    """The frame's, in a video. Boxes that have one are that frame, and cannot be late."""
    colours: Image | None = None
    """The mask's: a coarse BGR picture that is black but for the foreground."""


class Track(NamedTuple):
    """One object at one instant. `x, y` is the centre of its footprint."""

    id: int
    class_name: str
    x: float
    y: float
    vx: float
    vy: float
    heading: float


class Belief(NamedTuple):
    """What the tracker holds about a track, beside its place."""

    size: tuple[float, float, float]
    """Length, width and height, as fitted to this object."""
    covariance: Floats
    """4 x 4, of x, y, vx and vy."""
    existence: float
    """The probability that there is such an object."""
    join: float = 1.0
    """The probability that it is the object that had this id in the frame before."""


class Confidence(NamedTuple):
    """How sure the tracker was of a whole track."""

    id: int
    existence: float
    """The mean over its frames."""
    join: float
    """The least probability that it was the same object as in the frame before."""
    join_time: float


class Sighting(NamedTuple):
    """Foreground, or a detector's box, that no track explains. `x, y` is its foot."""

    time: float
    x: float
    y: float
    size: float
    """m2 that it shows to the camera."""
    class_name: str = ""
    """A box's, as the site names it. Foreground has none."""
    beside: int = 0
    """A number for the track that its foreground touches, as a shadow would; or 0."""


@dataclass(frozen=True)
class TrackFrame:
    """Every object at one instant. Empty frames are sent too: they say that time was observed.

    A track has gaps where a walker was out of sight, and so may other trackers' tables. So absence
    alone does not end a track: `ended` does, or a time-out.
    """

    time: float
    tracks: tuple[Track, ...] = ()
    ended: tuple[int, ...] = ()
    """Ids whose last point was in an earlier frame, and which will not return."""
    cameras: tuple[str, ...] = ()
    """The cameras that worked at this time, whether or not this very frame was searched."""
    forced: bool = False
    """The delay cap, not agreement of the survivors, decided part of this frame."""
    beliefs: Mapping[int, Belief] = field(default_factory=dict, compare=False)
    """By id, where the tracker has them."""
    hidden: tuple[int, ...] = field(default=(), compare=False)
    """Ids that are out of sight, and may return."""

    def after(self, earlier: "TrackFrame") -> "TrackFrame":
        """With those of an `earlier` frame's ids as `ended` that are neither here nor hidden."""
        alive = {*(track.id for track in self.tracks), *self.hidden}
        ids = *(track.id for track in earlier.tracks), *earlier.hidden
        return replace(self, ended=tuple(number for number in ids if number not in alive))


@dataclass(frozen=True)
class Event:
    """Something that a track did, at the time and place where it happened."""

    time: float
    type: str
    id: int
    class_name: str
    x: float
    y: float
    fields: Mapping[str, Any] = field(default_factory=dict)
    """The further fields of this type, under their names in events.jsonl."""
