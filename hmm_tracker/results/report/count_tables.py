"""Lays the counts out as tables, under the client's classes."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from typing import Any

from hmm_tracker.results.counts import Bin, Pair, pairs_of, places_of
from hmm_tracker.results.observed import POOR_SIGHT
from hmm_tracker.results.report.grid import Grid, Group, Row
from hmm_tracker.results.report.words import Share, cell, letter
from hmm_tracker.results.turning_count import COMPLETE, Flow, TurningCount, observed_share, tally
from hmm_tracker.site import Site
from hmm_tracker.site.clock import dated

TURN_WORDS = {"left": "Left", "straight": "Straight", "right": "Right", "u_turn": "U-turn"}
BY_EXIT = "Vehicles by approach and turn, in the interval in which they left"
ON_FOOT = "Pedestrians who went from gate to gate. They are in none of the vehicles' totals"
SIDES = "Crossings by line, and by the side reached, looking from its first point to its second"
KERBS = "Pedestrians and cyclists by crossing. Forward is from its first kerb to its second"
_TAIL = ["Total", "Observed", "Note"]


class CountTables:
    """Tables `for_page` give an interval in one column, and name the arms by their letters."""

    def __init__(self, site: Site, count: TurningCount, for_page: bool = False) -> None:
        self._site, self._count, self._clock, self._for_page = site, count, site.clock, for_page
        self._letters = {name: letter(i) for i, name in enumerate(count.arms)} if for_page else {}
        arms = [
            list(flows) for _, flows in itertools.groupby(count.flows, lambda flow: flow.origin)
        ]
        self._groups = {"movement": [self._approach(flows) for flows in arms]}
        for kind in "line_cross", "crossing":
            self._groups[kind] = [
                Group(name, {pair: pair[1].capitalize() for pair in pairs})
                for name, pairs in itertools.groupby(pairs_of(site, kind), lambda pair: pair[0])
            ]
        walked = tally(count.intervals, count.pedestrians)
        self._walks = [
            Group(self.arm(flows[0].origin), heads)
            for flows in arms
            if (heads := {f[:2]: f"To {self._short(f.goal)}" for f in flows if walked[f[:2]]})
        ]
        starts = [kept.start for kept in count.intervals]
        self._dated = all(map(dated, starts))
        self._zoned = self._dated and len({self._clock.offset(start) for start in starts}) > 1
        self._days = self._dated and len({self._clock.local(start).date() for start in starts}) > 1
        self.when = ["Date"] * self._dated + ["Start", "End"] + ["Clock"] * self._zoned
        """The heads of the columns that `times` fills."""
        if for_page:
            self.when = ["From"]

    def by_interval(self, classes: Sequence[str], kind: str = "movement") -> Grid:
        """Some classes together, in each interval."""
        bins, groups = self._count.intervals, self._groups_of(classes, kind)

        def rows() -> Iterator[Row]:
            for kept in bins:
                yield self._interval_row(kept, [], classes, groups, kind)
            labels = ["Total"] + [None] * (len(self.when) - 1)
            totals = _cells(groups, tally(bins, classes, kind))
            yield Row([*labels, *totals, None, None], "total")

        return Grid(self.when, groups, _TAIL, rows())

    def by_interval_and_class(self, classes: Sequence[str], kind: str = "movement") -> Grid:
        groups, bins, grouped = (
            self._groups[kind],
            self._count.intervals,
            self._site.grouped(classes),
        )

        def rows() -> Iterator[Row]:
            for kept, (name, among) in itertools.product(bins, grouped.items()):
                yield self._interval_row(kept, [name], among, groups, kind)
            for name, own in [*grouped.items(), ("All", classes)]:
                labels = ["Total", *[None] * (len(self.when) - 1), name]
                yield Row([*labels, *_cells(groups, tally(bins, own, kind)), None, None], "total")

        return Grid([*self.when, "Class"], groups, _TAIL, rows())

    def totals(
        self, classes: Sequence[str], kind: str = "movement", bins: Sequence[Bin] = ()
    ) -> Grid:
        """A row for each class, of some intervals or of all."""
        groups, bins = self._groups_of(classes, kind), bins or self._count.intervals
        rows = [
            Row([name, *_cells(groups, tally(bins, among, kind))])
            for name, among in self._site.grouped(classes).items()
        ]
        return Grid(["Class"], groups, ["Total"], rows)

    def by_class(self, bins: Sequence[Bin], with_factor: bool = False) -> Grid:
        """The vehicles of some intervals. A factor is for the quarters of a peak hour."""
        count, grid = self._count, self.totals(self._count.vehicles, bins=bins)

        def counted(classes: Sequence[str], among: Sequence[Bin] = bins) -> list[int]:
            return _cells(grid.groups, tally(among, classes))

        def ratios(
            kind: Callable[[float], Any], parts: Iterable[float], wholes: Iterable[int]
        ) -> list[Any]:
            return [kind(a / b) if b else None for a, b in zip(parts, wholes, strict=True)]

        totals = counted(count.vehicles)
        grid.rows = [*grid.rows, Row(["All vehicles", *totals], "total")]
        grid.rows.append(Row(["Heavy vehicles", *ratios(Share, counted(count.heavy), totals)]))
        if with_factor:
            quarters = zip(*(counted(count.vehicles, [kept]) for kept in bins), strict=True)
            factors = ratios(float, totals, (4 * max(volumes) for volumes in quarters))
            grid.rows.append(Row(["Peak hour factor", *factors]))
        return grid

    def listed(self) -> Grid:
        """Every count that is not zero on a row of its own, as a pivot table needs them."""
        count, grouped = self._count, self._site.grouped
        classes = [(*item, TURN_WORDS) for item in grouped(count.vehicles).items()]
        classes += [(*item, {}) for item in grouped(count.pedestrians).items()]
        rows = (
            Row([*self.times(kept), origin, turns.get(turn), goal, name, n])
            for kept in count.intervals
            for (origin, goal, turn), (name, among, turns) in itertools.product(
                count.flows, classes
            )
            if (n := sum(kept.counts["movement", own, origin, goal] for own in among))
        )
        return Grid([*self.when, "Approach", "Turn", "Exit", "Class"], [], ["Count"], rows)

    def sheets(self, peak_hour: str) -> dict[str, tuple[str, Grid]]:
        """The workbook's tables, each with its caption. `peak_hour` says when that is."""
        count, sheets = self._count, {}
        if count.flows and count.vehicles:
            sheets["Turning count"] = BY_EXIT, self.by_interval(count.vehicles)
            sheets["By class"] = BY_EXIT, self.by_interval_and_class(count.vehicles)
            sheets["Totals"] = "Vehicles by approach and turn", self.by_class(count.intervals)
        if count.peak:
            sheets["Peak hour"] = (
                f"Peak hour: {peak_hour}",
                self.by_class(count.peak.quarters, True),
            )
        if self._walks:
            sheets["Pedestrians"] = ON_FOOT, self.by_interval(count.pedestrians)
        if self._site.crossings:
            sheets["Crossings"] = KERBS, self.by_interval_and_class(count.crossers, "crossing")
        if self._site.lines:
            classes = [*count.vehicles, *count.pedestrians]
            sheets["Lines"] = SIDES, self.by_interval_and_class(classes, "line_cross")
        if count.flows:
            sheets["List"] = "Every count that is not zero", self.listed()
        return sheets

    def times(self, kept: Bin) -> list[Any]:
        if not self._dated:
            return [timedelta(seconds=kept.start), timedelta(seconds=kept.end)][: len(self.when)]
        start, end = self._clock.local(kept.start), self._clock.local(kept.end - 1e-3)
        if self._for_page:
            zone = f" {start.tzname()}" * self._zoned
            return [f"{start:%b\u00a0%d} " * self._days + cell(start.time()) + zone]
        shown = (end.replace(tzinfo=None) + timedelta(milliseconds=1)).time()
        return [start.date(), start.time().replace(fold=0), shown] + [start.tzname()] * self._zoned

    def _groups_of(self, classes: Sequence[str], kind: str) -> list[Group]:
        """Pedestrians make no turns."""
        on_foot = kind == "movement" and classes is self._count.pedestrians
        return self._walks if on_foot else self._groups[kind]

    def _interval_row(
        self, kept: Bin, labels: list[str], classes: Sequence[str], groups: list[Group], kind: str
    ) -> Row:
        """What was not observed has no counts, which is not the same as zeros."""
        peak = self._count.peak
        places = {pair: places_of(kind, pair) for group in groups for pair in group.columns}
        share = observed_share([kept], set().union(*places.values()))
        counts = _cells(groups, tally([kept], classes, kind))
        seen = _cells(groups, {pair: kept.observed(own) > 0 for pair, own in places.items()})
        cells = [n if n or watched else None for n, watched in zip(counts, seen, strict=True)]
        notes = {}
        if kept.unknown:
            notes["partial"] = "observed time unknown"
        elif share < COMPLETE and kept.observed({POOR_SIGHT}):
            notes["partial"] = "poor sight: may be too low"
        elif share < COMPLETE:
            notes["partial"] = "not observed" if cells[-1] is None else "partly observed"
        if peak and peak.quarters[0].start <= kept.start and kept.end <= peak.quarters[3].end:
            notes["peak"] = "peak hour"
        tail = None if kept.unknown else Share(share), ", ".join(notes.values()) or None
        return Row([*self.times(kept), *labels, *cells, *tail], next(iter(notes), ""))

    def arm(self, name: str) -> str:
        return f"From {self._letters[name]}: {name}" if self._for_page else name

    def exits(self) -> Iterator[tuple[str, str, str]]:
        """Each movement's gates, and its exit as it is shown: on the page, with the turn to it."""
        for origin, goal, turn in self._count.flows:
            way = f"{TURN_WORDS[turn]} to\u00a0{self._short(goal)}"
            yield origin, goal, way if self._for_page else goal

    def _short(self, name: str) -> str:
        return self._letters.get(name, name)

    def _approach(self, flows: Sequence[Flow]) -> Group:
        """An exit is named only where two share a turn."""
        turns = [flow.turn for flow in flows]
        heads = {
            f[:2]: TURN_WORDS[f.turn] + f" to {self._short(f.goal)}" * (turns.count(f.turn) > 1)
            for f in flows
        }
        return Group(self.arm(flows[0].origin), heads)


def _cells(groups: Sequence[Group], counts: Mapping[Pair, int]) -> list[int]:
    parts = [[counts.get(pair, 0) for pair in group.columns] for group in groups]
    return [cell for part in parts for cell in (*part, sum(part))] + [sum(map(sum, parts))]
