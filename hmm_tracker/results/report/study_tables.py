"""Lays the studies out as tables, under the client's classes and in the client's units."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hmm_tracker.results.counts import Bin
from hmm_tracker.results.report.count_tables import CountTables
from hmm_tracker.results.report.grid import Grid, Row
from hmm_tracker.results.report.words import UNITS, Share, Tenths, known, shown
from hmm_tracker.results.studies.collector import Studies
from hmm_tracker.results.studies.scale_error import scale_error
from hmm_tracker.results.studies.speeds import FREE_HEADWAY, MIN_COUNT, Stream, Summary
from hmm_tracker.results.studies.zones import ZoneStudy
from hmm_tracker.results.turning_count import COMPLETE
from hmm_tracker.site import Site

SPEEDS = (
    f"An 85th percentile takes {MIN_COUNT} vehicles, and comes with its 95 % confidence interval. "
    f"Free-flowing vehicles did not stop, and were {FREE_HEADWAY:g} s or more behind the one ahead"
)
QUEUES = (
    "The most vehicles that stood in the zone at once, and the length from the first to the last"
)
DELAYS = (
    "Means over the motor vehicles that were followed all the way. Travel time runs from where "
    "they came into view to where they left it"
)
ZONES = "Visits that ended, how long they lasted, and how many were inside at once"
CONFLICTS = (
    "PET is the time from one road user's leaving a spot to another's reaching it. TTC is the "
    "least time to a collision, had both kept their speeds"
)
SPEED_STEP = 5
"""km/h or mph in one bar of a histogram."""
SHORT_HEADWAY = 2.0


class Flow(NamedTuple):
    """One direction at one line. Its figures are in the client's units."""

    line: str
    direction: str
    stream: Stream
    everyone: str
    """What the classes of the headline figures are called."""
    figures: dict[str, tuple[Summary, Summary]]
    """By class, `everyone` first: of all, and of the free-flowing ones."""
    histogram: list[int]
    limit: float | None
    """If all had the same."""
    scale_error: float | None

    @property
    def headline(self) -> Summary:
        return self.figures[self.everyone][0]

    @property
    def listed(self) -> list[tuple[str, Summary]]:
        """The page's rows."""
        rows = [(name, both[0]) for name, both in self.figures.items()]
        return [rows[0], ("Free-flowing", self.figures[self.everyone][1]), *rows[1:]]

    @property
    def headways(self) -> list[float | None]:
        """The median headway and gap, and the share of short headways."""
        headways, gaps = (v[~np.isnan(v)] for v in (self.stream.headway, self.stream.gap))
        if not len(gaps):
            return [None] * 3
        short = Share(np.mean(headways < SHORT_HEADWAY))
        return [Tenths(np.median(headways)), Tenths(np.median(gaps)), short]


