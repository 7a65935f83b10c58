"""Which of the demo's tracks followed nothing in its scene."""

import math
from collections import Counter

from hmm_tracker.records import TrackFrame
from hmm_tracker.site import Site

REACH = 1.0
"""m from an object's centre, beyond half its length, within which a track follows it."""


class TrackJudge:
    """An object accounts for one track at a time, the nearest: a second one on it is false."""

    def __init__(self, site: Site) -> None:
        self._reach = {kind.name: REACH + kind.size[0] / 2 for kind in site.classes}
        self._truth: dict[int, TrackFrame] = {}
        self._matched: Counter[int] = Counter()
        self.tracks: Counter[int] = Counter()
        """The number of points of each track."""

    def add_truth(self, frame: TrackFrame) -> None:
        self._truth[round(frame.time * 1000)] = frame

    def add_tracks(self, frame: TrackFrame) -> None:
        objects = self._truth.pop(round(frame.time * 1000), TrackFrame(0)).tracks
        pairs = sorted(
            (gap, track.id, true.id)
            for track in frame.tracks
            for true in objects
            if (gap := math.hypot(track.x - true.x, track.y - true.y))
            <= self._reach[true.class_name]
        )
        matches: dict[int, int] = {}
        for _, track_id, true_id in pairs:
            if track_id not in matches and true_id not in matches.values():
                matches[track_id] = true_id
        self._matched.update(matches.keys())
        self.tracks.update(track.id for track in frame.tracks)

    def false_tracks(self) -> int:
        """The number that followed no object for most of their time."""
        return sum(2 * self._matched[number] < points for number, points in self.tracks.items())
