"""`hmm-tracker eval`: tracks and events against truth, as one JSON object."""

import argparse
import json
import logging
from pathlib import Path
from typing import Any

import numpy as np

from hmm_tracker.cli.common import add_columns_argument, number
from hmm_tracker.errors import InputError
from hmm_tracker.evaluation import metrics, truth_files
from hmm_tracker.records import TrackFrame
from hmm_tracker.site import Site, load_site

log = logging.getLogger("hmm_tracker")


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
    scores = _score_tracks(args) if args.truth else {}
    if args.truth_events:
        found = truth_files.read_events(args.events or args.tracks.with_name("events.jsonl"))
        wanted = truth_files.read_events(args.truth_events, args.columns)
        if not wanted:
            raise InputError(f"{args.truth_events}: holds no events; is it the right file?")
        scores["events"] = metrics.score_events(found, wanted, args.tolerance)
    print(json.dumps(scores, indent=2))


def _score_tracks(args: argparse.Namespace) -> dict[str, Any]:
    site = load_site(args.site) if args.site else None
    tracks = truth_files.read_tracks(args.tracks, args.columns)
    truth = _truth(args, site, tracks)
    if tracks and truth and (tracks[0].time > truth[-1].time or tracks[-1].time < truth[0].time):
        log.warning(
            f"the tracks start at {tracks[0].time:.1f} s and the truth at {truth[0].time:.1f} s, "
            "and they do not overlap; put them on one clock"
        )
    region = args.region or (site.area if site else None)
    try:
        return metrics.score_tracks(tracks, truth, region, args.radius)
    except InputError as error:
        raise InputError(f"{args.truth}: {error}") from None


def _truth(
    args: argparse.Namespace, site: Site | None, tracks: list[TrackFrame]
) -> list[TrackFrame]:
    if not truth_files.is_mot(args.truth):
        return truth_files.read_tracks(args.truth, args.columns)
    camera = site.camera(args.camera or next(iter(site.cameras), "")) if site else None
    period = metrics.frame_period(np.unique([frame.time for frame in tracks]))
    if not (fps := args.fps or (camera and camera.fps) or (period and 1 / period)):
        raise InputError(f"{args.truth}: counts frames, and their rate is unknown; pass --fps")
    return truth_files.read_mot(args.truth, fps, camera, own_region=bool(args.region))
