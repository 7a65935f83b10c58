"""Another tracker's table of tracks, as a record of what was seen."""

import math
from collections.abc import Iterator

from hmm_tracker.records import TrackFrame
from hmm_tracker.results.logbook import ANY_CAMERA, Logbook, Segment, Span
from hmm_tracker.results.record import Record
from hmm_tracker.results.setups import setup_of
from hmm_tracker.site import Site
from hmm_tracker.sources.tables.track_table import TrackTable

MAX_QUIET = 600.0
"""s without a row that are taken for an empty road. A longer spell may as well be an outage."""


def read_table(site: Site, table: TrackTable) -> Record:
    """The logbook and the facts fill as the frames are read."""
    setup = setup_of(site)
    record = Record(Logbook([setup]), imported=table.classes)
    record.facts = {"frames": 0, "warnings": table.warnings}

    def frames() -> Iterator[TrackFrame]:
        log, start, end = record.log, -math.inf, -math.inf
        spans = log.spans.setdefault(ANY_CAMERA, [])
        for frame in table.frames():
            if frame.time - end > MAX_QUIET:
                start = frame.time
            else:
                spans.pop()
            spans.append(Span(start, end := frame.time, ANY_CAMERA, setup.id))
            log.segments = [Segment(first := spans[0].start, end, 0, first)]
            record.facts["frames"] += 1
            yield frame

    record.segments = [(Segment(0.0, 0.0, 0, 0.0), frames())]
    return record
