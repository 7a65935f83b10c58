"""Skims a recording ahead of the workers, so that each knows the view and the empty scene."""

import copy
import math
from collections import deque

import numpy as np

from hmm_tracker.foreground.scaling import mask_size, reduced
from hmm_tracker.foreground.view_check import SETTLING, ViewCheck
from hmm_tracker.io.video import Videos
from hmm_tracker.records import Image
from hmm_tracker.site import Site
from hmm_tracker.survey.job import Seed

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
        self._reached = dict.fromkeys(self._views, -math.inf)

    def seeds(self, time: float, afresh: bool = False) -> dict[str, Seed]:
        """For a stretch that begins at `time`, which must not decrease.

        If `afresh`, a view that has been lost by then gives way to the present one.
        """
        seeds = {}
        for name, view in self._views.items():
            stamp = time - self._site.camera(name).time_offset
            if self._videos.parts[name][0].start >= stamp:
                continue
            self._advance(name, stamp)
            if afresh and view.problem:
                view.reset()
                self._pictures[name].clear()
            pictures = self._pictures[name]
            seeds[name] = Seed(copy.deepcopy(view), [*pictures] if len(pictures) > 2 else [])
        return seeds

    def _advance(self, name: str, stamp: float) -> None:
        first, camera = self._videos.parts[name][0].start, self._site.camera(name)
        if self._reached[name] == -math.inf:  # the first view may not be the one that lasts
            self._reached[name] = settled = min(first + 2 * SETTLING, stamp)
            late = camera.time_offset
            for shot in self._videos.shots(first + late, settled + late, True, [name]):
                if shot.image.size:
                    self._views[name].check(shot.stamp, shot.image)
        step = min(EVERY, (stamp - first) / KEPT)
        times = (
            time
            for part in self._videos.parts[name]
            for time in np.arange(max(part.start, self._reached[name]), min(part.end, stamp), step)
        )
        view, size = (
            self._views[name],
            mask_size(camera.image_size, self._site.foreground.max_pixels),
        )
        for time, picture in self._videos.glimpses(name, times):
            if picture.size and self._reached[name] < time < stamp:
                self._reached[name] = time
                if not view.check(time, picture):
                    self._pictures[name].append(reduced(camera, view.shift.undo(picture), size))
