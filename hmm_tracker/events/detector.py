"""The event stage: frames of tracks in, events out."""

import logging
import math
from collections.abc import Callable, Collection
from dataclasses import replace

from hmm_tracker.events.compound import Sequences
from hmm_tracker.events.conflicts import Conflicts
from hmm_tracker.events.crosswalks import Crosswalk
from hmm_tracker.events.gates import Gates
from hmm_tracker.events.lanes import LaneChanges
from hmm_tracker.events.lines import Crossings
from hmm_tracker.events.loose_ends import LooseEnds
from hmm_tracker.events.modes import Modes, TrackStats
from hmm_tracker.events.motion import Motion, Sample
from hmm_tracker.events.passage import Passage
from hmm_tracker.events.routes.watcher import Routes, site_routes
from hmm_tracker.events.speed_changes import SpeedChanges
from hmm_tracker.events.speeding import Speeding
from hmm_tracker.events.stops import Stops
from hmm_tracker.events.turns import Turns
from hmm_tracker.events.uncounted import Uncounted
from hmm_tracker.events.watcher import Subject, Watcher
from hmm_tracker.events.zones import Visits
from hmm_tracker.records import Event, Track, TrackFrame
from hmm_tracker.site import Site
from hmm_tracker.site.outline import Outline
from hmm_tracker.site.rules import absent_classes, check_limits, doubtful_limits

MAX_HELD = 1000
"""Events that a track can hold back before it counts as real."""
MAX_COORDINATE = 1e12
_RECENT = 1.0
"""s from the recording's start or end within which a track is taken to be cut by it."""
log = logging.getLogger("hmm_tracker")


class _Places:
    """What all tracks of a site share."""

    def __init__(self, site: Site) -> None:
        self.site, self.gates, self.loose_ends = site, Gates(site), LooseEnds()
        self.zones = {name: Outline(zone.polygon) for name, zone in site.zones.items()}
        self.routes, self.conflicts = site_routes(site), Conflicts(site)


class _Followed:
    """One open track, with its detectors."""

    def __init__(self, places: _Places, time: float, track: Track) -> None:
        site, settings = places.site, places.site.events
        self.began, self.subject = time, (subject := Subject(track.id, track.class_name))
        self.motion = Motion(settings, time, float(track.x), float(track.y))
        self.passage = Passage(subject, settings, places.gates, places.loose_ends)
        self.modes = Modes(subject, settings)
        self._watchers: list[Watcher] = [
            self.passage,
            *(Visits(subject, site, name, places.zones) for name in site.zones),
            *(Crossings(subject, settings, self.motion, *line) for line in site.lines.items()),
            *(Crosswalk(subject, site, name) for name in site.crossings),
            Stops(subject, site, self.motion),
            Speeding(subject, site),
            SpeedChanges(subject, settings),
            Turns(subject, settings),
            LaneChanges(subject, settings),
            self.modes,
            places.conflicts.follow(subject, self.passage),
        ]
        if places.routes:
            self._watchers.append(Routes(subject, settings, self.motion, places.routes))
        self._sequences = [
            Sequences(subject, name, rule, self._watchers)
            for name, rule in settings.compound.items()
        ]
        self._offered = 0
        self.last: Sample | None = None

    def take(self, samples: list[Sample], finished: bool = False) -> list[Event]:
        """Run the detectors, and return the events that are certain."""
        for sample in samples:
            for watcher in self._watchers:
                watcher.step(self.last or sample, sample)
            self.last = sample
        if finished and self.last:
            for watcher in reversed(self._watchers):  # the passage's `exit` comes last
                watcher.finish(self.last)
        events = self.subject.events
        fresh = events[self._offered :]
        for sequences in self._sequences:
            sequences.step(fresh, finished)
        self._offered = len(events)
        self.passage.real |= len(events) > MAX_HELD
        if not self.passage.real:
            return []
        self.subject.events, self._offered = [], 0
        return events


