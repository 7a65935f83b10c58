"""Latitude and longitude: as people paste them, and as metres east and north of an origin."""

import re
import unicodedata
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats

_NUMBER = r"\d{1,3}(?:[.,]\d+)?"
_ANGLE = rf"([+-]?)({_NUMBER})(?: ?\u00b0(?: ?({_NUMBER}) ?'(?: ?({_NUMBER}) ?(?:\"|''))?)?)?"
_PAIRS = [
    re.compile(rf"[(\[]?{angle}(?: ?[,;/] ?| ){angle}[)\]]?")
    for angle in (rf"([NSEW]) ?{_ANGLE}()", rf"(){_ANGLE}(?: ?([NSEW]))?")
]
_PLACE = re.compile(r"(?:@|GEO:|[?&](?:Q|LL)=|#MAP=\d+/)(-?\d+\.\d+)[,/](-?\d+\.\d+)")
_MARKER = re.compile(r"(?:!3D|[?&](?:Q|QUERY|MLAT)=)(-?\d+\.\d+)(?:,|%2C|!4D|&MLON=)(-?\d+\.\d+)")
_MARKS = str.maketrans("\u2032\u2019\u201d\u2212", "''\"-")


class LatLon(NamedTuple):
    """WGS 84 degrees."""

    lat: float
    lon: float

    @classmethod
    def from_yaml(cls, value: Any, where: str, folder: Path | None = None) -> "LatLon":
        """From two numbers, from text in degrees or with minutes and seconds, or a map's link."""
        parts = value if isinstance(value, list | tuple) else [value]
        plain = len(parts) <= 2 and all(isinstance(part, str | int | float) for part in parts)
        words = (f"{part:.10f}" if isinstance(part, float) else str(part) for part in parts)
        found = _read("; ".join(words)) if plain else None
        if found is None:
            raise InputError(
                f"{where}: expected a latitude and a longitude in degrees, such as "
                "[51.1098, 13.9165]; metres go under `ground`"
            )
        if abs(found[0]) > 90 or abs(found[1]) > 180:
            raise InputError(f"{where}: {list(found)} is off the globe; give the latitude first")
        return cls(round(found[0], 9), round(found[1], 9))


def pasted(text: Any, where: str) -> LatLon:
    """As in a site file, but a link gives its marker rather than the middle of its view."""
    markers = _MARKER.findall(str(text)[:2000].upper())
    return LatLon.from_yaml(markers[-1] if markers else text, where)


def _read(text: str) -> tuple[float, float] | None:
    text = unicodedata.normalize("NFKC", text[:500].replace("\u00ba", "\u00b0"))
    text = " ".join(text.translate(_MARKS).upper().split())
    if link := _PLACE.search(text):
        return float(link[1]), float(link[2])
    if not (match := _PAIRS[0].fullmatch(text) or _PAIRS[1].fullmatch(text)):
        return None
    angles, sides = [], []
    for before, sign, *parts, after in (match.groups()[:6], match.groups()[6:]):
        size = sum(float((part or "0").replace(",", ".")) / 60**i for i, part in enumerate(parts))
        sides.append(before or after)
        angles.append(-size if sign == "-" or sides[-1] in ("S", "W") else size)
    swapped = sides[0] in ("E", "W") or sides[1] in ("N", "S")
    return (angles[1], angles[0]) if swapped else (angles[0], angles[1])


@lru_cache(16)
def _projection(origin: LatLon) -> Any:
    """Azimuthal equidistant: true to a millimetre over the largest site."""
    from pyproj import Proj

    return Proj(proj="aeqd", lat_0=origin.lat, lon_0=origin.lon, ellps="WGS84")


def to_metres(origin: LatLon, places: ArrayLike) -> Floats:
    """Latitudes and longitudes (N x 2) as metres east and north."""
    lat, lon = np.asarray(places, float).reshape(-1, 2).T
    return np.column_stack(_projection(origin)(lon.tolist(), lat.tolist()))


def to_degrees(origin: LatLon, ground: ArrayLike) -> Floats:
    """The inverse of `to_metres`."""
    x, y = np.asarray(ground, float).reshape(-1, 2).T
    return np.column_stack(_projection(origin)(x.tolist(), y.tolist(), inverse=True)[::-1])
