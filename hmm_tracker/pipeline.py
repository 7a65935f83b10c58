"""The two stages between a picture and its tracks. The nodes, `run` and `tune` all use them.

    observation = camera.step(stamp, picture)     # None if the picture is of no use
    for instant in fusion.align(observation):     # once the other cameras have caught up
        for batch in fusion.track(instant):       # once the tracker has committed
            for frame in batch.frames:
                events = detector.step(frame)     # events.EventDetector

Aligning is cheap and tracking is not, so a live caller may queue or shed instants between the two.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import cv2
import numpy as np

from hmm_tracker.boxes.crop import area_crop
from hmm_tracker.foreground import Foreground, colours_of
from hmm_tracker.foreground.scaling import checked, mask_size
from hmm_tracker.foreground.sight import Sight
from hmm_tracker.foreground.view_check import ViewCheck
from hmm_tracker.records import Detection, Image, Observation, TrackFrame
from hmm_tracker.site import Site
from hmm_tracker.stopwatch import Stopwatch
from hmm_tracker.tracking import BoxTracker, make_tracker, needs_images
from hmm_tracker.tracking.align import Aligner
from hmm_tracker.tracking.instants import Instant
from hmm_tracker.tracking.stray_boxes import StrayBoxes
from hmm_tracker.tracking.throttle import Grid, Throttle

IDLE_PERIOD = 2.0
"""s between the detector frames of an empty and still scene."""
IDLE_SCORE, IDLE_PIXELS = 0.3, 12
"""A scene is that while no box scores as much, and no mask has as many pixels."""
MIN_PICTURE_WIDTH = 320
"""What the check on the view needs."""


def takes_boxes(site: Site) -> bool:
    """Whether the site's tracker uses a detector's boxes."""
    return not (needs_images(site) or site.tracker.exact)


class FrameSelection:
    """Decides which of some cameras' frames are tracked: no others need a picture or a mask.

    `whole` is for a reader that shows the other frames too, so that they must still be decoded.
    """

    def __init__(self, site: Site, cameras: Iterable[str], whole: bool = False) -> None:
        self.cameras: Sequence[str] = list(cameras)
        self._site = site
        rate = math.inf if needs_images(site) else site.tracker.max_rate
        self._throttle, self._grid = Throttle(rate), Grid(rate)
        self.rates = dict.fromkeys(self.cameras, 0)
        self._foresees = len(self.cameras) == 1 and not whole

    def wants(self, time: float, count: int = 1) -> bool:
        """Ask once for each time, in order, at which `count` of the cameras have a frame.

        Which frames make one instant is plain only while all are in step; or else all are wanted.
        """
        return self._throttle.due(time) or count < len(self.cameras)

    def wants_live(self, camera: str, time: float) -> bool:
        """As `wants`, for one camera that knows only the others' `rates`. If they differ, all."""
        if len(self.cameras) == 1:
            return self.wants(time)
        due, self.rates[camera] = self._grid.due(time), self._grid.fps
        return due or len(set(self.rates.values())) > 1

    def will_skip(self, time: float, others: Iterable[float]) -> bool:
        """Whether a frame to come need not be decoded, given the times of those about it."""
        return self._foresees and self._throttle.will_skip(time, others)

    def size(self, camera: str, size: tuple[int, int]) -> tuple[int, int]:
        """To which a picture of `size` is best decoded. Foreground halves faster by itself."""
        site = self._site
        small = mask_size(site.camera(camera).image_size, site.foreground.max_pixels)
        if small[0] < MIN_PICTURE_WIDTH:
            small = 2 * small[0], 2 * small[1]
        return size if needs_images(site) or size[0] <= 2 * small[0] else small


