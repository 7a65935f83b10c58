"""Counts frames and ready-made events, as `run` does, for tests of what a count writes."""

import csv

from hmm_tracker.results.count import Count
from hmm_tracker.results.logbook import Logbook, Recorder
from hmm_tracker.results.record import Record
from hmm_tracker.results.setups import setup_of


def count(
    site, folder, frames, events=(), facts=None, report=True, audit=(), poor_sight=lambda time: {}
):
    log = Logbook([setup_of(site)])
    recorder = Recorder(log.add, setup_of(site), site.events.max_gap)
    counter = Count(site, Record(log, audit=audit), folder, report)
    for frame in frames:
        recorder.step(1, frame, poor_sight(frame.time))
        counter.step(frame)
    counter.add_stored(events)
    return counter.close(facts or {})


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))
