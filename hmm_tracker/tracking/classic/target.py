"""What the three methods have in common: targets, and a way to follow them into a new frame."""

from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

import cv2
import numpy as np

from hmm_tracker.foreground.mixtures import Mog2Model
from hmm_tracker.records import Floats, Image
from hmm_tracker.site import Site
from hmm_tracker.tracking.classic import boxes
from hmm_tracker.tracking.classic.geometry import Geometry
from hmm_tracker.tracking.classic.regions import Claim, Segmented

_RESIZE_TIME = 0.5
"""s in which a target's size follows its region's."""
_PATCH = 20
"""Pixels on the longer side of a target's picture."""
CLUTTER = 0.01
"""Missed detections times false ones, in an area the size of the target."""


class Target:
    """One object in the picture. Lengths are in pixels."""

    def __init__(self, frame: Segmented, box: Floats) -> None:
        self.centre, self.size = boxes.centres(box), boxes.sizes(box)
        self.velocity: Floats = np.zeros(2)
        self.born = self.seen = self.alone = frame.time
        """When it was first seen, last seen, and last seen as a region of its own."""
        self.template = self.patch(frame.grey, self.centre)
        self._scale = 0.0

    @property
    def box(self) -> Floats:
        return boxes.around(self.centre, self.size)

    def foreshorten(self, scale: float) -> None:
        """Grow or shrink with the picture's scale, as no region may be there to say so."""
        self.size = self.size * min(max(scale / (self._scale or scale), 0.8), 1.25)
        self._scale = scale

    def noise(self, share: float, claim: Claim) -> Floats:
        """The covariance of a position measured to a share of its size.

        The centre of a region of the wrong size is off by up to half the difference.
        """
        variances = (share * (self.size + self.size.mean()) / 2 + 0.5) ** 2
        if claim.own is not None:
            variances += ((boxes.sizes(claim.own) - self.size) / 2) ** 2
        return np.diag(variances)

    def see_alone(self, frame: Segmented, region: Floats) -> None:
        """Learn size and appearance from a region that is this target's alone."""
        self.size = self.size + (boxes.sizes(region) - self.size) * (
            1 - np.exp(-frame.dt / _RESIZE_TIME)
        )
        self.template, self.alone = self.patch(frame.grey, self.centre), frame.time

    def patch(
        self, picture: Image, centre: Floats, shape: Floats | None = None, margin: int = 0
    ) -> Image:
        """The target's box at `centre`, resampled to `shape`, with `margin` samples around."""
        if shape is None:
            shape = np.maximum(np.rint(self.size * _PATCH / max(self.size.max(), _PATCH)), 3)
        step, count = self.size / shape, shape.astype(int) + 2 * margin
        x, y = centre - 0.5 - step * (count - 1) / 2
        warp = np.array([(step[0], 0, x), (0, step[1], y)])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        size = int(count[0]), int(count[1])
        return np.asarray(cv2.warpAffine(picture, warp, size, None, flags, cv2.BORDER_REPLICATE))

    def compare(
        self, picture: Image, centre: Floats, method: int, margin: int = 0
    ) -> tuple[Floats, Floats]:
        """OpenCV's match of its template around `centre`, and their offsets in pixels."""
        shape = np.array(self.template.shape[::-1], float)
        scores = cv2.matchTemplate(
            self.patch(picture, centre, shape, margin), self.template, method
        )
        offsets = np.indices(scores.shape)[::-1].reshape(2, -1).T - margin
        return scores.ravel().astype(float), offsets * self.size / shape


T = TypeVar("T", bound=Target)


class Method(ABC, Generic[T]):
    """One paper's way to carry targets from frame to frame."""

    background_model: Any = Mog2Model

    def __init__(self, site: Site, geometry: Geometry) -> None:
        self.site, self.geometry = site, geometry
        max_speed = max(kind.max_speed for kind in site.classes)
        self.speed_spread = max_speed / 3
        """m/s; the standard deviation of a new target's velocity."""
        self.agility = site.classic.agility or 0.45 + 0.065 * max_speed

    @abstractmethod
    def start(self, frame: Segmented, region: Floats) -> T:
        """A target at a region that nothing explains."""

    @abstractmethod
    def follow(self, frame: Segmented, targets: list[T]) -> list[int]:
        """Move the targets to this frame. Returns the indices of the unexplained regions."""
