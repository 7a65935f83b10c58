"""Reads a list of ground points, as a spreadsheet or another calibration tool saved it."""

import logging
from collections.abc import Mapping
from pathlib import Path

from hmm_tracker.errors import InputError
from hmm_tracker.io.tables import read_rows
from hmm_tracker.site.calibration import PointPair
from hmm_tracker.site.schema import MAX_ITEMS

COLUMNS = dict.fromkeys(("column", "row", "x", "y"), float)
MAP_COLUMNS = {"column": "x", "row": "y", "x": "lon", "y": "lat"}
"""The layout in which x and y are the pixel."""

log = logging.getLogger("hmm_tracker")


def read_points(path: Path, rename: Mapping[str, str] | None = None) -> tuple[PointPair, ...]:
    """The rows of a table with the columns column,row,x,y, or x,y,lat,lon."""
    probe = dict.fromkeys((*COLUMNS, "lat", "lon"), str)
    column, *_, lat, lon = next(read_rows(path, probe, tuple(probe)), (None,) * 3)
    geographic = not rename and column is None and None not in (lat, lon)
    pairs = []
    for u, v, x, y in read_rows(path, COLUMNS, (), MAP_COLUMNS if geographic else rename):
        pairs.append(PointPair((u, v), (x, y)))
        if len(pairs) > MAX_ITEMS:
            raise InputError(f"{path}: more than {MAX_ITEMS} points; keep the best")
    if len(pairs) < 4:
        raise InputError(f"{path}: {len(pairs)} points are too few; give four or more")
    xs, ys = zip(*(pair.ground for pair in pairs), strict=True)
    if max(max(xs) - min(xs), max(ys) - min(ys)) < 0.05 and max(map(abs, xs + ys)) <= 180:
        raise InputError(f"{path}: the ground points look like degrees; convert them to UTM metres")
    if geographic:
        log.warning(f"{path}: took x, y as the pixel, and lon, lat as metres east and north")
    return tuple(pairs)
