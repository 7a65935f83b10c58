"""`hmm-tracker run`: recorded video or a bag to tracks, events, counts and a report."""

import argparse
import contextlib
import dataclasses
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hmm_tracker.batch.job import Job
from hmm_tracker.batch.outputs import BAG, BOXES, Wanted
from hmm_tracker.batch.survey import Survey
from hmm_tracker.batch.verdict import failure
from hmm_tracker.batch.workers import Cluster, Processes
from hmm_tracker.batch.workplace import Workplace, identity
from hmm_tracker.cli import common, counting, inputs
from hmm_tracker.cli.job import box_files, make_job
from hmm_tracker.errors import InputError, log
from hmm_tracker.results import count, run_folder
from hmm_tracker.results.ownership import made
from hmm_tracker.sources.video.footage import OUR_VIDEO
from hmm_tracker.sources.video.videos import Videos
from hmm_tracker.threads import cores

MAX_JOBS = 256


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
        **common.SEVERAL,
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
    where(
        "--jobs",
        type=common.whole_number(1, MAX_JOBS),
        metavar="N",
        help="use N processes of one core each (default: one process, on up to three cores)",
    )
    where("--scheduler", metavar="ADDRESS", help="use a Dask cluster that sees the same files")
    stopped = parser.add_mutually_exclusive_group().add_argument
    stopped("--resume", action="store_true", help="carry on with the run that was stopped in --out")
    stopped("--overwrite", action="store_true", help="replace that run, or corrected results")
    add("--no-report", action="store_true", help="skip report.html and counts.xlsx")
    add("--video", action="store_true", help="also write annotated.mp4")
    common.add_storage_argument(parser, "--record", "bag the tracks and events in DIR/tracks_bag")


def main(args: argparse.Namespace) -> None:
    threaded = not (args.jobs or args.scheduler) and cores() > 1
    job, jobs = dataclasses.replace(make_job(args), threaded=threaded), args.jobs or 1
    shared = jobs > 1 or bool(args.scheduler)
    if shared and not isinstance(job.recording, Videos):
        raise InputError("--jobs and --scheduler need videos; a bag is read by one process")
    if args.backgrounds:
        made(args.backgrounds)
    wanted = Wanted(not args.no_report, args.video, args.record)
    sources = [*box_files(args).values(), *filter(None, [args.bag])]
    digests, names = identity(job, sources, args.masks), wanted.names(job)
    filmed = (file.path for name in job.recording.cameras for file in job.recording.files(name))
    boxes = (path.name for path in args.out.glob(f"*{BOXES}"))
    outdated = *count.FILES, *run_folder.FILES, run_folder.IDS, OUR_VIDEO, BAG, *boxes
    out = run_folder.results_folder(args.out, names, [args.site, *sources, *filmed], outdated)
    with contextlib.closing(out), contextlib.ExitStack() as stack:
        place = Workplace(args.out)
        place.check(digests, args.resume, args.overwrite)
        if args.resume and place.earlier.get("complete"):
            missing = {name for name in names if not (args.out / name).exists()}
            if not missing:
                return _tell(job, place.earlier, args.out)
            if missing <= {count.REPORT, count.WORKBOOK}:
                out.close()
                record = run_folder.read_run(job.site, args.out)
                counting.add_corrections(job.site, record, args.out)
                counting.add_audit(job.site, record, args.out)
                return counting.count_into(args.out, job.site, record, args.out, report=True)
        workers: Any = functools.partial(Cluster, args.scheduler) if args.scheduler else None
        if not workers and (shared or (args.resume and place.chunk_files())):
            workers = functools.partial(Processes, jobs)
        survey = stack.enter_context(contextlib.closing(Survey(job, wanted, workers)))
        place.begin(digests, wanted.extra_names(job), args.resume)
        stopped = stack.enter_context(common.stop_request()).is_set
        summary = survey.run(out, place, digests, stopped, common.progress_bar)
        return _tell(job, summary, args.out, out.keep_earlier)


def _tell(job: Job, summary: Mapping[str, Any], out: Path, kept_earlier: bool = False) -> None:
    """Warn of what was lost, fail if the counts cannot be right, and print the totals."""
    cameras, wrong = summary["cameras"], failure(summary)
    said = {text for name in cameras for text in job.recording.health(name).get("warnings", ())}
    for text in (*(camera["problem"] for camera in cameras.values()), *summary["warnings"]):
        if text and text not in said and text != wrong:
            log.warning(text)
    if limited := summary.get("work_limited_frames"):
        log.warning(f"{limited} frames were too crowded for a full search; see summary.json")
    if wrong:
        raise InputError(wrong + f". The earlier results in {out} are kept" * kept_earlier)
    counting.tell(summary, out, kept_earlier)