class CameraStage:
    """One camera's pictures to observations: of a mask, or without `segment` of the picture."""

    def __init__(
        self, site: Site, camera: str, segment: bool = True, watch: Stopwatch | None = None
    ) -> None:
        self.camera, self._watch = camera, watch or Stopwatch()
        self.view_check = ViewCheck(site, camera)
        self.foreground = Foreground(site, camera) if segment else None
        self._sight = Sight(site, site.camera(camera)) if site.live.watch_view else None
        self.left_out = 0
        self.problem = ""
        """Why the newest picture was left out, if it was."""
        self._camera, self._selection = site.camera(camera), FrameSelection(site, site.cameras)
        self._crop = area_crop(site, self._camera)
        self._used = self._detected = -math.inf
        self._idle = False

    def step(
        self, stamp: float, picture: Image, arrival: float | None = None
    ) -> Observation | None:
        """What the picture shows, or None if it is frozen, blank or knocked out of line.

        A frame that the tracker will skip gets no mask, and its picture may be empty.
        """
        if not picture.size or not self._selection.wants(stamp):
            self.left_out += bool(self.problem)
            return None if self.problem else Observation(stamp, self.camera, arrival=arrival)
        restarts = self.view_check.restarts
        with self._watch("view_check"):
            self.problem = self.view_check.check(stamp, checked(self._camera, picture))
            if self._sight and not self.problem:
                self._sight.see(stamp, picture)
        if self.problem:
            self.left_out += 1
            return None
        self._used, picture = stamp, self.steadied(picture)
        if self.foreground is None:
            return Observation(stamp, self.camera, picture=picture, arrival=arrival)
        if self.view_check.restarts > restarts:
            self.foreground.reset()
        with self._watch("foreground"):
            mask = self.foreground.step(stamp, picture)
        if self.view_check.shift.size:  # what the camera no longer sees holds no object
            mask &= self.view_check.shift.undo(np.full_like(mask, 255), cv2.BORDER_CONSTANT)
        self._idle = self._idle and self._still(mask)
        with self._watch("foreground"):
            colours = colours_of(picture, mask)
        return Observation(stamp, self.camera, mask, arrival=arrival, colours=colours)

    @property
    def poor_sight(self) -> str:
        """Why the picture is too poor to count by, and what would help. Empty while it is not."""
        return self._sight.problem if self._sight else ""

    def steadied(self, picture: Image) -> Image:
        """The newest picture, as the camera would have seen it where it was calibrated."""
        return np.asarray(self.view_check.shift.undo(picture))

    def needs_detector(self, stamp: float) -> bool:
        """Whether the frame that `step` has just taken is worth a detector's time."""
        resting = self._idle and 0 <= stamp - self._detected < IDLE_PERIOD
        return stamp == self._used and not resting

    def saw(self, stamp: float, boxes: tuple[Detection, ...]) -> tuple[Detection, ...]:
        """Take a detector's boxes in the picture as it came, and return them `steadied`."""
        self._detected = stamp
        self._idle = bool(self.foreground) and all(box.score < IDLE_SCORE for box in boxes)
        if not (shift := self.view_check.shift).size:
            return boxes
        return tuple(shift.undo_box(box, self._camera.image_size) for box in boxes)

    def reset(self) -> None:
        """Learn the usual view and the background afresh."""
        self.view_check.reset()
        if self.foreground:
            self.foreground.reset()

    def _still(self, mask: Image) -> bool:
        scale = mask.shape[1] / self._camera.image_size[0]
        left, top, width, height = (round(value * scale) for value in self._crop)
        return np.count_nonzero(mask[top : top + height, left : left + width]) < IDLE_PIXELS


class Batch(NamedTuple):
    """Frames that became final together."""

    frames: list[TrackFrame]
    last: bool
    """The tracker was flushed after them, so every track is over."""


class FusionStage:
    """All cameras' observations to tracks. `align` and `track` share no state.

    The `blind` cameras send frames, but neither masks nor boxes, and so never count as working.
    """

    def __init__(self, site: Site, cameras: Iterable[str], blind: Iterable[str] = ()) -> None:
        self.aligner, self._needs_pictures = Aligner(site, cameras), needs_images(site)
        self._takes_boxes = takes_boxes(site)
        self._stray_boxes = StrayBoxes(site)
        self._blind = set(blind)
        self._working: dict[float, tuple[str, ...]] = {}
        """The cameras that worked, by the time of each frame that is not yet final."""
        self.restart(site)

    def restart(self, site: Site) -> None:
        """Take a new tracker, for those of the site's cameras whose calibration is complete."""
        fitted = {name: camera for name, camera in site.cameras.items() if camera.fitted}
        self._site, self.tracker = site, make_tracker(replace(site, cameras=fitted or site.cameras))
        self._working.clear()

    def align(self, observation: Observation) -> list[Instant]:
        """The instants that this observation completes. Boxes may come apart from their frame."""
        if self._stray_boxes.hold(observation):
            return []
        return [self._stray_boxes.add_to(instant) for instant in self.aligner.push(observation)]

    def drain(self) -> list[Instant]:
        """The instants that still wait for a camera."""
        return [self._stray_boxes.add_to(instant) for instant in self.aligner.flush()]

    def track(self, instant: Instant, hurry: bool = False) -> Iterator[Batch]:
        """Step the tracker, as the result is read. If time has jumped, all tracks end first.

        A live caller that is falling behind may ask it to `hurry`.
        """
        if instant.reset:
            yield self.end_tracks()
        images = instant.pictures if self._needs_pictures else instant.masks
        self._working[instant.time] = tuple(c for c in instant.cameras if c not in self._blind)
        if self._takes_boxes:
            tracker = cast(BoxTracker, self.tracker)
            for late in instant.late:
                time = late.stamp + self._site.camera(late.camera).time_offset
                tracker.add_detections(time, late.camera, late.boxes or ())
            frames = tracker.step(instant.time, images, instant.detections, hurry, instant.colours)
        else:
            frames = self.tracker.step(instant.time, images)
        if frames:
            yield self._batch(frames, last=False)

    def end_tracks(self) -> Batch:
        return self._batch(self.tracker.flush(), last=True)

    def _batch(self, frames: list[TrackFrame], last: bool) -> Batch:
        return Batch([replace(f, cameras=self._working.pop(f.time)) for f in frames], last)
