"""Fills the report's page, page.html, and the workbook from one count."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from hmm_tracker import __version__
from hmm_tracker.display.drawing import class_colours
from hmm_tracker.results.counts import Bin
from hmm_tracker.results.record import Record
from hmm_tracker.results.report import (
    assurance,
    charts,
    count_tables,
    findings,
    maps,
    study_tables,
    words,
)
from hmm_tracker.results.report.count_tables import CountTables
from hmm_tracker.results.report.digest import Digest
from hmm_tracker.results.report.study_tables import StudyTables
from hmm_tracker.results.report.workbook import write_workbook
from hmm_tracker.results.studies.collector import Studies
from hmm_tracker.results.turning_count import QUARTER, TurningCount, tally
from hmm_tracker.site import Site

MAX_SHORT_INTERVALS = 3000
"""Past this many intervals of under a quarter hour, the tables hold quarter hours."""


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: f"{round(value, 2):g}" if isinstance(value, float) else value,
    )
    filters = words.cell, words.duration, maps.points
    environment.filters.update({function.__name__: function for function in filters})
    environment.globals.update(charts=charts, maps=maps, tally=tally, words=words)
    environment.globals.update(count_tables=count_tables, study_tables=study_tables)
    return environment.get_template("page.html", globals={"version": __version__})


class Report:
    """`summary` is the content of summary.json; any of its keys may be absent."""

    def __init__(
        self,
        site: Site,
        record: Record,
        digest: Digest,
        studies: Studies,
        bins: tuple[Sequence[Bin], Sequence[Bin]],
        summary: Mapping[str, Any],
    ) -> None:
        """`bins` are the site's intervals, and the quarter hours."""
        self._site, self._record, self._summary = site, record, summary
        self._digest, self._studies, (intervals, quarters) = digest, studies, bins
        if len(intervals) > MAX_SHORT_INTERVALS and site.events.count_interval < QUARTER:
            intervals = quarters
        known = [kind.name for kind in site.classes]
        seen = [*digest.tracks, *sorted({key[1] for kept in intervals for key in kept.counts})]
        names = [name for name in dict.fromkeys(known + seen) if name in seen]
        classes = list(dict.fromkeys([*known, *names])) if site.cameras else names
        self._count = TurningCount(site, intervals, quarters, classes, digest.turns)
        own, self._groups = class_colours(site, classes), site.grouped(classes)
        self._colours = {
            name: "#" + "".join(f"{int(0.84 * value):02x}" for value in own[among[0]][::-1])
            for among in self._groups.values()
            for name in among
        }
        """A group has the colour of its first class."""

    def write(self, page: Path, workbook: Path) -> None:
        """There is no workbook if no frame was observed."""
        site, digest, count, summary = self._site, self._digest, self._count, self._summary
        values: dict[str, Any] = {"site": site, "digest": digest, "count": count}
        if digest.span:
            period = words.period(site.clock, *digest.span)
            hour = findings.peak_hour(site.clock, count.peak) if count.peak else ""
            own_tracks = self._record.imported is None
            studies = StudyTables(site, self._studies, count.intervals, own_tracks)
            figures = findings.figures(site, digest.span, count, self._studies.near_misses)
            quality = findings.quality(digest.span, count, summary)
            alerts, notes = findings.alerts(summary), [*findings.notes(digest, count, summary)]
            tables = CountTables(site, count)
            sheets = tables.sheets(hour) | studies.sheets(tables) | assurance.sheets(summary)
            write_workbook(
                workbook, f"{site.title}, {period}", figures + quality, alerts + notes, sheets
            )
            values |= {
                "period": period,
                "peak_hour": hour,
                "half_days": findings.half_day_peaks(site.clock, count),
                "quality": quality,
                "audit": assurance.sheets(summary),
                "alerts": alerts,
                "notes": notes,
                "tables": CountTables(site, count, for_page=True),
                "studies": studies,
                "near_misses": self._studies.near_misses,
                "plan": maps.Plan(site, digest.paths, self._record.log.videos),
                "colours": self._colours,
                "workbook": workbook.name,
            }
        page.write_text(_template().render(values) + "\n", encoding="utf-8")
