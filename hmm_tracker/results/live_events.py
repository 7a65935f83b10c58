"""The event stage of a live site, which carries on when it or the tracker restarts."""

import math
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from hmm_tracker.events import EventDetector
from hmm_tracker.events.track_history import TrackHistory
from hmm_tracker.records import Confidence, Event, TrackFrame
from hmm_tracker.results.counts import COUNTED
from hmm_tracker.results.logbook import Segment
from hmm_tracker.results.store import Store
from hmm_tracker.results.tracks_file import as_stored
from hmm_tracker.site import Site

ONCE_PER_TRACK = "entry", "exit", "movement", "route", "anomaly"
RECENT = 3600.0
"""s for which a track that a shutdown closed may still be open in the tracker."""
SAME_TIME = 0.5
"""s within which two events of one track, type and place are the same event."""
KEPT_EVENTS = 200
"""Of each open track, so that a reload gives none of them again."""


class LiveEvents:
    """Finds events and stores them. Each is returned with the run id of its track."""

    def __init__(self, site: Site, store: Store | None = None) -> None:
        self._detector, self._store = EventDetector(site), store
        self._run_id: int | None = None
        self._stored: dict[int, list[Event]] = {}  # of the tracks from before a restart or reload
        self._history = TrackHistory(site.events.track_timeout)
        self._given: dict[int, deque[Event]] = {}
        self._totals: Counter[tuple[Any, ...]] = Counter()
        self._span: list[float] = []
        self.repeating = False
        """Whether the store has the latest frame's time already, so that nothing is stored."""
        if store:
            store.use(site)

    def step(self, run_id: int, frame: TrackFrame, last: bool = False) -> list[tuple[int, Event]]:
        """Take a frame of the tracker's run `run_id`. With `last`, every track ends after it."""
        frame, events, store = as_stored(frame), [], self._store
        if self._run_id is None and store and store.unfinished:
            self._resume(store, store.unfinished)
            if frame.time <= store.unfinished.end:
                events += self.flush(last=True)
        if run_id != self._run_id:
            events += self.flush(last=True)
            self._run_id = run_id
        if frame.tracks or frame.cameras or not last:
            latest = self._span[-1] if self._span else -math.inf
            held = store is not None and store.holds(frame.time)
            repeating = self.repeating if frame.time == latest else held
            if repeating != self.repeating or frame.time < latest:
                events += self.flush(last=True)
            self.repeating = repeating
            if store and not repeating:
                store.add_frame(run_id, frame)
            self._span = [*(self._span[:1] or [frame.time]), frame.time]
            self._history.add(frame)
            events += self._record(self._detector.step(frame))
        return events + self.flush(last=True) if last else events

    def trust(self, run_id: int, time: float, tracks: Iterable[Confidence]) -> None:
        """Take the tracker's confidence in tracks that end at `time`, before or after they do."""
        if self._store and not self.repeating:
            self._store.add_confidences(run_id, time, tracks)

    def flush(self, last: bool = False) -> list[tuple[int, Event]]:
        """Close the open tracks. Without `last`, the tracker may have them after a restart."""
        self._history.clear()
        events, self._stored = self._record(self._detector.flush()), {}
        if self._store:
            self._store.recorder.end(last)
        return events

    def reload(self, site: Site) -> list[tuple[int, Event]]:
        """Go on with other places and rules. If this raises InputError, nothing has changed.

        The open tracks are replayed, so each is known to be where it is. Of what they did so far,
        only what later events presuppose is given: an entry, and being in a zone.
        """
        detector, owed = EventDetector(site), {}
        for event in (e for frame in self._history.frames() for e in detector.step(frame)):
            if event.type == "entry" and event.id not in self._given:
                owed[event.id, None] = event
            elif event.type == "zone_enter" and not self._known_inside(event):
                owed[event.id, event.fields["zone"]] = event
            elif event.type == "zone_exit":
                owed.pop((event.id, event.fields["zone"]), None)
        self._detector, self._history.timeout = detector, site.events.track_timeout
        if self._store:
            self._store.use(site)
        for number, given in self._given.items():
            self._stored[number] = list(given)
        return self._record(list(owed.values()))

    def counts(self) -> dict[str, Any]:
        """As plain JSON values: the totals between the first and the last frame, and who is in."""
        rows: dict[str, Any] = {kind: [] for kind in COUNTED}
        for (kind, *values), count in sorted(self._totals.items()):
            keys = "class", *COUNTED[kind]
            rows[kind].append(dict(zip(keys, values, strict=True)) | {"count": count})
        start, end = self._span or (None, None)
        counted = {"movements": rows["movement"], "lines": rows["line_cross"]}
        counted["crossings"] = rows["crossing"]
        return {"start": start, "end": end, **counted, "zones": dict(self._detector.occupancy)}

    def _known_inside(self, visit: Event) -> bool:
        known = [
            event.type
            for event in self._given.get(visit.id, ())
            if event.type.startswith("zone_") and event.fields["zone"] == visit.fields["zone"]
        ]
        return known[-1:] == ["zone_enter"]

    def _note(self, event: Event) -> None:
        if event.id in self._history:
            self._given.setdefault(event.id, deque(maxlen=KEPT_EVENTS)).append(event)

    def _resume(self, store: Store, segment: Segment) -> None:
        """Replay the tracks that were left open, so that their movements know where they began."""
        frames, self._run_id = store.recent_frames(segment.run_id, segment.end), segment.run_id
        resumed = {track.id for frame in frames[-1:] for track in frame.tracks}
        self._detector.step(TrackFrame(min(f.time for f in [TrackFrame(segment.start), *frames])))
        for frame in frames:
            if tracks := tuple(track for track in frame.tracks if track.id in resumed):
                self._history.add(frame := replace(frame, tracks=tracks))
                self._detector.step(frame)
        self._detector.step(TrackFrame(max(f.time for f in [TrackFrame(segment.end), *frames])))
        self._detector.interrupt()
        store.recorder.since = segment.since
        for event in store.recent_events(segment.run_id, segment.end):
            self._stored.setdefault(event.id, []).append(event)
            self._note(event)
            old = event.time < segment.end - RECENT
            if event.type == "exit" and old and event.id not in resumed:
                del self._stored[event.id]

    def _record(self, events: list[Event]) -> list[tuple[int, Event]]:
        run_id = self._run_id or 0
        fresh = [e for e in events if not any(_same(e, old) for old in self._stored.get(e.id, ()))]
        for event in fresh:
            self._note(event)
            if keys := COUNTED.get(event.type):
                self._totals[(event.type, event.class_name, *map(event.fields.get, keys))] += 1
            if self._store and not self.repeating:
                self._store.add_event(run_id, event)
        for number in [number for number in self._given if number not in self._history]:
            del self._given[number]
        return [(run_id, event) for event in fresh]


def _same(new: Event, old: Event) -> bool:
    if new.type != old.type:
        return False
    keys = "line", "crossing", "zone", "rule", "name", "other"
    places = all(new.fields.get(key) == old.fields.get(key) for key in keys)
    return new.type in ONCE_PER_TRACK or (places and abs(new.time - old.time) <= SAME_TIME)
