"""Puts the report's page together."""

import time
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hmm_tracker import __version__
from hmm_tracker.display.drawing import class_colours
from hmm_tracker.display.report import charts, maps
from hmm_tracker.display.report.charts import TimeAxis, clock, duration
from hmm_tracker.display.report.digest import MAX_BINS, Digest
from hmm_tracker.display.report.markup import Markup, join, table, tag
from hmm_tracker.site import Site

LOSSES = "unreadable", "left_out", "late", "off_clock", "bad_stamp"
ALARMS = "violation", "speeding", "anomaly", "forced commits"


def _note(words: str) -> Markup:
    return tag("p", words, class_="note")


def _section(title: str, *content: Markup, wide: bool = False) -> Markup:
    return tag("section", tag("h2", title), *content, class_="wide" * wide)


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
        """`summary` is the content of summary.json; any of its keys may be absent."""
        self.finish()
        known = [kind.name for kind in self._site.classes]
        seen = [*self.tracks, *self.series.names("movement")]
        seen += [name for counts in self.crossings.values() for name in counts]
        names = [name for name in dict.fromkeys(known + seen) if name in seen]
        for name in names:
            blue, green, red = (int(0.84 * v) for v in class_colours(known + names)[name])
            self._colours[name] = f"#{red:02x}{green:02x}{blue:02x}"
        title = f"Tracking report: {self._site.path.name}"
        style = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
        head = Markup(
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f"<style>{style}</style>"
        )
        body = self._body(summary or {}) if self.series.bins else _note("No frame was observed.")
        footer = tag("footer", f"hmm_tracker {__version__}")
        page = tag("head", head, tag("title", title)), tag("body", tag("h1", title), body, footer)
        path.write_text(f"<!doctype html>\n{tag('html', *page, lang='en')}\n", encoding="utf-8")

    def _body(self, summary: Mapping[str, Any]) -> Markup:
        series = self.series
        span = series.end - series.start
        when = f"{clock(series.start, date=True)} to {clock(series.end, date=True)}"
        dated = charts.DATED[0] < series.start < charts.DATED[1]
        when += time.strftime(" %Z", time.localtime(series.start)) if dated else " of the recording"
        when += "." if summary.get("complete", True) else ". The run was stopped early."
        figures = {
            "covered": duration(span),
            "of it observed": _percent(series.total(("observed", "")), span),
            "tracks": self.tracks.total(),
            "movements": int(series.total(("event", "movement"))),
            "events": int(sum(series.total(("event", n)) for n in series.names("event"))),
        }
        tiles = (tag("div", tag("b", value), name) for name, value in figures.items())
        sections = [*self._places(), self._counts(), *self._speeds(), self._timeline()]
        main = tag("main", *sections, self._quality(summary))
        return join([_note(when), tag("div", *tiles, class_="tiles"), main])

    def _legend(self) -> Markup:
        keys = [tag("span", tag("i", style=f"background:{c}"), n) for n, c in self._colours.items()]
        return tag("p", *keys, class_="legend")

    def _by_class(
        self, labels: list[str], counts: Mapping[tuple[str, ...], Counter[str]]
    ) -> Markup:
        rows = sorted(counts.items())
        rows.append((("All", *[""] * (len(labels) - 1)), sum(counts.values(), Counter[str]())))
        cells = ([*key, *(n[name] for name in self._colours), n.total()] for key, n in rows)
        return tag(
            "div", table([*labels, *self._colours, "Total"], cells, len(labels)), class_="sum"
        )

    def _places(self) -> list[Markup]:
        total, shown = self.tracks.total(), len(self.paths)
        sample = _note(f"A random {shown} of the {total} tracks." * (shown < total))
        drawn = maps.trajectories(self._site, self.paths, self._colours)
        sections = [_section("Trajectories", drawn, self._legend(), sample)]
        flows: Counter[tuple[str, str]] = Counter()
        for (origin, goal, _), counts in self.movements.items():
            flows[origin, goal] += counts.total()
        if flows:
            hidden = f" The {maps.MAX_ARROWS} largest are drawn." * (len(flows) > maps.MAX_ARROWS)
            note = _note("All classes. An arrow's count stands at its tail." + hidden)
            sections.append(
                _section("Turning movements", maps.turning_diagram(self._site, flows), note)
            )
            by_class = self._by_class(["From", "To", "Turn"], self.movements)
            sections.append(_section("Movement counts", by_class, wide=True))
        else:
            sections.append(
                _section("Turning movements", _note("Nothing passed from gate to gate."))
            )
        if self.crossings:
            note = _note(
                "The side is the one reached, looking from a line's first point to its second."
            )
            by_class = self._by_class(["Line", "Side"], self.crossings)
            sections.append(_section("Line counts", by_class, note, wide=True))
        return sections

    def _counts(self) -> Markup:
        if not self.tracks and not self.movements:
            return _section("Counts over time", _note("Nothing was tracked."), wide=True)
        axis, kind = TimeAxis(self.series, 100), "movement" if self.movements else "track"
        chart = charts.counts_over_time(self.series, axis, kind, self._colours)
        note = f"{kind.capitalize()}s that ended in each {duration(axis.width)}."
        note += " Shaded bins were not fully observed." * any(not o[2] for o in self.outages)
        return _section("Counts over time", chart, self._legend(), _note(note), wide=True)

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
        header = "Class", "Tracks", "Median", "85th percentile", "Highest"
        note = _note("Each track's mean speed while it was moving.")
        return [
            _section("Speeds", charts.speed_histograms(speeds, self._colours), note),
            _section("Speeds in km/h", table(header, rows)),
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
            return _section("Events", _note("There were none."), wide=True)
        chart = charts.strips(
            axis, rows, lambda name: ("#c4453c" if name in ALARMS else "#3f6fa8", None)
        )
        note = _note(f"Events in each {duration(axis.width)}. Each row has its own scale.")
        return _section("Events", chart, note, wide=True)

    def _quality(self, summary: Mapping[str, Any]) -> Markup:
        series, axis = self.series, TimeAxis(self.series, MAX_BINS)
        cameras, rows = summary.get("cameras", {}), {}
        for name in dict.fromkeys(["", *cameras, *series.names("observed")]):
            seen = np.array(series.values(("observed", name), axis.width))
            share = _percent(seen.sum(), series.end - series.start)
            values = (100 * seen / np.maximum(axis.spans, 1e-9)).round().tolist()
            rows[f"camera {name}" if name else "observed"] = values, share
        frames, forced = series.total(("frames", "")), series.total(("forced", ""))
        rows["forced commits"] = series.values(("forced", ""), axis.width), f"{forced:.0f}"
        chart = charts.strips(
            axis, rows, lambda n: ("#c4453c", None) if n in ALARMS else ("#5a9e6f", 100)
        )
        facts = [
            f"{forced:.0f} of {frames:.0f} frames were committed by force, before the tracker's "
            "hypotheses agreed."
        ]
        if (delay := summary.get("commit_delay_s")) and delay["p95"] is not None:
            facts.append(f"95 % of frames were final within {duration(delay['p95'])}.")
        if limited := summary.get("work_limited_frames"):
            facts.append(f"{limited} frames were too crowded for a full search.")
        if resets := summary.get("resets"):
            facts.append(f"Time jumped, and all tracks were closed: {resets} times.")
        for name, health in cameras.items():
            if lost := sum(health.get(key, 0) for key in LOSSES):
                facts.append(f"Camera {name} lost {lost} frames; summary.json gives the reasons.")
            facts += filter(None, [health.get("problem")])
        listed = " These are the longest:" * (self.outage_count > len(self.outages))
        facts.append(f"Outages: {self.outage_count or 'none'}.{listed}")
        outages = [
            (name or "all cameras", clock(start, date=True), duration(length))
            for length, start, name in sorted(self.outages, key=lambda outage: outage[1])
        ]
        details = [table(["Outage of", "From", "Length"], outages, 2)] if outages else []
        items = tag("ul", *(tag("li", fact) for fact in facts))
        return _section("Data quality", chart, items, *details, wide=True)
