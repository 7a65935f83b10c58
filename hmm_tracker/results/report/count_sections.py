"""The sections of the page that hold the count."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from hmm_tracker.events.turning_count import TurningCount, tally
from hmm_tracker.results.report.count_tables import BY_EXIT, ON_FOOT, SIDES, CountTables, Pair
from hmm_tracker.results.report.findings import hour_of
from hmm_tracker.results.report.grids import grid_html, words
from hmm_tracker.results.report.markup import Markup, note, section, table, tag
from hmm_tracker.site import Site

WORKBOOK = "counts.xlsx"
MAX_ROWS = 200
"""A longer table is only in the workbook."""


class CountSections:
    """`classes` are those that were seen."""

    def __init__(self, site: Site, count: TurningCount, classes: Sequence[str]) -> None:
        self._clock, self._count, self._classes = site.clock, count, classes
        self._tables = CountTables(site, count)
        self._flows = {flow[:2]: flow for flow in count.flows}

    def sections(self, figures: Sequence[tuple[str, Any]]) -> Iterator[Markup]:
        count = self._count
        if tally(count.intervals, count.vehicles):
            facts = (tag("tr", tag("th", name), tag("td", words(value))) for name, value in figures)
            yield section("Summary", tag("table", *facts, class_="facts"), wide=True)
            yield from self._vehicles()
        if tally(count.intervals, count.pedestrians):
            tables = [self._totals(["From", "To", "Turn"], self._flows, count.pedestrians)]
            if len(count.intervals) <= MAX_ROWS:
                tables.append(grid_html(self._tables.by_interval(count.pedestrians)))
            yield section("Pedestrians", *tables, note(f"{ON_FOOT}."), wide=True)
        if sides := {
            pair: pair for pair in sorted(tally(count.intervals, self._classes, "line_cross"))
        }:
            totals = self._totals(["Line", "Side"], sides, self._classes, "line_cross")
            yield section("Line counts", totals, note(f"{SIDES}."), wide=True)

    def _vehicles(self) -> Iterator[Markup]:
        count, tables, peak = self._count, self._tables, self._count.peak
        totals = self._totals(["From", "To", "Turn"], self._flows, count.vehicles)
        yield section("Vehicles by class", totals, wide=True)
        if peak:
            grid = grid_html(tables.by_class(peak.quarters, with_factor=True))
            yield section("Peak hour", grid, note(hour_of(self._clock, peak)), wide=True)
        grids = [f"{WORKBOOK} has this table, which is too long for the page."] * 2
        if len(count.intervals) <= MAX_ROWS:
            grids[0] = grid_html(tables.by_interval(count.vehicles))
        if len(count.intervals) * len(count.vehicles) <= MAX_ROWS:
            grids[1] = grid_html(tables.by_interval_and_class(count.vehicles))
        for title, shown in zip(("interval", "interval and class"), grids, strict=True):
            yield section(f"Vehicles by {title}", tag("div", shown), note(f"{BY_EXIT}."), wide=True)

    def _totals(
        self,
        labels: list[str],
        names: Mapping[Pair, Sequence[str]],
        classes: Sequence[str],
        kind: str = "movement",
    ) -> Markup:
        """A row for each pair of `names` that was seen, and a column for each such class."""
        counts = {name: n for name in classes if (n := tally(self._count.intervals, [name], kind))}
        cells = {(*label,): [n[pair] for n in counts.values()] for pair, label in names.items()}
        cells[("All",) + ("",) * (len(labels) - 1)] = [n.total() for n in counts.values()]
        rows = ([*label, *row, sum(row)] for label, row in cells.items() if any(row))
        return tag("div", table([*labels, *counts, "Total"], rows, len(labels)), class_="sum")