class StudyTables:
    """`own_tracks` were made with the site's calibration."""

    def __init__(self, site: Site, studies: Studies, bins: Sequence[Bin], own_tracks: bool) -> None:
        self._site, self._studies, self._bins, self._own_tracks = site, studies, bins, own_tracks
        self.units = UNITS[site.units]
        self.queues = {name: zone for name, zone in studies.zones.items() if zone.waiting}
        self.zones = {name: zone for name, zone in studies.zones.items() if not zone.waiting}

    @cached_property
    def flows(self) -> list[Flow]:
        site, flows, factor = self._site, [], self.units.per_m_s
        errors = {line: scale_error(site, line) for line in site.lines if self._own_tracks}
        for (line, side), stream in self._studies.speeds.streams.items():
            everyone = "Motor vehicles" if site.is_motor_vehicle(stream.traffic[0]) else "All"
            figures = {
                name: (
                    self._converted(stream.summary(among)),
                    self._converted(stream.summary(among, True)),
                )
                for name, among in (
                    {everyone: stream.traffic} | site.grouped(stream.classes)
                ).items()
            }
            chosen = stream.among(stream.traffic)
            bars = (stream.speed[chosen] * factor / SPEED_STEP + 1e-9).clip(0, 60).astype(int)
            limits = stream.limit[chosen] * factor
            limit = float(limits[0]) if (limits == limits[0]).all() else None
            place = line, _direction(site, line, side)
            flows.append(
                Flow(
                    *place,
                    stream,
                    everyone,
                    figures,
                    np.bincount(bars).tolist(),
                    limit,
                    errors.get(line),
                )
            )
        return flows

    def _longest(self, zone: ZoneStudy, start: float, end: float) -> list[Any]:
        """A queue's vehicles and length, and a note."""
        count, metres = zone.greatest(start, end)
        note = "filled the zone" if zone.is_filled_by(metres) else None
        return [count, round(metres * self.units.per_metre), note]

    def longest_queues(self) -> list[tuple[str, list[Any]]]:
        """By zone, the longest first."""
        found = [(name, self._longest(z, -math.inf, math.inf)) for name, z in self.queues.items()]
        return sorted(found, key=lambda item: -item[1][1])

    def queue_grid(self, tables: CountTables) -> Grid:
        def rows() -> Iterator[Row]:
            for name, zone in self.queues.items():
                for kept in self._bins:
                    *figures, note = self._longest(zone, kept.start, kept.end)
                    yield self._zone_row(name, kept, figures, note, tables)

        heads = ["Vehicles", f"Length ({self.units.length})", "Note"]
        return Grid(["Zone", *tables.when], [], heads, rows())

    def zone_grid(self, tables: CountTables | None = None) -> Grid:
        """In each interval, as `tables` writes them; or else over the whole time."""

        def figures(zone: ZoneStudy, bins: Sequence[Bin]) -> list[Any]:
            visits, dwell, mean, most = zone.occupancy(bins)
            return [visits, known(Tenths, dwell), known(float, mean), most]

        heads = ["Visits", "Mean dwell (s)", "Mean inside", "Most inside"]
        if tables is None:
            whole = [Row([name, *figures(zone, self._bins)]) for name, zone in self.zones.items()]
            return Grid(["Zone"], [], heads, whole)
        rows = (
            self._zone_row(name, kept, figures(zone, [kept]), None, tables)
            for name, zone in self.zones.items()
            for kept in self._bins
        )
        return Grid(["Zone", *tables.when], [], [*heads, "Note"], rows)

    def delay_grid(self, tables: CountTables) -> Grid:
        found = {
            (origin, goal): [count, Tenths(travel), Tenths(delay), Share(share)]
            for origin, goal, count, travel, delay, share in self._studies.delays.rows()
        }
        rows = [Row([a, way, *found[a, b]]) for a, b, way in tables.exits() if (a, b) in found]
        heads = ["Vehicles", "Travel time (s)", "Stopped delay (s)", "Share that stopped"]
        return Grid(["From", "To"], [], heads, rows)

    def conflict_grid(self, most: int | None = None) -> Grid:
        """The closest first."""
        rows = [
            Row(
                [
                    shown(self._site.clock, event.time, date=True),
                    f"{event.class_name} and {event.fields['other_class']}",
                    *(known(Tenths, event.fields[key]) for key in ("pet", "ttc")),
                ]
            )
            for event in self._studies.near_misses.closest[:most]
        ]
        return Grid(["When", "Who"], [], ["PET (s)", "TTC (s)"], rows)

    def sheets(self, tables: CountTables) -> dict[str, tuple[str, Grid]]:
        """The workbook's tables, each with its caption."""
        sheets = self._speed_sheets() if self.flows else {}
        if self.queues:
            sheets["Queues"] = QUEUES, self.queue_grid(tables)
        if (delays := self.delay_grid(tables)).rows:
            sheets["Delay"] = DELAYS, delays
        if self.zones:
            sheets["Zones"] = ZONES, self.zone_grid(tables)
        if listed := len(self._studies.near_misses.closest):
            total = self._studies.near_misses.cells.total()
            sheets["Near-misses"] = (
                f"The closest {listed} of {total}. {CONFLICTS}",
                self.conflict_grid(),
            )
        return sheets

    def _speed_sheets(self) -> dict[str, tuple[str, Grid]]:
        unit, place, flows = self.units.speed, ["Line", "Direction"], self.flows
        speeds = [
            Row([*flow[:2], name, kind, *speed_cells(summary), known(Share, flow.scale_error)])
            for flow in flows
            for name, both in flow.figures.items()
            for kind, summary in zip(("all", "free"), both, strict=True)
        ]
        heads = [
            "Count",
            "Mean",
            "85th percentile",
            "Low",
            "High",
            "Over the limit",
            "Calibration (±)",
        ]
        bars = [
            Row([*flow[:2], f"{SPEED_STEP * index} to {SPEED_STEP * (index + 1)}", count])
            for flow in flows
            for index, count in enumerate(flow.histogram)
        ]
        headways = [Row([*flow[:2], *flow.headways]) for flow in flows]
        gaps = ["Median headway (s)", "Median gap (s)", f"Headways under {SHORT_HEADWAY:g} s"]
        return {
            "Speeds": (f"In {unit}. {SPEEDS}", Grid([*place, "Class", "Flow"], [], heads, speeds)),
            "Speed histogram": (f"In {unit}", Grid([*place, "Speed"], [], ["Count"], bars)),
            "Headways": ("Between vehicles in the same lane", Grid(place, [], gaps, headways)),
        }

    def _converted(self, summary: Summary) -> Summary:
        speeds = (self.units.per_m_s * speed for speed in summary[1:-1])
        return Summary._make((summary.number, *speeds, summary.over_limit))

    def _zone_row(
        self, name: str, kept: Bin, figures: list[Any], note: str | None, tables: CountTables
    ) -> Row:
        seen = self._studies.zones[name].observed(kept) / (kept.end - kept.start)
        if not (seen or figures[-1]):
            figures, note = [None] * len(figures), "not observed"
        style = "partial" * (seen < COMPLETE)
        return Row(
            [name, *tables.times(kept), *figures, note or (style and "partly observed") or None],
            style,
        )


def speed_cells(summary: Summary) -> list[Any]:
    speeds = (known(Tenths, speed) for speed in summary[1:-1])
    return [summary.number, *speeds, known(Share, summary.over_limit)]


def _direction(site: Site, line: str, side: str) -> str:
    """By the gate that lies that way, since no client knows a line's left."""
    start, end = (complex(*point) for point in site.lines[line])
    heading = (end - start) * (1j if side == "left" else -1j)
    ways = {n: (complex(*g.centre) - (start + end) / 2) / heading for n, g in site.gates.items()}
    angles = {name: abs(math.atan2(way.imag, way.real)) for name, way in ways.items()}
    gate = min(angles, key=angles.__getitem__, default=None)
    return f"towards {gate}" if gate is not None and angles[gate] < 0.7 else f"to its {side}"
