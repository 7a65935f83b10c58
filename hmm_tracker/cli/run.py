"""`hmm-tracker run`: recorded video or a bag to tracks, events, counts and a report."""

import argparse
import dataclasses
import gc
import itertools
import logging
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hmm_tracker.cli import common, inputs
from hmm_tracker.errors import InputError
from hmm_tracker.threads import use_one_thread

if TYPE_CHECKING:
    from hmm_tracker.cli.outputs import Outputs
    from hmm_tracker.offline import Pipeline

log = logging.getLogger("hmm_tracker")


def _stamp(text: str) -> float:
    try:
        return datetime.fromisoformat(text.replace("Z", "+00:00")).timestamp()
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"write '{text}' like 2025-05-04T10:07:00+02:00") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("site", type=Path, metavar="SITE", help="the site file")
    inputs.add_input_arguments(parser)
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add(
        "--method",
        choices=["hmm", "kalman_pda", "multi_cue", "condensation"],
        help="overrides tracker.method",
    )
    add("--prime", action="store_true", help="learn the background from the whole recording first")
    add(
        "--backgrounds",
        type=Path,
        metavar="DIR",
        help="start from the backgrounds saved here, if any, and save them at the end",
    )
    add(
        "--start-time",
        type=_stamp,
        default=0.0,
        metavar="TIME",
        help="when the videos began, as 2025-05-04T10:07:00+02:00; puts counts on the clock",
    )
    add("--no-report", action="store_true", help="skip report.html")
    add("--video", action="store_true", help="also write annotated.mp4")
    common.add_storage_argument(
        parser, "--record", "also write tracks and events to the bag DIR/tracks_bag"
    )


def main(args: argparse.Namespace) -> None:
    gc.disable()  # importing numba makes many objects and no garbage
    try:
        use_one_thread()
        pipeline, outputs = _set_up(args)
    finally:
        gc.freeze()
        gc.enable()
    recording, complete = pipeline.recording, False
    with common.stop_request() as stop:
        shots = common.progress(recording.shots(), recording.length, "tracking")
        try:
            for batch in pipeline.run(itertools.takewhile(lambda _: not stop.is_set(), shots)):
                outputs.write(batch)
            complete = not stop.is_set()
        finally:
            summary = outputs.close(complete, prime=args.prime)
        if args.backgrounds:
            for name, foreground in pipeline.foregrounds.items():
                foreground.save(args.backgrounds / f"{name}.npz")
        _tell(summary, args.out)


def _set_up(args: argparse.Namespace) -> tuple["Pipeline", "Outputs"]:
    from hmm_tracker.io.outputs import output_folder
    from hmm_tracker.site import load_site

    site = load_site(args.site)
    if args.method:
        tracker = dataclasses.replace(site.tracker, method=args.method)
        site = dataclasses.replace(site, tracker=tracker)
    site, recording = inputs.open_recording(site, args, args.start_time)
    for folder in filter(None, (args.out, args.backgrounds)):
        output_folder(folder)

    from hmm_tracker.cli.outputs import Outputs
    from hmm_tracker.offline import PRIMING_FRAMES, Pipeline

    pipeline = Pipeline(site, recording)
    if (args.prime or args.backgrounds) and not pipeline.foregrounds:
        log.warning("--prime and --backgrounds apply only to pictures with the method hmm")
    for name, foreground in pipeline.foregrounds.items():
        if args.prime:
            images = recording.sample(name, PRIMING_FRAMES)
            pipeline.prime(name, common.progress(images, PRIMING_FRAMES, "priming"))
        elif args.backgrounds and (saved := args.backgrounds / f"{name}.npz").exists():
            foreground.load(saved)
    return pipeline, Outputs(site, pipeline, args.out, not args.no_report, args.video, args.record)


def _tell(summary: dict[str, Any], out: Path) -> None:
    for camera in summary["cameras"].values():
        if camera["problem"]:
            log.warning(camera["problem"])
    if summary["complete"] and not summary["frames"]:
        raise InputError("no frame of the recording could be used; check its stamps")
    if limited := summary["work_limited_frames"]:
        log.warning(f"{limited} frames were too crowded for a full search; see summary.json")
    events = summary["events"]
    print(
        f"{'' if summary['complete'] else 'Stopped early. '}Frames: {summary['frames']}, "
        f"tracks: {summary['tracks']}, movements: {events.get('movement', 0)}, "
        f"events: {sum(events.values())}. Results are in {out}"
    )
