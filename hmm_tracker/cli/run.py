"""`hmm-tracker run`: recorded video or a bag to tracks, events, counts and a report."""

import argparse
import dataclasses
import gc
import itertools
import logging
from datetime import datetime
from pathlib import Path
from typing import Any

from hmm_tracker.cli import common, inputs
from hmm_tracker.cli.outputs import Outputs
from hmm_tracker.cli.stopwatch import Stopwatch
from hmm_tracker.errors import InputError
from hmm_tracker.io.outputs import output_folder
from hmm_tracker.offline import PRIMING_FRAMES, OfflineRun
from hmm_tracker.site import load_site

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
    common.add_storage_argument(parser, "--record", "bag the tracks and events in DIR/tracks_bag")


def main(args: argparse.Namespace) -> None:
    watch, complete = Stopwatch(), False
    run, outputs = _set_up(args, watch)
    gc.freeze()  # or every collection walks all that the kernels loaded
    with common.stop_request() as stop:
        shots = watch.each("decode", run.recording.shots())
        shots = common.progress(shots, run.recording.length, "tracking")
        shots = itertools.takewhile(lambda _: not stop.is_set(), shots)
        try:
            for batch in run.fuse(outputs.film(run.observe(shots))):
                outputs.write(batch)
            complete = not stop.is_set()
        finally:
            summary = outputs.close(complete, prime=args.prime)
        if args.backgrounds:
            for name, foreground in run.foregrounds.items():
                foreground.save(args.backgrounds / f"{name}.npz")
        _tell(summary, args.out)


def _set_up(args: argparse.Namespace, watch: Stopwatch) -> tuple[OfflineRun, Outputs]:
    site = load_site(args.site)
    if args.method:
        tracker = dataclasses.replace(site.tracker, method=args.method)
        site = dataclasses.replace(site, tracker=tracker)
    site, recording = inputs.open_recording(site, args, args.start_time)
    for folder in filter(None, (args.out, args.backgrounds)):
        output_folder(folder)

    # The video holds pictures until their tracks come, so then the stages take no turns.
    run = watch.call("start", OfflineRun, site, recording, not args.video)
    watch.attach("tracker", run.fusion.tracker, "step", "flush")
    for camera in run.cameras.values():
        watch.attach("view_check", camera.view_check, "check")
    if (args.prime or args.backgrounds) and not run.foregrounds:
        log.warning("--prime and --backgrounds apply only to pictures with the method hmm")
    for name, foreground in run.foregrounds.items():
        watch.attach("foreground", foreground, "step")
        watch.attach("prime", foreground, "prime")
        if args.prime:
            images = recording.sample(name, PRIMING_FRAMES)
            foreground.prime(common.progress(images, PRIMING_FRAMES, "priming"))
        elif args.backgrounds and (saved := args.backgrounds / f"{name}.npz").exists():
            foreground.load(saved)
    return run, Outputs(site, run, watch, args)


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
