"""Skims a recording ahead of the workers, so that each knows the view and the empty scene."""

import copy
import itertools
import math
from collections import deque

import numpy as np

from hmm_tracker.batch.job import WarmStart
from hmm_tracker.foreground.scaling import mask_size, reduced
from hmm_tracker.foreground.view_check import SETTLING, ViewCheck
from hmm_tracker.pipeline import FrameSelection
from hmm_tracker.records import Image
from hmm_tracker.site import Site
from hmm_tracker.sources.video.clips import HOLE
from hmm_tracker.sources.video.videos import Videos

EVERY = 20.0
"""s between glimpses. The usual view must keep up with the daylight."""
KEPT = 21
"""Glimpses whose median is a background. At one each 20 s, they outlast a red light."""


class Scout:
    """Follows each camera's view from the recording's start, as one long run would."""

    def __init__(self, site: Site, videos: Videos) -> None:
        self._site, self._videos = site, videos
        self._views = {n: ViewCheck(site, n) for n in videos.cameras if n not in videos.masks}
        self._pictures = {name: deque[Image](maxlen=KEPT) for name in self._views}
        self._first = {name: videos.parts[name][0].start for name in self._views}
        self._reached = dict.fromkeys(self._views, -math.inf)

    def warm_starts(self, time: float) -> dict[str, WarmStart]:
        """For a chunk that begins at `time`. The scout never goes back."""
        warm_starts = {}
        for name, stamp in self._begun(time):
            self._advance(name, stamp)
            pictures, view = self._pictures[name], copy.deepcopy(self._views[name])
            warm_starts[name] = WarmStart(view, [*pictures] if len(pictures) > 2 else [])
        return warm_starts

    def forget_lost_views(self, time: float) -> bool:
        """A camera whose view is lost at `time` starts afresh there. Returns whether any does."""
        lost = False
        for name, stamp in self._begun(time):
            self._advance(name, stamp)
            self._watch(name, stamp, stamp + HOLE, 1)
            if self._views[name].problem:
                self._views[name].reset()
                self._pictures[name].clear()
                self._first[name], self._reached[name], lost = stamp, -math.inf, True
        return lost

    def _begun(self, time: float) -> list[tuple[str, float]]:
        """The cameras that have filmed before `time`, and its stamp by their clocks."""
        stamps = ((name, time - self._site.camera(name).time_offset) for name in self._views)
        return [(name, stamp) for name, stamp in stamps if self._first[name] < stamp]

    def _watch(self, name: str, start: float, end: float, most: int | None = None) -> None:
        late = self._site.camera(name).time_offset
        shots = self._videos.shots(start + late, end + late, FrameSelection(self._site, [name]))
        for shot in itertools.islice(shots, most):
            if shot.image.size:
                self._views[name].check(shot.stamp, shot.image)

    def _advance(self, name: str, stamp: float) -> None:
        first, camera = self._first[name], self._site.camera(name)
        if self._reached[name] == -math.inf:  # the first view may not be the one that lasts
            self._reached[name] = min(first + 2 * SETTLING, stamp)
            self._watch(name, first, self._reached[name])
        step = min(EVERY, (stamp - first) / KEPT)
        times = (
            time
            for part in self._videos.parts[name]
            for time in np.arange(max(part.start, self._reached[name]), min(part.end, stamp), step)
        )
        view = self._views[name]
        size = mask_size(camera.image_size, self._site.foreground.max_pixels)
        for time, picture in self._videos.glimpses(name, times, FrameSelection(self._site, [name])):
            if picture.size and self._reached[name] < time < stamp:
                self._reached[name] = time
                if not view.check(time, picture):
                    self._pictures[name].append(reduced(camera, view.shift.undo(picture), size))