class EventDetector:
    """Finds every type of event. Each is returned once, when certain, with its own time.

    `imported` gives the classes of a table's tracks, which the site's rules may name too.
    `on_finished` is called with each finished track's statistics. Without `start_known`, the
    first frame is a table's first row, and the recording may have begun earlier. Statistics and
    `uncounted` are only of the tracks that were there between the two times of `window`.
    """

    def __init__(
        self,
        site: Site,
        imported: Collection[str] | None = None,
        on_finished: Callable[[TrackStats], None] | None = None,
        start_known: bool = True,
        window: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        check_limits(site, imported is not None)
        self._places, self._start_known = _Places(site), start_known
        self._timeout, self._on_finished = site.events.track_timeout, on_finished
        self._window, self._interrupted = window, False
        self._open: dict[int, _Followed] = {}
        self._time = self._swept = self._began = -math.inf
        self.uncounted = Uncounted()
        self.true_class: Callable[[int], str | None] = lambda _: None
        """Set it to give a track's class by its id, where a person has corrected that."""
        self.occupancy = dict.fromkeys(site.zones, 0)
        """How many objects are in each zone, by the events returned so far."""
        for advice in (*absent_classes(site, imported or ()), *doubtful_limits(site)):
            log.warning("%s: %s", site.path, advice)
        warm_up = Motion(site.events, 0.0, 0.0, 0.0)  # compiles the kernels before frames come
        warm_up.push(1.0, 0.0, 0.0)
        warm_up.finish()

    def step(self, frame: TrackFrame) -> list[Event]:
        """Take the next frame. If time has gone backwards, open tracks are closed first."""
        time = float(frame.time)
        if not math.isfinite(time):
            return []
        events = self._cut_all() if time < self._time else []
        if self._interrupted:
            close = (
                self._cut if time - self._time > self._places.site.events.max_gap else self._close
            )
            events += close(self._open.keys() - {track.id for track in frame.tracks})
        if self._time == -math.inf:
            self._began = time
        self._time, self._interrupted = time, False
        if frame.ended:
            events += self._close(frame.ended)
        if abs(time - self._swept) >= min(1.0, self._timeout / 4):
            self._swept, oldest = time, time - self._timeout
            events += self._close([i for i, f in self._open.items() if f.motion.time < oldest])
        closing, events = (events and self._publish(events)) + self._places.conflicts.step(time), []
        for track in frame.tracks:
            if not abs(track.x) + abs(track.y) < MAX_COORDINATE:
                continue
            followed = self._open.get(track.id)
            if followed is None:
                self._open[track.id] = followed = _Followed(self._places, time, track)
                followed.passage.from_start = time - self._began < _RECENT
                followed.passage.start_known = self._start_known
                followed.subject.true_class = self.true_class(track.id)
                continue
            followed.subject.class_name = track.class_name
            if samples := followed.motion.push(time, float(track.x), float(track.y)):
                events += followed.take(samples)
        return closing + self._publish(events) if events else closing

    def flush(self) -> list[Event]:
        """Close all open tracks, and start afresh."""
        return self._publish(self._cut_all())

    def interrupt(self) -> None:
        """The time up to the next frame was not observed. The tracks that it still has go on."""
        self._interrupted = True

    @property
    def open_since(self) -> float:
        """When the oldest open track began."""
        return min((followed.began for followed in self._open.values()), default=math.inf)

    def _cut_all(self) -> list[Event]:
        return self._cut(self._open) + self._places.conflicts.step(math.inf)

    def _cut(self, ids: Collection[int]) -> list[Event]:
        """Close tracks, as the recording has ended."""
        for followed in (self._open[number] for number in ids):
            followed.passage.cut_off = followed.motion.time >= self._time - _RECENT
        self._time = -math.inf
        events = self._close(list(ids))
        self._places.loose_ends.clear()
        return events

    def _close(self, ids: Collection[int]) -> list[Event]:
        events = []
        for number in sorted(ids):
            if followed := self._open.pop(number, None):
                events += followed.take(followed.motion.finish(), finished=True)
                assert followed.last
                if followed.last.time < self._window[0] or followed.began >= self._window[1]:
                    continue
                self.uncounted.tracks += 1
                if followed.last.time < self._window[1]:
                    followed.passage.note_if_uncounted(self.uncounted, followed.last)
                else:
                    self.uncounted.cut_off += 1
                if self._on_finished and followed.passage.real:
                    self._on_finished(followed.modes.stats(followed.last))
        return events

    def _publish(self, events: list[Event]) -> list[Event]:
        events.sort(key=lambda event: event.time)
        for i, event in enumerate(events):
            if event.type in ("zone_enter", "zone_exit"):
                zone = event.fields["zone"]
                self.occupancy[zone] += 1 if event.type == "zone_enter" else -1
                fields = {**event.fields, "occupancy": self.occupancy[zone]}
                events[i] = replace(event, fields=fields)
        return events
