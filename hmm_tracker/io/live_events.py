"""The event stage of a live site, which carries on when it or the tracker restarts."""

from dataclasses import replace

from hmm_tracker.events import EventDetector
from hmm_tracker.io.store import Store
from hmm_tracker.records import Event, TrackFrame
from hmm_tracker.site import Site

ONCE_PER_TRACK = "entry", "exit", "movement", "route", "anomaly"
RECENT = 3600.0
"""s for which a track that a shutdown closed may still be open in the tracker."""
SAME_TIME = 0.5
"""s within which two events of one track, type and place are the same event."""


class LiveEvents:
    """Finds events and stores them. Each is returned with the run id of its track."""

    def __init__(self, site: Site, store: Store | None = None) -> None:
        self._detector, self._store = EventDetector(site), store
        self._run_id: int | None = None
        self._stored: dict[int, list[Event]] = {}  # of the tracks from before the restart

    def step(self, run_id: int, frame: TrackFrame, last: bool = False) -> list[tuple[int, Event]]:
        """Take a frame of the tracker's run `run_id`. With `last`, every track ends after it."""
        events = []
        if run_id != self._run_id:
            events += self.flush()
            first, self._run_id = self._run_id is None, run_id
            if first and self._store:
                self._resume(self._store, run_id, frame.time)
        if frame.tracks or frame.cameras or not last:
            if self._store:
                self._store.add_frame(run_id, frame)
            events += self._record(self._detector.step(frame))
        return events + self.flush() if last else events

    def flush(self) -> list[tuple[int, Event]]:
        """Close the open tracks."""
        events, self._stored = self._record(self._detector.flush()), {}
        if self._store:
            self._store.interrupt()
        return events

    def _resume(self, store: Store, run_id: int, now: float) -> None:
        """Replay the tracks that were open, so that their movements know where they began."""
        frames = store.recent_frames(run_id, now)
        resumed = {track.id for frame in frames[-1:] for track in frame.tracks if frame.time < now}
        for frame in frames:
            if tracks := tuple(track for track in frame.tracks if track.id in resumed):
                self._detector.step(replace(frame, tracks=tracks))
        for event in store.recent_events(run_id, now):
            self._stored.setdefault(event.id, []).append(event)
            if event.type == "exit" and event.time < now - RECENT and event.id not in resumed:
                del self._stored[event.id]

    def _record(self, events: list[Event]) -> list[tuple[int, Event]]:
        run_id = self._run_id or 0
        fresh = [e for e in events if not any(_same(e, old) for old in self._stored.get(e.id, ()))]
        if self._store:
            for event in fresh:
                self._store.add_event(run_id, event)
        return [(run_id, event) for event in fresh]


def _same(new: Event, old: Event) -> bool:
    if new.type != old.type:
        return False
    places = all(new.fields.get(k) == old.fields.get(k) for k in ("line", "zone", "rule", "name"))
    return new.type in ONCE_PER_TRACK or (places and abs(new.time - old.time) <= SAME_TIME)
