"""The memory of a count, with its studies and report, over days of a synthetic junction."""

import argparse
import resource
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.scenes import box
from hmm_tracker.records import Track, TrackFrame
from hmm_tracker.results.count import Count
from hmm_tracker.results.logbook import Logbook, Recorder
from hmm_tracker.results.record import Record
from hmm_tracker.results.setups import setup_of
from hmm_tracker.site import parse_site

SITE = {
    "version": 1,
    "classes": ["car"],
    "gates": {"west": [[-18, -4], [-18, 4]], "east": [[18, -4], [18, 4]]},
    "lines": {"line": [[10, -4], [10, 4]]},
    "zones": {
        "queue": {"polygon": box(-18, -4, -2, 4), "waiting": True},
        "box": {"polygon": box(2, -4, 8, 4)},
    },
}
PLACES = [-20, -14, -9, -6, -5, -5, -5, -5, -5, -4, -1, 3, 8, 14, 20]
"""Of a car in each second. It stops once."""
START, EVERY = 1_767_225_600, 6


def frames(seconds: int) -> Iterator[TrackFrame]:
    for now in range(seconds):
        ages = {n: now - EVERY * n for n in range(max(now // EVERY - 3, 0), now // EVERY + 1)}
        tracks = (
            Track(n, "car", PLACES[t], 0, 0, 0, 0) for n, t in ages.items() if t < len(PLACES)
        )
        ended = (n for n, age in ages.items() if age == len(PLACES))
        yield TrackFrame(START + now, tuple(tracks), tuple(ended))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=7)
    days, site = parser.parse_args().days, parse_site(SITE)
    log = Logbook([setup_of(site)])
    recorder, began = Recorder(log.add, setup_of(site), site.events.max_gap), time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        count = Count(site, Record(log), Path(folder), report=True)
        for frame in frames(round(days * 86400)):
            recorder.step(1, frame)
            count.step(frame)
        tracks = count.close({})["tracks"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(f"{tracks} tracks: {peak:.0f} MB at most, {time.process_time() - began:.0f} s of CPU")


if __name__ == "__main__":
    main()
