"""accuracy.json: a count's error against an audit, and how sure that is."""

import bisect
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from hmm_tracker.evaluation.event_scores import matched_pairs
from hmm_tracker.events.gates import gate_names
from hmm_tracker.intervals import Interval, within
from hmm_tracker.records import Event, Floats
from hmm_tracker.results.review.audit import TOLERANCE, Audit
from hmm_tracker.site import Site
from hmm_tracker.text import caseless

FORMAT_VERSION = 1
BURST_S, BURST_SHARE = 30.0, 0.4
"""A burst that the audit did not meet spoils so many s of a window, or this share if it is more."""


class Sample(NamedTuple):
    """By window: the true count, and the counted less the true."""

    true: Floats
    error: Floats
    audited: float
    """s in the windows."""
    whole: float
    """s in the count."""

    def interval(self, growth: float = 1.0) -> tuple[float, float]:
        """The 95 % interval of the whole count's error as a share, with `growth` times the windows.

        It is Student's interval for a ratio, with windows as the units because errors come in
        bursts. A short audit often meets no burst, and would then be far too sure. So each end is
        worked out as if there were one more window, with a burst in that direction. The interval
        narrows to nothing as the audit comes to cover the whole count.
        """
        count, mean, ratio = len(self.true), self.true.mean(), self.error.sum() / self.true.sum()
        residuals = self.error - ratio * self.true
        least = max(mean * min(max(BURST_S * count / self.audited, BURST_SHARE), 1), 1)
        unaudited = max(1 - growth * self.audited / self.whole, 0)

        def reach(side: int) -> float:
            burst = max(least, (side * residuals).max())
            spread = math.sqrt(growth * (residuals**2).sum() + burst**2)
            vehicles = burst + stdtrit(growth * count, 0.975) * spread
            return float(vehicles / ((growth * count + 1) * mean) * math.sqrt(unaudited))

        return max(ratio - reach(-1), -1.0), ratio + reach(1)

    def is_within(self, limit: float, growth: float = 1.0) -> bool | None:
        """Whether the error is, or None if the interval leaves that open."""
        low, high = (round(end, 9) for end in self.interval(growth))
        if -limit <= low and high <= limit:
            return True
        return False if high < -limit or limit < low else None

    def minutes_to_settle(self, limit: float) -> int:
        """Of further audit, if its errors are like those so far."""
        most = max(self.whole / self.audited, 1.0)
        growths = np.geomspace(1, most, 200).tolist()
        enough = next((g for g in growths if self.is_within(limit, g) is not None), most)
        return math.ceil((enough - 1) * self.audited / 60)


class _Vehicles(NamedTuple):
    """True or counted ones. Within one `cell`, the true and the counted are the same vehicles."""

    window: int
    cell: Hashable
    class_name: str
    gates: tuple[str, str]
    true: int
    counted: int


def statement(
    site: Site,
    readings: Iterable[Audit],
    movements: Sequence[Event],
    spans: Sequence[Interval],
    limits: Interval,
    promise: float,
) -> dict[str, Any] | None:
    """By the reading of the sheet that fits best. None if no window is in the counted time.

    `spans` were tracked, `limits` are those of --from and --to, and `promise` is in per cent.
    """
    found = (_statement(site, audit, movements, spans, limits, promise) for audit in readings)
    return min(
        filter(None, found),
        key=lambda s: (s["missed"] + s["extra"]) / max(s["true"] + s["counted"], 1),
        default=None,
    )


