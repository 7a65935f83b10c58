"""Opens the folders and stores of release 0.1.0, which kept no spans.jsonl and no list of files.

Their logbooks are worked out from what they do hold. They name no calibration.
"""

import contextlib
import csv
import itertools
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from hmm_tracker.intervals import Interval, united, within, without
from hmm_tracker.results.journal import Journal
from hmm_tracker.results.logbook import ANY_CAMERA, Entry, Logbook, Segment, Setup, Span
from hmm_tracker.results.setups import setup_of
from hmm_tracker.site import Site

_SLACK = 0.002
"""s; these files are rounded to the millisecond."""
_BEGINNINGS = {
    "counts.csv": b"start,end,class,from,to,count,observed_s\n",
    "line_counts.csv": b"start,end,class,line,direction,count,observed_s\n",
    "track_stats.csv": b"id,class,start,end,distance,",
    "modes.csv": b"id,class,mode,start,end\n",
    "ids.csv": b"id,original\n",
    "places.geojson": b'{"type": "FeatureCollection", "format_version": 1',
    "tracks.geojson": b'{"type": "FeatureCollection", "format_version": 1',
}


def is_result(path: Path, summary: Mapping[str, Any]) -> bool:
    """Whether the run or count that left `summary` beside a file wrote that file too."""
    if "format_version" not in summary or not summary.keys() & {"versions", "identity"}:
        return False
    if path.name in _BEGINNINGS:
        with path.open("rb") as file:
            return file.read(100).startswith(_BEGINNINGS[path.name])
    if path.name == "report.html":
        return b"<footer>hmm_tracker " in path.read_bytes()
    if path.name == "counts.xlsx":
        with contextlib.suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(path) as book:
            properties = book.read("docProps/core.xml")
            return b">hmm_tracker<" in properties and b"lastModifiedBy" not in properties
        return False
    if path.name == "tracks_bag":
        metadata = path / "metadata.yaml"
        return metadata.is_file() and b"written_by: hmm_tracker" in metadata.read_bytes()
    tracked = "tracks.csv", "annotated.mp4", *summary.get("files", ())
    is_run = bool(summary.keys() & {"cameras", "identity"})
    return path.name in ("summary.json", "events.jsonl") or (is_run and path.name in tracked)


def run_logbook(
    site: Site, folder: Path, summary: Mapping[str, Any], times: Iterable[float]
) -> Logbook:
    """From the summary's gaps, the `times` of the tracks, and the counts' observed time."""
    if summary.get("start") is None:
        return Logbook()
    laps: list[list[Interval]] = [[]]  # when there were tracks, between restarts of the clock
    for time in times:
        if laps[-1] and time < laps[-1][-1][1]:
            laps.append([])
        joins = laps[-1] and time - laps[-1][-1][1] <= site.events.max_gap
        laps[-1].append((laps[-1].pop()[0] if joins else time, time))
    edges = [list(lap[0][:1] + lap[-1][1:]) if lap else [0.0, 0.0] for lap in laps]
    edges[0][0], edges[-1][1] = summary["start"], summary["end"]
    whole = [(start, end) for start, end in edges]
    working = {
        name: without(whole, _gaps(site, name, h)) for name, h in summary.get("cameras", {}).items()
    }
    working = working or {ANY_CAMERA: whole}
    filmed = united(itertools.chain(*working.values()))
    lost, parts = [], whole
    if len(laps) == 1:
        lost = _unlisted_losses(folder, filmed, laps[0])
        parts = united([*without(filmed, lost), *laps[0]], site.live.max_gap)
        ends = [end for _, end in laps[0]]  # a track that a gap cut off ends with its part
        parts = [(a, next((end for end in ends if abs(b - end) < 0.01), b)) for a, b in parts]
    setup = setup_of(site)  # the cameras are taken to stand where the site now says
    entries: list[Entry] = [setup, *(Segment(a, b, 1, a, True) for a, b in parts)]
    for name, own in working.items():
        entries += [Span(*part, name, setup.id) for part in without(own, lost)]
    return Logbook(entries)


def _gaps(site: Site, camera: str, health: Mapping[str, Any]) -> list[Interval]:
    """Each is listed by its camera's clock, and from the end of the last frame before it."""
    late = site.cameras[camera].time_offset if camera in site.cameras else 0.0
    period = 1 / (health.get("rate_hz") or 25)
    gaps = ((start - period + late, end + late) for start, end in health.get("gaps", ()))
    return [(start, end) for start, end in gaps if end - start > site.events.max_gap]


def _unlisted_losses(folder: Path, filmed: list[Interval], busy: list[Interval]) -> list[Interval]:
    """What the counts leave out beyond the gaps, put into the longest spells without tracks."""
    bins = {}
    for row in _rows(folder / "counts.csv") or _rows(folder / "line_counts.csv"):
        with contextlib.suppress(ValueError, IndexError):
            bins[float(row[0]), float(row[1])] = float(row[6])
    lost = []
    for (start, end), observed in bins.items():
        inside = within(filmed, start, end)
        missing = sum(b - a for a, b in inside) - observed
        for a, b in sorted(without(inside, busy), key=lambda spell: spell[0] - spell[1]):
            if missing > _SLACK:
                spare = max(b - a - missing, 0.0) / 2
                lost.append((a + spare, b - spare))
                missing -= b - a
    return lost


def day_logbook(site: Site, folder: Path, runs: Sequence[tuple[float, float, int]]) -> Logbook:
    """From observed.csv. `runs` are the first time, last time and run id of each track file."""
    spans = []
    for line in Journal(folder / "observed.csv").lines():
        with contextlib.suppress(ValueError):
            start, end = map(float, line.split(","))
            spans += [(start, end)] * (0 <= end - start <= 86400)
    if not (spans := united(spans)):
        return Logbook()
    gates = [name for row in _rows(folder / "counts.csv") for name in row[3:5]]
    lines = [name for row in _rows(folder / "line_counts.csv") for name in row[3:4]]
    setup = Setup(folder.name, {}, dict.fromkeys(gates), dict.fromkeys(lines))
    if not gates:
        setup = setup_of(site)._replace(id=folder.name, cameras={})
    log = Logbook([setup])
    for start, end in spans:
        overlaps = [(min(end, b) - max(start, a), -a, run_id) for a, b, run_id in runs]
        run_id = max(overlaps, default=(0, 0, 0))[2]
        before = log.segments[-1] if log.segments and log.segments[-1].run_id == run_id else None
        joins = before.end if before and start - before.end <= site.live.max_gap else start
        log.add(Segment(joins, end, run_id, before.since if before else start))
        log.add(Span(start, end, ANY_CAMERA, setup.id))
    return log


def _rows(path: Path) -> list[list[str]]:
    rows = list(csv.reader(Journal(path).lines()))[1:]
    return [[cell.removeprefix("'") for cell in row] for row in rows]
