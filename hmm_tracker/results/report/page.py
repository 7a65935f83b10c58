"""Puts the report's page together."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hmm_tracker import __version__
from hmm_tracker.display.drawing import class_colours
from hmm_tracker.events.gates import gate_names
from hmm_tracker.events.turning_count import QUARTER, TurningCount, tally
from hmm_tracker.results.report import charts, findings, maps
from hmm_tracker.results.report.charts import TimeAxis, duration, shown
from hmm_tracker.results.report.count_sections import WORKBOOK, CountSections
from hmm_tracker.results.report.count_tables import CountTables
from hmm_tracker.results.report.digest import MAX_BINS, Digest
from hmm_tracker.results.report.markup import Markup, join, note, section, table, tag
from hmm_tracker.site import Site

MAX_SHORT_INTERVALS = 3000
"""Past this many intervals of under a quarter hour, the tables hold quarter hours."""
UNSETTLED = "unsettled frames"
ALARMS = "violation", "speeding", "anomaly", UNSETTLED


def _percent(part: float, whole: float) -> str:
    """Rounded down, so that 100 % means all."""
    return f"{int(1000 * part / whole + 1e-3) / 10:g} %" if whole else "-"


class Report(Digest):
    """Feed it with `step` and `add`, then `write` it."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._site = site
        self._colours: dict[str, str] = {}

    def write(self, path: Path, summary: Mapping[str, Any] | None = None) -> None:
        """Write the page, and the workbook beside it.

        `summary` is the content of summary.json; any of its keys may be absent.
        """
        self.finish()
        summary, known = summary or {}, [kind.name for kind in self._site.classes]
        seen = [*self.tracks, *sorted({key[1] for b in self.counter.bins() for key in b.counts})]
        names = [name for name in dict.fromkeys(known + seen) if name in seen]
        for name in names:
            blue, green, red = (int(0.84 * v) for v in class_colours(self._site, names)[name])
            self._colours[name] = f"#{red:02x}{green:02x}{blue:02x}"
        body = note("No frame was observed.")
        if self.series.bins:
            count = self._turning_count([*known, *names] if self._site.cameras else names)
            figures = findings.figures(self._site, self, count)
            notes = list(findings.notes(self, count, summary))
            body = self._body(summary, count, figures, notes)
        title = f"{'Turning count' if self.turns else 'Tracking report'}: {self._site.title}"
        style = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
        head = Markup(
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f"<style>{style}</style>"
        )
        footer = tag("footer", f"hmm_tracker {__version__}, from {self._site.path.name}")
        page = tag("head", head, tag("title", title)), tag("body", tag("h1", title), body, footer)
        path.write_text(f"<!doctype html>\n{tag('html', *page, lang='en')}\n", encoding="utf-8")
        if self.series.bins:
            from hmm_tracker.results.report.workbook import write_workbook

            hour = findings.hour_of(self._site.clock, count.peak) if count.peak else ""
            sheets = CountTables(self._site, count).sheets(hour)
            heading = f"{self._site.title}, {self._period}"
            write_workbook(path.with_name(WORKBOOK), heading, figures, notes, sheets)

    @property
    def _period(self) -> str:
        return findings.period(self._site.clock, self.series.start, self.series.end)

    def _turning_count(self, classes: list[str]) -> TurningCount:
        intervals, quarters = list(self.counter.bins()), list(self.quarters.bins())
        if len(intervals) > MAX_SHORT_INTERVALS and self._site.events.count_interval < QUARTER:
            intervals = quarters
        return TurningCount(
            self._site, intervals, quarters, list(dict.fromkeys(classes)), self.turns
        )

    def _body(
        self,
        summary: Mapping[str, Any],
        count: TurningCount,
        figures: list[tuple[str, Any]],
        notes: list[str],
    ) -> Markup:
        series, tracks = self.series, summary.get("tracks", self.tracks.total())
        span, movements = series.end - series.start, int(series.total(("event", "movement")))
        headline: dict[str, Any] = {
            "covered": duration(span),
            "of it observed": _percent(series.total(("observed", "")), span),
            "tracks": tracks,
        }
        for name, classes in (("vehicles", count.vehicles), ("pedestrians", count.pedestrians)):
            if classes and count.flows:
                headline[f"{name} counted"] = tally(count.intervals, classes).total()
        headline["tracks without a movement"] = max(tracks - movements, 0)
        tiles = (tag("div", tag("b", value), name) for name, value in headline.items())
        alerts = (tag("p", line, class_="alert") for line in summary.get("warnings", ()))
        when = self._period + (
            "." if summary.get("complete", True) else ". The run was stopped early."
        )
        counted = CountSections(self._site, count, list(self._colours))
        sections = [*self._places(count), *counted.sections(figures)]
        sections += [self._counts(), *self._speeds(), self._timeline()]
        main = tag("main", *sections, self._quality(summary, notes))
        return join([note(when), *alerts, tag("div", *tiles, class_="tiles"), main])

    def _legend(self) -> Markup:
        keys = [tag("span", tag("i", style=f"background:{c}"), n) for n, c in self._colours.items()]
        return tag("p", *keys, class_="legend")

    def _places(self, count: TurningCount) -> list[Markup]:
        total, sampled = self.tracks.total(), len(self.paths)
        remark = f"A random {sampled} of the {total} tracks. " * (sampled < total)
        if gate_names(self._site) and not all(path.counted for path in self.paths):
            remark += "A track without a movement runs from a ring to a cross."
        drawn = maps.trajectories(self._site, self.paths, self._colours)
        vehicles = tally(count.intervals, count.vehicles)
        flows = vehicles or tally(count.intervals, count.pedestrians)
        diagram = [note("Nothing passed from gate to gate.")]
        if flows:
            hidden = f" The {maps.MAX_ARROWS} largest are drawn." * (len(flows) > maps.MAX_ARROWS)
            who = "All vehicles" if vehicles else "Pedestrians"
            caption = note(f"{who}. An arrow's count stands at its tail.{hidden}")
            diagram = [maps.turning_diagram(self._site, flows), caption]
        return [
            section("Trajectories", drawn, self._legend(), note(remark)),
            section("Turning movements", *diagram),
        ]

    def _counts(self) -> Markup:
        if not self.tracks and not self.turns:
            return section("Counts over time", note("Nothing was tracked."), wide=True)
        axis, kind = TimeAxis(self.series, 100), "movement" if self.turns else "track"
        chart = charts.counts_over_time(self.series, axis, kind, self._colours)
        remark = f"{kind.capitalize()}s that ended in each {duration(axis.width)}."
        remark += " Shaded bins were not fully observed." * any(not o[2] for o in self.outages)
        return section("Counts over time", chart, self._legend(), note(remark), wide=True)

    def _speeds(self) -> list[Markup]:
        speeds = {name: self.speeds[name] for name in self._colours if name in self.speeds}
        if not speeds:
            return []
        rows = []
        for name, counts in speeds.items():
            values = np.array(sorted(counts))
            ranks = np.cumsum([counts[value] for value in values])
            picks = values[np.searchsorted(ranks, ranks[-1] * np.array([0.5, 0.85, 1]))]
            rows.append([name, ranks[-1], *(f"{tenths / 10:.1f}" for tenths in picks)])
        header = "Class", "Moving tracks", "Median", "85th percentile", "Highest"
        remark = note("Each track's mean speed while it was moving.")
        return [
            section("Speeds", charts.speed_histograms(speeds, self._colours), remark),
            section("Speeds in km/h", table(header, rows)),
        ]

    def _timeline(self) -> Markup:
        series, axis = self.series, TimeAxis(self.series, MAX_BINS)
        rows = {
            name: (
                series.values(("event", name), axis.width),
                f"{series.total(('event', name)):.0f}",
            )
            for name in series.names("event")
        }
        if not rows:
            return section("Events", note("There were none."), wide=True)
        chart = charts.strips(
            axis, rows, lambda name: ("#c4453c" if name in ALARMS else "#3f6fa8", None)
        )
        remark = note(f"Events in each {duration(axis.width)}. Each row has its own scale.")
        return section("Events", chart, remark, wide=True)

    def _quality(self, summary: Mapping[str, Any], notes: list[str]) -> Markup:
        series, axis = self.series, TimeAxis(self.series, MAX_BINS)
        cameras, rows = summary.get("cameras", {}), {}
        for name in dict.fromkeys(["", *cameras, *series.names("observed")]):
            seen = np.array(series.values(("observed", name), axis.width))
            share = _percent(seen.sum(), series.end - series.start)
            values = (100 * seen / np.maximum(axis.spans, 1e-9)).round().tolist()
            rows[f"camera {name}" if name else "observed"] = values, share
        if forced := series.total(("forced", "")):
            rows[UNSETTLED] = series.values(("forced", ""), axis.width), f"{forced:.0f}"
        chart = charts.strips(
            axis, rows, lambda n: ("#c4453c", None) if n in ALARMS else ("#5a9e6f", 100)
        )
        outages = [
            (name or "all cameras", shown(series.clock, start, date=True), duration(length))
            for length, start, name in sorted(self.outages, key=lambda outage: outage[1])
        ]
        heading = "Longest gaps in" if self.outage_count > len(outages) else "Gap in"
        details = [table([heading, "From", "Length"], outages, 2)] if outages else []
        items = tag("ul", *(tag("li", line) for line in notes or ["Nothing to note."]))
        return section("Quality of the count", chart, items, *details, wide=True)
