"""Tells a video that plays faster than it was filmed, as a time-lapse does, by what moves in it."""

import math
from collections import Counter
from collections.abc import Mapping

import cv2
import numpy as np

from hmm_tracker.records import Image, Observation, TrackFrame
from hmm_tracker.site import Site
from hmm_tracker.sources.levels import FOREGROUND

AT_LIMIT = 0.95
"""The share of its class's `max_speed` at which a track is held back by it."""
PERIOD, MAX_STEP = 1.0, 0.15
"""s between the pairs of masks that are compared, and at most between the two of a pair."""
MIN_FOREGROUND, MIN_OVERLAP = 0.002, 0.25
"""The share of a mask that is worth comparing, and of that which real traffic covered before."""
CURE = "if the video is a time-lapse, pass the rate at which it was filmed with --fps"


class PaceCheck:
    """Give it every observation and every frame. The `counts` of several checks add up."""

    def __init__(self, site: Site) -> None:
        self.counts = {"tracks": 0, "at_max_speed": 0, "mask_pairs": 0, "disjoint": 0}
        self._limits = {kind.name: AT_LIMIT * kind.max_speed for kind in site.classes}
        self._excess: Counter[int] = Counter()
        """For each open track: its points at the limit, less its others."""
        self._masks: dict[str, tuple[float, Image | None]] = {}

    def see(self, observation: Observation) -> None:
        if (mask := observation.mask) is None:
            return
        stamp, before = self._masks.get(observation.camera, (-math.inf, None))
        if before is None:
            if (waited := abs(observation.stamp - stamp)) >= PERIOD:
                settled = waited < 2 * PERIOD  # masks just after a gap show the new light
                self._masks[observation.camera] = observation.stamp, mask if settled else None
            return
        self._masks[observation.camera] = stamp, None
        if observation.stamp - stamp <= MAX_STEP and mask.shape == before.shape:
            solid = cv2.erode(mask, np.ones((3, 3), np.uint8)) >= FOREGROUND
            if min(solid.mean(), np.mean(before >= FOREGROUND)) > MIN_FOREGROUND:
                self.counts["mask_pairs"] += 1
                self.counts["disjoint"] += bool(np.mean(before[solid] >= FOREGROUND) < MIN_OVERLAP)

    def step(self, frame: TrackFrame, last: bool) -> None:
        for track in frame.tracks:
            fast = math.hypot(track.vx, track.vy) >= self._limits.get(track.class_name, math.inf)
            self._excess[track.id] += 1 if fast else -1
        for number in list(self._excess) if last else frame.ended:
            self.counts["tracks"] += number in self._excess
            self.counts["at_max_speed"] += self._excess.pop(number, 0) > 0


def too_fast(counts: Mapping[str, int]) -> str:
    """Why the tracks cannot be right and the cure, if most were held at their class's limit."""
    if counts["at_max_speed"] < max(2, counts["tracks"] / 2):
        return ""
    return (
        f"{counts['at_max_speed']} of {counts['tracks']} tracks were held at their class's "
        f"max_speed, so counts and speeds are wrong; {CURE}, or else check the calibration's "
        "scale and `classes`"
    )


def jumpy(counts: Mapping[str, int], followed: bool) -> str:
    """A doubt if objects jump from place to place. Heavy rain may look the same."""
    if not followed and counts["at_max_speed"] >= max(1, counts["tracks"] / 2):
        return f"too little was tracked to be sure, but objects seem too fast; {CURE}"
    if followed or counts["disjoint"] < max(3, counts["mask_pairs"] / 2):
        return ""
    return f"what moves is somewhere else in each frame, and cannot be followed; {CURE}"
