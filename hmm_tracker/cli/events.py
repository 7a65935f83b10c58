"""`hmm-tracker events`: events and counts from any tracker's tracks."""

import argparse
import dataclasses
from pathlib import Path

from hmm_tracker import __version__
from hmm_tracker.cli import common
from hmm_tracker.events.uncounted import uncounted_lines
from hmm_tracker.results.event_files import FILES, EventFiles
from hmm_tracker.results.outputs import output_folder, write_summary
from hmm_tracker.results.report.page import Report
from hmm_tracker.results.tables import write_table
from hmm_tracker.site import Site, load_site
from hmm_tracker.sources.tables.own_run import own_run
from hmm_tracker.sources.tables.track_table import TrackTable

MAX_GAP = 86400.0
"""A table has no rows for an empty scene, so gaps of up to a day count as observed."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("site", type=Path, metavar="SITE", help="the site file; it needs no cameras")
    add("--tracks", type=Path, required=True, help="a table with time,id,x,y and perhaps class")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add("--no-report", action="store_true", help="skip report.html")
    common.add_columns_argument(parser)


def main(args: argparse.Namespace) -> None:
    site = load_site(args.site)
    common.spare([args.tracks], [args.out / name for name in (*FILES, "ids.csv")])
    site = dataclasses.replace(site, events=dataclasses.replace(site.events, max_gap=MAX_GAP))
    table = _table(site, args)
    table.check_units(site.area)
    files = EventFiles(site, output_folder(args.out), table.classes, table.span is not None)
    for stale in ("ids.csv", "report.html", "counts.xlsx"):
        (args.out / stale).unlink(missing_ok=True)
    if table.renumbered:
        write_table(args.out / "ids.csv", ("id", "original"), table.numbers())
    report = None if args.no_report else Report(site)
    totals, frames, complete = files.totals, 0, False
    with common.stop_request() as stop:
        for frame in common.progress(table.frames(), 0, "finding events"):
            if stop.is_set():
                break
            frames += 1
            events = files.step(frame)
            if report:
                report.step(frame, events)
        else:
            complete = True
        for event in files.close():
            if report:
                report.add(event)
        summary = {
            "complete": complete,
            "frames": frames,
            **files.summary(),
            "warnings": table.warnings,
            "versions": {"hmm_tracker": __version__},
            "settings": {"events": dataclasses.asdict(site.events)},
        }
        write_summary(args.out, site, summary)
        if report:
            report.write(args.out / "report.html", summary)
        print(
            f"{'' if complete else 'Stopped early. '}{summary['tracks']} tracks, "
            f"{totals['movement']} movements, {totals.total()} events in all. "
            f"Results are in {args.out}"
        )
        for line in uncounted_lines(summary):
            print(line)


def _table(site: Site, args: argparse.Namespace) -> TrackTable:
    """The tracks of `run` are taken as they are, so that they give its answer."""
    if run := own_run(args.tracks):
        table = TrackTable(args.tracks, args.columns, site.clock, classes=site.classes)
        if sum(1 for _ in table.numbers()) == run.tracks and not table.warnings:
            table.span = run.start, run.end
            listed = (kind.name for kind in site.classes)
            table.classes = list(dict.fromkeys([*listed, *table.classes]))
            return table
    return TrackTable(args.tracks, args.columns, site.clock, mend=True, classes=site.classes)
