"""Hands each finished track's events to the studies, and writes their tables."""

from collections.abc import Sequence
from pathlib import Path

from hmm_tracker.records import Event
from hmm_tracker.results.counts import Bin
from hmm_tracker.results.observed import Period
from hmm_tracker.results.studies import delays, speeds, zones
from hmm_tracker.results.studies.near_misses import NearMisses
from hmm_tracker.results.tables import write_table
from hmm_tracker.site import Site

HEADERS = {
    "speeds.csv": speeds.HEADER,
    "headways.csv": speeds.HEADWAY_HEADER,
    "queues.csv": zones.QUEUE_HEADER,
    "occupancy.csv": zones.OCCUPANCY_HEADER,
    "delays.csv": delays.HEADER,
}
_KEPT = "line_cross", "stop", "resume", "zone_exit"


def files_without_places(site: Site) -> list[str]:
    """The tables of the studies that a site has no places for, which are not written."""
    waiting = [zone.is_for_waiting for zone in site.zones.values()]
    wanted = {
        "speeds.csv": site.lines,
        "headways.csv": site.lines,
        "queues.csv": any(waiting),
        "occupancy.csv": not all(waiting),
        "delays.csv": site.gates or site.area,
    }
    return [name for name, places in wanted.items() if not places]


class Studies:
    """Of the time from `start` up to `end`. A track counts under its last class.

    They keep a few numbers for each crossing of a line, stop and visit, and no track.
    """

    def __init__(self, site: Site, start: float, end: float) -> None:
        self._site, self._start, self._end = site, start, end
        self.speeds, self.delays = speeds.Speeds(site), delays.Delays()
        self.zones = {name: zones.ZoneStudy(site, name, start, end) for name in site.zones}
        self.near_misses = NearMisses()
        self._open: dict[int, list[Event]] = {}
        self._stood: dict[int, float] = {}
        """The seconds for which the latest track to end stood. Its movement follows its exit."""

    def add(self, event: Event) -> None:
        """Take every event, in the window or not."""
        inside = self._start <= event.time < self._end
        if event.type in _KEPT:
            self._open.setdefault(event.id, []).append(event)
        elif event.type == "exit":
            self._finish([*self._open.pop(event.id, ()), event])
        elif event.type == "entry" and event.id in self._open:
            self._finish(self._open.pop(event.id))
        elif event.type == "conflict" and inside:
            self.near_misses.add(event)
        elif event.type == "movement" and inside and self._site.is_motor_vehicle(event.class_name):
            self.delays.add(event, self._stood.get(event.id))

    def write(self, folder: Path, bins: Sequence[Bin], periods: Sequence[Period]) -> None:
        """Finish the studies. `bins` are the count's intervals."""
        while self._open:  # stored events of tracks that went on after a restart
            self._finish(self._open.popitem()[1])
        self.speeds.finish(periods)
        rows = {
            "speeds.csv": self.speeds.rows(),
            "headways.csv": self.speeds.headway_rows(),
            "queues.csv": zones.rows(self.zones, bins, waiting=True),
            "occupancy.csv": zones.rows(self.zones, bins, waiting=False),
            "delays.csv": self.delays.rows(),
        }
        for name in HEADERS.keys() - files_without_places(self._site):
            write_table(folder / name, HEADERS[name], (map(_rounded, row) for row in rows[name]))

    def _finish(self, events: list[Event]) -> None:
        last, stops = events[-1], []
        for event in events:
            if event.type == "stop":
                stops.append(zones.Stop(event.time, last.time, event.x, event.y))
            elif event.type == "resume" and stops:
                stops[-1] = stops[-1]._replace(end=event.time)
        for event in events:
            if event.type == "line_cross" and self._start <= event.time < self._end:
                self.speeds.add(event, last.class_name, bool(stops))
            elif event.type == "zone_exit" and event.fields["zone"] in self.zones:
                self.zones[event.fields["zone"]].visit(event)
        for zone in self.zones.values() if stops else ():
            zone.stand(stops, last.class_name)
        self._stood = {last.id: sum(stop.end - stop.start for stop in stops)}


def _rounded(value: object) -> object:
    """To the millisecond or millimetre. What is not known is empty."""
    if not isinstance(value, float):
        return value
    return None if value != value else int(value) if value.is_integer() else round(float(value), 3)
