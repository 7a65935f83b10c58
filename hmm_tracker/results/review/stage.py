"""The part of a count that applies corrections, and writes its doubts and its accuracy."""

import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hmm_tracker.intervals import united, within
from hmm_tracker.records import Event
from hmm_tracker.results.record import Record
from hmm_tracker.results.review import doubts
from hmm_tracker.results.review.corrector import Corrector, Movement
from hmm_tracker.results.tables import TableWriter
from hmm_tracker.site import Site

UNCORRECTED, ACCURACY = "uncorrected.csv", "accuracy.json"
HEADER = "id", "class", "from", "to", "start", "end", "run_id"


def site_digest(site: Site) -> str:
    """It tells whether a count was made by the site file as it is now."""
    return f"{zlib.crc32(site.path.read_bytes()):08x}" if site.path.is_file() else ""


class ReviewStage:
    def __init__(self, site: Site, record: Record, folder: Path) -> None:
        self._site, self._record, self._folder = site, record, folder
        self._digest = site_digest(site)
        self._start, self._end = record.log.window.limits
        self.corrector = Corrector(site, record.corrections, record.live)
        self.doubts = doubts.Doubts(site, record.log)
        self._uncorrected = TableWriter(folder / UNCORRECTED, HEADER)
        self._entries: dict[int, float] = {}
        self._movements: list[Event] = []

    def events(self, run_id: int | None, found: list[Event]) -> list[Event]:
        """The events as corrected. A track's `exit` and its `movement` must come together."""
        moves = {event.id: event.fields for event in found if event.type == "movement"}
        ended = []
        for event in found:
            if event.type == "entry":
                self._entries[event.id] = event.time
            elif event.type == "crossing":
                self.doubts.is_counted(event.id)
            elif event.type == "exit":
                fields, began = moves.get(event.id, {}), self._entries.pop(event.id, event.time)
                gates, start = (fields.get("from"), fields.get("to")), fields.get("start", began)
                ended.append(
                    Movement(event.id, event.class_name, *gates, start, event.time, run_id)
                )
                inside = self._start <= event.time < self._end
                self.corrector.note(ended[-1], inside)
                if inside:
                    self._uncorrected.write_rows(ended[-1:])
                    self.doubts.add(ended[-1], bool(fields.get("inferred")))
        events = self.corrector.events(run_id, found, ended)
        if self._record.audit:
            self._movements += [event for event in events if event.type == "movement"]
        return events

    def added(self) -> Iterator[tuple[int | None, list[Event]]]:
        """The run_id and the events of each road user that a person added."""
        for added in self.corrector.counted_additions(self._record.log, self._record.pruned):
            yield added.run_id, self.corrector.added_events(added)

    def close(self) -> dict[str, Any]:
        """Finish the files, and return the keys of summary.json."""
        record, limits = self._record, (self._start, self._end)
        self._uncorrected.close()
        ranked = self.doubts.ranked()
        seen = [self.corrector.reviewed(doubt.run_id, doubt.id, doubt.time) for doubt in ranked]
        doubts.write_doubts(self._folder, ranked, seen)
        part = record.live and any(edge is not None for edge in record.log.window)
        review: dict[str, Any] = {"doubts": len(ranked), "open_doubts": seen.count(False)}
        review["dismissed"] = self.corrector.count_dismissed(*limits)
        review |= self.corrector.summary(*limits, part) | {"site_digest": self._digest}
        keys: dict[str, Any] = {"review": review}
        if record.audit:
            from hmm_tracker.results.review.accuracy import statement

            tracked = united(s[:2] for s in record.log.segments + record.pruned.segments)
            spans = within(tracked, *limits)
            if found := statement(
                self._site, record.audit, self._movements, spans, limits, record.promise
            ):
                keys["accuracy"] = found
                text = json.dumps(found, indent=2, ensure_ascii=False)
                (self._folder / ACCURACY).write_text(text + "\n", encoding="utf-8")
        return keys
