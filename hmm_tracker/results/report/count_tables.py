"""Lays the turning count out as tables, which the page and the workbook both show."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, NamedTuple

from hmm_tracker.results.counts import Bin, Pair, places_of
from hmm_tracker.results.report.words import Share
from hmm_tracker.results.turning_count import COMPLETE, Flow, TurningCount, observed_share, tally
from hmm_tracker.site import Site
from hmm_tracker.site.clock import dated

TURN_WORDS = {"left": "Left", "straight": "Straight", "right": "Right", "u_turn": "U-turn"}
BY_EXIT = "Vehicles by approach and turn, in the interval in which they left"
ON_FOOT = "Pedestrians by the gate that they came from. They are in none of the vehicles' totals"
SIDES = "Crossings by line, and by the side reached, looking from its first point to its second"
MAX_COLUMNS = 20
"""Of counts, which fit across a sheet of paper."""


class Row(NamedTuple):
    cells: list[Any]
    style: str = ""
    """`total`, `peak`, `partial`, or none."""


class Group(NamedTuple):
    """Columns under one heading: an approach's turns, or a line's sides. Their total follows."""

    title: str
    columns: Mapping[Pair, str]


@dataclass
class Grid:
    """A row's cells are its labels, each group's columns and total, and then those of `tail`."""

    labels: list[str]
    groups: list[Group]
    tail: list[str]
    rows: Iterable[Row]

    @property
    def heads(self) -> list[str]:
        return [head for group in self.groups for head in (*group.columns.values(), "Total")]

    @property
    def styles(self) -> list[str]:
        """Of each column: `label`, `subtotal`, or none."""
        counts = [kind for g in self.groups for kind in (*[""] * len(g.columns), "subtotal")]
        return ["label"] * len(self.labels) + counts + ["subtotal", "", "label"][: len(self.tail)]

    def parts(self) -> Iterator["Grid"]:
        """Grids of at most MAX_COLUMNS, each with the labels and the tail."""
        blocks: list[list[Group]] = [[]]
        for group in self.groups:
            if blocks[-1] and sum(len(g.columns) + 1 for g in [*blocks[-1], group]) > MAX_COLUMNS:
                blocks.append([])
            blocks[-1].append(group)
        rows, labels = list(self.rows), len(self.labels)
        first = labels
        for block in blocks:
            part = Grid(self.labels, block, self.tail, ())
            own, first = slice(first, first + len(part.heads)), first + len(part.heads)
            part.rows = [
                Row(c[:labels] + c[own] + c[-len(self.tail) :], style) for c, style in rows
            ]
            yield part


class CountTables:
    def __init__(self, site: Site, count: TurningCount) -> None:
        self._count, self._clock = count, site.clock
        self._approaches = [
            _approach(origin, list(flows))
            for origin, flows in itertools.groupby(count.flows, lambda flow: flow.origin)
        ]
        self._lines = [
            Group(name, {(name, side): side.capitalize() for side in ("left", "right")})
            for name in site.lines
        ]
        starts = [kept.start for kept in count.intervals]
        self._dated = all(map(dated, starts))
        self._zoned = self._dated and len({self._clock.offset(start) for start in starts}) > 1
        self._when = ["Date"] * self._dated + ["Start", "End"] + ["Clock"] * self._zoned

    def totals(
        self, classes: Iterable[str], kind: str = "movement"
    ) -> tuple[list[str], list[list[Any]], int]:
        """A row for each flow or side that was seen, and a column for each such class.

        That is the header, the rows, and how many of their columns are labels.
        """
        counts = {name: n for name in classes if (n := tally(self._count.intervals, [name], kind))}
        labels = ["From", "To", "Turn"] if kind == "movement" else ["Line", "Side"]
        sides = sorted({pair for n in counts.values() for pair in n})
        flows: Sequence[tuple[str, ...]] = self._count.flows if kind == "movement" else sides
        cells = {flow: [n[flow[0], flow[1]] for n in counts.values()] for flow in flows}
        cells[("All",) + ("",) * (len(labels) - 1)] = [n.total() for n in counts.values()]
        rows = [[*label, *row, sum(row)] for label, row in cells.items() if any(row)]
        return [*labels, *counts, "Total"], rows, len(labels)

    def by_interval(self, classes: Sequence[str]) -> Grid:
        """Some classes together, in each interval."""
        bins = self._count.intervals

        def rows() -> Iterator[Row]:
            for kept in bins:
                yield self._interval_row(kept, [], classes, "movement")
            labels = ["Total"] + [None] * (len(self._when) - 1)
            totals = _cells(self._approaches, tally(bins, classes))
            yield Row([*labels, *totals, None, None], "total")

        return Grid(self._when, self._approaches, ["Total", "Observed", "Note"], rows())

    def by_interval_and_class(self, classes: Sequence[str], kind: str = "movement") -> Grid:
        """Of movements, or of line crossings."""
        groups, bins = (
            self._approaches if kind == "movement" else self._lines,
            self._count.intervals,
        )

        def rows() -> Iterator[Row]:
            for kept, name in itertools.product(bins, classes):
                yield self._interval_row(kept, [name], [name], kind)
            for name, among in [*((name, [name]) for name in classes), ("All", classes)]:
                labels = ["Total", *[None] * (len(self._when) - 1), name]
                totals = _cells(groups, tally(bins, among, kind))
                yield Row([*labels, *totals, None, None], "total")

        return Grid([*self._when, "Class"], groups, ["Total", "Observed", "Note"], rows())

    def by_class(self, bins: Sequence[Bin], with_factor: bool = False) -> Grid:
        """The vehicles of some intervals. A factor is for the quarters of a peak hour."""
        count, groups = self._count, self._approaches

        def counted(classes: Sequence[str], among: Sequence[Bin] = bins) -> list[int]:
            return _cells(groups, tally(among, classes))

        def ratios(
            kind: Callable[[float], Any], parts: Iterable[float], wholes: Iterable[int]
        ) -> list[Any]:
            return [kind(a / b) if b else None for a, b in zip(parts, wholes, strict=True)]

        totals = counted(count.vehicles)
        rows = [Row([name, *counted([name])]) for name in count.vehicles]
        rows.append(Row(["All vehicles", *totals], "total"))
        rows.append(Row(["Heavy vehicles", *ratios(Share, counted(count.heavy), totals)]))
        if with_factor:
            quarters = zip(*(counted(count.vehicles, [kept]) for kept in bins), strict=True)
            factors = ratios(float, totals, (4 * max(volumes) for volumes in quarters))
            rows.append(Row(["Peak hour factor", *factors]))
        return Grid(["Class"], groups, ["Total"], rows)

    def listed(self) -> Grid:
        """Every count that is not zero on a row of its own, as a pivot table needs them."""
        count = self._count
        rows = (
            Row([*self._times(kept), flow.origin, TURN_WORDS[flow.turn], flow.goal, name, n])
            for kept in count.intervals
            for flow, name in itertools.product(count.flows, [*count.vehicles, *count.pedestrians])
            if (n := kept.counts["movement", name, flow.origin, flow.goal])
        )
        return Grid([*self._when, "Approach", "Turn", "Exit", "Class"], [], ["Count"], rows)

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
        if count.flows and count.pedestrians:
            sheets["Pedestrians"] = ON_FOOT, self.by_interval(count.pedestrians)
        if self._lines:
            classes = [*count.vehicles, *count.pedestrians]
            sheets["Lines"] = SIDES, self.by_interval_and_class(classes, "line_cross")
        if count.flows:
            sheets["List"] = "Every count that is not zero", self.listed()
        return sheets

    def _interval_row(self, kept: Bin, labels: list[str], classes: Sequence[str], kind: str) -> Row:
        """What was not observed has no counts, which is not the same as zeros."""
        groups, peak = self._approaches if kind == "movement" else self._lines, self._count.peak
        places = {pair: places_of(kind, pair) for group in groups for pair in group.columns}
        share = observed_share([kept], set().union(*places.values()))
        counts = _cells(groups, tally([kept], classes, kind))
        seen = _cells(groups, {pair: kept.observed(own) > 0 for pair, own in places.items()})
        cells = [n if n or watched else None for n, watched in zip(counts, seen, strict=True)]
        notes = {}
        if kept.unknown:
            notes["partial"] = "observed time unknown"
        elif share < COMPLETE:
            notes["partial"] = "not observed" if cells[-1] is None else "partly observed"
        if peak and peak.quarters[0].start <= kept.start and kept.end <= peak.quarters[3].end:
            notes["peak"] = "peak hour"
        tail = None if kept.unknown else Share(share), ", ".join(notes.values()) or None
        return Row([*self._times(kept), *labels, *cells, *tail], next(iter(notes), ""))

    def _times(self, kept: Bin) -> list[Any]:
        if not self._dated:
            return [timedelta(seconds=kept.start), timedelta(seconds=kept.end)]
        start, end = self._clock.local(kept.start), self._clock.local(kept.end - 1e-3)
        shown = (end.replace(tzinfo=None) + timedelta(milliseconds=1)).time()
        return [start.date(), start.time().replace(fold=0), shown] + [start.tzname()] * self._zoned


def _approach(origin: str, flows: Sequence[Flow]) -> Group:
    """An exit is named only where two share a turn."""
    turns = [flow.turn for flow in flows]
    heads = (TURN_WORDS[f.turn] + f" to {f.goal}" * (turns.count(f.turn) > 1) for f in flows)
    return Group(origin, {flow[:2]: head for flow, head in zip(flows, heads, strict=True)})


def _cells(groups: Sequence[Group], counts: Mapping[Pair, int]) -> list[int]:
    parts = [[counts.get(pair, 0) for pair in group.columns] for group in groups]
    return [cell for part in parts for cell in (*part, sum(part))] + [sum(map(sum, parts))]
