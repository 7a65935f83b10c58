"""Sets of times, as lists of a start and an end."""

import bisect
from collections.abc import Iterable

Interval = tuple[float, float]


def united(spans: Iterable[Interval], slack: float = 0.0) -> list[Interval]:
    """The time that any of the spans covers, in order. Gaps of up to `slack` are closed."""
    result: list[Interval] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1] + slack:
            start, end = result[-1][0], max(end, result.pop()[1])
        result.append((start, end))
    return result


def without(spans: Iterable[Interval], holes: Iterable[Interval]) -> list[Interval]:
    left, holes = [], united(holes)
    for start, end in spans:
        index = bisect.bisect_right(holes, start, key=lambda hole: hole[1])
        while index < len(holes) and holes[index][0] < end:
            left += [(start, holes[index][0])] * (holes[index][0] > start)
            start, index = holes[index][1], index + 1
        left += [(start, end)] * (end > start)
    return left


def within(spans: Iterable[Interval], start: float, end: float) -> list[Interval]:
    return [(max(a, start), min(b, end)) for a, b in spans if b >= start and a < end]
