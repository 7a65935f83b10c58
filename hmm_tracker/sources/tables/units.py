"""Whether a table of tracks can be in metres and seconds."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from hmm_tracker.sources.tables.cells import unit_of
from hmm_tracker.sources.tables.rows import read_rows
from hmm_tracker.sources.tables.strands import MAX_SPEED

_CRAWL, _CRAWL_SHARE = 0.7, 0.07
"""Slower than a walk in m/s, or than this share of the class's `max_speed`."""


def doubt(
    path: Path, time: str, x: str, whole: bool, size: float, paces: Sequence[Sequence[float]]
) -> str:
    """What speaks against those units. The headings `time` and `x` are believed if they state one.

    `whole` says that all times are whole numbers, and `size` is the tracks' extent. `paces` has
    each track's speed, its step in time, and its class's `max_speed` or 0.
    """
    timed = unit_of(time, datetime) or ":" in next(read_rows(path, {time: str}))[0]
    measured = unit_of(x, float)
    if "frame" in time.lower() and whole and not timed:
        return f"'{time}' counts frames; divide it by the frame rate, to give seconds"
    if not paces:
        return ""
    if 0 < size < 0.05 and not measured:
        return (
            f"all tracks lie within {size:.2g} m; give x and y in metres, not degrees, or "
            "head them x_m and y_m if they are"
        )
    speeds, steps, limits = np.array(paces).T
    fastest = np.where(limits > 0, np.minimum(2 * limits, MAX_SPEED), MAX_SPEED)
    if np.median(speeds / fastest) > 1 and not (timed and measured):
        return (
            f"a typical track moves at {np.median(speeds):.0f} m/s; give metres, not pixels or "
            "centimetres, and seconds, or end each heading in its unit, like x_cm and time_s"
        )
    pace = np.quantile(speeds / np.maximum(_CRAWL, _CRAWL_SHARE * limits), 0.9)
    if 0 < pace < 1 and size > 5 and np.median(steps) >= 1 and not timed:
        return (
            f"even the fast tracks move at {np.quantile(speeds, 0.9):.2g} m/s; give seconds, "
            "not milliseconds or frames, or end the heading in its unit: time_ms or time_s"
        )
    return ""
