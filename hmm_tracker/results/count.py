"""The one way from what was seen to events, counts, the workbook and the report.

`run` feeds a `Count` while it tracks. `recount` feeds one from a stored `Record`.
"""

import collections
import dataclasses
import itertools
import json
import math
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from hmm_tracker import __version__
from hmm_tracker.events.detector import EventDetector
from hmm_tracker.events.modes import TrackStats
from hmm_tracker.intervals import united
from hmm_tracker.records import Event, TrackFrame
from hmm_tracker.results import counts, event_files, geojson
from hmm_tracker.results.observed import Observed, Period, unobserved
from hmm_tracker.results.record import Record
from hmm_tracker.results.review import doubts
from hmm_tracker.results.review.stage import ACCURACY, UNCORRECTED, ReviewStage
from hmm_tracker.results.setups import setup_of
from hmm_tracker.results.studies import collector
from hmm_tracker.results.turning_count import QUARTER
from hmm_tracker.site import Site

FORMAT_VERSION = 1
SUMMARY, REPORT, WORKBOOK = "summary.json", "report.html", "counts.xlsx"
WRITTEN_LAST = SUMMARY, REPORT, WORKBOOK, doubts.FILE, ACCURACY
FILES = (
    *WRITTEN_LAST,
    UNCORRECTED,
    *counts.FILES.values(),
    *event_files.FILES,
    *geojson.FILES,
    *collector.HEADERS,
)
"""Every file that a count can have."""
REWRITE_SHARE = 0.02
"""Of a run's time, the most that rewriting the counts may take."""
SETTLE = 5.0
"""s after which the events of a moment are certain, once its tracks have ended."""


def file_names(site: Site, report: bool, audit: bool = False) -> list[str]:
    """The files that a count of this site writes."""
    left_out = [*(() if report else (REPORT, WORKBOOK)), *(() if site.origin else geojson.FILES)]
    left_out += collector.files_without_places(site) + [counts.FILES["crossing"]] * (
        not site.crossings
    )
    left_out += [ACCURACY] * (not audit)
    return [name for name in FILES if name not in left_out]


