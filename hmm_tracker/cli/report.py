"""`hmm-tracker report`: counts, workbook and report from stored results, by the present site."""

import argparse
import math
import re
from datetime import datetime, timedelta
from pathlib import Path

from hmm_tracker.cli import common, counting
from hmm_tracker.cli.job import moment
from hmm_tracker.errors import InputError
from hmm_tracker.results.logbook import Window
from hmm_tracker.results.record import PROMISE, Record
from hmm_tracker.results.report.words import period
from hmm_tracker.results.run_folder import is_run_folder, read_run
from hmm_tracker.results.store_reader import is_store, read_store, stored_span
from hmm_tracker.site import Site, load_site
from hmm_tracker.site.clock import dated
from hmm_tracker.sources.tables.times import read_time


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_results_arguments(parser)
    add_audit_arguments(parser)
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="may be RESULTS, if that is a run's")
    add("--no-report", action="store_true", help="skip report.html and counts.xlsx")


def add_results_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("site", type=Path, metavar="SITE", help="the site file, whose places and rules apply")
    add("results", type=Path, metavar="RESULTS", help="a folder that `run` wrote, or a live store")
    add("--day", metavar="DATE", help="only this day, such as 2025-05-04, `today` or `yesterday`")
    forms = "a time of day, a date and time, or seconds from the start"
    add("--from", dest="start", metavar="TIME", help=f"begin here: {forms}")
    add("--to", dest="end", metavar="TIME", help="end here")


def add_audit_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--audit", type=Path, metavar="SHEET", help="a hand count (default: RESULTS/audit.csv)")
    promise = f"the accuracy that was promised, in per cent (default: {PROMISE:g})"
    add("--promise", type=common.number(50, 100), default=PROMISE, metavar="P", help=promise)


def main(args: argparse.Namespace) -> None:
    site = load_site(args.site)
    record = open_results(site, args)
    counting.add_audit(site, record, args.results, args.audit, args.promise)
    counting.count_into(args.out, site, record, args.results, not args.no_report)


def open_results(site: Site, args: argparse.Namespace) -> Record:
    """The part of them that `add_results_arguments` asks for, with its corrections."""
    if is_store(results := args.results):
        if args.out and args.out.resolve().is_relative_to(results.resolve()):
            raise InputError(f"--out {args.out}: is in the store; choose a folder outside it")
        record = read_store(site, results, _window(site, args, stored_span(site, results)))
    elif is_run_folder(results):
        record = read_run(site, results)
        low, high = record.log.window.limits
        times = [time for segment in record.log.segments for time in segment[:2]]
        span = (max(min(times), low), min(max(times), high)) if times else None
        start, end = _window(site, args, span).limits
        record.log.window = Window.between(max(start, low), min(end, high))
    else:
        raise InputError(
            f"{results}: is neither a folder that `run` wrote nor a live store; name one of those. "
            "`hmm-tracker events` counts a table of tracks"
        )
    _check_holds(site, record, args)
    counting.add_corrections(site, record, results)
    return record


def _window(site: Site, args: argparse.Namespace, span: tuple[float, float] | None) -> Window:
    """`span` is the first and the last time that is stored."""
    if span is None or not (args.day or args.start or args.end):
        return Window()
    start, end = _day(site, args.day, span[0]) if args.day else (-math.inf, math.inf)
    first, last = (start, end) if args.day else span
    if args.start:
        start = max(start, _moment(site, "--from", args.start, first, first, last, args.day))
    if args.end:
        after = max(start, first)
        end = min(end, _moment(site, "--to", args.end, first, after, last, args.day))
    if start >= end:
        raise InputError("--day, --from and --to leave no time between them; correct one")
    return Window.between(start, end)


def _moment(
    site: Site, flag: str, text: str, first: float, after: float, last: float, day: str | None
) -> float:
    if not day and last - first > 86400 and not dated(read_time(text, site.clock, flag)):
        raise InputError(f"{flag} {text}: the results hold several days; add --day, or the date")
    return moment(site, flag, text, after, last, first)


def _day(site: Site, text: str, first: float) -> tuple[float, float]:
    if not dated(first):
        raise InputError(f"--day {text}: the results have no dates; use --from and --to")
    if (ago := {"today": 0, "yesterday": 1}.get(text.strip().lower())) is not None:
        day = datetime.now(site.timezone).date() - timedelta(ago)
    elif re.search(r"\d{4}", text) and dated(stamp := read_time(text, site.clock, "--day")):
        day = site.clock.local(stamp).date()
    else:
        raise InputError(f"--day {text}: is no date; write it like 2025-05-04")
    noon = site.clock.stamps(datetime(day.year, day.month, day.day, 12))[0]
    return site.clock.bin(noon, 86400)


def _check_holds(site: Site, record: Record, args: argparse.Namespace) -> None:
    start, end = record.log.window.limits
    if not any(
        s.end >= start and s.start < end for s in record.log.segments + record.pruned.segments
    ):
        asked = f" for {period(site.clock, start, end)}" if math.isfinite(end - start) else ""
        cure = "check --day, --from and --to" if args.day or args.start or args.end else "check it"
        raise InputError(f"{args.results}: holds nothing{asked}; {cure}")
