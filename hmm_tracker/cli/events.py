"""`hmm-tracker events`: events and counts from any tracker's tracks."""

import argparse
from pathlib import Path

from hmm_tracker.cli import common, counting
from hmm_tracker.results.foreign import read_table
from hmm_tracker.results.run_folder import TRACKS, is_run_folder, read_run
from hmm_tracker.site import load_site
from hmm_tracker.sources.tables.track_table import TrackTable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("site", type=Path, metavar="SITE", help="the site file; it needs no cameras")
    add("--tracks", type=Path, required=True, help="a table with time,id,x,y and perhaps class")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add("--no-report", action="store_true", help="skip report.html and counts.xlsx")
    common.add_columns_argument(parser)


def main(args: argparse.Namespace) -> None:
    site, report = load_site(args.site), not args.no_report
    if args.tracks.name == TRACKS and is_run_folder(run := args.tracks.parent):
        return counting.count_into(args.out, site, read_run(site, run), run, report)
    table = TrackTable(args.tracks, args.columns, site.clock, mend=True, classes=site.classes)
    table.check_units(site.area)
    ids = table.numbers() if table.renumbered else None
    return counting.count_into(args.out, site, read_table(site, table), args.tracks, report, ids)