class Count:
    """Finds and counts the events of the record's window, by the site's present places.

    Frames from before and after the window tell where its road users came from and went.
    """

    def __init__(self, site: Site, record: Record, folder: Path, report: bool) -> None:
        self._site, self._record, self._folder = site, record, folder
        self._start, self._end = window = record.log.window.limits
        self._detector = EventDetector(
            site, record.imported, self._finished, record.imported is None, window
        )
        self._review = review = ReviewStage(site, record, folder)
        self._detector.true_class = lambda number: review.corrector.true_class(self.run_id, number)
        self.add_unexplained, self.add_confidences = review.doubts.see, review.doubts.trust
        self._places = setup_of(site)
        self._observed = Observed(record.log, self._places)
        self._intervals, self._quarters = (
            counts.Counter(site, interval, *window) for interval in (None, QUARTER)
        )
        self._files = event_files.EventFiles(site, record, folder)
        self._geo = geojson.GeoTracks(site, folder) if site.origin else None
        self._studies, self._digest = collector.Studies(site, *window), None
        if report:
            from hmm_tracker.results.report.digest import Digest

            self._digest = Digest(site)
        self._totals: collections.Counter[str] = collections.Counter()
        self._stored_tracks = 0
        self._bin_end, self._stale, self._rewrite_at = -math.inf, False, 0.0
        self.run_id: int | None = None
        """Of the frames to come."""

    def step(self, frame: TrackFrame) -> list[Event]:
        """Take a frame, and return the events in the window that are now certain."""
        events = self._detector.step(frame)
        self._review.doubts.step(frame)
        frame = self._review.corrector.frame(self.run_id, frame)
        if self._digest and self._start <= frame.time < self._end:
            self._digest.step(frame)
        return self._take(events, frame) if events or self._geo else events

    def flush(self) -> list[Event]:
        """Every track is over."""
        events = self._take(self._detector.flush())
        if self._digest:
            self._digest.end_tracks()
        return events

    def interrupt(self) -> None:
        """The time up to the next frame was not observed, but tracks may go on after it."""
        self._detector.interrupt()

    def add_stored(self, events: Iterable[Event]) -> None:
        """Count events as they were found at the time."""
        for (self.run_id, _), group in itertools.groupby(
            events, lambda event: (event.fields.get("run_id"), event.time)
        ):
            self._stored_tracks += sum(event.type == "exit" for event in self._take([*group]))

    def is_past_window(self, time: float) -> bool:
        """Whether frames from this time on can change nothing."""
        return time > self._end + SETTLE and self._detector.open_since >= self._end

    def keep_counts(self, now: float) -> bool:
        """Put the bins that have closed on disk, so that a killed run leaves them.

        Returns whether it did. `now` is the latest frame's time.
        """
        if now >= self._bin_end:
            self._bin_end = self._site.clock.bin(now, self._site.events.count_interval)[1]
            self._stale = True
        if not self._stale or (began := time.monotonic()) < self._rewrite_at:
            return False
        self._write_counts(self._periods())
        self._stale, self._rewrite_at = False, began + (time.monotonic() - began) / REWRITE_SHARE
        return True

    def close(
        self,
        facts: Mapping[str, Any],
        warnings: Callable[[Mapping[str, Any]], list[str]] = lambda summary: summary["warnings"],
    ) -> dict[str, Any]:
        """Finish every file, and return the summary: `facts`, the totals, and its `warnings`."""
        self.flush()
        for run_id, events in self._review.added():
            self.run_id = run_id
            self._take(events)
        self._files.close()
        if self._geo:
            self._geo.close()
        bins = self._write_counts(periods := self._periods())
        self._studies.write(self._folder, bins, periods)
        logs = self._record.log, self._record.pruned
        summary = self._summary(facts)
        summary |= unobserved(self._places, logs, periods, self._start, self._end)
        summary.pop("accuracy", None)  # an earlier count's
        summary |= self._review.close()
        summary["warnings"] = warnings(summary)
        if self._digest:
            from hmm_tracker.results.report.page import Report

            self._digest.finish(self._record)
            both = bins, self._quarters.bins(periods)
            report = Report(self._site, self._record, self._digest, self._studies, both, summary)
            report.write(self._folder / REPORT, self._folder / WORKBOOK)
        text = json.dumps(summary, indent=2, ensure_ascii=False, default=str)
        (self._folder / SUMMARY).write_text(text + "\n", encoding="utf-8")
        return summary

    def _take(self, found: list[Event], frame: TrackFrame | None = None) -> list[Event]:
        found = self._review.events(self.run_id, found)
        events = [event for event in found if self._start <= event.time < self._end]
        if self._geo:
            self._geo.step(frame, events)
        for event in found:
            self._intervals.add(event)
            self._quarters.add(event)
            self._studies.add(event)
        for event in events:
            self._totals[event.type] += 1
            late = event.time < self._bin_end - self._site.events.count_interval
            self._stale |= late and event.type in counts.COUNTED
            if self._digest:
                self._digest.add(event)
        self._files.add(self.run_id, events)
        return events

    def _finished(self, stats: TrackStats) -> None:
        corrector, number = self._review.corrector, stats[0]
        if corrector.removed(self.run_id, number):
            return
        stats = stats._replace(class_name=corrector.true_class(self.run_id, number) or stats[1])
        self._files.add_track(self.run_id, stats)
        if self._geo:
            self._geo.finished(stats)

    def _periods(self) -> list[Period]:
        record = self._record
        periods = [*self._observed.periods(), *Observed(record.pruned).periods()]
        if record.imported is not None:
            known = united(span[:2] for span in record.log.observing())
            periods += [Period(a[1], b[0], None) for a, b in itertools.pairwise(known)]
        return periods

    def _write_counts(self, periods: list[Period]) -> list[counts.Bin]:
        bins = self._intervals.bins(periods)
        counts.write_counts(self._folder, self._site, bins, self._record.imported or ())
        return bins

    def _summary(self, facts: Mapping[str, Any]) -> dict[str, Any]:
        site, uncounted = self._site, self._detector.uncounted
        summary = {"format_version": FORMAT_VERSION, "site": "", "complete": True, "warnings": []}
        summary |= facts
        return summary | {
            "site": site.path.name,
            "tracks": uncounted.tracks + self._stored_tracks,
            "events": dict(sorted(self._totals.items())),
            **uncounted.summary(),
            "timezone": site.timezone and site.timezone.key,
            "window": self._record.log.window._asdict(),
            "versions": {"hmm_tracker": __version__} | facts.get("versions", {}),
            "settings": facts.get("settings", {}) | {"events": dataclasses.asdict(site.events)},
        }


def recount(
    site: Site,
    record: Record,
    folder: Path,
    report: bool = True,
    stopped: Callable[[], bool] = lambda: False,
) -> dict[str, Any]:
    """Write the count of a record into `folder`, and return its summary."""
    count, before = Count(site, record, folder, report), None
    count.add_stored(record.events)
    count.add_unexplained(record.unexplained)
    for run_id, confidences in record.confidences:
        count.add_confidences(run_id, confidences)
    for segment, frames in record.segments:
        if before and not before.last and before[2:4] == (segment.run_id, segment.since):
            count.interrupt()
        else:
            count.flush()
        count.run_id, before = segment.run_id or None, segment
        for frame in frames:
            if stopped() or (record.live and count.is_past_window(frame.time)):
                break
            count.step(frame)
    return count.close(record.facts | ({"complete": False} if stopped() else {}))
