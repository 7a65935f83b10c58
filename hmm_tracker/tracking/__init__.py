"""The protocol that every tracker follows, and the choice between them."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol

from hmm_tracker.errors import InputError
from hmm_tracker.records import Detection, Image, TrackFrame
from hmm_tracker.site import Site


class Tracker(Protocol):
    """Turns what the cameras saw into tracks. Driven by stamps, never by the wall clock."""

    def step(self, time: float, images: Mapping[str, Image], /) -> list[TrackFrame]:
        """Take one instant, and return the frames that became final, oldest first.

        `time` must increase. `images` holds, by camera name, a mask at any scale, or a picture
        if the method `needs_images`. A camera that is left out counts as unseen, not as empty.
        Every step yields exactly one frame, now or later.
        """

    def live(self) -> TrackFrame:
        """The best guess for the newest instant. It may be revised."""

    def flush(self) -> list[TrackFrame]:
        """Return all pending frames and start afresh, at any time. Ids are not used again."""

    def stats(self) -> dict[str, Any]:
        """Counters since construction, as plain JSON values.

        Every method gives `frames`, `forced_commits`, `commit_delay_s` (`median`, `p95`, `max`)
        and `work_limited_frames`.
        """


class BoxTracker(Tracker, Protocol):
    """One that also takes a detector's boxes, in the pixels of each camera's `image_size`."""

    def step(
        self,
        time: float,
        images: Mapping[str, Image],
        /,
        detections: Mapping[str, Iterable[Detection]] | None = None,
        hurry: bool = False,
        colours: Mapping[str, Image] | None = None,
    ) -> list[TrackFrame]:
        """A camera that is left out of `detections` has no detector frame at this time.

        In a `hurry` it puts off what work it can, and counts that in `work_limited_frames`.
        `colours` are those of the masks, as `foreground.colours_of` gives them.
        """

    def add_detections(self, time: float, camera: str, boxes: Iterable[Detection]) -> None:
        """Take the boxes of an earlier instant. They are dropped if its frame is final."""


def needs_images(site: Site) -> bool:
    """Whether the site's method takes one camera's pictures in place of masks."""
    return site.tracker.method != "hmm"


def check_method(site: Site) -> None:
    """Refuse a method that cannot use the site's cameras."""
    if needs_images(site) and len(site.cameras) != 1:
        raise InputError(
            f"{site.path}: {site.tracker.method} follows regions in one camera's picture, but the "
            f"site has {len(site.cameras)} cameras; keep one, or use the method hmm"
        )


def make_tracker(site: Site) -> Tracker:
    """Build the site's tracker. Its kernels are compiled when this returns."""
    check_method(site)
    if needs_images(site):
        from hmm_tracker.tracking.classic.tracker import ClassicTracker

        return ClassicTracker(site)
    from hmm_tracker.tracking.hmm.tracker import HmmTracker

    return HmmTracker(site)
