"""A run's folder with known tracks and errors, and videos whose brightness tells the time."""

import numpy as np
from junction import CAMERAS, T0, write_site

from hmm_tracker.cli.main import main
from hmm_tracker.display.video_writer import VideoWriter
from hmm_tracker.records import Track, TrackFrame
from hmm_tracker.results import logbook
from hmm_tracker.results.setups import setup_of
from hmm_tracker.results.tables import TableWriter
from hmm_tracker.results.tracks_file import TRACK_COLUMNS, track_rows

SECONDS, FILE, LOST, HALF_SEEN = 120, 60, 4, 7
EXITS = {number: T0 + 10 * number + 1.6 for number in range(1, 12)}
"""Odd cars go from west to east, and even ones back. Car LOST is lost halfway."""
SECTIONS = {
    "classes": ["car", "bus", "pedestrian"],
    "timezone": "UTC",
    "lines": {"middle": [[-5, -6], [-5, 6]]},
    "events": {"movements": [{"from": "west", "to": "north", "forbidden": ["bus"]}]},
}


def frames():
    before = set()
    for time in (T0 + index / 5 for index in range(5 * SECONDS)):
        tracks = []
        for number, leaves in EXITS.items():
            way, along = 1 if number % 2 else -1, round(19 - 5 * (leaves - time), 3)
            if -19 <= along <= {LOST: -4, HALF_SEEN: 14}.get(number, 19):
                tracks.append(Track(number, "car", way * along, -1.75 * way, 5.0 * way, 0.0, 0.0))
        present = {track.id for track in tracks}
        yield TrackFrame(time, tuple(tracks), tuple(before - present), CAMERAS)
        before = present


def brightness(time):
    return round(2 * (time - T0))


def film(path, start):
    writer = VideoWriter(path, 5)
    for index in range(5 * FILE):
        writer.write(np.full((54, 96, 3), brightness(start + index / 5), np.uint8))
    writer.close()


def write_run(folder, filmed=False, frames=frames):
    """Returns the site file and the results."""
    site, out = write_site(folder / "site.yaml", **SECTIONS), folder / "out"
    out.mkdir()
    log, table = logbook.Logbook([setup_of(site)]), TableWriter(out / "tracks.csv", TRACK_COLUMNS)
    for camera in CAMERAS * filmed:
        (folder / camera).mkdir()
        for start in T0, T0 + FILE:
            film(path := folder / camera / f"{start - T0:03.0f}.mp4", start)
            log.add(logbook.Video(start, start + FILE, camera, str(path)))
    recorder = logbook.Recorder(log.add, setup_of(site), site.events.max_gap)
    for frame in frames():
        recorder.step(1, frame)
        table.write_rows(track_rows(frame))
    table.close()
    (out / logbook.FILE).write_text(logbook.HEADER + log.text())
    (out / "summary.json").write_text('{"format_version": 1, "complete": true, "versions": {}}')
    assert report(site.path, out, out) == 0
    return site.path, out


def report(site, results, out, *flags):
    return main(["report", str(site), str(results), "--out", str(out), *map(str, flags)])
