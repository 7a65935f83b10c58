"""`hmm-tracker run`: recorded video or a bag to tracks, events, counts and a report."""

import argparse
import contextlib
import dataclasses
import functools
import gc
import logging
import math
from collections.abc import Callable, Iterator
from pathlib import Path

from hmm_tracker.batch.dispatch import Dispatch
from hmm_tracker.batch.identity import identity
from hmm_tracker.batch.job import Job, Stretch, Tracking
from hmm_tracker.batch.journal import journalled
from hmm_tracker.batch.offline import Evidence, OfflineRun
from hmm_tracker.batch.plan import Planner
from hmm_tracker.batch.scout import Scout
from hmm_tracker.batch.workers import Cluster, Processes
from hmm_tracker.batch.workplace import Workplace
from hmm_tracker.cli import common, inputs
from hmm_tracker.cli.job import box_files, make_job
from hmm_tracker.cli.outputs import Outputs
from hmm_tracker.cli.verdict import tell
from hmm_tracker.errors import InputError
from hmm_tracker.results.outputs import output_folder
from hmm_tracker.sources.video.videos import Videos

MAX_JOBS = 256
WORTH_RESUMING = 120.0
"""s of video. A shorter run in one process keeps no journal, and is resumed from its start."""

Stopped = Callable[[], bool]

log = logging.getLogger("hmm_tracker")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("site", type=Path, metavar="SITE", help="the site file")
    inputs.add_input_arguments(parser)
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    moment = "seconds into the recording, a time of day, or a date and time"
    add("--from", dest="start", metavar="TIME", help=f"begin here: {moment}")
    add("--to", dest="end", metavar="TIME", help="end here")
    add(
        "--detections",
        action="extend",
        nargs="+",
        default=[],
        metavar="CAMERA=FILE",
        help="a detector's stored boxes, as further evidence",
    )
    add("--detector", metavar="MODEL", help="run this ONNX file or Hugging Face repository")
    add("--no-masks", action="store_true", help="track from boxes alone")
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
    where = parser.add_mutually_exclusive_group().add_argument
    where("--jobs", type=common.whole_number(1, MAX_JOBS), default=1, metavar="N", help="processes")
    where("--scheduler", metavar="ADDRESS", help="use a Dask cluster that sees the same files")
    add("--resume", action="store_true", help="carry on with the run that was stopped in --out")
    add("--no-report", action="store_true", help="skip report.html")
    add("--video", action="store_true", help="also write annotated.mp4")
    common.add_storage_argument(parser, "--record", "bag the tracks and events in DIR/tracks_bag")


def main(args: argparse.Namespace) -> None:
    job, shared = make_job(args), args.jobs > 1 or bool(args.scheduler)
    videos = job.recording if isinstance(job.recording, Videos) else None
    if shared and not videos:
        raise InputError("--jobs and --scheduler need videos; a bag is read by one process")
    for folder in filter(None, (args.out, args.backgrounds)):
        output_folder(folder)
    sources = [*box_files(args).values(), *filter(None, [args.bag])]
    digests = identity(job, sources, args.masks)
    with contextlib.ExitStack() as stack:
        place = stack.enter_context(contextlib.closing(Workplace(args.out)))
        if args.resume:
            place.check(digests)
            if place.earlier.get("complete"):
                return tell(job, place.earlier, args.out)
            shared = shared or bool(place.journals())
        scout = Scout(job.site, videos) if videos else None
        if scout and scout.forget_lost_views(job.start):
            job = dataclasses.replace(job, view_since=job.start)
        planner = Planner(job, videos) if videos else None
        whole = planner.whole() if planner else Stretch(job.start, job.start, job.end)
        # The video holds pictures until their tracks come, so then the stages take no turns.
        tracking = Tracking(job, whole, turns=not args.video)
        if (args.prime or args.backgrounds) and not tracking.run.foregrounds:
            log.warning("--prime and --backgrounds apply only to pictures with the method hmm")
        if videos and (job.evidence.stored or job.evidence.models):
            videos.count_frames()
        if shared:
            pool = Cluster(args.scheduler) if args.scheduler else Processes(args.jobs)
            stack.callback(pool.close)
        else:
            tracking.warm_up(scout.seeds(whole.lead) if scout else {})
        outputs = Outputs(job, args, digests)
        outputs.remove_earlier(place.earlier.get("files", []), sources)
        place.begin(digests, outputs.own_names, args.resume)
        stack.callback(place.revoke)
        outputs.open()
        gc.freeze()  # or every collection walks all that the kernels loaded
        stopped = stack.enter_context(common.stop_request()).is_set
        complete, facts = False, tracking.facts
        try:
            if planner and scout and shared:
                sent = Dispatch(job, planner, scout, place, pool)
                facts = sent.facts
                _gather(job, sent, outputs, stopped)
            else:
                _track(tracking, planner, place, outputs, stopped)
            complete = not stopped()
        finally:
            summary = outputs.close(complete, facts())
        if complete:
            place.finish()
        return tell(job, summary, args.out)


def _track(
    tracking: Tracking,
    planner: Planner | None,
    place: Workplace,
    outputs: Outputs,
    stopped: Stopped,
) -> None:
    """In this process, from the first frame to the last."""
    job, recording = tracking.job, tracking.job.recording
    steps = tracking.steps(stopped, functools.partial(outputs.see, tracking.run))
    total = (
        planner.filmed(job.start, job.end) if planner else recording.length / len(recording.cameras)
    )
    if planner and total > WORTH_RESUMING:
        path = place.ticket.new_journal()
        steps = journalled(path, tracking.stretch, steps, tracking.facts, stopped)
    bar = common.progress_bar(total, 0, "s" if planner else "frames")
    with contextlib.closing(steps), bar as show:  # on a full disk, closing the journal fails too
        for count, step in enumerate(steps):
            outputs.write(step)
            if count % 16 == 0:
                show(planner.filmed(job.start, step.frame.time) if planner else count)


def _gather(job: Job, sent: Dispatch, outputs: Outputs, stopped: Stopped) -> None:
    """From the workers."""
    film = _second_sight(job, outputs) if outputs.film else None
    filmed = -math.inf
    with common.progress_bar(sent.total, sent.done(), "s") as show:
        for step in sent.steps(stopped, show):
            while film and filmed < step.frame.time + job.site.live.max_skew:
                filmed = next(film, math.inf)
            outputs.write(step)


def _second_sight(job: Job, outputs: Outputs) -> Iterator[float]:
    """Reads the pictures again for the video, and yields each one's time."""
    run = OfflineRun(job.site, job.recording, False, Evidence(job.evidence.masks))
    for shot, observation in run.observe(run.shots(job.start, job.end)):
        outputs.see(run, shot, observation)
        yield shot.stamp + job.site.camera(shot.camera).time_offset
