"""`hmm-tracker review`: a local page on which a count is checked, corrected and audited."""

import argparse
import sys
import tempfile
from pathlib import Path

from hmm_tracker.cli import counting, inputs, report, serving
from hmm_tracker.errors import InputError, log
from hmm_tracker.intervals import within
from hmm_tracker.results import count, run_folder
from hmm_tracker.results.event_files import EVENTS
from hmm_tracker.results.ownership import unchanged
from hmm_tracker.results.record import Record
from hmm_tracker.results.review import doubts
from hmm_tracker.results.review.stage import UNCORRECTED, site_digest
from hmm_tracker.results.setups import videos_of
from hmm_tracker.site import Site, load_site
from hmm_tracker.web.review.clips import Clips
from hmm_tracker.web.review.desk import Desk, version
from hmm_tracker.web.review.footage import Footage, moved
from hmm_tracker.web.review.rewriter import Rewriter
from hmm_tracker.web.review.routes import review_page
from hmm_tracker.web.review.stored_tracks import StoredTracks

LAST_LINE = "Every decision is saved at once. Press Ctrl+C when you have finished."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    report.add_results_arguments(parser)
    report.add_audit_arguments(parser)
    where = "where the workbook and the report follow the decisions (default: a run's own folder)"
    parser.add_argument("--out", type=Path, metavar="DIR", help=where)
    inputs.add_input_arguments(parser)
    serving.add_arguments(parser)


def main(args: argparse.Namespace) -> None:
    site, results = load_site(args.site), args.results
    record = report.open_results(site, args)
    counting.add_audit(site, record, results, args.audit, args.promise)
    footage = _footage(site, record, args)
    with tempfile.TemporaryDirectory() as scratch:
        counted = results if _is_current(site, record, results) else Path(scratch)
        if counted != results:
            print("Counting the stored tracks…", file=sys.stderr)
            count.recount(site, record, counted, report=False)
        desk = Desk(site, record, results, counted, counting.whole_span(site, record, results))
        clips = Clips(site, record.log, StoredTracks(site, record, results), footage)
        out = args.out or (None if record.live else results)
        rewriter = out and Rewriter(results, out, _report_arguments(args))
        serving.serve(review_page(desk, clips, rewriter), args, LAST_LINE)
    if rewriter:
        if rewriter.behind:
            log.warning(
                "writing the workbook and the report; to leave it to `report`, press Ctrl+C"
            )
        rewriter.close()
        if rewriter.problem:
            raise InputError(rewriter.problem)
        print(rewriter.status())


def _is_current(site: Site, record: Record, results: Path) -> bool:
    """Whether the folder's own count is of these tracks, this site and this time."""
    facts, own = record.facts, (UNCORRECTED, doubts.FILE, EVENTS)
    return (
        facts.get("review", {}).get("site_digest") == site_digest(site)
        and facts["window"] == record.log.window._asdict()
        and facts["complete"]
        and version(results / run_folder.TRACKS) < version(results / count.SUMMARY)
        and unchanged(results, own)
    )


def _report_arguments(args: argparse.Namespace) -> list[str]:
    """A run's own count stays whole, whichever part of it is reviewed."""
    flags = {"audit": args.audit, "promise": args.promise}
    flags |= {"day": args.day, "from": args.start, "to": args.end} if args.out else {}
    given = [f"--{name}={value}" for name, value in flags.items() if value]
    return [*given, "--", str(args.site), str(args.results)]


def _footage(site: Site, record: Record, args: argparse.Namespace) -> Footage:
    """A run says which videos it read. For a store, and for older runs, the flags do."""
    videos, health = record.log.videos, record.facts.get("cameras", {})
    sources = {name: own.get("source", "") for name, own in health.items()}
    places = {n: [args.bag] for n in site.cameras} if args.bag else inputs.input_paths(site, args)
    if not (given := args.bag or args.input):
        places = {name: paths for name, paths in places.items() if paths[0].exists()}
    if videos and (given or not all(Path(video.path).exists() for video in videos)):
        videos = moved(videos, places)
    elif not videos and places:
        _, recording = inputs.open_recording(site, args)
        sources = {name: recording.health(name)["source"] for name in recording.cameras}
        videos = [*videos_of(site, recording)]
        if not any(within((s[:2] for s in record.log.segments), *video[:2]) for video in videos):
            log.warning("the videos are of another time than the tracks; pass --start-time")
    if lost := [video.path for video in videos if not Path(video.path).exists()]:
        log.warning(f"{lost[0]}: is not there (missing videos: {len(lost)}); pass --input")
    elif not videos:
        log.warning(f"{args.results}: names no video, so only tracks are shown; pass --input")
    return Footage(site, videos, sources)
