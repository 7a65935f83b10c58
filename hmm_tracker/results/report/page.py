"""Fills the report's page, page.html, and the workbook from one count."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from hmm_tracker import __version__
from hmm_tracker.display.drawing import class_colours
from hmm_tracker.results.counts import Bin
from hmm_tracker.results.observed import unobserved_lines
from hmm_tracker.results.report import charts, count_tables, findings, maps, words
from hmm_tracker.results.report.count_tables import CountTables
from hmm_tracker.results.report.digest import Digest
from hmm_tracker.results.report.workbook import write_workbook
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
    filters = words.cell, words.duration, words.percent, words.shortened, maps.points
    environment.filters.update({function.__name__: function for function in filters})
    environment.globals.update(charts=charts, maps=maps, tally=tally, shown=words.shown)
    environment.globals.update(captions=count_tables, version=__version__)
    return environment.get_template("page.html")


class Report:
    """`summary` is the content of summary.json; any of its keys may be absent."""

    def __init__(
        self,
        site: Site,
        digest: Digest,
        intervals: Sequence[Bin],
        quarters: Sequence[Bin],
        summary: Mapping[str, Any],
    ) -> None:
        self._site, self._digest, self._summary = site, digest, summary
        if len(intervals) > MAX_SHORT_INTERVALS and site.events.count_interval < QUARTER:
            intervals = quarters
        known = [kind.name for kind in site.classes]
        seen = [*digest.tracks, *sorted({key[1] for kept in intervals for key in kept.counts})]
        names = [name for name in dict.fromkeys(known + seen) if name in seen]
        self._colours = {
            name: "#"
            + "".join(f"{int(0.84 * v):02x}" for v in class_colours(site, names)[name][::-1])
            for name in names
        }
        classes = list(dict.fromkeys([*known, *names])) if site.cameras else names
        self._count = TurningCount(site, intervals, quarters, classes, digest.turns)

    def write(self, page: Path, workbook: Path) -> None:
        """There is no workbook if no frame was observed."""
        site, digest, count, series = self._site, self._digest, self._count, self._digest.series
        values = {"site": site, "digest": digest, "summary": self._summary, "count": count}
        if series.bins:
            tables, period = (
                CountTables(site, count),
                words.period(site.clock, series.start, series.end),
            )
            figures = findings.figures(site, digest, count)
            notes = list(findings.notes(digest, count, self._summary))
            hour = findings.peak_hour(site.clock, count.peak) if count.peak else ""
            values |= {"tables": tables, "period": period, "figures": figures, "notes": notes}
            values |= {"colours": self._colours, "peak_hour": hour, "workbook": workbook.name}
            values |= {
                "alerts": [*self._summary.get("warnings", ()), *unobserved_lines(self._summary)]
            }
            write_workbook(workbook, f"{site.title}, {period}", figures, notes, tables.sheets(hour))
        page.write_text(_template().render(values) + "\n", encoding="utf-8")
