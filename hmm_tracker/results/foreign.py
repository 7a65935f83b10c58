"""Another tracker's table of tracks, as a record of what was seen."""

from collections.abc import Iterator

from hmm_tracker.records import TrackFrame
from hmm_tracker.results.logbook import Logbook, Recorder, Segment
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
        recorder = Recorder(record.log.add, setup, MAX_QUIET)
        for frame in table.frames():
            recorder.step(0, frame)
            record.facts["frames"] += 1
            yield frame

    record.segments = [(Segment(0.0, 0.0, 0, 0.0), frames())]
    return record
