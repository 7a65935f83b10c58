"""Lays out the report's charts over time and over speed, which charts.html draws."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from hmm_tracker.display.drawing import round_step
from hmm_tracker.results.report.digest import MAX_BINS, Series
from hmm_tracker.results.report.words import percent, shown

WIDTH, LEFT, RIGHT = 1120, 130, 50
TICKS = 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400

Strips = dict[str, tuple[list[float], str]]
"""By name: a value for each bin, and a note."""


class TimeAxis:
    """Lays the run out from left to right, in at most `count` bins."""

    def __init__(self, series: Series, count: int = MAX_BINS) -> None:
        self.width, self._series = series.fitting(count), series
        first, last = (series.index(stamp, self.width) for stamp in (series.start, series.end))
        self._start, self._bins = first * self.width - series.shift, last - first + 1
        self.pitch = (WIDTH - LEFT - RIGHT) / self._bins
        edges = self._start + self.width * np.arange(self._bins + 1)
        self._spans = np.diff(edges.clip(series.start, series.end))

    def when(self, index: int) -> str:
        return shown(self._series.clock, self._start + index * self.width, self.width)

    def ticks(self) -> Iterator[tuple[float, str]]:
        span, clock = self._bins * self.width, self._series.clock
        step = next((t for t in TICKS if span / t <= 12), 86400 * math.ceil(span / 864000))
        shift = int(clock.offset(self._start))
        first = math.ceil((self._start + shift) / step) * step - shift
        for stamp in range(first, int(self._start + span) + 1, step):
            yield LEFT + (stamp - self._start) / self.width * self.pitch, shown(clock, stamp, step)

    def outages(self) -> list[tuple[int, float]]:
        """The bins that were not observed in full, with the seconds that were."""
        seen = enumerate(self._series.values(("observed", ""), self.width))
        return [(index, s) for index, s in seen if s < 0.98 * self._spans[index] - 0.5]

    def stacks(self, kind: str, classes: Iterable[str]) -> dict[str, Any]:
        """The `levels` of a stacked chart, and its `bars`: class, bin, count and top."""
        names = [name for name in classes if name in self._series.names(kind)]
        counts = np.array([self._series.values((kind, n), self.width) for n in names]).astype(int)
        most = max(int(counts.sum(0).max()), 1)
        step = int(max(round_step(most, 5), 1))
        bars = [
            (name, index, int(row[index]), int(tops[index]))
            for name, row, tops in zip(names, counts, counts.cumsum(0), strict=True)
            for index in np.flatnonzero(row).tolist()
        ]
        return {"levels": range(0, most + step, step), "bars": bars}

    def events(self) -> Strips:
        keys = (("event", name) for name in self._series.names("event"))
        return {
            k[1]: (self._series.values(k, self.width), f"{self._series.total(k):.0f}") for k in keys
        }

    def observed(self, cameras: Iterable[str]) -> Strips:
        """In per cent."""
        series, rows = self._series, {}
        for name in dict.fromkeys(["", *cameras, *series.names("observed")]):
            seen = np.array(series.values(("observed", name), self.width))
            shares = (100 * seen / np.maximum(self._spans, 1e-9)).round().tolist()
            share = percent(seen.sum(), series.end - series.start)
            rows[f"camera {name}" if name else "observed"] = shares, share
        return rows


def histograms(speeds: Mapping[str, Mapping[int, int]]) -> dict[str, Any]:
    """Each class's `bins` of one `width`, and the axis's `ticks`. Speeds are in 0.1 km/h."""
    top = max(max(counts) for counts in speeds.values()) / 10 + 1
    width, tick = round_step(top, 60), round_step(top, 8)
    bins = {
        name: np.bincount([int(k / 10 / width) for k in counts], list(counts.values())).tolist()
        for name, counts in speeds.items()
    }
    return {
        "bins": bins,
        "width": width,
        "ticks": [k * tick for k in range(math.ceil(top / tick) + 1)],
    }


def percentiles(speeds: Mapping[str, Mapping[int, int]]) -> Iterator[list[Any]]:
    """Each class's name and number of tracks; and their median, 85th percentile and highest."""
    for name, counts in speeds.items():
        values = np.array(sorted(counts))
        ranks = np.cumsum([counts[value] for value in values])
        picks = values[np.searchsorted(ranks, ranks[-1] * np.array([0.5, 0.85, 1]))]
        yield [name, ranks[-1], *(f"{tenths / 10:.1f}" for tenths in picks)]
