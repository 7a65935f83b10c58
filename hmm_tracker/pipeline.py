"""The two stages between a picture and its tracks. The nodes, `run` and `tune` all use them.

    observation = camera.step(stamp, picture)     # None if the picture is of no use
    for instant in fusion.align(observation):     # once the other cameras have caught up
        for batch in fusion.track(instant):       # once the tracker has committed
            for frame in batch.frames:
                events = detector.step(frame)     # events.EventDetector

Aligning is cheap and tracking is not, so a live caller may queue or shed instants between the two.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from hmm_tracker.foreground import Foreground
from hmm_tracker.foreground.view_check import ViewCheck
from hmm_tracker.records import Image, Observation, TrackFrame
from hmm_tracker.site import Site
from hmm_tracker.tracking import make_tracker, needs_images
from hmm_tracker.tracking.align import Aligner, Instant
from hmm_tracker.tracking.stray_boxes import StrayBoxes


def takes_boxes(site: Site) -> bool:
    """Whether the site's tracker uses a detector's boxes."""
    return not (needs_images(site) or site.tracker.exact)


class CameraStage:
    """One camera's pictures to observations: of a mask, or without `segment` of the picture."""

    def __init__(self, site: Site, camera: str, segment: bool = True) -> None:
        self.camera = camera
        self.view_check = ViewCheck(site, camera)
        self.foreground = Foreground(site, camera) if segment else None
        self.left_out = 0
        self.problem = ""
        """Why the newest picture was left out, if it was."""

    def step(
        self, stamp: float, picture: Image, arrival: float | None = None
    ) -> Observation | None:
        """What the picture shows, or None if it is frozen, blank or knocked out of line."""
        self.problem = self.view_check.check(stamp, picture)
        if self.problem:
            self.left_out += 1
            return None
        if self.foreground is None:
            return Observation(stamp, self.camera, picture=picture, arrival=arrival)
        mask = self.foreground.step(stamp, picture)
        return Observation(stamp, self.camera, mask=mask, arrival=arrival)

    def reset(self) -> None:
        """Learn the usual view and the background afresh."""
        self.view_check.reset()
        if self.foreground:
            self.foreground.reset()


class Batch(NamedTuple):
    """Frames that became final together."""

    frames: list[TrackFrame]
    last: bool
    """The tracker was flushed after them, so every track is over."""


class FusionStage:
    """All cameras' observations to tracks. `align` and `track` share no state."""

    def __init__(self, site: Site, cameras: Iterable[str]) -> None:
        self.aligner, self.tracker = Aligner(site, cameras), make_tracker(site)
        self._site, self._needs_pictures = site, needs_images(site)
        self._takes_boxes = takes_boxes(site)
        self._stray_boxes = StrayBoxes(site)

    def align(self, observation: Observation) -> list[Instant]:
        """The instants that this observation completes. Boxes may come apart from their frame."""
        if self._stray_boxes.hold(observation):
            return []
        return [self._stray_boxes.add_to(instant) for instant in self.aligner.push(observation)]

    def drain(self) -> list[Instant]:
        """The instants that still wait for a camera."""
        return [self._stray_boxes.add_to(instant) for instant in self.aligner.flush()]

    def track(self, instant: Instant) -> Iterator[Batch]:
        """Step the tracker, as the result is read. If time has jumped, all tracks end first."""
        if instant.reset:
            yield self.end_tracks()
        images = instant.pictures if self._needs_pictures else instant.masks
        tracker: Any = self.tracker
        boxes = {}
        if self._takes_boxes:
            for late in instant.late:
                time = late.stamp + self._site.camera(late.camera).time_offset
                tracker.add_detections(time, late.camera, late.boxes)
            boxes = instant.detections
        if frames := tracker.step(instant.time, images, **({"detections": boxes} if boxes else {})):
            yield Batch(frames, last=False)

    def end_tracks(self) -> Batch:
        return Batch(self.tracker.flush(), last=True)
