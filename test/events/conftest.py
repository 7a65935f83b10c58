import numpy as np
import pytest

from hmm_tracker.events import EventDetector
from hmm_tracker.records import Track, TrackFrame
from hmm_tracker.site import parse_site

GATES = {
    "west": [[-30, -6], [-25, -6], [-25, 6], [-30, 6]],
    "east": [[25, -6], [30, -6], [30, 6], [25, 6]],
    "north": [[-6, 25], [6, 25], [6, 30], [-6, 30]],
    "south": [[-6, -30], [6, -30], [6, -25], [-6, -25]],
}


class Scene:
    """Tracks that go straight between waypoints of (time, x, y), and the events in them."""

    def __init__(self):
        self.rows, self.rng = [], np.random.default_rng(0)

    def add(self, *waypoints, kind="car", hertz=10, noise=0.0):
        number = len({row[1].id for row in self.rows}) + 1
        times, *axes = np.array(waypoints, float).T
        at = np.round(np.arange(times[0], times[-1] + 1e-6, 1 / hertz), 6) if hertz else times
        x, y = (np.interp(at, times, a) + self.rng.normal(0, noise, len(at)) for a in axes)
        self.rows += [(t, Track(number, kind, *p, 0, 0, 0)) for t, *p in zip(at, x, y, strict=True)]
        return self

    def frames(self):
        by_time = {}
        for time, track in sorted(self.rows):
            by_time.setdefault(time, []).append(track)
        return [TrackFrame(time, tuple(tracks)) for time, tracks in by_time.items()]

    def site(self, **keys):
        return parse_site({"version": 1, "classes": ["car", "pedestrian"], "gates": GATES} | keys)

    def events(self, *kinds, cut_off=False, lead_in=5, **keys):
        """Tracks end after their last point. With `cut_off`, so does the recording."""
        detector, frames = EventDetector(self.site(**keys)), self.frames()
        frames.insert(0, TrackFrame(frames[0].time - lead_in))
        frames += [] if cut_off else [TrackFrame(frames[-1].time + 0.1)]
        last, found, ending = {track.id: time for time, track in sorted(self.rows)}, [], ()
        for frame in frames:
            found += detector.step(TrackFrame(frame.time, frame.tracks, ending))
            ending = tuple(track.id for track in frame.tracks if last[track.id] == frame.time)
        return [event for event in found + detector.flush() if event.type in kinds or not kinds]

    def values(self, kind, *fields, **keys):
        return [tuple(e.fields[field] for field in fields) for e in self.events(kind, **keys)]


@pytest.fixture
def scene():
    return Scene()
