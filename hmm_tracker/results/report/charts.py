"""Lays out the report's bar charts, which charts.html draws.

Places are in per cent of a chart's width and height, so that it stretches and its text does not.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hmm_tracker.display.drawing import round_step
from hmm_tracker.intervals import Interval, united
from hmm_tracker.results.counts import Bin
from hmm_tracker.results.observed import Place
from hmm_tracker.results.report.study_tables import SPEED_STEP, Flow
from hmm_tracker.results.report.words import duration, shown
from hmm_tracker.results.studies.zones import ZoneStudy
from hmm_tracker.results.turning_count import COMPLETE, observed_share, tally
from hmm_tracker.site.clock import Clock

MAX_BARS, MAX_TICKS, QUEUE_BARS = 100, 5, 300
TICKS = 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400
BLUE, RED = "#3f6fa8", "#c4453c"

Bar = tuple[float, float, float, float, str]
"""From where to where along the axis, its bottom and top, and its colour."""


class Chart(NamedTuple):
    caption: str
    bars: list[tuple[float, float, float, float, str]]
    """The left, top, width and height of each, and its colour."""
    levels: list[tuple[float, float]]
    ticks: list[tuple[float, str]]
    shaded: list[tuple[float, float]]
    """The left and width of what was not observed in full."""


def _chart(
    caption: str,
    axis: Interval,
    bars: Sequence[Bar],
    ticks: Iterable[tuple[float, str]],
    shaded: Iterable[Interval] = (),
) -> Chart:
    most = max((top for *_, top, _ in bars), default=0) or 1
    step = max(round_step(most, 4), 1)
    levels = [step * k for k in range(math.ceil(most / step) + 1)]

    def x(value: float) -> float:
        return min(max(100 * (value - axis[0]) / (axis[1] - axis[0]), 0), 100)

    def y(value: float) -> float:
        return 100 - 100 * value / levels[-1]

    return Chart(
        caption,
        [
            (x(a), y(top), x(b) - x(a), y(low) - y(top), c)
            for a, b, low, top, c in bars
            if top > low
        ],
        [(y(level), round(level)) for level in levels],
        [(x(value), label) for value, label in ticks],
        [(x(a), x(b) - x(a)) for a, b in united(shaded)],
    )


def _time_ticks(clock: Clock, start: float, end: float) -> list[tuple[float, str]]:
    span, shift = end - start, int(clock.offset(start))
    days = 86400 * math.ceil(span / 86400 / (MAX_TICKS - 1))
    step = next((tick for tick in TICKS if span / tick < MAX_TICKS), days)
    first = math.ceil((start + shift) / step) * step - shift
    return [(stamp, shown(clock, stamp, step)) for stamp in range(first, int(end) + 1, step)]


def counts(
    clock: Clock,
    bins: Sequence[Bin],
    groups: Mapping[str, Sequence[str]],
    colours: Mapping[str, str],
    gates: set[Place],
) -> Chart:
    """Movements over time, stacked by class."""
    size, bars, shaded = math.ceil(len(bins) / MAX_BARS), [], []
    for part in (bins[at : at + size] for at in range(0, len(bins), size)):
        start, end, top = part[0].start, part[-1].end, 0
        shaded += [(start, end)] * (observed_share(part, gates) < COMPLETE)
        for classes in groups.values():
            low, top, inset = top, top + tally(part, classes).total(), 0.08 * (end - start)
            bars.append((start + inset, end - inset, low, top, colours[classes[0]]))
    axis, width = (bins[0].start, bins[-1].end), size * (bins[0].end - bins[0].start)
    return _chart(f"In each {duration(width)}", axis, bars, _time_ticks(clock, *axis), shaded)


def queue(clock: Clock, zone: ZoneStudy, span: Interval, bins: Sequence[Bin]) -> Chart:
    """Over the whole `span`, with the intervals shaded in which the zone was not always seen."""
    lengths = (min(kept.end, span[1]) - max(kept.start, span[0]) for kept in bins)
    gaps = [
        (b.start, b.end)
        for b, s in zip(bins, lengths, strict=True)
        if zone.observed(b) < COMPLETE * s
    ]
    edges = np.linspace(span[0], max(span[1], span[0] + 1), QUEUE_BARS + 1).tolist()
    bars = [(a, b, 0, zone.greatest(a, b)[0], BLUE) for a, b in itertools.pairwise(edges)]
    axis = edges[0], edges[-1]
    return _chart("Vehicles in the queue", axis, bars, _time_ticks(clock, *axis), gaps)


def histogram(flow: Flow, unit: str) -> Chart:
    """Bars that lie over the limit are red."""
    step = max(round_step(SPEED_STEP * len(flow.histogram), 6), SPEED_STEP)
    top, limit = step * math.ceil(SPEED_STEP * len(flow.histogram) / step), flow.limit or math.inf
    lows = (SPEED_STEP * index for index in range(len(flow.histogram)))
    bars = [
        (low + 0.25, low + SPEED_STEP - 0.25, 0, count, RED if low > limit - 0.01 else BLUE)
        for low, count in zip(lows, flow.histogram, strict=True)
    ]
    ticks = [(speed, f"{speed:g}") for speed in np.arange(0, top + 1, step).tolist()]
    caption = f"{flow.everyone} by speed in {unit}" + f"; the limit is {limit:.0f}" * bool(
        flow.limit
    )
    return _chart(caption, (0, top), bars, ticks)
