"""`hmm-tracker eval`: tracks and events against truth, as one JSON object."""

import argparse
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from hmm_tracker.cli.common import add_columns_argument, number
from hmm_tracker.errors import InputError, located
from hmm_tracker.evaluation import sheet_names
from hmm_tracker.evaluation.event_scores import Scores
from hmm_tracker.evaluation.hand_count import score_sheet
from hmm_tracker.evaluation.mot_truth import read_mot
from hmm_tracker.evaluation.sampling import frame_period
from hmm_tracker.evaluation.sheet_times import Recorded
from hmm_tracker.evaluation.sheets import read_sheet
from hmm_tracker.evaluation.track_scores import score_tracks
from hmm_tracker.records import TrackFrame
from hmm_tracker.results.run_folder import TRACKS, read_summary
from hmm_tracker.site import Site, load_site
from hmm_tracker.site.clock import Clock
from hmm_tracker.site.schema import parse
from hmm_tracker.sources.tables.mot import is_mot
from hmm_tracker.sources.tables.rows import own_columns
from hmm_tracker.sources.tables.track_table import COLUMNS, TrackTable

_QUIET = 600.0
"""s that a recording of unknown span may have run before its first event, and after its last."""
_OTHER_RATE = 1.3
"""Truth that lasts so many times as long as the tracks was labelled at another frame rate."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("tracks", type=Path, metavar="TRACKS.csv", help="any table with time,id,x,y")
    add("--truth", type=Path, help="a table like it, or a MOTChallenge file")
    add("--site", type=Path, help="limits scoring to its area, and projects MOTChallenge boxes")
    add(
        "--region",
        type=number(-1e12, 1e12),
        nargs=4,
        metavar=("X0", "X1", "Y0", "Y1"),
        help="limits scoring to this box, in place of the area",
    )
    add(
        "--radius", type=number(1e-3, 1e3), default=1.0, metavar="M", help="of a match (default: 1)"
    )
    add("--camera", help="the camera of MOTChallenge boxes (default: the first)")
    add("--fps", type=number(0.1, 1000), help="of MOTChallenge frames (default: the tracks' rate)")
    add(
        "--truth-events",
        type=Path,
        metavar="FILE",
        help="true events or totals, as a table or JSON",
    )
    add("--events", type=Path, metavar="FILE", help="default: events.jsonl beside TRACKS.csv")
    add(
        "--tolerance",
        type=number(0, 3600),
        default=2.0,
        metavar="S",
        help="how far apart matching events may be (default: 2)",
    )
    add(
        "--whole",
        action="store_true",
        help="the true events cover the whole recording (default: from the first to the last)",
    )
    add_columns_argument(parser)


def main(args: argparse.Namespace) -> None:
    if not (args.truth or args.truth_events):
        raise InputError("nothing to score against; pass --truth, --truth-events or both")
    if args.region and not (args.region[0] < args.region[1] and args.region[2] < args.region[3]):
        raise InputError("--region: give X0 X1 Y0 Y1, with X0 below X1 and Y0 below Y1")
    site, run = load_site(args.site) if args.site else None, _own_run(args.tracks)
    zone = parse(ZoneInfo | None, run.get("timezone"), f"{args.tracks}: its timezone", Path())
    clock = Clock((site.timezone if site else None) or zone)
    scores = _score_tracks(args, site, clock) if args.truth else {}
    if args.truth_events:
        scores["events"] = _score_events(args, site, run, clock)
    print(json.dumps(scores, indent=2))


def _own_run(tracks: Path) -> dict[str, Any]:
    """The summary of the run that wrote a table. Empty for any other table."""
    summary = read_summary(tracks.parent) if tracks.name == TRACKS else {}
    dated = all(isinstance(summary.get(key), int | float) for key in ("start", "end"))
    return summary if dated else {}


def _score_events(
    args: argparse.Namespace, site: Site | None, run: dict[str, Any], clock: Clock
) -> Scores:
    beside = args.tracks.with_name("events.jsonl")
    found = [entry.event for entry in read_sheet(args.events or beside, {}, clock).entries]
    sheet = read_sheet(args.truth_events, args.columns, clock)
    if not sheet.entries:
        raise InputError(f"{args.truth_events}: holds no events; is it the right file?")
    sheet_names.check_places(sheet, found, site)
    sheet = sheet_names.in_our_classes(sheet, found, site)
    if run and (not args.events or args.events.resolve() == beside.resolve()):
        recorded, exact = Recorded(run["start"], run["end"], args.tolerance, clock), True
    else:
        times = [event.time for event in found] or [entry.event.time for entry in sheet.entries]
        recorded, exact = Recorded(min(times), max(times), _QUIET, clock), False
    return score_sheet(found, sheet, recorded, exact, args.tolerance, args.whole)


def _score_tracks(args: argparse.Namespace, site: Site | None, clock: Clock) -> dict[str, Any]:
    def table(path: Path) -> TrackTable:
        rename = own_columns(path, args.columns, COLUMNS)
        read = TrackTable(path, rename, clock, classes=site.classes if site else ())
        if not _own_run(path):
            read.check_units(None)
        return read

    tracks = table(args.tracks)
    truth: Iterable[TrackFrame]
    if is_mot(args.truth):
        truth, distractors = _mot_truth(args, site, tracks)
    else:
        truth, distractors = table(args.truth).frames(), []
    region = args.region or (site.area if site else None)
    with located(args.truth):
        return score_tracks(tracks.frames(), truth, region, args.radius, distractors)


def _mot_truth(
    args: argparse.Namespace, site: Site | None, tracks: TrackTable
) -> tuple[list[TrackFrame], list[TrackFrame]]:
    """The truth, and the distractors."""
    camera = site.camera(args.camera or next(iter(site.cameras), "")) if site else None
    times = np.array([frame.time for frame in tracks.frames()])
    given, period = args.fps or (camera and camera.fps), frame_period(times)
    if not (fps := given or (period and 1 / period)):
        raise InputError(f"{args.truth}: counts frames, and their rate is unknown; pass --fps")
    classes = site.classes if site else ()
    truth, distractors = read_mot(args.truth, fps, camera, classes, bool(args.region))
    if not given and truth and truth[-1].time > _OTHER_RATE * times[-1]:
        raise InputError(
            f"{args.truth}: at the tracks' {fps:.3g} frames a second it would last "
            f"{truth[-1].time:.0f} s, and they end at {times[-1]:.0f} s; pass the video's --fps"
        )
    return truth, distractors
