"""A site's places and tracks as GeoJSON (RFC 7946), for a site that has an `origin`."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hmm_tracker.events.modes import TrackStats
from hmm_tracker.records import Event, TrackFrame
from hmm_tracker.site import Site
from hmm_tracker.site.clock import dated
from hmm_tracker.site.geo import to_degrees
from hmm_tracker.site.geometry import Polygon

FILES = "places.geojson", "tracks.geojson"
SPACING = 0.5
"""m between the points of a track, until it has MAX_POINTS."""
MAX_POINTS = 2000
_HEAD, _TAIL = '{"type": "FeatureCollection", "format_version": 1, "features": [', "\n]}\n"


def _feature(site: Site, kind: str, ground: ArrayLike, properties: Mapping[str, Any]) -> str:
    assert site.origin is not None
    line = to_degrees(site.origin, ground)[:, ::-1].round(8).tolist()
    coordinates = {"Point": line[0], "LineString": line, "Polygon": [[*line, line[0]]]}[kind]
    geometry = {"type": kind, "coordinates": coordinates}
    feature = {"type": "Feature", "properties": properties, "geometry": geometry}
    return "\n" + json.dumps(feature, ensure_ascii=False)


def _anticlockwise(polygon: Polygon) -> ArrayLike:
    return polygon.array[:: 1 if polygon.shape.exterior.is_ccw else -1]


def _write_places(site: Site, path: Path) -> None:
    places: list[tuple[str, str, str, ArrayLike]] = []
    if site.area:
        places.append(("area", "area", "Polygon", _anticlockwise(site.area)))
    for name, gate in site.gates.items():
        shape = ("LineString", gate.line) if gate.line else ("Polygon", _anticlockwise(gate))
        places.append(("gate", name, *shape))
    places += [("line", name, "LineString", line) for name, line in site.lines.items()]
    places += [("crossing", name, "LineString", ends) for name, ends in site.crossings.items()]
    places += [("zone", n, "Polygon", _anticlockwise(z.polygon)) for n, z in site.zones.items()]
    for name, camera in site.cameras.items():
        if camera.fitted and camera.fitted.position is not None:
            places.append(("camera", name, "Point", camera.fitted.position[:2]))
    features = (_feature(site, k, at, {"kind": role, "name": n}) for role, n, k, at in places)
    path.write_text(_HEAD + ",".join(features) + _TAIL, encoding="utf-8")


class GeoTracks:
    """Writes the FILES. Each track that gave events gets a line, after which the file is valid."""

    def __init__(self, site: Site, folder: Path) -> None:
        _write_places(site, folder / FILES[0])
        self._site, self._file = site, (folder / FILES[1]).open("wb")
        self._paths: dict[int, list[tuple[float, float, float]]] = {}
        """Time, x and y. The last point is the latest, however near the one before."""
        self._finished: list[TrackStats] = []
        self._separator = ""
        self._append(_HEAD)

    def finished(self, stats: TrackStats) -> None:
        self._finished.append(stats)

    def step(self, frame: TrackFrame | None, events: list[Event]) -> None:
        """Take a frame, after the event stage has, and the events that it gave."""
        moves = {event.id: event.fields for event in events if event.type == "movement"}
        for stats in self._finished:
            self._write(stats, moves.get(stats[0], {}))
        self._finished.clear()
        if frame is None:
            self._paths.clear()
            return
        for number in frame.ended:
            self._paths.pop(number, None)
        for track in frame.tracks:
            points = self._paths.setdefault(track.id, [])
            if len(points) > 1 and math.dist(points[-2][1:], points[-1][1:]) < SPACING:
                points.pop()
            if len(points) >= MAX_POINTS:
                del points[1::2]
            points.append((frame.time, track.x, track.y))

    def close(self) -> None:
        self._file.close()

    def _write(self, stats: TrackStats, movement: Mapping[str, Any]) -> None:
        number, class_name, start, end = stats[:4]
        ground = [point[1:] for point in self._paths.pop(number, ()) if point[0] >= start]
        if not ground or not np.isfinite(ground).all():
            return
        properties = {"id": number, "class": class_name}
        for key, stamp in (("start", start), ("end", end)):
            shown = dated(stamp) and self._site.clock.local(stamp).isoformat("T", "milliseconds")
            properties[key] = shown or round(stamp, 3)
        properties |= {key: movement.get(key) for key in ("from", "to", "turn", "inferred")}
        kind = "LineString" if len(ground) > 1 else "Point"
        self._append(self._separator + _feature(self._site, kind, ground, properties))
        self._separator = ","

    def _append(self, text: str) -> None:
        self._file.write((text + _TAIL).encode())
        self._file.seek(-len(_TAIL), 1)
