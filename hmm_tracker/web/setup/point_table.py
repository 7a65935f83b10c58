"""Reads a list of ground points, as a spreadsheet or another calibration tool saved it."""

import itertools
import math
import statistics
from collections.abc import Mapping
from pathlib import Path

from hmm_tracker.errors import InputError, log
from hmm_tracker.site.calibration import PointPair
from hmm_tracker.site.geo import LatLon
from hmm_tracker.site.schema import MAX_ITEMS
from hmm_tracker.sources.tables.rows import read_rows

COLUMNS = dict.fromkeys(("column", "row", "x", "y"), float)
_DEGREES = ("lat", "lon"), ("lat", "lng"), ("lat", "long"), ("latitude", "longitude")


def _filled_columns(path: Path) -> set[str]:
    names = dict.fromkeys((*COLUMNS, *itertools.chain(*_DEGREES)), str)
    try:
        rows = list(itertools.islice(read_rows(path, names, tuple(names)), MAX_ITEMS))
    except InputError:  # reading its points says why
        return set()
    return {name for row in rows for name, cell in zip(names, row, strict=True) if cell}


def read_points(path: Path, rename: Mapping[str, str] | None = None) -> tuple[PointPair, ...]:
    """The rows of a table with the columns column,row,x,y; column,row,lat,lon; or x,y,lat,lon."""
    rename = dict(rename or {})
    present = _filled_columns(path)
    lat, lon = next((names for names in _DEGREES if present >= {*names}), (None, None))
    lat, lon = rename.pop("lat", lat), rename.pop("lon", lon)
    pixel_in_xy = not {"column"} & {*present, *rename}
    geographic = False
    if lat and lon and "x" not in rename and (pixel_in_xy or not present >= {"x", "y"}):
        geographic = True
        rename = ({"column": "x", "row": "y"} if pixel_in_xy else {}) | rename
        rename |= {"x": lon, "y": lat}
    rows = list(itertools.islice(read_rows(path, COLUMNS, (), rename), MAX_ITEMS + 1))
    if len(rows) > MAX_ITEMS:
        raise InputError(f"{path}: more than {MAX_ITEMS} points; keep the best")
    if len(rows) < 4:
        raise InputError(f"{path}: {len(rows)} points are too few; give four or more")
    _, _, xs, ys = zip(*rows, strict=True)
    small = max(map(abs, xs + ys)) <= 180
    # By the median, so that a slip in one point's degrees does not make metres of them all.
    middle = statistics.median(xs), statistics.median(ys)
    degrees = small and statistics.median(math.dist(row[2:], middle) for row in rows) < 0.05
    if degrees and not geographic:
        raise InputError(
            f"{path}: the ground points look like degrees; name their columns lat and lon"
        )
    if degrees:
        places = (LatLon.from_yaml([y, x], str(path)) for x, y in zip(xs, ys, strict=True))
        return tuple(PointPair(r[:2], (0, 0), at) for r, at in zip(rows, places, strict=True))
    if geographic:
        log.warning(
            f"{path}: {lon}, {lat} are too far apart for degrees, so they are taken as metres "
            f"east and north{', and x, y as the pixel' * pixel_in_xy}"
        )
    return tuple(PointPair((u, v), (x, y)) for u, v, x, y in rows)
