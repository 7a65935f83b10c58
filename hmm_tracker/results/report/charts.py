"""The report's charts over time and over speed."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hmm_tracker.display.drawing import round_step
from hmm_tracker.results.report.digest import Series
from hmm_tracker.results.report.markup import Markup, rect, shortened, svg, tag, text
from hmm_tracker.site.clock import Clock, dated

WIDTH, LEFT, RIGHT = 1120, 130, 50
TICKS = 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400


def duration(seconds: float) -> str:
    """Such as 40 s, 15 min or 2 h 30 min."""
    if seconds < 10:
        return f"{seconds:.2g} s"
    minutes, rest = divmod(round(seconds), 60)
    parts = [(minutes // 60, "h"), (minutes % 60, "min"), (rest * (minutes < 60), "s")]
    return " ".join(f"{count} {unit}" for count, unit in parts if count)


def shown(clock: Clock, stamp: float, step: float = 1, date: bool = False) -> str:
    """A stamp as local time, or as the time into a recording, to the precision of `step`."""
    if dated(stamp):
        day = "%Y-%m-%d " if date else "%b %d " if step >= 21600 else ""
        return clock.local(stamp).strftime(day + ("%H:%M:%S" if step < 60 else "%H:%M"))
    minutes, seconds = divmod(int(abs(stamp)), 60)
    hours = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 or step >= 600 else f"{minutes}"
    return f"{'-' * (stamp < 0)}{hours}:{seconds:02}"


class TimeAxis:
    """Lays the run out from left to right, in at most `count` bins."""

    def __init__(self, series: Series, count: int) -> None:
        self.width, self._clock = series.fitting(count), series.clock
        first, last = (series.index(stamp, self.width) for stamp in (series.start, series.end))
        self._start, self._bins = first * self.width - series.shift, last - first + 1
        self._pitch = (WIDTH - LEFT - RIGHT) / self._bins
        edges = self._start + self.width * np.arange(self._bins + 1)
        self.spans = np.diff(edges.clip(series.start, series.end))
        """The seconds of each bin that lie within the run."""

    def bar(
        self, index: int, top: float, height: float, tip: str, gap: float, **more: object
    ) -> Markup:
        when = shown(self._clock, self._start + index * self.width, self.width)
        left, width = LEFT + self._pitch * (index + gap / 2), self._pitch * (1 - gap)
        return rect(left, top, width, height, f"{when}: {tip}", **more)

    def ticks(self, y: float) -> list[Markup]:
        span = self._bins * self.width
        step = next((t for t in TICKS if span / t <= 12), 86400 * math.ceil(span / 864000))
        shift = int(self._clock.offset(self._start))
        first = math.ceil((self._start + shift) / step) * step - shift
        parts = [rect(LEFT, y, WIDTH - LEFT - RIGHT, 1, class_="axis")]
        for stamp in range(first, int(self._start + span) + 1, step):
            x = LEFT + (stamp - self._start) / self.width * self._pitch
            label = shown(self._clock, stamp, step)
            parts += [rect(x - 0.5, y, 1, 5, class_="axis"), text(label, x, y + 18)]
        return parts


def counts_over_time(
    series: Series, axis: TimeAxis, kind: str, colours: Mapping[str, str]
) -> Markup:
    """Stacked bars by class, with bins that were not fully observed shaded."""
    names = [name for name in colours if name in series.names(kind)]
    counts = np.array([series.values((kind, name), axis.width) for name in names]).astype(int)
    most, floor, height = max(int(counts.sum(0).max()), 1), 190, 175
    step = max(round_step(most, 5), 1)
    scale, parts = height / (math.ceil(most / step) * step), []
    for index, seen in enumerate(series.values(("observed", ""), axis.width)):
        if seen < 0.98 * axis.spans[index] - 0.5:
            tip = f"observed for {duration(seen)} only"
            parts.append(axis.bar(index, floor - height, height, tip, 0, class_="outage"))
    for level in range(0, most + int(step), int(step)):
        y = floor - level * scale
        parts += [rect(LEFT, y, WIDTH - LEFT - RIGHT, 1, class_="rule")]
        parts += [text(level, LEFT - 8, y + 4, "end")]
    for name, row, tops in zip(names, counts, counts.cumsum(0), strict=True):
        for i in np.flatnonzero(row).tolist():
            top, tip = floor - tops[i] * scale, f"{row[i]} {name}"
            parts.append(axis.bar(i, top, row[i] * scale, tip, 0.15, fill=colours[name]))
    return svg(WIDTH, floor + 26, "Counts over time", *parts, *axis.ticks(floor))


def strips(
    axis: TimeAxis,
    rows: Mapping[str, tuple[Sequence[float], str]],
    style: Callable[[str], tuple[str, float | None]],
) -> Markup:
    """One strip for each row's values, with its note on the right.

    `style` gives a row's colour, and the value that fills a strip, or None for its greatest.
    """
    parts = []
    for row, (name, (values, note)) in enumerate(rows.items()):
        top, (colour, full) = 22 * row + 2, style(name)
        parts.append(rect(LEFT, top, WIDTH - LEFT - RIGHT, 18, class_="ground"))
        parts += [
            text(shortened(name, 18), LEFT - 8, top + 13, "end"),
            text(note, WIDTH, top + 13, "end"),
        ]
        full = full or max(values)
        for i in np.flatnonzero(values).tolist():
            height = max(18 * min(values[i] / full, 1), 2)
            tip = f"{values[i]:.4g}"
            parts.append(axis.bar(i, top + 18 - height, height, tip, 0, fill=colour))
    floor = 22 * len(rows) + 2
    return svg(WIDTH, floor + 26, "Timeline", tag("g", *parts, class_="crisp"), *axis.ticks(floor))


def speed_histograms(speeds: Mapping[str, Mapping[int, int]], colours: Mapping[str, str]) -> Markup:
    """One histogram for each class, on a common axis. `speeds` are in tenths of a km/h."""
    top = max(max(counts) for counts in speeds.values()) / 10 + 1
    width, tick = round_step(top, 60), round_step(top, 8)
    left, scale = 84, 440 / (math.ceil(top / tick) * tick)
    parts = []
    for row, (name, counts) in enumerate(speeds.items()):
        floor = 46 * row + 42
        bins = np.bincount([int(k / 10 / width) for k in counts], list(counts.values()))
        parts += [
            rect(left, floor, 440, 1, class_="rule"),
            text(shortened(name, 12), left - 8, floor - 8, "end"),
        ]
        for i in np.flatnonzero(bins).tolist():
            height = 38 * bins[i] / bins.max()
            tip = f"{i * width:g} to {(i + 1) * width:g} km/h: {bins[i]:.0f}"
            x, pitch = left + i * width * scale, 0.9 * width * scale
            parts.append(rect(x, floor - height, pitch, height, tip, fill=colours[name]))
    for k in range(math.ceil(top / tick) + 1):
        parts.append(text(f"{k * tick:g}", left + k * tick * scale, floor + 16))
    parts.append(text("km/h", left - 16, floor + 16, "end"))
    return svg(540, floor + 24, "Speeds", *parts)
