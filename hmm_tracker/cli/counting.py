"""Counts a record into a folder, for `report` and `events`, and prints a count's totals."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hmm_tracker.cli import common
from hmm_tracker.errors import InputError, log
from hmm_tracker.events.uncounted import uncounted_lines
from hmm_tracker.results import count, logbook
from hmm_tracker.results.observed import unobserved_lines
from hmm_tracker.results.record import PROMISE, Record
from hmm_tracker.results.report import assurance
from hmm_tracker.results.review import corrections
from hmm_tracker.results.review.sheet_file import AUDIT
from hmm_tracker.results.run_folder import (
    IDS,
    is_run_folder,
    read_summary,
    results_folder,
    unfinished_run,
)
from hmm_tracker.results.store_reader import stored_span
from hmm_tracker.results.tables import write_table
from hmm_tracker.site import Site
from hmm_tracker.sources.tables.files import file_of


def add_corrections(site: Site, record: Record, results: Path) -> None:
    if (results / corrections.FILE).exists():
        span = whole_span(site, record, results)
        record.corrections = corrections.read_corrections(results, site.clock, span, record.live)


def add_audit(
    site: Site, record: Record, results: Path, sheet: Path | None = None, promise: float = PROMISE
) -> None:
    """That of `sheet`, or else the review page's own, if there is one."""
    record.promise = promise
    if sheet or (results / AUDIT).exists():
        from hmm_tracker.results.review.audit import read_audit

        record.audit = read_audit(site, sheet or results / AUDIT, whole_span(site, record, results))


def whole_span(site: Site, record: Record, results: Path) -> tuple[float, float]:
    """The first and the last time of the results, whichever part of them the record holds."""
    times = [time for segment in record.log.segments for time in segment[:2]] or [0.0]
    return (record.live and stored_span(site, results)) or (min(times), max(times))


def count_into(
    folder: Path,
    site: Site,
    record: Record,
    source: Path,
    report: bool,
    ids: Iterable[tuple[int, int | str]] | None = None,
) -> None:
    """`source` is the table, the run's folder or the store. `ids` are a table's renumbered ones."""
    in_place = folder.resolve() == source.resolve()
    # A folder of a release that kept no logbook gets one, before its old counts are replaced.
    converts = in_place and not (folder / logbook.FILE).exists()
    names = count.file_names(site, report, bool(record.audit))
    names += [IDS] * (ids is not None) + [logbook.FILE] * converts
    inputs = [site.path, *[file_of(source)] * (not source.is_dir())]
    with common.stop_request() as stop:
        out = results_folder(folder, names, inputs, (*count.FILES, IDS))
        if not in_place and (is_run_folder(folder) or unfinished_run(folder)):
            out.close()
            raise InputError(f"{folder}: holds a run of other tracks; choose another --out")
        with out:
            if converts:
                logbook.Logbook([*record.log.entries(), logbook.Window()]).save(out.path)
            if ids is not None:
                write_table(out.path / IDS, ("id", "original"), ids)
            summary = count.recount(site, record, out.path, report, stop.is_set)
            out.keep_earlier = stop.is_set() and out.staged and bool(read_summary(folder))
        for text in summary["warnings"] if record.imported is None else ():
            log.warning(text)
        tell(summary, folder, out.keep_earlier)
        for text in assurance.not_applied(summary):
            log.warning(text)
        for _, text in assurance.lines(summary) if record.corrections or record.audit else ():
            print(text)


def tell(summary: Mapping[str, Any], folder: Path, kept_earlier: bool) -> None:
    for text in unobserved_lines(summary):
        log.warning(text)
    if kept_earlier:
        print(f"Stopped early. The earlier results in {folder} are as they were")
        return
    events, frames = summary["events"], summary.get("frames")
    start, end = logbook.Window(**summary["window"]).limits
    if frames and not start <= summary.get("start", start) <= summary.get("end", start) < end:
        frames = None  # they are the whole run's, and its empty frames are not stored
    print(
        f"{'' if summary['complete'] else 'Stopped early. '}"
        + (f"Frames: {frames}, tracks" if frames else "Tracks")
        + f": {summary['tracks']}, movements: {events.get('movement', 0)}, "
        f"events: {sum(events.values())}. Results are in {folder}"
    )
    for line in uncounted_lines(summary):
        print(line)
