"""Spot speeds, headways and gaps at each line."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmm_tracker.intervals import united
from hmm_tracker.records import Event, Floats
from hmm_tracker.results.counts import Pair, pairs_of
from hmm_tracker.results.observed import Period
from hmm_tracker.site import Site
from hmm_tracker.site.outline import Outline

MIN_COUNT = 20
"""Fewer speeds give no 85th percentile: its 95 % interval would have no upper end."""
FREE_HEADWAY = 4.0
"""s behind the vehicle ahead, from which one that does not stop is free-flowing."""
_LOOK_BACK = 32
"""Vehicles in other lanes that may pass between two in one lane."""


class Summary(NamedTuple):
    """Of some speeds. What they cannot give is NaN."""

    number: int
    mean: float
    p85: float
    p85_low: float
    p85_high: float
    over_limit: float


_FIGURES = "count", *Summary._fields[1:]
HEADER = "line", "direction", "class", *_FIGURES, *(f"free_{name}" for name in _FIGURES)
HEADWAY_HEADER = "time", "line", "direction", "class", "speed", "headway", "gap"


def summarise(speeds: Floats, limits: Floats) -> Summary:
    """The interval runs between two order statistics, so it holds for any distribution."""
    count, bound = len(speeds), ~np.isnan(limits)
    percentile = [math.nan] * 3
    if count >= MIN_COUNT:
        # The binomial distribution gives the chance that each sorted speed is above the true one.
        ranks = np.arange(1, count)
        odds = np.log((count - ranks + 1) / ranks * 0.85 / 0.15)
        below = np.exp(np.r_[count * math.log(0.15), odds].cumsum()).cumsum()
        high = min(int(below.searchsorted(0.975)), count - 1)
        low = int(below.searchsorted(below[high] - 0.95, "right")) - 1
        percentile = [float(np.quantile(speeds, 0.85)), *np.sort(speeds)[[low, high]]]
    over = np.mean(speeds[bound] > limits[bound]) if bound.any() else math.nan
    return Summary(count, *map(float, [speeds.mean() if count else math.nan, *percentile, over]))


class Stream:
    """All who crossed one line in one direction, in order of time."""

    def __init__(self, site: Site, rows: Floats, names: Sequence[str], seen_from: Floats) -> None:
        """`seen_from` are the times at which the line came to be observed."""
        self.time, aside, self.speed, self.limit, kinds, stopped = rows[rows[:, 0].argsort()].T
        self.kinds, self._names = kinds.astype(np.int16), names
        present = sorted(names[kind] for kind in np.unique(self.kinds))
        self.classes = [
            *dict.fromkeys([*(c.name for c in site.classes if c.name in present), *present])
        ]
        self.traffic = [
            name for name in self.classes if site.is_motor_vehicle(name)
        ] or self.classes
        """The classes of the row `all`: the motor vehicles, where there are any."""
        self.headway, self.gap = np.full((2, len(rows)), math.nan)
        lengths = np.array([site.size_of(name)[0] for name in names])[self.kinds]
        order = np.flatnonzero(self.among(self.traffic))
        for back in range(_LOOK_BACK, 0, -1):
            own, leader = order[back:], order[:-back]
            in_lane = abs(aside[own] - aside[leader]) < site.events.lane_width / 2
            own, leader = own[in_lane], leader[in_lane]
            self.headway[own] = self.time[own] - self.time[leader]
            self.gap[own] = self.headway[own] - lengths[leader] / self.speed[leader].clip(0.01)
        spell = seen_from.searchsorted(self.time)
        broken = spell != seen_from.searchsorted(self.time - np.nan_to_num(self.headway))
        self.headway[broken] = self.gap[broken | (self.gap < 0)] = math.nan
        self.free = ~(self.headway < FREE_HEADWAY) & (stopped == 0)

    def among(self, classes: Iterable[str]) -> NDArray[np.bool_]:
        return np.isin(self.kinds, [self._names.index(name) for name in classes])

    def summary(self, classes: Iterable[str], free: bool = False) -> Summary:
        chosen = self.among(classes) & (self.free | (not free))
        return summarise(self.speed[chosen], self.limit[chosen])


class Speeds:
    def __init__(self, site: Site) -> None:
        self._site = site
        zones = sorted(site.zones.values(), key=lambda zone: zone.polygon.area)
        self._limits = [(Outline(z.polygon), z.speed_limit) for z in zones if z.speed_limit.values]
        self._kinds: dict[str, int] = {}
        self._rows: dict[Pair, array[float]] = defaultdict(lambda: array("d"))
        self.streams: dict[Pair, Stream] = {}
        """By line and direction, once finished."""

    def add(self, crossing: Event, class_name: str, stopped: bool) -> None:
        line, x, y = crossing.fields["line"], crossing.x, crossing.y
        if line in self._site.lines:
            limits = [limit for outline, limit in self._limits if outline.distance(x, y) <= 0]
            own = (limit.of(class_name) for limit in (*limits, self._site.events.speed_limit))
            limit = next(filter(None, own), math.nan)
            aside = math.dist(self._site.lines[line][0], (x, y))
            kind = self._kinds.setdefault(class_name, len(self._kinds))
            row = crossing.time, aside, crossing.fields["speed"], limit, kind, stopped
            self._rows[line, crossing.fields["direction"]].extend(row)

    def finish(self, periods: Sequence[Period]) -> None:
        for pair in (pair for pair in pairs_of(self._site, "line_cross") if pair in self._rows):
            seen = united(p[:2] for p in periods if ("line", pair[0]) in (p.places or ()))
            rows = np.frombuffer(self._rows.pop(pair)).reshape(-1, 6)
            starts = np.array([start for start, _ in seen])
            self.streams[pair] = Stream(self._site, rows, list(self._kinds), starts)

    def rows(self) -> Iterator[list[Any]]:
        for pair, stream in self.streams.items():
            for name, among in ({n: [n] for n in stream.classes} | {"all": stream.traffic}).items():
                yield [*pair, name, *stream.summary(among), *stream.summary(among, free=True)]

    def headway_rows(self) -> Iterator[list[Any]]:
        names = list(self._kinds)
        for pair, s in self.streams.items():
            for time, kind, *values in zip(s.time, s.kinds, s.speed, s.headway, s.gap, strict=True):
                yield [time, *pair, names[kind], *values]
