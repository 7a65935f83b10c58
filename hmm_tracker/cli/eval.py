"""`hmm-tracker eval`: tracks and events against truth, as one JSON object."""

import argparse
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from hmm_tracker.cli.common import add_columns_argument, number
from hmm_tracker.errors import InputError
from hmm_tracker.evaluation import metrics, sheets, truth_files
from hmm_tracker.evaluation.sampling import frame_period
from hmm_tracker.records import TrackFrame
from hmm_tracker.site import Site, load_site
from hmm_tracker.site.clock import Clock
from hmm_tracker.sources.tables.mot import is_mot
from hmm_tracker.sources.tables.own_run import own_run
from hmm_tracker.sources.tables.rows import own_columns
from hmm_tracker.sources.tables.track_table import COLUMNS, TrackTable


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
    add("--truth-events", type=Path, metavar="FILE", help="true events, as JSON lines or a table")
    add("--events", type=Path, metavar="FILE", help="default: events.jsonl beside TRACKS.csv")
    add(
        "--tolerance",
        type=number(0, 3600),
        default=2.0,
        metavar="S",
        help="how far apart matching events may be (default: 2)",
    )
    add_columns_argument(parser)


def main(args: argparse.Namespace) -> None:
    if not (args.truth or args.truth_events):
        raise InputError("nothing to score against; pass --truth, --truth-events or both")
    if args.region and not (args.region[0] < args.region[1] and args.region[2] < args.region[3]):
        raise InputError("--region: give X0 X1 Y0 Y1, with X0 below X1 and Y0 below Y1")
    site, run = load_site(args.site) if args.site else None, own_run(args.tracks)
    clock = Clock((site.timezone if site else None) or (run.timezone if run else None))
    scores = _score_tracks(args, site, clock) if args.truth else {}
    if args.truth_events:
        found = truth_files.read_events(args.events or args.tracks.with_name("events.jsonl"))
        wanted = truth_files.read_events(args.truth_events, args.columns, clock)
        if not wanted:
            raise InputError(f"{args.truth_events}: holds no events; is it the right file?")
        if times := [event.time for event in found]:
            span = (run.start, run.end) if run and not args.events else (min(times), max(times))
            wanted = sheets.on_clock(wanted, span, clock, args.truth_events)
            sheets.warn_of_unknown_names(wanted, found, args.truth_events)
        scores["events"] = metrics.score_events(found, wanted, args.tolerance)
    print(json.dumps(scores, indent=2))


def _score_tracks(args: argparse.Namespace, site: Site | None, clock: Clock) -> dict[str, Any]:
    def table(path: Path) -> TrackTable:
        return TrackTable(path, own_columns(path, args.columns, COLUMNS), clock)

    tracks = table(args.tracks)
    truth: Iterable[TrackFrame]
    if is_mot(args.truth):
        truth, distractors = _mot_truth(args, site, tracks)
    else:
        truth, distractors = (labels := table(args.truth)).frames(), []
        labels.check_units(None)
    region = args.region or (site.area if site else None)
    try:
        return metrics.score_tracks(tracks.frames(), truth, region, args.radius, distractors)
    except InputError as error:
        raise InputError(f"{args.truth}: {error}") from None


def _mot_truth(
    args: argparse.Namespace, site: Site | None, tracks: TrackTable
) -> list[list[TrackFrame]]:
    """The truth, and the distractors."""
    camera = site.camera(args.camera or next(iter(site.cameras), "")) if site else None
    period = frame_period(np.array([frame.time for frame in tracks.frames()]))
    if not (fps := args.fps or (camera and camera.fps) or (period and 1 / period)):
        raise InputError(f"{args.truth}: counts frames, and their rate is unknown; pass --fps")
    own_region = bool(args.region)
    return [truth_files.read_mot(args.truth, fps, camera, own_region, f) for f in (False, True)]