def _statement(
    site: Site,
    audit: Audit,
    movements: Sequence[Event],
    spans: Sequence[Interval],
    limits: Interval,
    promise: float,
) -> dict[str, Any] | None:
    def seconds(start: float, end: float) -> float:
        return sum(b - a for a, b in within(spans, start, end))

    windows = [w for w in audit.windows if limits[0] - 1 <= w[0] and w[1] <= limits[1] + 1]
    if not (windows := [window for window in windows if seconds(*window)]):
        return None
    audited, whole = sum(seconds(*window) for window in windows), seconds(*limits)
    limit, vehicles = round(1 - promise / 100, 9), _compared(site, audit, windows, movements)

    def row(own: Sequence[_Vehicles]) -> dict[str, Any]:
        true, error = np.zeros((2, len(windows)))
        cells: Counter[Hashable] = Counter()
        for some in own:
            true[some.window] += some.true
            error[some.window] += some.counted - some.true
            cells[some.cell] += some.counted - some.true
        figures: dict[str, Any] = {
            "true": int(true.sum()),
            "counted": int(true.sum() + error.sum()),
            "missed": (-cells).total(),
            "extra": (+cells).total(),
            **dict.fromkeys(("error_percent", "low", "high", "met", "more_minutes")),
        }
        if true.any():
            sample = Sample(true, error, audited, whole)
            shares = error.sum() / true.sum(), *sample.interval()
            for key, share in zip(("error_percent", "low", "high"), shares, strict=True):
                figures[key] = round(100 * float(share), 2) + 0.0
            figures["met"] = sample.is_within(limit)
            figures["more_minutes"] = sample.minutes_to_settle(limit)
        elif error.any():  # all that was counted is false, or else it is too rare to tell
            figures["more_minutes"] = math.ceil(round(whole - audited) / 60)
            figures["met"] = None if figures["more_minutes"] else False
        return figures

    gates = {caseless(name): name for name in gate_names(site)}
    classes = {caseless(name): name for name in (*site.groups, *(c.name for c in site.classes))}
    by_movement, by_class = defaultdict(list), defaultdict(list)
    for some in vehicles:
        by_movement[">".join(gates.get(name, name) for name in some.gates)].append(some)
        by_class[classes.get(some.class_name, some.class_name)].append(some)
    return {
        "format_version": FORMAT_VERSION,
        **row(vehicles),
        "promise_percent": promise,
        "windows": len(windows),
        "audited_minutes": round(audited / 60, 1),
        "counted_minutes": round(whole / 60, 1),
        "timed": audit.timed,
        "movements": {key: row(by_movement[key]) for key in sorted(by_movement) if key != ">"},
        "classes": {key: row(by_class[key]) for key in sorted(by_class) if key},
    }


def _compared(
    site: Site, audit: Audit, windows: Sequence[Interval], movements: Sequence[Event]
) -> list[_Vehicles]:
    """What the sheet leaves out is left out of the count too: classes, gates, or pedestrians."""
    starts, entries = [start for start, _ in windows], [e for e in audit.entries if e.number]
    typed = [entry.event for entry in entries or audit.entries]
    classed = not typed or any(event.class_name for event in typed)
    ends = [key for key in ("from", "to") if not typed or any(e.fields.get(key) for e in typed)]
    on_foot = {caseless(kind.name) for kind in site.classes if kind.preset == "pedestrian"}
    if len(on_foot) == len(site.classes) or any(event.class_name in on_foot for event in typed):
        on_foot = set()

    named = {event.class_name for event in typed}
    by_group = not named <= {"", *(caseless(kind.name) for kind in site.classes)}
    groups = site.grouped(kind.name for kind in site.classes) if by_group else {}
    grouped = {caseless(name): caseless(group) for group in groups for name in groups[group]}

    def window_of(time: float, slack: float = 0.0) -> int | None:
        index = bisect.bisect_right(starts, time + slack) - 1
        return index if index >= 0 and time < windows[index][1] + slack else None

    def gates(event: Event) -> tuple[str, str]:
        origin, goal = (caseless(event.fields.get(k, "")) * (k in ends) for k in ("from", "to"))
        return origin, goal

    def vehicles(event: Event, time: float, cell: Hashable, *numbers: int) -> list[_Vehicles]:
        if (index := window_of(time)) is None:
            return []
        name = grouped.get(event.class_name, event.class_name)
        return [_Vehicles(index, (index, cell), name, gates(event), *numbers)]

    counted = [
        Event(e.time, e.type, 0, caseless(e.class_name) * classed, 0, 0, e.fields)
        for e in movements
        if caseless(e.class_name) not in on_foot and window_of(e.time, audit.slack) is not None
    ]
    if not audit.timed:
        true = (vehicles(e, e.time, gates(e), number, 0) for e, number, *_ in entries)
        ours = (vehicles(e, e.time, gates(e), 0, 1) for e in counted)
        return [some for part in (*true, *ours) for some in part]
    by_gates = defaultdict(list)
    for event in counted:
        by_gates[gates(event)].append((event, False))
    for entry in entries:  # each needs an identity of its own
        by_gates[gates(entry.event)] += [(replace(entry.event), True) for _ in range(entry.number)]
    compared = []
    for group in by_gates.values():
        partners = {id(ours): theirs for ours, theirs in matched_pairs(group, TOLERANCE)}
        for event, is_true in group:
            same = partners.get(id(event), event)  # a pair is in the window of its true time
            compared += vehicles(event, same.time, id(same), is_true, not is_true)
    return compared
